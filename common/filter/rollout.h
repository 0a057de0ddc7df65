/* A *backup* is a feedback law that brings the robot to safety. A *rollout* follows one on the
 * model, and gives the least that each barrier comes to on the way. */
#ifndef FILTER_ROLLOUT_H
#define FILTER_ROLLOUT_H

#include "filter/point.h"

/* The share of each input's range, about the fallback input, that a rollout counts on. The rest is
 * kept for what the model has wrong. */
#define CBF_AUTHORITY ((cbf_real)0.8)
/* Of a barrier's usual h: the least margin beside a look-ahead, whose rollouts are not exact. */
#define CBF_LEAST_SHARE ((cbf_real)0.01)
/* Of a barrier's dip, kept as a margin: a prediction is off in proportion to how far it goes. */
#define CBF_DIP_SHARE ((cbf_real)0.1)
#define CBF_MOST_BACKUPS 4
#define CBF_MOST_NODES 96
#define CBF_STEP_GROWTH ((cbf_real)1.2)

/* For n states, m inputs and k barriers. Backup b is u = effort - gain clip(x - state, cap), held
 * within the limits. This one list makes the struct, the model file and the export: MANY(member,
 * key, rows, columns or 0 for a vector). */
#define CBF_BACKUP_FIELDS(MANY, count, n, m, k)                                                    \
    MANY(effort, "effort", count, m)                                                               \
    MANY(state, "state", count, n)                                                                 \
    MANY(cap, "cap", count, n)                                                                     \
    MANY(gain, "gain", (count) * (m), n)                                                           \
    MANY(step, "step", count, 0)   /* the longest of a rollout, in seconds */                      \
    MANY(nodes, "nodes", count, 0) /* the fewest */                                                \
    MANY(slow, "slow", n, 0)       /* a rate too small to shorten a step for */                    \
    MANY(period, "period", n, 0)   /* a full turn for an angle, else 0 */                          \
    MANY(depth, "depth", k, 0)     /* a usual h; a rollout ends that far below zero */

#define CBF_ENTRIES(rows, columns) ((rows) * ((columns) + ((columns) == 0)))

#define CBF_BACKUP_ARRAY(member, key, rows, columns) const cbf_real *member;
typedef struct {
    int count;
    int given; /* whether the one backup is the program CBF_BACKUP instead */
    CBF_BACKUP_FIELDS(CBF_BACKUP_ARRAY, 0, 0, 0, 0)
} CbfBackups;

/* What a rollout found. The arrays are by barrier. */
typedef struct {
    cbf_real start[CBF_AHEAD(CBF_MAX_BARRIERS)], least[CBF_AHEAD(CBF_MAX_BARRIERS)];
    /* The gradients of those two in the state that it began from. */
    cbf_real start_slope[CBF_AHEAD(CBF_MAX_BARRIERS * CBF_MAX_STATES)];
    cbf_real least_slope[CBF_AHEAD(CBF_MAX_BARRIERS * CBF_MAX_STATES)];
    cbf_real effort[CBF_AHEAD(CBF_MAX_INPUTS)]; /* the backup's first */
    int decided;                                /* the last node at which a `least` fell by much */
} CbfOutlook;

/* A point on the way, and the derivative of its state in the first one. */
typedef struct {
    cbf_real point[CBF_AHEAD(CBF_MAX_POINT)];
    cbf_real flow[CBF_AHEAD(CBF_MAX_STATES * CBF_MAX_STATES)];
    cbf_real h[CBF_AHEAD(CBF_MAX_BARRIERS)];
    cbf_real step; /* that led here */
    bool has_edges;
    cbf_real edges[CBF_AHEAD(CBF_MAX_BARRIERS * CBF_MAX_STATES)]; /* the gradients of h */
} CbfNode;

typedef struct {

    int states, inputs, barriers;
    void *context;
    cbf_real dt;
    const cbf_real *lower, *upper, *fallback; /* efforts */
    cbf_real growth;                          /* of one step over the last */
    cbf_real authority;                       /* see CBF_AUTHORITY */
    int most_nodes;
    bool slopes;

    cbf_real pace;   /* the step that the dynamics allow */
    CbfNode node[3]; /* a ring */
    cbf_real linear[CBF_AHEAD(CBF_MAX_STATES * (1 + CBF_MAX_INPUTS + CBF_MAX_STATES))];
    cbf_real law[CBF_AHEAD(CBF_MAX_INPUTS * (1 + CBF_MAX_STATES))];
    cbf_real matrix[CBF_AHEAD(CBF_MAX_STATES * (1 + CBF_MAX_INPUTS + 2 * CBF_MAX_STATES))];
    cbf_real loop[CBF_AHEAD(CBF_MAX_INPUTS * (1 + CBF_MAX_INPUTS + CBF_MAX_STATES))];
    cbf_real expected_effort[CBF_AHEAD(CBF_MAX_INPUTS)];
    cbf_real expected[CBF_AHEAD(CBF_MAX_STATES)], fastest[CBF_AHEAD(CBF_MAX_STATES)];
} CbfRollout;

/* For the filter's own kind of rollout, with slopes. The caller then sets the limits. */
CBF_API void cbf_open_rollout(CbfRollout *rollout, int states, int inputs, int barriers,
                              cbf_real dt, void *context);

CBF_API void cbf_roll_out(CbfRollout *rollout, const CbfBackups *backups, int backup,
                          const cbf_real *point, CbfOutlook *outlook);

#endif
