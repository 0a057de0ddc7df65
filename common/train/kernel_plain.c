/* The kernel for any processor: four lanes, which the compiler maps to SSE2, NEON or scalars. */
#include "train/kernel.h"
#include "train/kernel_inline.h"

#include <math.h>

#define TARGET

enum { LANES = 4, TILE_ROWS = 4, TILE_VECTORS = 2 };
enum { SHALLOW_ROWS = 2, SHALLOW_VECTORS = 4, GATHER_INPUTS = 3, GATHER_VECTORS = 3 };

typedef float Vector __attribute__((vector_size(16), may_alias));
typedef int32_t Mask __attribute__((vector_size(16)));

INLINE Vector splat(float value)
{
    return (Vector){value, value, value, value};
}

INLINE Vector multiply_add(Vector a, Vector b, Vector c)
{
    return a * b + c;
}

INLINE Vector where_positive(Vector gate, Vector value)
{
    return (Vector)((gate > 0) & (Mask)value);
}

INLINE Vector relu(Vector value)
{
    return where_positive(value, value);
}

INLINE Vector root(Vector v)
{
    return (Vector){sqrtf(v[0]), sqrtf(v[1]), sqrtf(v[2]), sqrtf(v[3])};
}

INLINE float total(Vector v)
{
    return (v[0] + v[2]) + (v[1] + v[3]);
}

#include "train/kernel_body.h"

const Kernel kernel_plain = {"plain", forward, backward, descend, adam};
