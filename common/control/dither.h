/* Noise on the desired input, which lets the learner tell the input's effect from the drift. */
#ifndef CONTROL_DITHER_H
#define CONTROL_DITHER_H

#include "base/rng.h"
#include "control/policy.h"

typedef struct {
    Rng rng;
    double held[CBF_MAX_INPUTS], added[CBF_MAX_INPUTS], moved[CBF_MAX_INPUTS];
    /* The largest magnitudes in the run so far, from which an amplitude is chosen. */
    double input[CBF_MAX_INPUTS];
    double *guard, *gain; /* by barrier; and by barrier and input */
} Dither;

/* A failure shows in the pool. */
Dither dither_new(const System *system, Pool *pool);
void dither_start(Dither *dither, const Policy *policy, uint64_t run);

/* `grip` is the output of the policy's program of that name, and `last` the previous input.
 * Returns the filter's nudge for this sample, or NULL. */
const double *dither_add(Dither *dither, const Policy *policy, const double *grip,
                         const double *last, double *desired);

#endif
