// The jobs of jobs.py as bare loops, by the simplest methods and with nothing recorded.
// Usage: bare_jobs JOB CONNECTOME FILE. CONNECTOME holds the weights and then the delays of any
// regions, as doubles. FILE gets the loop's seconds, zero, and a mean rate in Hz.
#include <chrono>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <fstream>
#include <random>
#include <string>
#include <vector>

#include "../../brian2_izh/spiking/brian/templates/draws.h"

using Reals = std::vector<double>;
static const int CELLS = 10000, BLOCK = 500;
static const double DT = 0.1, PI = 3.141592653589793;
static std::chrono::steady_clock::time_point started;
static std::mt19937_64 engine(1);
static double uniform() { return std::generate_canonical<double, 53>(engine); }

// Euler's method, with rows of 32-bit targets and weights.
[[gnu::hot, gnu::noinline]] double cortex()
{
    std::vector<int> starts{0}, targets, fired;
    std::vector<float> weights;
    for (int source = 0; source < CELLS; starts.push_back(targets.size()), source++)
        for (int target = 0; target < CELLS; target++)
            if (uniform() < 0.1)
                targets.push_back(target), weights.push_back((source < 8000 ? 0.25 : -0.5)*uniform());
    static double v[CELLS], u[CELLS], s[CELLS];
    for (int k = 0; k < CELLS; k++) v[k] = -65, u[k] = -13;
    double spikes = 0;
    started = std::chrono::steady_clock::now();
    for (int step = 0; step < 10000; step++, fired.clear()) {
        for (int first = 0; first < CELLS; first += BLOCK) {
            float noise[512];
            izh_fill<true, BLOCK>(noise, first, BLOCK, step, 0, 1, 0);
            const double a = first < 8000 ? 0.02 : 0.1, kick = (first < 8000 ? 5 : 2)*sqrt(DT);
            int64_t crossed = 0;
            for (int k = first; k < first + BLOCK; k++) {
                const double old = v[k];
                v[k] += DT*(0.04*old*old + 5*old + 140 - u[k] + s[k]) + kick*noise[k - first];
                u[k] += DT*a*(0.2*old - u[k]), s[k] *= 1 - DT/2, crossed += v[k] >= 30;
            }
            for (int k = first; crossed; k++)
                if (v[k] >= 30) v[k] = -65, u[k] += k < 8000 ? 8 : 2, fired.push_back(k), crossed--;
        }
        for (int source : fired) {
            spikes += source < 8000;
            for (int k = starts[source]; k < starts[source + 1]; k++) s[targets[k]] += weights[k];
        }
    }
    return spikes/8000;
}

// Euler's method, with a peak of 30.
template<bool IS_NOISY> struct Interneurons {
    double v[CELLS] = {}, eta[CELLS], s = 0, spikes_per_cell = 0;
    Interneurons() { for (int k = 0; k < CELLS; k++) eta[k] = 4 + 0.3*tan(PI*((k + 1.)/(CELLS + 1) - 0.5)); }
    void advance(int step, double input)
    {
        int64_t crossed = 0;
        for (int first = 0; first < CELLS; first += BLOCK) {
            float noise[512];
            if (IS_NOISY) izh_fill<true, BLOCK>(noise, first, BLOCK, step, 0, 1, 0);
            for (int k = first; k < first + BLOCK; k++) {
                const double kick = IS_NOISY ? sqrt(DT)/10*noise[k - first] : 0;
                const double next = v[k] + DT/10*(v[k]*v[k] + eta[k] - 21*input) + kick;
                v[k] = next > 30 ? -30 : next, crossed += next > 30;
            }
        }
        s += 2.*crossed/CELLS - DT/5*s, spikes_per_cell += 1.*crossed/CELLS;
    }
};

[[gnu::hot, gnu::noinline]] double noisy()
{
    static Interneurons<true> cells;
    started = std::chrono::steady_clock::now();
    for (int step = 0; step < 10000; step++) cells.advance(step, cells.s);
    return cells.spikes_per_cell;
}

// Heun's method. Each link adds eight steps of its source's past at once, interpolated linearly.
// In a hybrid, the first region spikes.
template<int COUNT, int STEPS, bool IS_HYBRID> [[gnu::hot, gnu::noinline]] double regions(const char *path)
{
    const int RING = 256, SPAN = 8;
    static double given[2][COUNT][COUNT];
    std::ifstream(path, std::ios::binary).read((char *)given, sizeof given);
    static Interneurons<false> cells;
    struct Link { double newer, older; int back; };
    static Link links[COUNT][COUNT];
    for (int source = 0; source < COUNT; source++)
        for (int target = 0; target < COUNT; target++) {
            const double weight = given[0][source][target], steps = given[1][source][target]/DT;
            const double x = steps - (int)steps;
            links[source][target] = {weight*(1 - x), weight*x, (int)steps + 1};
        }
    static double past[COUNT][RING + 2*SPAN], state[3][COUNT], before[COUNT];
    double total = 0;
    started = std::chrono::steady_clock::now();
    for (int first = 1; first <= STEPS; first += SPAN) {
        double sums[COUNT][SPAN] = {};
        for (int source = 0; source < COUNT; source++)
            for (int target = 0; target < COUNT; target++) {
                const Link &link = links[source][target];
                const double *x = past[source] + ((first - link.back) & (RING - 1));
                #pragma omp simd
                for (int k = 0; k < SPAN; k++) sums[target][k] += link.older*x[k] + link.newer*x[k + 1];
            }
        for (int k = 0; k < SPAN; k++) {
            auto slope = [](const double *y, double input, double *out) {
                out[0] = (0.03/PI + 2*y[0]*y[1])*0.1;
                out[1] = (y[1]*y[1] + 4 - 21*input - 100*PI*PI*y[0]*y[0])*0.1;
                out[2] = 2*y[0] - 0.2*y[2];
            };
            for (int n = 0; n < COUNT; n++) {
                double y[3], guess[3], one[3], two[3];
                for (int j = 0; j < 3; j++) y[j] = state[j][n];
                slope(y, before[n], one);
                for (int j = 0; j < 3; j++) guess[j] = y[j] + DT*one[j];
                slope(guess, before[n] = sums[n][k], two);
                for (int j = 0; j < 3; j++) state[j][n] += DT/2*(one[j] + two[j]);
            }
            if (IS_HYBRID) cells.advance(first + k, before[0]), state[2][0] = cells.s;
            for (int slot = (first + k) & (RING - 1); slot < RING + 2*SPAN; slot += RING)
                for (int n = 0; n < COUNT; n++) past[n][slot] = state[2][n];
            total += state[0][0];
        }
    }
    return IS_HYBRID ? cells.spikes_per_cell : 1000*total/STEPS;
}

// The mean field of chen-campbell at 1,000 values of eta, by the classic Runge-Kutta method.
[[gnu::hot, gnu::noinline]] double field_sweep()
{
    const int COUNT = 1000, STEPS = 20000;
    static double state[4][COUNT];
    double total = 0;
    started = std::chrono::steady_clock::now();
    for (int step = 0; step < STEPS; step++)
        for (int n = 0; n < COUNT; n++) {
            double y[4], slope[4] = {}, change[4] = {};
            #pragma GCC unroll 4
            for (int stage = 0; stage < 4; stage++) {
                for (int j = 0; j < 4; j++) y[j] = state[j][n] + DT*((stage + 1)/2)/2*slope[j];
                const auto [r, v, w, s] = y;
                slope[0] = 0.02/PI + r*(2*v - 0.6215 - 1.2308*s);
                slope[1] = v*(v - 0.6215) + 0.3*n/(COUNT - 1) - w + 1.2308*s*(1 - v) - PI*PI*r*r;
                slope[2] = 0.0077*(-0.0062*v - w) + 0.0189*r;
                slope[3] = 1.2308*r - s/2.6;
                for (int j = 0; j < 4; j++) change[j] += (stage%3 ? DT/3 : DT/6)*slope[j];
            }
            for (int j = 0; j < 4; j++) state[j][n] += change[j];
            total += (step >= STEPS/4)*state[0][n];
        }
    return 1000*total/(COUNT*0.75*STEPS);
}

int main(int, char **arguments)
{
    const std::string job = arguments[1];
    const double rate = job == "cortex" ? cortex()
                      : job == "noisy"  ? noisy()
                      : job == "brain"  ? regions<80, 100000, false>(arguments[2])
                      : job == "hybrid" ? regions<10, 10000, true>(arguments[2])
                                        : field_sweep();
    const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - started;
    const double found[] = {taken.count(), 0, rate};
    FILE *file = fopen(arguments[3], "wb");
    fwrite(found, sizeof found, 1, file);
    return fclose(file);
}
