/* The safety filter, as the tools run it and as it is exported. See dacbarf-method(7).
 *
 * A *guard* is a function of the state that the filter keeps from falling too fast. Guard k, for k
 * below `barriers`, is barrier k's own: h, or psi for degree two. A barrier may have one more. For
 * degree one it is h after the positions have coasted a little, which has a grip where h has none.
 * For degree two it is h itself, a *floor* that the next sample must not go through. */
#ifndef FILTER_FILTER_H
#define FILTER_FILTER_H

#include "core/rank.h"
#include "filter/estimate.h"
#include "filter/rollout.h"

#include <stdbool.h>

#define CBF_DETOURS 2              /* further filterings of one sample, for the sake of the goals */
#define CBF_COAST ((cbf_real)0.15) /* how long positions coast, as a share of 1 / alpha */

typedef enum { CBF_PASS, CBF_FILTERED, CBF_INFEASIBLE, CBF_INVALID } CbfStatus;
typedef enum { CBF_PAPER, CBF_GUARDED, CBF_METHODS } CbfMethod;

/* The filter's constants, listed once for this struct and for the export: ONE(type, member) and
 * MANY(type, member, count). */
#define CBF_FILTER_FIELDS(ONE, MANY, of)                                                           \
    ONE(int, states)                                                                               \
    ONE(int, signals) /* the last of those */                                                      \
    ONE(int, inputs)                                                                               \
    ONE(int, barriers)                                                                             \
    ONE(int, guards)                                                                               \
    ONE(int, slots) /* the most barriers that it watches at a time; 0 for all */                   \
    ONE(int, goals)                                                                                \
    ONE(int, holds)     /* whether the fallback is the program CBF_FALLBACK */                     \
    ONE(int, rows)      /* the most that a QP is given */                                          \
    ONE(int, method)    /* a CbfMethod */                                                          \
    ONE(int, in_flight) /* inputs that the delay reaches back over */                              \
    ONE(cbf_real, dt)                                                                              \
    ONE(cbf_real, trust)      /* 0 when there is no model */                                       \
    ONE(cbf_real, lead)       /* the longest lag; see cbf_predict_lead */                          \
    ONE(cbf_real, shelf_life) /* the seconds for which a rollout may stand for later ones */       \
    ONE(cbf_real, brake_time) /* the least in which it plans to stop; 0 unless it brakes */        \
    ONE(cbf_real, ramp_time)  /* the lag that any input can mimic within its rate limit */         \
    MANY(cbf_real, lower, (of)->inputs)                                                            \
    MANY(cbf_real, upper, (of)->inputs)                                                            \
    MANY(cbf_real, fallback, (of)->inputs)                                                         \
    MANY(cbf_real, fastest, (of)->inputs)  /* the rate limits, or null */                          \
    MANY(cbf_real, unit, (of)->inputs)     /* as in CbfQp */                                       \
    MANY(cbf_real, lag_mean, (of)->inputs) /* the share of the old effort over a sample */         \
    MANY(cbf_real, lag_end, (of)->inputs)  /* and at its end */                                    \
    MANY(cbf_real, scale, (of)->barriers)  /* under paper, what makes violations comparable */     \
    MANY(cbf_real, margin, (of)->guards)   /* negative for one sized from the prediction error */  \
    MANY(cbf_real, most_margin, (of)->guards)  /* of that kind */                                  \
    MANY(cbf_real, least_margin, (of)->guards) /* or null */                                       \
    MANY(cbf_real, decay, (of)->barriers) /* these three are the look-ahead's, and are in h */     \
    MANY(cbf_real, h_margin, (of)->barriers)                                                       \
    MANY(cbf_real, most_spread, (of)->barriers)                                                    \
    /* The rates where each backup would rest, as a run first believes them; or null. */           \
    MANY(cbf_real, resting, (of)->backups.count *(of)->states)                                     \
    MANY(cbf_real, length, (of)->states) /* for these three see control/watch.c */                 \
    MANY(cbf_real, touch, (of)->barriers)                                                          \
    MANY(cbf_real, approach, (of)->barriers)                                                       \
    MANY(cbf_real, share, (of)->barriers) /* for the brake: of h, that may go in one sample */     \
    MANY(int, second, (of)->barriers)     /* its second guard, or -1 */                            \
    MANY(int, speed, (of)->inputs)        /* for the brake: the states that the inputs drive */    \
    MANY(int, place, (of)->inputs)        /* and the state that each is the rate of, or -1 */      \
    MANY(int, watched, (of)->guards)      /* null, but in a view: the whole filter's guards */     \
    MANY(int, held, (of)->states)         /* see CbfPredictor */                                   \
    MANY(int, degree, (of)->barriers)                                                              \
    MANY(int, outranked, (of)->barriers) /* by how many barriers, in priority */                   \
    MANY(int, owner, (of)->guards)       /* the guard's barrier */

typedef struct {
    CBF_FILTER_FIELDS(CBF_NUMBER, CBF_ARRAY, 0)
    const CbfNetPair *paper; /* by barrier, or null */
    CbfLearned guarded;
    CbfBackups backups;
    CbfEstimation estimation;
} CbfFilter;

/* With the look-ahead's two tangents for each barrier. */
static inline int cbf_most_guards(const CbfFilter *filter)
{
    if (CBF_WATCHES(filter))
        return (CBF_LOOKS_AHEAD(filter) ? 4 : 2) * filter->slots;
    return filter->guards + (CBF_LOOKS_AHEAD(filter) ? 2 * filter->barriers : 0);
}

/* The inputs that were sent and are still to act, or still acting. A dead band, a lag and a delay
 * give the same effort in any order but the band's, so the lag is taken before the delay. */
typedef struct {
    bool has_last;
    cbf_real last[CBF_MAX_INPUTS];  /* the latest input, which is not yet in the rest */
    cbf_real level[CBF_MAX_INPUTS]; /* the lagged effort */
    int newest;
    cbf_real
        means[CBF_MAX_DELAY * CBF_MAX_INPUTS]; /* a ring: its mean over each sample in flight */
} CbfActuator;

typedef struct {
    cbf_real effort[CBF_MAX_INPUTS];
    cbf_real slack[CBF_MAX_GUARDS]; /* each guard at the next sample, less its target */
    bool met;                       /* no slack is negative */
} CbfTrial;

/* The search for the nearest effort whose next sample brings each guard to its target. */
typedef struct {
    int guards; /* those past the filter's own are planes, which stay as work->values has them */
    cbf_real target[CBF_MAX_GUARDS]; /* -INFINITY leaves a guard out */
    cbf_real aim[CBF_MAX_GUARDS];    /* the slack to aim for, so that rounding stays inside */
    cbf_real lower[CBF_MAX_INPUTS], upper[CBF_MAX_INPUTS];
    CbfTrial best, trial;

    cbf_real point[CBF_MAX_POINT];
    cbf_real values[CBF_MAX_GUARDS * (CBF_MAX_STATES + 1)]; /* the guards at the last trial */
    /* The move to the next sample is about base + slope (effort - anchor). */
    cbf_real anchor[CBF_MAX_INPUTS], reach[CBF_MAX_INPUTS];
    cbf_real base[CBF_MAX_STATES], slope[CBF_MAX_STATES * CBF_MAX_INPUTS];
    cbf_real grip[CBF_MAX_GUARDS]; /* the length of a guard's latest cut */
    int cuts;
} CbfSearch;

typedef struct {
    cbf_real error[CBF_MAX_STATES]; /* of a prediction from here */
    cbf_real h[CBF_AHEAD(CBF_MAX_WATCHED)], target[CBF_AHEAD(CBF_MAX_WATCHED)];
    cbf_real margin[CBF_AHEAD(CBF_MAX_WATCHED)];
    bool is_stuck;      /* a backup has come to rest where it does not save the robot */
    bool step_suffices; /* the guards of one step can be met */
    cbf_real move[CBF_AHEAD(CBF_MAX_STATES)];   /* to the next sample */
    cbf_real effort[CBF_AHEAD(CBF_MAX_INPUTS)]; /* that makes it */
    cbf_real slack[CBF_AHEAD(CBF_MAX_WATCHED)]; /* of each barrier's own guard, there */
    CbfOutlook now[CBF_MAX_BACKUPS],
        next[CBF_MAX_BACKUPS]; /* by backup, from here and from there */
    int trusted; /* the one of `next` that still stands for the states around it, or -1 */
    cbf_real anchor[CBF_AHEAD(CBF_MAX_POINT)]; /* where `next` began */
    cbf_real away[CBF_AHEAD(CBF_MAX_STATES)];  /* from here to there */
    /* The fallback and the limits, as efforts. */
    cbf_real rest[CBF_AHEAD(CBF_MAX_INPUTS)];
    cbf_real lower[CBF_AHEAD(CBF_MAX_INPUTS)], upper[CBF_AHEAD(CBF_MAX_INPUTS)];
    cbf_real trim[CBF_AHEAD(CBF_MAX_BACKUPS * CBF_MAX_INPUTS)]; /* the backups' efforts at rest */
    CbfRollout rollout;
} CbfAhead;

/* The barriers that are watched, and the filter's arrays for those alone: X(type, member). */
#define CBF_WATCH_BY_BARRIER(X)                                                                    \
    X(cbf_real, decay)                                                                             \
    X(cbf_real, h_margin) X(cbf_real, most_spread) X(int, degree) X(int, outranked)
#define CBF_WATCH_BY_GUARD(X) X(cbf_real, margin) X(cbf_real, most_margin) X(cbf_real, least_margin)
#define CBF_WATCH_ARRAY(type, member) type member[CBF_WATCH(2 * CBF_MAX_WATCHED)];
typedef struct {
    int barriers, guards;
    CBF_WATCH_ARRAY(int, watched) /* guards, of which the first are the barriers' own */
    CBF_WATCH_ARRAY(int, owner)
    CBF_WATCH_ARRAY(cbf_real, depth)
    CBF_WATCH_BY_BARRIER(CBF_WATCH_ARRAY)
    CBF_WATCH_BY_GUARD(CBF_WATCH_ARRAY)
    bool is_watched[CBF_WATCH(CBF_MAX_BARRIERS)];
    cbf_real least[CBF_WATCH(CBF_MAX_BARRIERS)]; /* h, on any backup's trail */
    cbf_real h[CBF_WATCH(CBF_MAX_BARRIERS * CBF_BATCH)];
} CbfWatch;

#define CBF_BRAKE_ROWS 64
#define CBF_SURVEYS 3
/* The robot at one place: it stays as it is under the efforts `hold`, and `mass` times a change in
 * its speeds' rates is what that takes of them. */
typedef struct {
    cbf_real hold[CBF_BRAKE(CBF_MAX_INPUTS)], mass[CBF_BRAKE(CBF_MAX_INPUTS * CBF_MAX_INPUTS)];
    cbf_real rates[CBF_BRAKE(CBF_MAX_STATES)];
} CbfInertia;

typedef struct {
    int age; /* samples, since the margins were sized; -1 before a run */
    cbf_real error[CBF_BRAKE(CBF_MAX_STATES)]; /* that they cover */

    int turn; /* the survey ahead that was last renewed */
    int rows, barrier[CBF_BRAKE(CBF_BRAKE_ROWS)], node[CBF_BRAKE(CBF_BRAKE_ROWS)];
    CbfInertia inertia[CBF_SURVEYS]; /* evenly along the way to a stop */
    cbf_real lower[CBF_BRAKE(CBF_MAX_INPUTS)], upper[CBF_BRAKE(CBF_MAX_INPUTS)]; /* efforts */
    cbf_real
        gain[CBF_BRAKE(CBF_MAX_INPUTS * CBF_MAX_INPUTS)]; /* of the efforts in the speeds' rates */
    cbf_real move[CBF_BRAKE(CBF_MAX_STATES)]; /* to the next sample, under the last effort */
    cbf_real seconds;                         /* that a stop from here takes */
    cbf_real nodes[CBF_BRAKE((CBF_MAX_STATES + 1) * CBF_BATCH)]; /* of that stop */
    cbf_real prospect[CBF_BRAKE(CBF_MAX_BARRIERS)];              /* the least h at those */
    cbf_real haste;  /* the share of a margin that is won back in one sample */
    cbf_real leeway; /* the least prospect of a speed, over its touch */
    cbf_real alarm;  /* from 0 to 1, as a prospect that braking helps falls from half its margin to
                        zero */
    /* By barrier and node: the least h allowed at the next sample, and the h there. */
    cbf_real target[CBF_BRAKE(CBF_MAX_BARRIERS * CBF_BATCH)],
        h[CBF_BRAKE(CBF_MAX_BARRIERS * CBF_BATCH)];
    cbf_real drift[CBF_BRAKE(CBF_MAX_INPUTS)]; /* see cbf_find_drift */
} CbfBrake;

/* All that one running filter changes. Set `context` and call cbf_reset before the first step. */
typedef struct {
    void *context;
    const cbf_real *nudge; /* optional: added to an answer that differs from the desired input,
                              which is then filtered again */
    /* Of the last step: the barrier that decided it, or -1. Under guarded, the margin of each guard
     * that it kept, and of each barrier's own: in h if it brakes, and NaN if that is not watched.
     */
    int binding;
    cbf_real margin[CBF_MAX_GUARDS], own_margin[CBF_MAX_BARRIERS];

    bool started;
    cbf_real last_t;
    cbf_real fallback[CBF_MAX_INPUTS];                     /* at the last sample that had one */
    cbf_real lower[CBF_MAX_INPUTS], upper[CBF_MAX_INPUTS]; /* what this sample's input can reach */
    CbfActuator actuator;
    CbfEstimator estimator;
    cbf_real seen[CBF_MAX_POINT];   /* the last sample, with the hidden states filled in */
    cbf_real state[CBF_MAX_STATES]; /* that the filter acts on */
    cbf_real point[CBF_MAX_POINT];
    cbf_real values[CBF_MAX_GROUPS * (CBF_MAX_STATES + CBF_MAX_INPUTS + 1)];
    cbf_real a[CBF_MAX_ROWS * CBF_MAX_INPUTS], b[CBF_MAX_ROWS];
    CbfPredictor predictor;
    CbfSearch search;
    CbfRanked ranked;
    CbfAhead ahead;
    CbfWatch watch;
    CbfBrake brake;
} CbfWork;

/* Begins a run, with the fallback input in flight. */
CBF_API void cbf_reset(const CbfFilter *filter, CbfWork *work);

/* A step has two halves. The first takes in a sample, into work->seen and work->state, and sets
 * work->fallback and the limits. */
CBF_API void cbf_observe(const CbfFilter *filter, CbfWork *work, cbf_real t, const cbf_real *x);
/* The second chooses u, which is finite and within the limits whatever it is given. */
CBF_API CbfStatus cbf_answer(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                             cbf_real *u);

/* Of the last sample: 1 or more if the model no longer fits, and NaN with no estimator. */
static inline cbf_real cbf_surprise(const CbfFilter *filter, const CbfWork *work)
{
    (void)filter;
    return CBF_ESTIMATES(filter) ? work->estimator.surprise : (cbf_real)NAN;
}

/* Says that the robot was given u instead of the last step's answer. */
CBF_API void cbf_applied(const CbfFilter *filter, CbfWork *work, const cbf_real *u);

#endif
