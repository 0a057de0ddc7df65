/* A *point* is the array of variables that every expression of a system is a function of. This is
 * the one place that says what it holds, and in which order. */
#ifndef FILTER_POINT_H
#define FILTER_POINT_H

#include "core/real.h"

/* X(kind, count), for n states and m inputs. The states come first, so that a state is the start
 * of a point, and t follows them, as integrators expect. A program reads only what it uses. */
#define CBF_POINT_KINDS(X, n, m)                                                                   \
    X(state, n)                                                                                    \
    X(time, 1)                                                                                     \
    X(input, m)                                                                                    \
    X(argument, 1) /* of an alpha */                                                               \
    X(coasting, 1) /* a factor on the time that positions coast */                                 \
    X(learned, 1)  /* 1 for the learned dynamics and 0 for the nominal, where both are compiled */

#define CBF_POINT_MEMBER(kind, count) int kind;
#define CBF_AND_COUNT(kind, count) (count) + /* NOLINT(bugprone-macro-parentheses) */
#define CBF_POINT_PLACE(kind, count) at.kind = at.size, at.size += (count);

/* Where each kind begins. */
typedef struct {
    CBF_POINT_KINDS(CBF_POINT_MEMBER, 0, 0)
    int size;
} CbfPlaces;

#define CBF_POINT_SIZE(n, m) (CBF_POINT_KINDS(CBF_AND_COUNT, n, m) 0)
#define CBF_MAX_POINT CBF_POINT_SIZE(CBF_MAX_STATES, CBF_MAX_INPUTS)

static inline CbfPlaces cbf_places(int states, int inputs)
{
    CbfPlaces at;
    at.size = 0;
    CBF_POINT_KINDS(CBF_POINT_PLACE, states, inputs)
    return at;
}

/* `u` may be null, for a function of the state and time alone. */
static inline void cbf_set_point(int states, int inputs, cbf_real *point, cbf_real t,
                                 const cbf_real *x, const cbf_real *u)
{
    CbfPlaces at = cbf_places(states, inputs);
    cbf_assign(point + at.state, x, states);
    point[at.time] = t;
    if (u)
        cbf_assign(point + at.input, u, inputs);
}

/* The functions that come from the system and the model. */
typedef enum {
    CBF_CONTROLLER, /* point -> the desired input */
    CBF_FALLBACK,   /* point -> the fallback input */
    CBF_GOALS, /* point -> by goal: what the inputs must take off its rate, and their gains in that
                */
    CBF_BARRIERS,   /* point -> h by barrier */
    CBF_CONDITIONS, /* point -> by barrier: its guard's drift + alpha, input gains, and for networks
                       its gradient */
    CBF_RATES,      /* point, with efforts for inputs -> f + g effort */
    CBF_GAINS,      /* point -> g */
    CBF_GUARDS,     /* point -> by guard: its value and gradient */
    CBF_CURVATURES, /* point -> by guard: its second derivative in each state */
    CBF_ALPHAS,     /* a value by guard -> alpha of each; in groups, one value for all */
    CBF_LINEAR, /* point, with efforts -> by state: its rate, its gains and its rate's gradient */
    CBF_EDGES,  /* point -> by barrier: the gradient of h */
    CBF_BACKUP, /* point -> by input: the user's backup and its gradient */
    CBF_SLOPES, /* point, with efforts -> by state: its rate's slope in each state and parameter */
    CBF_VARIED, /* point, with efforts, and then the parameters -> the rates, in place of those */
    CBF_GIVEN, /* the estimator's beliefs, as given values -> those and all that follow from them */
    CBF_PROGRAMS
} CbfProgram;

#define CBF_BATCH 8

/* Whoever embeds the filter defines the rest.
 *
 * With many barriers, the programs that go by barrier or by guard are in *groups*, and give only
 * the `count` that are listed in `some`. Without a list they give all. */
CBF_API void cbf_evaluate_some(void *context, CbfProgram program, const int *some, int count,
                               const cbf_real *in, cbf_real *out);
/* The same at CBF_BATCH points, for CBF_BARRIERS in groups and for CBF_VARIED. Each variable and
 * each output is then so many numbers in a row. */
CBF_API void cbf_evaluate_batch(void *context, CbfProgram program, const int *some, int count,
                                const cbf_real *in, cbf_real *out);
/* Takes new beliefs at the start of `given`, fills in the rest by CBF_GIVEN, and makes all the
 * programs read them. */
CBF_API void cbf_give(void *context, cbf_real *given);

static inline void cbf_evaluate(void *context, CbfProgram program, const cbf_real *in,
                                cbf_real *out)
{
    cbf_evaluate_some(context, program, 0, 0, in, out);
}

/* Puts the same values in each lane of a batch. */
static inline void cbf_fill_batch(cbf_real *batch, const cbf_real *values, int count)
{
    for (int i = 0; i < count; i++)
        for (int lane = 0; lane < CBF_BATCH; lane++)
            batch[i * CBF_BATCH + lane] = values[i];
}

static inline cbf_real cbf_batch_least(const cbf_real *lanes)
{
    cbf_real half[CBF_BATCH / 2];
    for (int lane = 0; lane < CBF_BATCH / 2; lane++)
        half[lane] = cbf_smaller(lanes[lane], lanes[CBF_BATCH / 2 + lane]);
    return cbf_smaller(cbf_smaller(half[0], half[2]), cbf_smaller(half[1], half[3]));
}

/* The step of a finite difference, as a share of 1 + |x|. */
#define CBF_NUDGE (CBF_EPSILON < (cbf_real)1e-10 ? (cbf_real)1e-6 : (cbf_real)2e-3)

#endif
