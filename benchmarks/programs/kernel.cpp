// The limit: chen-campbell's exact step as a bare kernel, with no framework around it.
// It makes the package's approximations, to the same order, and records the same things.
// Usage: kernel SIZE DURATION_MS DT_MS FILE. The file gets the loop's seconds, then r, v and w.
#include <bit>
#include <chrono>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <vector>

constexpr double ETA = 0.12, DELTA = 0.02, ALPHA = 0.6215, A = 0.0077, B = -0.0062, W_JUMP = 0.0189;
constexpr double G = 1.2308, E_R = 1, TAU_S = 2.6, S_JUMP = 1.2308, INTERVAL = 0.2, WINDOW = 100;
constexpr int BLOCK = 128;

struct Sums { double spikes = 0, v = 0, inside = 0, w = 0; };

// One pass over memory. Within a block that stays in the first-level cache, short loops keep more
// cells in flight than a single long one does.
template <bool Record>
static Sums step(double *__restrict v, double *__restrict w, const double *__restrict eta, int size,
                 double h, double conductance)
{
    const double shift = -h*(ALPHA + conductance)/2, per_h = 1/h;
    const double z_shared = h*h*conductance*E_R - shift*shift;
    const double decay = 1 - h*A/2, pull = h*A*B/2, jump = W_JUMP*decay;
    double spikes = 0, v_sum = 0, inside = 0, w_sum = 0;
    alignas(64) double middle[BLOCK], divisor[BLOCK], norm[BLOCK], rise[BLOCK], power[BLOCK];
    for (int first = 0; first < size; first += BLOCK, v += BLOCK, w += BLOCK, eta += BLOCK) {
        const int count = size - first < BLOCK ? size - first : BLOCK;
        if (Record) {
            #pragma omp simd reduction(+: v_sum, inside, w_sum)
            for (int n = 0; n < count; n++) {
                const double weight = std::fabs(v[n]) <= WINDOW ? 1 : 0;
                v_sum += weight*v[n], inside += weight, w_sum += w[n];
            }
        }
        #pragma omp simd
        for (int n = 0; n < count; n++) {
            middle[n] = decay*w[n] + pull*std::fmin(std::fmax(v[n], -per_h), per_h);
            const double y = h*v[n] + shift;
            const double z = std::fmin(h*h*(eta[n] - middle[n]) + z_shared, 10.5*h*per_h);
            const double p = 105 - 10*z, q = 105 + z*(z - 45), zp = z*p;
            divisor[n] = q - y*p, norm[n] = q*q + zp*p, rise[n] = y*q + zp;
        }
        // log(divisor**2/norm) = power log(2) + 2 artanh(x), with x kept in place of norm.
        #pragma omp simd
        for (int n = 0; n < count; n++) {
            const uint64_t top = std::bit_cast<uint64_t>(divisor[n]*divisor[n]);
            const uint64_t twos = (top - std::bit_cast<uint64_t>(norm[n]) + (1ull << 51)) >> 52;
            const double near = std::bit_cast<double>(top - (twos << 52));
            power[n] = std::bit_cast<double>(twos ^ 0x4330000000000800) - (0x1p52 + 2048);
            v[n] = (rise[n]/divisor[n] - shift)*per_h;
            norm[n] = (near - norm[n])/(near + norm[n]);
        }
        #pragma omp simd reduction(+: spikes)
        for (int n = 0; n < count; n++) {
            const double x = norm[n], xx = x*x, spiked = divisor[n] < 0 ? 1 : 0;
            const double series = 2 + xx*(2./3 + xx*(2./5 + xx*(2./7 + xx*(2./9))));
            const double logarithm = power[n]*M_LN2 + x*series;
            w[n] += jump*spiked - A*B*shift - A*B/2*logarithm - h*A*middle[n];
            spikes += spiked;
        }
    }
    return {spikes, v_sum, inside, w_sum};
}

int main(int, char **arguments)
{
    const int size = std::atof(arguments[1]);
    const double h = std::atof(arguments[3]);
    const int samples = std::lround(std::atof(arguments[2])/INTERVAL), steps = std::lround(INTERVAL/h);
    std::vector<double> v(size), w(size), eta(size), out(1 + 3*samples);
    for (int n = 0; n < size; n++) eta[n] = ETA + DELTA*std::tan(M_PI/2*(2*n + 1 - size)/(size + 1));
    const double decay = std::exp(-h/TAU_S), kept = (1 - decay)*TAU_S/h;
    double s = 0, arrived = 0;

    const auto start = std::chrono::steady_clock::now();
    for (int sample = 0; sample < samples; sample++) {
        for (int k = 0; k < steps; k++) {
            const double conductance = G*(s*kept + arrived*(1 - kept)*TAU_S/h);
            const auto advance = k ? step<false> : step<true>;
            const Sums sums = advance(v.data(), w.data(), eta.data(), size, h, conductance);
            arrived = S_JUMP*sums.spikes/size;
            s = s*decay + arrived*kept;
            out[1 + sample] += sums.spikes/size/INTERVAL*1000;
            if (k) continue;
            out[1 + samples + sample] = sums.v/sums.inside;
            out[1 + 2*samples + sample] = sums.w/size;
        }
    }
    out[0] = std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
    std::FILE *file = std::fopen(arguments[4], "wb");
    return std::fwrite(out.data(), sizeof(double), out.size(), file) != out.size() || std::fclose(file);
}
