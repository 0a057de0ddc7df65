#include "train_peak.h"

#include <math.h>

/* More chains than two units with a latency of five cycles can hold in flight. */
enum { CHAINS = 12, ROUNDS = 2000000 };

/* The compiler knows neither where the sums start nor that nobody wants them. */
static volatile float start = 0.5F, result;

#define DEFINE_PEAK(name, attributes, Vector, multiply_add)                                        \
    attributes static double name(void)                                                            \
    {                                                                                              \
        Vector sums[CHAINS], factor = (Vector){0} + start;                                         \
        for (int i = 0; i < CHAINS; i++)                                                           \
            sums[i] = (Vector){0} + start;                                                         \
        for (int round = 0; round < ROUNDS; round++) {                                             \
            _Pragma("GCC unroll 12") for (int i = 0; i < CHAINS; i++) sums[i] =                    \
                multiply_add(sums[i], factor, factor);                                             \
        }                                                                                          \
        for (int i = 1; i < CHAINS; i++)                                                           \
            sums[0] += sums[i];                                                                    \
        size_t lanes = sizeof(Vector) / sizeof(float);                                             \
        for (size_t lane = 0; lane < lanes; lane++)                                                \
            result = sums[0][lane];                                                                \
        return (double)lanes * CHAINS * ROUNDS;                                                    \
    }

typedef float Four __attribute__((vector_size(16)));
#define PLAIN_MULTIPLY_ADD(a, b, c) ((a) * (b) + (c))
DEFINE_PEAK(peak_plain, , Four, PLAIN_MULTIPLY_ADD)

#ifdef __x86_64__
#include <immintrin.h>

DEFINE_PEAK(peak_avx2, __attribute__((target("avx2,fma"))), __m256, _mm256_fmadd_ps)
DEFINE_PEAK(peak_avx512, __attribute__((target("avx512f"))), __m512, _mm512_fmadd_ps)
#endif

double peak_run(const Kernel *kernel)
{
#ifdef __x86_64__
    if (kernel == &kernel_avx512)
        return peak_avx512();
    if (kernel == &kernel_avx2)
        return peak_avx2();
#endif
    return kernel == &kernel_plain ? peak_plain() : NAN;
}
