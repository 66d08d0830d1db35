// Runs the simulation in the program's own folder, and refuses to run on damaged inputs.
#include <cstdint>
#include <cstdio>
#include <filesystem>

namespace fs = std::filesystem;

int run_simulation(int argc, char **argv);  // Brian2's main, renamed by the makefile

static const struct { const char *path; std::uintmax_t size; } inputs[] = {
%INPUTS%
};

static int fail(const char *subject, const char *problem)
{
    std::fprintf(stderr, "error: %s %s\n", subject, problem);
    return 1;
}

int main(int argc, char **argv)
{
    std::error_code error;
    fs::current_path(fs::absolute(argv[0]).parent_path(), error);
    for (const auto &input : inputs)
        if (fs::file_size(input.path, error) != input.size)
            return fail(input.path, "is missing or damaged. Keep the program in its whole project.");

    // This file is written last, so it marks the results as complete.
    const char *marker = "results/last_run_info.txt";
    fs::create_directory("results", error);
    fs::remove(marker, error);
    std::FILE *probe = std::fopen(marker, "w");
    if (!probe)
        return fail("results/", "cannot be written to. Copy the project to a writable place.");
    std::fclose(probe);

    const int status = run_simulation(argc, argv);
    if (status == 0 && (fs::file_size(marker, error) == 0 || error))
        return fail("results/", "is incomplete. Check the free disk space.");
    return status;
}
