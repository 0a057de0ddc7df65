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

/* Feedback laws that a model may store as seeds for the look-ahead, for n states, m inputs and k
 * barriers. Law b is u = effort - gain clip(x - state, cap). MANY(member, key, rows, columns or 0
 * for a vector); those from `step` on are only checked and kept, but for `period`. */
enum { MOST_BACKUPS = 4 };
#define BACKUP_FIELDS(MANY, count, n, m, k)                                                        \
    MANY(effort, "effort", count, m)                                                               \
    MANY(state, "state", count, n)                                                                 \
    MANY(cap, "cap", count, n)                                                                     \
    MANY(gain, "gain", (count) * (m), n)                                                           \
    MANY(step, "step", count, 0)                                                                   \
    MANY(nodes, "nodes", count, 0)                                                                 \
    MANY(slow, "slow", n, 0)                                                                       \
    MANY(period, "period", n, 0)                                                                   \
    MANY(depth, "depth", k, 0)

#define BACKUP_ARRAY(member, key, rows, columns) const double *member;
typedef struct {
    int count;
    BACKUP_FIELDS(BACKUP_ARRAY, 0, 0, 0, 0)
} Backups;

typedef struct {
    Parameters parameters;  /* those that were fitted */
    Parameters unexercised; /* with the share of its variance that the log left, and no spreads */
    RESIDUAL_FIELDS(CBF_LEARNED_ARRAY, 0, 0)
    CbfLearned learned;
    bool has_backups; /* found for this very system; there may be none */
    Backups backups;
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

/* Its place, or the count. */
int parameters_find(const Parameters *parameters, const char *name);

#define LEAST_DOUBT 1e-3
/* The share of an uncertain parameter's variance that is left under a model, which may be NULL. */
double model_doubt(const Model *model, const char *name);

/* Each method's part of a model file. The caller owns the JSON, which is NULL without memory. */
json_t *paper_to_json(const Model *model, const System *system);
json_t *guarded_to_json(const Model *model, const System *system);
bool paper_from_json(const json_t *json, const System *system, Model *model, Error *error);
bool guarded_from_json(const json_t *json, const System *system, Model *model, Error *error);

#endif
