#include "train/kernel.h"
#include "train/kernel_inline.h"

#ifdef __x86_64__
#include <immintrin.h>

#define TARGET __attribute__((target("avx2,fma")))

enum { LANES = 8, TILE_ROWS = 4, TILE_VECTORS = 3 };
enum { SHALLOW_ROWS = 4, SHALLOW_VECTORS = 2, GATHER_INPUTS = 3, GATHER_VECTORS = 4 };

typedef __m256 Vector;

INLINE Vector splat(float value)
{
    return _mm256_set1_ps(value);
}

INLINE Vector multiply_add(Vector a, Vector b, Vector c)
{
    return _mm256_fmadd_ps(a, b, c);
}

INLINE Vector where_positive(Vector gate, Vector value)
{
    return _mm256_and_ps(_mm256_cmp_ps(gate, splat(0), _CMP_GT_OQ), value);
}

INLINE Vector relu(Vector value)
{
    return _mm256_max_ps(value, splat(0));
}

INLINE Vector root(Vector value)
{
    return _mm256_sqrt_ps(value);
}

INLINE float total(Vector value)
{
    __m128 four = _mm256_castps256_ps128(value) + _mm256_extractf128_ps(value, 1);
    __m128 two = four + _mm_movehl_ps(four, four);
    return two[0] + two[1];
}

#include "train/kernel_body.h"

const Kernel kernel_avx2 = {"avx2", forward, backward, descend, adam};
#endif
