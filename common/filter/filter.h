/* The safety filter, as the tools run it and as it is exported. See dacbarf-method(7).
 *
 * A *guard* is a function of the state that the filter keeps from falling too fast. Guard k, for k
 * below `barriers`, is barrier k's own: h, or psi for degree two. Each later one is a barrier's h
 * after the positions have coasted a little, which has a grip where h has none. */
#ifndef FILTER_FILTER_H
#define FILTER_FILTER_H

#include "filter/point.h"
#include "filter/predict.h"
#include "filter/qp.h"

#include <stdbool.h>

#define CBF_MAX_GUARDS (2 * CBF_MAX_BARRIERS)
#define CBF_COAST ((cbf_real)0.15) /* how long positions coast, as a share of 1 / alpha */

typedef enum { CBF_PASS, CBF_FILTERED, CBF_INFEASIBLE, CBF_INVALID } CbfStatus;
typedef enum { CBF_PAPER, CBF_GUARDED, CBF_METHODS } CbfMethod;

/* The functions that come from the system. */
typedef enum {
    CBF_CONTROLLER, /* x, t -> the desired input */
    CBF_BARRIERS,   /* x, t -> h by barrier */
    CBF_CONDITIONS, /* x, t -> by barrier: its guard's drift + alpha, input gains and gradient */
    CBF_NOMINAL,    /* x, t -> see CBF_NOMINAL_SIZE */
    CBF_GUARDS,     /* point -> by guard: its value and gradient */
    CBF_CURVATURES, /* point -> by guard: its second derivative in each state */
    CBF_ALPHAS,     /* a value by guard -> alpha of each */
    CBF_PROGRAMS
} CbfProgram;

/* Whoever embeds the filter defines this. */
CBF_API void cbf_evaluate(void *context, CbfProgram program, const cbf_real *in, cbf_real *out);

/* The filter's constants, listed once for this struct and for the export: ONE(type, member) and
 * MANY(type, member, count). */
#define CBF_NUMBER(type, member) type member;
#define CBF_ARRAY(type, member, count) const type *member;
#define CBF_FILTER_FIELDS(ONE, MANY, of)                                                           \
    ONE(int, states)                                                                               \
    ONE(int, inputs)                                                                               \
    ONE(int, barriers)                                                                             \
    ONE(int, guards)                                                                               \
    ONE(int, rows)      /* the most that a QP is given */                                          \
    ONE(int, method)    /* a CbfMethod */                                                          \
    ONE(int, in_flight) /* inputs that the delay reaches back over */                              \
    ONE(cbf_real, dt)                                                                              \
    ONE(cbf_real, trust) /* 0 when there is no model */                                            \
    MANY(cbf_real, lower, (of)->inputs)                                                            \
    MANY(cbf_real, upper, (of)->inputs)                                                            \
    MANY(cbf_real, fallback, (of)->inputs)                                                         \
    MANY(cbf_real, scale, (of)->guards)  /* a typical value, to make violations comparable */      \
    MANY(cbf_real, margin, (of)->guards) /* negative for one sized from the prediction error */    \
    MANY(int, degree, (of)->barriers)                                                              \
    MANY(int, owner, (of)->guards) /* the guard's barrier */

typedef struct {
    CBF_FILTER_FIELDS(CBF_NUMBER, CBF_ARRAY, 0)
    CbfNetPair paper[CBF_MAX_BARRIERS];
    CbfResidual guarded;
} CbfFilter;

/* The search for the nearest effort whose next sample brings each guard to its target. */
typedef struct {
    cbf_real target[CBF_MAX_GUARDS]; /* -INFINITY leaves a guard out */
    cbf_real slack[CBF_MAX_GUARDS];  /* value less target at the last effort tried, over scale */
    cbf_real aim[CBF_MAX_GUARDS];    /* the slack to aim for, so that rounding stays inside */
    cbf_real lower[CBF_MAX_INPUTS], upper[CBF_MAX_INPUTS];
    cbf_real point[CBF_MAX_POINT];
    cbf_real values[CBF_MAX_GUARDS * (CBF_MAX_STATES + 1)];
    int cuts, cut_guard[CBF_MAX_ROWS];
} CbfSearch;

/* All that one running filter changes. Set `context` and call cbf_reset before the first step. */
typedef struct {
    void *context;
    const cbf_real *nudge; /* optional: added to an answer that differs from the desired input,
                              which is then filtered again */
    bool started;
    cbf_real last_t;
    int newest;
    cbf_real sent[CBF_MAX_DELAY * CBF_MAX_INPUTS]; /* a ring of `in_flight` inputs */

    cbf_real point[CBF_MAX_POINT];
    cbf_real values[CBF_MAX_GUARDS * (CBF_MAX_STATES + CBF_MAX_INPUTS + 1)];
    cbf_real a[CBF_MAX_ROWS * CBF_MAX_INPUTS], b[CBF_MAX_ROWS];
    CbfPredictor predictor;
    CbfSearch search;
    CbfQpWork qp;
} CbfWork;

/* Begins a run, with the fallback input in flight. */
CBF_API void cbf_reset(const CbfFilter *filter, CbfWork *work);

/* Chooses u, which is finite and within the limits whatever it is given. */
CBF_API CbfStatus cbf_step(const CbfFilter *filter, CbfWork *work, cbf_real t, const cbf_real *x,
                           const cbf_real *desired, cbf_real *u);

/* Says that the robot was given u instead of the last step's answer. */
CBF_API void cbf_applied(const CbfFilter *filter, CbfWork *work, const cbf_real *u);

#endif
