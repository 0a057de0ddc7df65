/* Slopes by finite differences, which need no program of their own. */
#ifndef CORE_DIFFERENCES_H
#define CORE_DIFFERENCES_H

#include "core/point.h"
#include "core/tuning.h"

/* A chord short enough for a derivative, of a variable with that usual size and that value. */
static inline cbf_real cbf_nudge(cbf_real size, cbf_real value)
{
    return cbf_larger(CBF_NUDGE * size, CBF_NUDGE_ROUNDINGS * CBF_ROUNDING * cbf_magnitude(value));
}

typedef struct {
    CbfProgram program;
    const int *some; /* the groups that are wanted, or null for all */
    int outputs;
    int columns; /* each has a place in the point, and a chord */
    const int *place;
    const cbf_real *chord;
} CbfDifferences;

/* Gives the `slopes`, a row for each output. The point has `size` variables, and `batch` room for
 * CBF_BATCH + 1 of each output. */
CBF_API void cbf_differentiate(const CbfDifferences *of, void *context, const cbf_real *point,
                               int size, cbf_real *batch, cbf_real *slopes);

#endif
