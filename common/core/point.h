/* A *point* is the array of variables that every expression of a system is a function of. This is
 * the one place that says what it holds, and in which order. */
#ifndef CORE_POINT_H
#define CORE_POINT_H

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
    CBF_RATES,      /* point, with efforts for inputs -> the states' rates */
    CBF_GAINS,      /* point -> g */
    CBF_JACOBIAN,   /* point, with efforts -> by planned state: its rate's slope in each variable */
    CBF_GUARDS,     /* point -> by guard: its value */
    CBF_ALPHAS,     /* a value by guard -> alpha of each */
    CBF_LAWS,       /* point -> by backup law: its inputs */
    CBF_SLOPES, /* point, with efforts -> by state: its rate's slope in each state and parameter */
    CBF_VARIED, /* point, with efforts, and then the parameters -> the rates, in place of those */
    CBF_GIVEN, /* the estimator's beliefs, as given values -> those and all that follow from them */
    CBF_PROGRAMS
} CbfProgram;

#define CBF_BATCH 8

/* Whoever embeds the filter defines the rest.
 *
 * The programs that go by barrier, guard or law are in *groups*, and give only the `count` that are
 * listed in `some`. Without a list they give all. */
CBF_API void cbf_evaluate_some(void *context, CbfProgram program, const int *some, int count,
                               const cbf_real *in, cbf_real *out);
/* The same at the first `lanes` of CBF_BATCH points, for a program of `count` outputs. Each
 * variable and each output is then CBF_BATCH numbers in a row. */
CBF_API void cbf_evaluate_batch(void *context, CbfProgram program, const int *some, int count,
                                int lanes, const cbf_real *in, cbf_real *out);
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
    for (int i = 0; i < count; i++) {
        cbf_real value = values[i];
        CBF_UNROLLED
        for (int lane = 0; lane < CBF_BATCH; lane++)
            batch[i * CBF_BATCH + lane] = value;
    }
}

/* For the lists of constants that make both a struct and its export. */
#define CBF_NUMBER(type, member) type member;
#define CBF_ARRAY(type, member, count) const type *member;
#define CBF_ENTRIES(rows, columns) ((rows) * ((columns) + ((columns) == 0)))

#endif
