/* What has been learned about a system. See dacbarf-model(5). */
#ifndef MODEL_MODEL_H
#define MODEL_MODEL_H

#include "filter/filter.h"
#include "system/system.h"

/* The terms of the learned drift: 1, then a block of each of these with an entry for each state. */
enum { TERM_STATE, TERM_RATE, TERM_DRAG, TERM_SIGN, TERM_KINDS };
#define TERMS(states) (1 + TERM_KINDS * (states))

/* What the guarded method has learned that is compiled into the dynamics, and so is not exported
 * as numbers. A list like CBF_LEARNED_FIELDS. */
#define RESIDUAL_FIELDS(MANY, n, m)                                                                \
    MANY(drift, "drift", n, TERMS(n), false)                                                       \
    MANY(sign_width, "sign_width", n, 0, true)                                                     \
    MANY(matched, "matched", (n) * (m), 1 + (n), false)                                            \
    MANY(gain_offset, "gain_offset", n, m, false)                                                  \
    MANY(gain_factor, "gain_factor", n, m, false)                                                  \
    MANY(gain_absent, "gain_absent", n, m, true)

typedef struct {
    int count;
    const char **names;
    double *values, *spreads; /* a spread is one standard deviation */
} Parameters;

typedef struct {
    Parameters parameters; /* those that were fitted */
    RESIDUAL_FIELDS(CBF_LEARNED_ARRAY, 0, 0)
    CbfLearned learned;
    bool has_backups; /* found for this very system; there may be none */
    CbfBackups backups;
} Guarded;

typedef struct {
    Pool pool;
    CbfMethod method;
    /* Paper: a pair by barrier, on the state and then the gradient of h, for the error in dh/dt.
     * For a barrier of degree two, psi (see Barrier) stands in for h. */
    CbfNetPair *paper;
    Guarded guarded;
    double dt;        /* of the system that it was fitted to; 0 in a file that does not say */
    json_t *identity; /* that system, as system_identity gives it */
    double *margin;   /* by barrier, as the user set it; NAN, or NULL for all, where not */
    json_t *training; /* version, options, seed and digest of the data */
} Model;

/* With nothing learned yet. The caller frees it. */
Model *model_new(const System *system, CbfMethod method, Error *error);
void model_free(Model *model);

/* Each method's part of a model file. The caller owns the JSON, which is NULL without memory. */
json_t *paper_to_json(const Model *model, const System *system);
json_t *guarded_to_json(const Model *model, const System *system);
bool paper_from_json(const json_t *json, const System *system, Model *model, Error *error);
bool guarded_from_json(const json_t *json, const System *system, Model *model, Error *error);

#endif
