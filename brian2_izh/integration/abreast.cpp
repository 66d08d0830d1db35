// The steps of integrate.cpp for up to four trajectories of one small system that does not read t.
// A lone one mostly waits for its own results, so four take little longer. Each has its own steps
// in its own lane, and so comes out the same in any company.

enum { LANES = 4, COLUMNS = VARIABLES + READOUTS };

struct Lanes {
    Four y[VARIABLES], atol[VARIABLES], p[PARAMETERS + 1], k[7][VARIABLES], trial[VARIABLES];
    Four curve[4][VARIABLES];
};

// Tries a step in each lane, and gives the mean of its squared and scaled errors.
static inline void try_steps(Lanes &w, const Four &step, double rtol, Four &error)
{
    #pragma GCC unroll 6
    for (int stage = 1; stage < 7; stage++) {
        for (int n = 0; n < VARIABLES; n++) {
            Four rise = {};
            #pragma GCC unroll 6
            for (int j = 0; j < stage - 1; j++) rise += STAGES[stage][j]*w.k[j][n];
            w.trial[n] = (w.y[n] + step*rise) + (step*STAGES[stage][stage - 1])*w.k[stage - 1][n];
        }
        slopes_abreast(0, (double *)w.trial, (double *)w.p, nullptr, (double *)w.k[stage]);
    }
    error = Four{};
    for (int n = 0; n < VARIABLES; n++) {
        Four misfit = {}, bulge = {};
        #pragma GCC unroll 7
        for (int j = 0; j < 7; j++) misfit += MISFIT[j]*w.k[j][n], bulge += DENSE[j]*w.k[j][n];
        const Four size = w.y[n] < 0 ? -w.y[n] : w.y[n];
        misfit *= step/(w.atol[n] + rtol*size);
        error += misfit*misfit;
        const Four rise = w.trial[n] - w.y[n], lead = step*w.k[0][n] - rise;
        w.curve[0][n] = rise, w.curve[1][n] = lead;
        w.curve[2][n] = rise - step*w.k[6][n] - lead, w.curve[3][n] = step*bulge;
    }
    error *= 1./VARIABLES;
}

// Writes the sample at a share x of a lane's step. `out` has a row of `count` for each column.
static inline void sample(const Lanes &w, int lane, double x, const double *p, double *out, int64_t count)
{
    double row[COLUMNS];
    for (int n = 0; n < VARIABLES; n++)
        row[n] = w.y[n][lane] + x*(w.curve[0][n][lane] + (1 - x)*(w.curve[1][n][lane]
                                   + x*(w.curve[2][n][lane] + (1 - x)*w.curve[3][n][lane])));
    readouts(0, row, p, nullptr, row + VARIABLES);
    for (int n = 0; n < COLUMNS; n++) out[n*count] = row[n];
}

// Does what `run` does. The state, clock, parameters, tolerances, `passed` and `out` hold those of
// one trajectory after another. One that stalls is left short of the last time.
static int run_abreast(const Arrays &a, int used, const double *times, int64_t count, int64_t *passed,
                       double *out)
{
    const double end = times[count - 1], rtol = a.controls[TOLERANCE];
    Lanes w;
    Four t, h;
    for (int lane = 0; lane < LANES; lane++) {
        const int own = lane < used ? lane : 0;
        for (int n = 0; n < VARIABLES; n++)
            w.y[n][lane] = a.state[own*VARIABLES + n], w.atol[n][lane] = a.tolerances[own*VARIABLES + n];
        for (int n = 0; n < PARAMETERS; n++) w.p[n][lane] = a.parameters[own*PARAMETERS + n];
        t[lane] = a.clock[2*own + NOW], h[lane] = a.clock[2*own + STEP];
    }
    auto is_going = [&](int lane) { return t[lane] < end && h[lane] >= SHORTEST_STEP; };
    slopes_abreast(0, (double *)w.y, (double *)w.p, nullptr, (double *)w.k[0]);

    bool is_any_going = true;
    for (int64_t work = 0; is_any_going && work < WORK_BETWEEN_PAUSES; work += VARIABLES) {
        const Four step = t + h < end ? h : end - t;
        Four error;
        try_steps(w, step, rtol, error);
        const auto is_taken = (error <= 1) & (t < end) & (h >= SHORTEST_STEP);
        is_any_going = false;
        for (int lane = 0; lane < used; lane++) {
            if (!is_going(lane)) continue;
            const double now = t[lane], reached = now + h[lane] < end ? now + h[lane] : end;
            if (!is_taken[lane] || reached == now + h[lane]) h[lane] = step[lane]*growth_after(error[lane]);
            if (is_taken[lane]) {
                const double per_step = 1/step[lane];
                for (int64_t &done = passed[2*lane + TIMES_PASSED]; times[done] < reached - SIMULTANEOUS; done++)
                    sample(w, lane, times[done] > now ? (times[done] - now)*per_step : 0,
                           a.parameters + lane*PARAMETERS, out + lane*COLUMNS*count + done, count);
                t[lane] = reached;
            }
            is_any_going |= is_going(lane);
        }
        for (int n = 0; n < VARIABLES; n++) {
            w.y[n] = is_taken ? w.trial[n] : w.y[n];
            w.k[0][n] = is_taken ? w.k[6][n] : w.k[0][n];
        }
    }

    int status = FINISHED;
    memset(w.curve, 0, sizeof w.curve);
    for (int lane = 0; lane < used; lane++) {
        for (int n = 0; n < VARIABLES; n++) a.state[lane*VARIABLES + n] = w.y[n][lane];
        a.clock[2*lane + NOW] = t[lane], a.clock[2*lane + STEP] = h[lane];
        if (t[lane] < end) status = STALLED;
        else for (int64_t &done = passed[2*lane + TIMES_PASSED]; done < count; done++)
            sample(w, lane, 0, a.parameters + lane*PARAMETERS, out + lane*COLUMNS*count + done, count);
    }
    return is_any_going ? PAUSED : status;
}
