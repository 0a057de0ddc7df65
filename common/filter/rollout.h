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
#define CBF_MOST_NODES 96
/* The nodes of a way that are kept, to be held against all the barriers. */
#define CBF_TRAIL (CBF_BATCH - 2)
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

/* What a rollout found. The first arrays are by barrier. What is *sure* of an h on the way is h
 * less what the errors in the first state could take from it, by its gradient in that state. */
typedef struct {
    cbf_real start[CBF_AHEAD(CBF_MAX_WATCHED)], least[CBF_AHEAD(CBF_MAX_WATCHED)];
    cbf_real sure_start[CBF_AHEAD(CBF_MAX_WATCHED)];
    cbf_real prospect[CBF_AHEAD(CBF_MAX_WATCHED)];               /* the least that is sure */
    cbf_real slope[CBF_AHEAD(CBF_MAX_WATCHED * CBF_MAX_STATES)]; /* the gradient there */
    cbf_real effort[CBF_AHEAD(CBF_MAX_INPUTS)];                  /* the backup's first */
    cbf_real fastest[CBF_AHEAD(CBF_MAX_STATES)];                 /* each state's rate, on the way */
    cbf_real steepest[CBF_AHEAD(CBF_MAX_STATES)]; /* any h's slope in each, as a share of that h */
    cbf_real decided; /* the last node at which a `least` fell by much */
    cbf_real trail[CBF_WATCH(CBF_TRAIL * (CBF_MAX_STATES + 1))]; /* each a state and its time */
} CbfOutlook;

/* One rollout to be made. */
typedef struct {
    int backup;
    const cbf_real *point; /* with the effort so far, if that has a rate limit */
    const cbf_real *depth; /* by barrier: how far below zero it goes on */
    CbfOutlook *outlook;
} CbfTrip;

/* The arrays that a rollout works in: X(member, count). way.h says what they hold. */
#define CBF_NODE_ARRAYS(X, n, m, k)                                                                \
    X(point, CBF_POINT_SIZE(n, m))                                                                 \
    X(flow, (n) * (n)) /* the derivative of its state in the first node's */                       \
    X(h, k)                                                                                        \
    X(sure, k)                                                                                     \
    X(slope, (k) * (n))
#define CBF_WAY_ARRAYS(X, n, m, k)                                                                 \
    X(effort, m) /* these four are the backup's */                                                 \
    X(state, n)                                                                                    \
    X(cap, n)                                                                                      \
    X(gain, (m) * (n))                                                                             \
    X(lower, m)                                                                                    \
    X(upper, m)                                                                                    \
    X(low, m) /* these two are what the next step can reach of those */                            \
    X(high, m)                                                                                     \
    X(depth, k)                                                                                    \
    X(law, (m) * (1 + (n)))                                                                        \
    X(linear, (n) * (1 + (m) + (n)))                                                               \
    X(matrix, (n) * (1 + (m) + 2 * (n)))                                                           \
    X(loop, (m) * (1 + (m) + (n)))                                                                 \
    X(edges, (k) * (n))                                                                            \
    X(change, m)                                                                                   \
    X(move, n)                                                                                     \
    X(expected_effort, m)                                                                          \
    X(expected, n)                                                                                 \
    X(fastest, n)                                                                                  \
    X(fastest_then, n) /* from here on, the outlook's */                                           \
    X(steepest, n)                                                                                 \
    X(trail, CBF_WATCH(CBF_TRAIL *((n) + 1)))                                                      \
    X(first, m)                                                                                    \
    X(start, k)                                                                                    \
    X(least, k)                                                                                    \
    X(sure_start, k)                                                                               \
    X(prospect, k)                                                                                 \
    X(slope, (k) * (n))
#define CBF_WAY_ROOM(n, m, k)                                                                      \
    (CBF_WAY_ARRAYS(CBF_AND_COUNT, n, m, k) 3 * (CBF_NODE_ARRAYS(CBF_AND_COUNT, n, m, k) 0))

typedef struct {
    int states, inputs, barriers;
    const int *watched; /* those barriers, if they are not all; there is a trail only then */
    void *context;
    cbf_real dt;
    const cbf_real *lower, *upper, *fallback; /* efforts */
    const cbf_real *fastest;                  /* their rate limits, or null */
    cbf_real growth;                          /* of one step over the last */
    cbf_real authority;                       /* see CBF_AUTHORITY */
    int most_nodes;
    /* By state, and the most that those may take from each h. Null gives no slopes. */
    const cbf_real *error, *most_spread;
    cbf_real room[CBF_AHEAD(CBF_WAY_ROOM(CBF_MAX_STATES, CBF_MAX_INPUTS, CBF_MAX_WATCHED))];
} CbfRollout;

/* The caller then sets the limits. */
static inline void cbf_open_rollout(CbfRollout *rollout, int states, int inputs, int barriers,
                                    cbf_real dt, void *context)
{
    rollout->states = states;
    rollout->inputs = inputs;
    rollout->barriers = barriers;
    rollout->watched = 0;
    rollout->context = context;
    rollout->dt = dt;
    rollout->growth = CBF_STEP_GROWTH;
    rollout->most_nodes = CBF_MOST_NODES;
    rollout->authority = CBF_AUTHORITY;
    rollout->error = rollout->most_spread = rollout->fastest = 0;
}

/* Whoever embeds the filter defines this, from cbf_follow. */
CBF_API void cbf_roll_out(CbfRollout *rollout, const CbfBackups *backups, const CbfTrip *trips,
                          int count);

#endif
