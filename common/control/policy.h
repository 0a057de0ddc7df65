/* A policy joins a system, a model and the user's settings into the constant that the filter runs
 * on. Threads may share one. */
#ifndef CONTROL_POLICY_H
#define CONTROL_POLICY_H

#include "model/model.h"
#include "system/scales.h"

#include <stdint.h>

#define POLICY_NO_BUDGET (1LL << 60)

typedef struct {
    CbfMethod method;
    double trust;
    bool no_filter, no_adapt;
    const double *dither; /* amplitude by input, NAN to choose one; NULL for none */
    const double *margin; /* by barrier, NAN for the model's; NULL for the model's throughout */
    uint64_t seed;
    int budget; /* instructions of a step; 0 for none */
    bool is_exported;
} PolicySettings;

/* What a filter does without, since its budget has no room for it. */
typedef struct {
    cbf_count full_budget; /* the least that would have; 0 if nothing is spared */
    bool dampings, lags, signals;
} Spared;

typedef struct Policy {
    Pool pool;
    const System *system;
    System believed; /* the same, with the dynamics that the filter runs on; not to be freed */
    PolicySettings settings;
    Scales scales; /* of that, if there is an estimator or a guarded filter */
    CbfFilter filter;
    const Program *programs[CBF_PROGRAMS]; /* NULL for those that the method never calls */
    Hoisted hoisted;                       /* what those take from the estimator's beliefs */
    const double *given;                   /* its values when a run starts, or NULL */
    cbf_count least_budget;                /* found only for a budget or an export */
    Spared spared;

    /* For dither alone. */
    const Program *grip;  /* x, t -> by barrier: its guard and that guard's input gains */
    double slowest_decay; /* of any guard, per second */

    Expr *outputs; /* of the program being compiled */
    int output_count;
} Policy;

/* `model` may be NULL. It and the system must outlive the policy. */
Policy *policy_new(const System *system, const Model *model, const PolicySettings *settings,
                   Error *error);
void policy_free(Policy *policy);

/* Whether the system has a limit or a backup, and so a look-ahead unless it turns that off. */
bool planning_is_possible(const System *system);

#endif
