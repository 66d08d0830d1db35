// Random numbers as a function of a key and a counter, so that loops over them vectorise and no
// result depends on the number of threads. The generator is Threefry-4x32 with 13 rounds (Salmon,
// Moraes, Dror and Shaw 2011).
struct IzhWords { uint32_t a, b, c, d; };
union IzhFloat { float real; int32_t bits; };

// One call left in a loop would keep it from being vectorised.
#if defined(__GNUC__)
#define IZH_INLINE static inline __attribute__((always_inline))
#else
#define IZH_INLINE static inline
#endif

IZH_INLINE void izh_mix(uint32_t &sum, uint32_t &other, int turn)
{
    sum += other;
    other = ((other << turn) | (other >> (32 - turn))) ^ sum;
}

IZH_INLINE IzhWords izh_threefry(IzhWords x, uint32_t key0, uint32_t key1)
{
    const uint32_t key4 = 0x1BD11BDA ^ key0 ^ key1;  // The other two words of the key are zero.
    x.a += key0; x.b += key1;
    izh_mix(x.a, x.b, 10); izh_mix(x.c, x.d, 26); izh_mix(x.a, x.d, 11); izh_mix(x.c, x.b, 21);
    izh_mix(x.a, x.b, 13); izh_mix(x.c, x.d, 27); izh_mix(x.a, x.d, 23); izh_mix(x.c, x.b, 5);
    x.a += key1; x.d += key4 + 1;
    izh_mix(x.a, x.b, 6); izh_mix(x.c, x.d, 20); izh_mix(x.a, x.d, 17); izh_mix(x.c, x.b, 11);
    izh_mix(x.a, x.b, 25); izh_mix(x.c, x.d, 10); izh_mix(x.a, x.d, 18); izh_mix(x.c, x.b, 20);
    x.c += key4; x.d += key0 + 2;
    izh_mix(x.a, x.b, 10); izh_mix(x.c, x.d, 26); izh_mix(x.a, x.d, 11); izh_mix(x.c, x.b, 21);
    izh_mix(x.a, x.b, 13); izh_mix(x.c, x.d, 27); izh_mix(x.a, x.d, 23); izh_mix(x.c, x.b, 5);
    x.b += key4; x.c += key0; x.d += key1 + 3;
    izh_mix(x.a, x.b, 6); izh_mix(x.c, x.d, 20);
    return x;
}

static inline double izh_uniform(uint32_t word) { return ((double)word + 0.5)*(1/4294967296.0); }

// The sine and cosine of an angle within a quarter turn of zero, which is never zero itself.
IZH_INLINE void izh_direction(uint32_t word, float &sine, float &cosine)
{
    const float x = (float)((int32_t)word | 1)*(1.57079632679f/2147483648.0f), q = x*x;
    sine = x + x*q*(-1/6.f + q*(1/120.f + q*(-1/5040.f + q*(1/362880.f - q*(1/39916800.f)))));
    cosine = 1 + q*(-1/2.f + q*(1/24.f + q*(-1/720.f + q*(1/40320.f - q*(1/3677900.f)))));
}

// Box and Muller's pair. Small uniforms keep all their 31 bits, so the tails reach 6.6 sigma.
IZH_INLINE void izh_normal_pair(uint32_t first, uint32_t second, float &one, float &other)
{
    IzhFloat u, radius;
    u.real = (float)(int32_t)(first >> 1) + 0.5f;
    const int32_t exponent = (u.bits - 0x3F3504F3) >> 23;  // leaves a factor within sqrt(2) of one
    u.bits -= exponent*(1 << 23);
    const float s = (u.real - 1)/(u.real + 1), q = s*s;
    const float logarithm = s*(4 + q*(4/3.f + q*(4/5.f + q*(4/7.f))));
    radius.real = sqrtf(fabsf((float)(31 - exponent)*1.38629436112f - logarithm));
    radius.bits |= (int32_t)(first << 31);
    izh_direction(second, one, other);
    one *= radius.real, other *= radius.real;
}

IZH_INLINE float izh_cauchy(uint32_t word)
{
    float sine, cosine;
    izh_direction(word, sine, cosine);
    return cosine/sine;
}

#if defined(__clang__)
#define IZH_INDEPENDENT _Pragma("clang loop vectorize(assume_safety)")
#elif defined(__GNUC__)
#define IZH_INDEPENDENT _Pragma("GCC ivdep")
#else
#define IZH_INDEPENDENT
#endif

// Fills `out` for up to `Most` cells from `first` on, and may write up to 63 values beyond `count`.
template<bool IsNormal, int Most>
#if __GNUC__ >= 12 && !defined(__clang__)  // An older one would drop the other options here.
__attribute__((optimize("schedule-insns", "sched-pressure")))
#endif
static inline void izh_fill(float *__restrict out, int first, int count, int64_t step,
                            uint32_t stream, uint32_t key0, uint32_t key1)
{
    const int room = (Most + 63)/64*16, eighth = (count + 63)/64*8, quarter = 2*eighth;
    const uint32_t low = (uint32_t)step, high = (uint32_t)(step >> 32);
    alignas(64) uint32_t a[room], b[room], c[room], d[room];
    // Each round waits for the last, so two counters at once and short loops keep the CPU busier.
    IZH_INDEPENDENT
    for (int k = 0; k < eighth; k++)  // vectorised: noise
    {
        const int j = k + eighth;
        const IzhWords x = izh_threefry({(uint32_t)(first + k), low, high, stream}, key0, key1);
        const IzhWords y = izh_threefry({(uint32_t)(first + j), low, high, stream}, key0, key1);
        a[k] = x.a, b[k] = x.b, c[k] = x.c, d[k] = x.d;
        a[j] = y.a, b[j] = y.b, c[j] = y.c, d[j] = y.d;
    }
    IZH_INDEPENDENT
    for (int k = 0; k < quarter; k++)  // vectorised: noise
    {
        float draws[4];
        if (IsNormal)
        {
            izh_normal_pair(a[k], b[k], draws[0], draws[1]);
            izh_normal_pair(c[k], d[k], draws[2], draws[3]);
        }
        else
        {
            draws[0] = izh_cauchy(a[k]), draws[1] = izh_cauchy(b[k]);
            draws[2] = izh_cauchy(c[k]), draws[3] = izh_cauchy(d[k]);
        }
        out[k] = draws[0], out[k + quarter] = draws[1];
        out[k + 2*quarter] = draws[2], out[k + 3*quarter] = draws[3];
    }
}
