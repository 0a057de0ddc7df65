#include "train/kernel.h"
#include "train/kernel_inline.h"

#ifdef __x86_64__
#include <immintrin.h>

#define TARGET __attribute__((target("avx512f")))

enum { LANES = 16, TILE_ROWS = 6, TILE_VECTORS = 4 };
enum { SHALLOW_ROWS = 8, SHALLOW_VECTORS = 2, GATHER_INPUTS = 9, GATHER_VECTORS = 3 };

typedef __m512 Vector;

INLINE Vector splat(float value)
{
    return _mm512_set1_ps(value);
}

INLINE Vector multiply_add(Vector a, Vector b, Vector c)
{
    return _mm512_fmadd_ps(a, b, c);
}

INLINE Vector where_positive(Vector gate, Vector value)
{
    return _mm512_maskz_mov_ps(_mm512_cmp_ps_mask(gate, splat(0), _CMP_GT_OQ), value);
}

INLINE Vector relu(Vector value)
{
    return _mm512_max_ps(value, splat(0));
}

#define HAS_MASKS
typedef __mmask16 __attribute__((may_alias)) Gate;

INLINE Gate gate_of(Vector value)
{
    return _mm512_cmp_ps_mask(value, splat(0), _CMP_GT_OQ);
}

/* Left to itself, gcc moves masks through general registers, on a port that the sums need. */
INLINE void store_gate(Gate *to, Gate gate)
{
    __asm__("kmovw %1, %0" : "=m"(*to) : "k"(gate));
}

INLINE Gate load_gate(const Gate *from)
{
    Gate gate;
    __asm__("kmovw %1, %0" : "=k"(gate) : "m"(*from));
    return gate;
}

INLINE Vector gated_add(Gate gate, Vector value, Vector sum)
{
    return _mm512_mask_add_ps(sum, gate, sum, value);
}

INLINE Vector relu_multiply_add(Vector value, Vector factor, Vector sum)
{
    return _mm512_mask3_fmadd_ps(value, factor, sum, gate_of(value));
}

INLINE Vector root(Vector value)
{
    return _mm512_sqrt_ps(value);
}

INLINE float total(Vector value)
{
    return _mm512_reduce_add_ps(value);
}

#include "train/kernel_body.h"

const Kernel kernel_avx512 = {"avx512", forward, backward, descend, adam};
#endif
