/* Why the filter answered as it did, the barrier that bound it, and figures for the user. */
#ifndef CONTROL_EXPLAIN_H
#define CONTROL_EXPLAIN_H

#include "control/policy.h"

/* The figures are each barrier's margin, in the units of h, and the surprise. A further one goes
 * after those, here, in `explain_step` and in `columns_of_explained`; the tools pass them on by
 * their count. */
enum { MAX_FIGURES = CBF_MAX_BARRIERS + 1 };

static inline int explain_figures(const System *system)
{
    return system->barriers + 1;
}

typedef struct {
    int binding;                 /* a barrier, or -1 */
    double figures[MAX_FIGURES]; /* NAN where no filter decided */
} Explanation;

/* Constant, so threads may share one. */
typedef struct {
    const Policy *policy;
    /* By barrier: its guard when h rests at the point's `argument`; NULL if that is just h. */
    const Program *resting[CBF_MAX_BARRIERS];
} Explainer;

/* The result lives in `pool`. This adds to the system's graph, so call it before any threads. */
const Explainer *explainer_new(const Policy *policy, Pool *pool, Error *error);

/* For a row that no filter decided. */
void explain_nothing(const System *system, Explanation *explanation);

/* Of the step that `work` has just taken, with registers for each of the explainer's programs.
 * `overruled` says that a barrier, and not just a limit, had a say. Never allocates. */
void explain_step(const Explainer *explainer, double *const *registers, const CbfWork *work,
                  bool overruled, Explanation *explanation);

#endif
