/* The safety filter, as the tools run it and as it is exported. See dacbarf-method(7).
 *
 * A *guard* is a function of the state that the filter keeps from falling too fast. Guard k, for k
 * below `barriers`, is barrier k's own: h, or psi for degree two. A barrier may have one more. For
 * degree one it is h after the positions have coasted a little, which has a grip where h has none.
 * For degree two with no look-ahead it is h itself, a *floor* that the next sample must not go
 * through. */
#ifndef FILTER_FILTER_H
#define FILTER_FILTER_H

#include "core/rank.h"
#include "estimate/estimate.h"
#include "filter/plan.h"
#include "filter/tube.h"

#include <stdbool.h>

typedef enum { CBF_PASS, CBF_FILTERED, CBF_INFEASIBLE, CBF_INVALID } CbfStatus;
/* What is declared of a cloud. Its sensor's place is a state for each axis, or -1. */
enum {
    CBF_SENSED_STALE,
    CBF_SENSED_RANGE,
    CBF_SENSED_STRAY,
    CBF_SENSED_JITTER,
    CBF_SENSED_SENSOR,
    CBF_SENSED = CBF_SENSED_SENSOR + 3
};

typedef enum { CBF_PAPER, CBF_GUARDED, CBF_METHODS } CbfMethod;

/* The filter's constants, listed once for this struct and for the export: ONE(type, member) and
 * MANY(type, member, count). */
#define CBF_FILTER_FIELDS(ONE, MANY, of)                                                           \
    ONE(int, states)                                                                               \
    ONE(int, signals) /* the last of those */                                                      \
    ONE(int, inputs)                                                                               \
    ONE(int, barriers)                                                                             \
    ONE(int, guards)                                                                               \
    ONE(int, guarded_states) /* that some guard depends on */                                      \
    ONE(int, constraints)    /* the most that a plan puts on an effort */                          \
    ONE(int, goals)                                                                                \
    ONE(int, holds)       /* whether the fallback is the program CBF_FALLBACK */                   \
    ONE(int, is_curved)   /* whether the dynamics are not affine in the efforts */                 \
    ONE(int, rows)        /* the most that a QP is given */                                        \
    ONE(int, method)      /* a CbfMethod */                                                        \
    ONE(int, in_flight)   /* inputs that the delay reaches back over */                            \
    ONE(int, is_declared) /* whether the system gives its actuators, so that they need no model */ \
    ONE(int, staggers)    /* whether some inputs act earlier than others */                        \
    ONE(int, clouds)                                                                               \
    ONE(cbf_real, dt)                                                                              \
    ONE(cbf_real, trust)     /* 0 when there is no model */                                        \
    ONE(cbf_real, lead)      /* the longest lag; see cbf_predict_lead */                           \
    ONE(cbf_real, overreach) /* the share by which a move may be longer than is predicted */       \
    MANY(cbf_real, lower, (of)->inputs)                                                            \
    MANY(cbf_real, upper, (of)->inputs)                                                            \
    MANY(cbf_real, fallback, (of)->inputs)                                                         \
    MANY(cbf_real, fastest, (of)->inputs) /* the rate limits, or null */                           \
    MANY(int, aimed, (of)->inputs) /* the state of which each is a target, or -1; or null */       \
    MANY(cbf_real, aim_ends, 2 * (of)->inputs) /* the limits of those targets */                   \
    MANY(cbf_real, unit, (of)->inputs)         /* as in CbfQp */                                   \
    MANY(cbf_real, lag_mean, (of)->inputs)     /* the share of the old effort over a sample */     \
    MANY(cbf_real, lag_end, (of)->inputs)      /* and at its end */                                \
    MANY(cbf_real, size, (of)->states)         /* how far each usually ranges */                   \
    MANY(cbf_real, noise, (of)->states)        /* of each reading, as it is declared; or null */   \
    MANY(cbf_real, alarm,                                                                          \
         (of)->signals) /* the surprise at a drift of 1, or null if none is watched */             \
    MANY(cbf_real, push, (of)->signals) /* the most that disturbances add to each one's rate */    \
    MANY(cbf_real, sensing, CBF_SENSED *(of)->clouds)                                              \
    MANY(cbf_real, dropout, (of)->states) /* the seconds of a loss to ride through, or null */     \
    MANY(cbf_real, scale, (of)->barriers) /* under paper, what makes violations comparable */      \
    MANY(cbf_real, margin, (of)->guards)  /* negative for one sized from the prediction error */   \
    MANY(cbf_real, most_margin, (of)->guards)   /* of that kind */                                 \
    MANY(cbf_real, most_spread, (of)->barriers) /* the same in h, for a plan */                    \
    MANY(cbf_real, decay, (of)->barriers)       /* alpha's rate */                                 \
    MANY(cbf_real, to_h, (of)->barriers)        /* h over its own guard, at rest */                \
    MANY(int, guarded_state, (of)->guarded_states)                                                 \
    MANY(int, held, (of)->states) /* see CbfPredictor */                                           \
    MANY(int, degree, (of)->barriers)                                                              \
    MANY(int, outranked, (of)->barriers) /* by how many barriers, in priority */                   \
    MANY(int, owner, (of)->guards)       /* the guard's barrier */

typedef struct {
    CBF_FILTER_FIELDS(CBF_NUMBER, CBF_ARRAY, 0)
    const CbfNetPair *paper; /* by barrier, or null */
    CbfLearned guarded;
    CbfPlanning planning;
    CbfEstimation estimation;
    CbfTubing tubing;
    CbfCosts cost;
} CbfFilter;

/* The inputs that were sent and are still to act, or still acting. A dead band, a lag and a delay
 * give the same effort in any order but the band's, so the lag is taken before the delay. */
typedef struct {
    bool has_last;
    cbf_real last[CBF_MAX_INPUTS];  /* the latest input, which is not yet in the rest */
    cbf_real level[CBF_MAX_INPUTS]; /* the lagged effort */
    int newest;
    cbf_real
    CBF_SIZED(means,
              CBF_MAX_DELAY *CBF_MAX_INPUTS); /* a ring: its mean over each sample in flight */
} CbfActuator;

/* By input. A target's are NaN until its state has been read. */
typedef struct {
    cbf_real from[CBF_AIMING(CBF_MAX_INPUTS)];   /* the target before this sample */
    cbf_real wanted[CBF_AIMING(CBF_MAX_INPUTS)]; /* the last that was desired */
    cbf_real held[CBF_AIMING(CBF_MAX_INPUTS)];   /* the last that was sent; or else the fallback */
} CbfAims;

typedef struct {
    cbf_real effort[CBF_MAX_INPUTS];
    cbf_real CBF_SIZED(slack, CBF_MAX_GROUPS); /* each guard at the next sample, less its target */
    bool met;                                  /* no slack is negative */
} CbfTrial;

/* The search for the nearest effort whose next sample brings each guard to its target. A plan's
 * constraints count as further guards. */
typedef struct {
    /* Now: each guard's value, and for each guarded state a row of the guards' slopes in it. */
    cbf_real CBF_SIZED(value, CBF_MAX_GUARDS), CBF_SIZED(gradient, CBF_MAX_GUARDS *CBF_MAX_STATES);
    cbf_real CBF_SIZED(target, CBF_MAX_GUARDS); /* -INFINITY leaves a guard out */
    cbf_real CBF_SIZED(aim,
                       CBF_MAX_GROUPS); /* the slack to aim for, so that rounding stays inside */
    cbf_real lower[CBF_MAX_INPUTS], upper[CBF_MAX_INPUTS];
    /* Each is for a barrier: row . (the planned states' moves, and then the effort) >= bound. */
    int constraints;
    cbf_real CBF_SIZED(row, CBF_MAX_CONSTRAINTS *CBF_MAX_VARIABLES), bound[CBF_MAX_CONSTRAINTS];
    int barrier[CBF_MAX_CONSTRAINTS];
    bool is_constrained; /* one of them decided the answer */
    bool is_rough;       /* it ends at the first effort that meets the targets */
    CbfTrial best, trial;

    cbf_real point[CBF_MAX_POINT];            /* that the last trial reached */
    cbf_real CBF_SIZED(bend, CBF_MAX_GUARDS); /* and what it took off each guard for bending down */
    /* The move to the next sample is about base + slope (effort - anchor). */
    bool has_slope;
    cbf_real anchor[CBF_MAX_INPUTS], reach[CBF_MAX_INPUTS];
    cbf_real base[CBF_MAX_STATES], CBF_SIZED(slope, CBF_MAX_STATES *CBF_MAX_INPUTS);
    cbf_real CBF_SIZED(grip, CBF_MAX_GROUPS); /* the length of a guard's latest cut, or 0 */
    int cuts;
} CbfSearch;

/* Whether all the readings came, or some have been lost for no longer than their dropout, or
 * longer. */
typedef enum { CBF_SEEING, CBF_BRIDGING, CBF_BLIND } CbfSight;

/* How a signal has kept to its rate: see senses.c. */
typedef struct {
    cbf_real reading, miss, noise; /* the last two that were known, and the size of its jitter */
    cbf_real sum, moved,
        seconds;      /* of the open stretch: its misses, its predicted moves, and its length */
    cbf_real rate[2]; /* of the misses, in the last stretches */
    cbf_real drift;
} CbfSignal;

/* All that one running filter changes. Set `context` and call cbf_reset before the first step. */
typedef struct {
    void *context;
    const cbf_real *nudge; /* optional: added to an answer that differs from the desired input,
                              which is then filtered again */
    /* Of the last step: the barrier that decided it, or -1. Under guarded, how far each state could
     * be off, the margin of each guard, and that of each barrier in h. */
    int binding;
    cbf_real error[CBF_MAX_STATES], CBF_SIZED(margin, CBF_MAX_GUARDS),
        CBF_SIZED(h_margin, CBF_MAX_BARRIERS);

    bool started;
    cbf_real last_t;
    cbf_real fallback[CBF_MAX_INPUTS];                     /* at the last sample that had one */
    cbf_real lower[CBF_MAX_INPUTS], upper[CBF_MAX_INPUTS]; /* what this sample's input can reach */
    CbfMeter meter;
    const CbfLearned *actuators; /* of this pass: see cbf_actuators */
    CbfActuator actuator;
    CbfAims aims;
    CbfEstimator estimator;
    CbfSight sight;
    /* The fields that the programs read, or null to go without; and the oldest one's age, over what
     * it may be. */
    cbf_real *cloud[CBF_MAX_CLOUDS], staleness;
    cbf_real lost[CBF_BRIDGED(CBF_MAX_STATES)]; /* seconds since each was read */
    CbfSignal CBF_SIZED(signal, CBF_WATCHED(CBF_MAX_SIGNALS));
    cbf_real
        seen[CBF_MAX_POINT]; /* the last sample, with the hidden states and those lost filled in */
    cbf_real state[CBF_MAX_STATES]; /* that the filter acts on */
    cbf_real point[CBF_MAX_POINT];
    cbf_real CBF_SIZED(values, CBF_MAX_VALUES),
        CBF_SIZED(batch, CBF_MAX_OUTPUTS *(CBF_BATCH + 1)); /* scratch */
    cbf_real CBF_SIZED(a, CBF_MAX_ROWS *CBF_MAX_INPUTS), CBF_SIZED(b, CBF_MAX_ROWS);
    CbfPredictor predictor;
    CbfSearch search;
    CbfRanked ranked;
    CbfPlanner planner;
    CbfTube tube;
} CbfWork;

/* Begins a run, with the fallback input in flight. */
CBF_API void cbf_reset(const CbfFilter *filter, CbfWork *work);

/* A step has two halves. The first takes in a sample, into work->seen and work->state, and sets
 * work->fallback and the limits. */
CBF_API void cbf_observe(const CbfFilter *filter, CbfWork *work, cbf_real t, const cbf_real *x);
/* The second chooses u, which is finite and within the limits whatever it is given; but for a
 * target whose state has never been read. */
CBF_API CbfStatus cbf_answer(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                             cbf_real *u);

/* Of the last sample: 1 or more if the model no longer fits or a cloud is stale, and else NaN with
 * no estimator. */
static inline cbf_real cbf_surprise(const CbfFilter *filter, const CbfWork *work)
{
    (void)filter;
    if (CBF_CLOUDS(filter) && work->staleness > 1)
        return work->staleness;
    return CBF_ESTIMATES(filter) ? work->estimator.surprise : (cbf_real)NAN;
}

/* The fallback as a command. A target stays where it is. */
static inline const cbf_real *cbf_held(const CbfFilter *filter, const CbfWork *work)
{
    (void)filter;
    return CBF_AIMS(filter) ? work->aims.held : work->fallback;
}

/* Remembers the targets that were desired, and those that were sent. */
CBF_API void cbf_keep_targets(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                              const cbf_real *u);

/* What the limits alone would make of a desired input. */
CBF_API void cbf_limit(const CbfFilter *filter, const CbfWork *work, const cbf_real *desired,
                       cbf_real *u);

/* Says that the robot was given u instead of the last step's answer. */
CBF_API void cbf_applied(const CbfFilter *filter, CbfWork *work, const cbf_real *u);

#endif
