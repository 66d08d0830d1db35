// Threads that stay awake for a whole run. To open and close an OpenMP region takes system calls,
// and a step of 10^4 cells would spend a fifth of its time on them.
#ifndef IZH_TEAM_H
#define IZH_TEAM_H
#include <atomic>
#include <omp.h>
#include <thread>

struct IzhTeam {
    alignas(64) std::atomic<unsigned> round{0};
    void (*task)(const void *) = nullptr;  // A null one ends the run.
    const void *loop = nullptr;
    int size = 0;
    alignas(64) std::atomic<int> busy{0};

    void begin(void (*next_task)(const void *), const void *next_loop)
    {
        task = next_task, loop = next_loop;
        busy.store(size - 1, std::memory_order_relaxed);
        round.fetch_add(1, std::memory_order_release);
    }
};
inline IzhTeam izh_team;

template<typename Condition>
static inline void izh_wait_until(Condition holds)
{
    for (int tries = 0; tries < 200 && !holds(); tries++)
    {
        #if defined(__x86_64__)
        __builtin_ia32_pause();
        #endif
    }
    while (!holds())  // The other thread may be waiting for this very core.
        std::this_thread::yield();
}

// Calls loop(first, last) in each thread, with the range that schedule(static) would give it.
template<typename Loop>
static inline void izh_share(int count, int most_unshared, const Loop &loop)
{
    if (count <= most_unshared)
        return loop(0, count);
    const struct Job { int count; Loop loop; } job = {count, loop};
    const auto task = [](const void *shared) {
        // What a local copy holds can stay in registers.
        const Job own = *static_cast<const Job *>(shared);
        const int thread = omp_get_thread_num(), size = omp_get_num_threads();
        const int each = own.count/size, extra = own.count%size;
        const int first = thread*each + (thread < extra ? thread : extra);
        own.loop(first, first + each + (thread < extra));
    };
    if (!izh_team.size)
    {
        #pragma omp parallel
        task(&job);
        return;
    }
    izh_team.begin(task, &job);
    task(&job);
    izh_wait_until([] { return !izh_team.busy.load(std::memory_order_acquire); });
}

// Calls `run` in this thread, while the others wait for their part of each izh_share.
template<typename Run>
static inline void izh_with_team(const Run &run)
{
    izh_team.round = 0;
    #pragma omp parallel
    if (omp_get_thread_num() == 0)
    {
        izh_team.size = omp_get_num_threads();
        run();
        izh_team.begin(nullptr, nullptr);
        izh_team.size = 0;
    }
    else
        for (unsigned done = 0; ; done++)
        {
            izh_wait_until([=] { return izh_team.round.load(std::memory_order_acquire) != done; });
            if (!izh_team.task)
                break;
            izh_team.task(izh_team.loop);
            izh_team.busy.fetch_sub(1, std::memory_order_release);
        }
}
#endif
