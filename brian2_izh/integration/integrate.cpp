// The Dormand-Prince 5(4) pair with dense output, for equations with delays.
// The lines above define VARIABLES, PARAMETERS, SOURCES, TAPS, derivatives() and sources().
#include <stdint.h>
#include <string.h>

// A ring of the delayed quantities on an even grid, and the taps that read it.
struct History {
    double *values;
    long length, next;
    double spacing;
    const long *tap_source;
    const double *tap_delay;
};

static void read_taps(const History *history, double t, double *lag)
{
    for (int tap = 0; tap < TAPS; tap++) {
        const double position = (t - history->tap_delay[tap])/history->spacing;
        const long below = (long)floor(position), mask = history->length - 1;
        const double x = position - below, *column = history->values + history->tap_source[tap];
        const double a = column[((below - 1) & mask)*SOURCES], b = column[(below & mask)*SOURCES];
        const double c = column[((below + 1) & mask)*SOURCES], d = column[((below + 2) & mask)*SOURCES];
        lag[tap] = ((x + 1)*x*((x - 1)*d - 3*(x - 2)*c) + (x - 1)*(x - 2)*(3*(x + 1)*b - x*a))/6;
    }
}

static const double NODES[7] = {0, 1./5, 3./10, 4./5, 8./9, 1, 1};
static const double STAGES[7][6] = {
    {0},
    {1./5},
    {3./40, 9./40},
    {44./45, -56./15, 32./9},
    {19372./6561, -25360./2187, 64448./6561, -212./729},
    {9017./3168, -355./33, 46732./5247, 49./176, -5103./18656},
    {35./384, 0, 500./1113, 125./192, -2187./6784, 11./84},
};
static const double ERROR[7] = {71./57600, 0, -71./16695, 71./1920, -17253./339200, 22./525, -1./40};
static const double DENSE[7] = {
    -12715105075./11282082432, 0, 87487479700./32700410799, -10690763975./1880347072,
    701980252875./199316789632, -1453857185./822651844, 69997945./29380423,
};

// x to the power -0.1 within 5%, from the bits of a double, which are nearly its logarithm. The next
// step waits for this, and pow would take as long as a step of a small system.
static inline double inverse_tenth_root(double x)
{
    const int64_t one = 0x3FF0000000000000, bias = 0x00008C0000000000;
    int64_t bits;
    memcpy(&bits, &x, sizeof x);
    bits = one - bias - (bits - one)/10;
    memcpy(&x, &bits, sizeof x);
    return x;
}

enum { FINISHED, PAUSED, STALLED };

// Advances y from clock[0] to `end`, and writes it to `out` at each of `times` that it passes.
// clock[1] is the next step size, and *written counts the times that are done. It pauses now and
// then, so that Python can notice an interrupt.
extern "C" int advance(double *state, double *clock, double begin, double end,
                       const double *parameters, const double *times, long count, long *written,
                       double *out, History *history, double longest, double rtol,
                       const double *tolerances)
{
    // Nothing can alias these copies, so they stay in registers, and constant terms leave the loop.
    double y[VARIABLES], atol[VARIABLES], p[PARAMETERS + 1];
    for (int n = 0; n < VARIABLES; n++) y[n] = state[n], atol[n] = tolerances[n];
    for (int n = 0; n < PARAMETERS; n++) p[n] = parameters[n];
    double k[7][VARIABLES], trial[VARIABLES], curve[4][VARIABLES], lag[TAPS + 1];
    double t = clock[0], h = clock[1];
    long done = *written;
    // A stimulus jumps only at the ends of a span, so its value there is taken from inside.
    const double margin = 1e-9*(end - begin) + 1e-14*end, first = begin + margin, last = end - margin;
    auto slope = [&](double at, const double *where, double *result) {
        read_taps(history, at, lag);
        derivatives(at < first ? first : at > last ? last : at, where, p, lag, result);
    };
    auto between = [&](double x, double *result) {
        for (int n = 0; n < VARIABLES; n++)
            result[n] = y[n] + x*(curve[0][n] + (1 - x)*(curve[1][n]
                                  + x*(curve[2][n] + (1 - x)*curve[3][n])));
    };

    int status = FINISHED;
    slope(t, y, k[0]);
    for (long work = 0; t < end; work += VARIABLES + TAPS) {
        if (work > 2000000) { status = PAUSED; break; }
        if (h > longest) h = longest;
        const bool is_last = t + h >= end;
        const double step = is_last ? end - t : h, reached = is_last ? end : t + h;
        #pragma GCC unroll 6
        for (int stage = 1; stage < 7; stage++) {
            for (int n = 0; n < VARIABLES; n++) {
                // The newest slope comes last, so that only one operation has to wait for it.
                double rise = 0;
                #pragma GCC unroll 6
                for (int j = 0; j < stage - 1; j++) rise += STAGES[stage][j]*k[j][n];
                trial[n] = (y[n] + step*rise) + (step*STAGES[stage][stage - 1])*k[stage - 1][n];
            }
            slope(t + NODES[stage]*step, trial, k[stage]);
        }
        double error = 0;
        for (int n = 0; n < VARIABLES; n++) {
            double sum = 0;
            #pragma GCC unroll 7
            for (int j = 0; j < 7; j++) sum += ERROR[j]*k[j][n];
            const double scaled = sum*(step/(atol[n] + rtol*fabs(y[n])));
            error += scaled*scaled;
        }
        error /= VARIABLES;
        // Written so that a NaN counts as too large an error.
        const double growth = error < 1e6 ? 0.9*inverse_tenth_root(error + 1e-8) : 0.2;
        if (!(error <= 1)) {
            h = step*growth;
        } else {
            for (int n = 0; n < VARIABLES; n++) {
                double bulge = 0;
                #pragma GCC unroll 7
                for (int j = 0; j < 7; j++) bulge += DENSE[j]*k[j][n];
                const double rise = trial[n] - y[n], lead = step*k[0][n] - rise;
                curve[0][n] = rise, curve[1][n] = lead;
                curve[2][n] = rise - step*k[6][n] - lead, curve[3][n] = step*bulge;
            }
            const double per_step = 1/step;
            for (; done < count && times[done] <= reached; done++)
                between((times[done] - t)*per_step, out + done*VARIABLES);
            for (; SOURCES && history->next*history->spacing <= reached; history->next++) {
                double past[VARIABLES];
                between((history->next*history->spacing - t)*per_step, past);
                sources(past, p, history->values + (history->next & (history->length - 1))*SOURCES);
            }
            for (int n = 0; n < VARIABLES; n++) { y[n] = trial[n]; k[0][n] = k[6][n]; }
            t = reached;
            if (!is_last) h = step*growth;
        }
        if (h < 1e-10) { status = STALLED; break; }
    }
    for (int n = 0; n < VARIABLES; n++) state[n] = y[n];
    *written = done;
    clock[0] = t;
    clock[1] = h;
    return status;
}
