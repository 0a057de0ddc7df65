/* A *plan* is a way on from the next sample, to an end at which the robot can stay.
 *
 * Each of its *knots* holds one input for its span, with feedback about a reference:
 *
 *     u = reference input + gain (x - reference state),  within the limits.
 *
 * Over the last knot the robot must be steady. From that *end* the last input is held along the
 * *tail*, on which only the pose moves: at rest, in a line or round a circle. */
#ifndef FILTER_PLAN_H
#define FILTER_PLAN_H

#include "filter/point.h"
#include "filter/tuning.h"

#define CBF_TURN ((cbf_real)6.283185307179586)
#define CBF_MAX_NODES (CBF_MAX_KNOTS + 1 + CBF_MAX_TAIL) /* whole batches */

/* A state's part in a plan. No barrier depends on one that is ignored, even through others. The
 * *pose* is what may go on changing when the rest, the *shape*, is steady: positions, a heading,
 * and whatever no input reaches. */
enum { CBF_IGNORED, CBF_SHAPE, CBF_POSE, CBF_HEADING };

/* The planner's constants, listed once for this struct and for the export. Its *variables* are the
 * robot's own states that are not ignored, and then the inputs. */
#define CBF_PLANNING_FIELDS(ONE, MANY, of, filter)                                                 \
    ONE(int, states) /* among the variables; 0 if there is no look-ahead */                        \
    ONE(int, knots)                                                                                \
    ONE(int, nodes)             /* of a path, its tail included */                                 \
    ONE(int, is_rough)          /* whether the rates may jump, or nearly */                        \
    ONE(int, drifts)            /* whether anything moves on the tail */                           \
    ONE(int, laws)              /* the seeds that CBF_LAWS gives */                                \
    ONE(cbf_real, horizon)      /* seconds to the end, at least */                                 \
    ONE(cbf_real, most_horizon) /* and at most */                                                  \
    ONE(cbf_real, slew) /* of an input's scale: a change that no state feels much in a sample */   \
    MANY(cbf_real, share, (of)->knots)  /* of the horizon, in each span */                         \
    MANY(int, driven, (filter)->inputs) /* the speeds, or null if there is no brake */             \
    MANY(int, part, (filter)->states + (filter)->inputs)                                           \
    MANY(int, place, (of)->states + (filter)->inputs)      /* by variable, in a point */           \
    MANY(cbf_real, scale, (of)->states + (filter)->inputs) /* a change in it that matters */       \
    MANY(cbf_real, near, (of)->states + (filter)->inputs)  /* where a linear model serves */       \
    MANY(cbf_real, period, (of)->states)                   /* a full turn, or 0 */                 \
    MANY(cbf_real, steady, (of)->states)                   /* the rate allowed at the end */       \
    MANY(cbf_real, speed, (of)->states)                    /* usual, of a pose that can stop */    \
    MANY(cbf_real, importance, (filter)->barriers) /* from its priority; 1 for the lowest */       \
    MANY(cbf_real, room, (filter)->barriers)       /* a change in h that matters */

typedef struct {
    CBF_PLANNING_FIELDS(CBF_NUMBER, CBF_ARRAY, 0, 0)
} CbfPlanning;

#define CBF_MAX_VARIABLES (CBF_MAX_PLANNED + CBF_MAX_INPUTS)

/* A *node* is a point, with the input that led to it. A span is from one node to the next. */
typedef struct {
    cbf_real node[CBF_AHEAD(CBF_MAX_NODES * CBF_MAX_POINT)];
    cbf_real span[CBF_AHEAD(CBF_MAX_NODES)];
} CbfPath;

typedef struct {
    cbf_real horizon; /* seconds to the end, as it was laid out; 0 if there is no plan */
    CbfPath reference;
    /* By knot and input: on the variables' deviations. Only a rate limit gives the inputs' any. */
    cbf_real gain[CBF_AHEAD(CBF_MAX_KNOTS * CBF_MAX_INPUTS * CBF_MAX_FED_BACK)];
    /* Past the end: the same, and the variables at which the robot stays. */
    cbf_real stay[CBF_AHEAD(CBF_MAX_INPUTS * CBF_MAX_FED_BACK)],
        steady[CBF_AHEAD(CBF_MAX_VARIABLES)];
} CbfPlan;

/* The model about a path, for n states and m inputs. */
typedef struct {
    int turn;
    cbf_real anchor[CBF_AHEAD(CBF_MAX_MODELS * (CBF_MAX_VARIABLES + 1))]; /* and the span there */
    cbf_real rates[CBF_AHEAD(CBF_MAX_NODES * CBF_MAX_STATES)]; /* the last means, by span */
    /* By span: the integrator's matrix, n x n, and the slopes of the move, n x (n + m). */
    cbf_real implicit[CBF_AHEAD(CBF_MAX_MODELS * CBF_MAX_PLANNED * CBF_MAX_PLANNED)];
    cbf_real move[CBF_AHEAD(CBF_MAX_MODELS * CBF_MAX_PLANNED * CBF_MAX_VARIABLES)];
} CbfLinear;

/* A *rollout* is the path that a plan takes from some state, on the model. */
typedef struct {
    CbfPath path;
    cbf_real h[CBF_AHEAD(CBF_MAX_NODES * CBF_MAX_BARRIERS)]; /* see cbf_h_at */
    cbf_real unsteadiness; /* the sum of the squares of the last rates, over those allowed */
    cbf_real error; /* the square of the largest that a span's solution has left, in scales */
} CbfRollout;

/* What the checker makes of a rollout. */
typedef struct {
    bool passes;           /* every barrier meets its target, and the end is steady */
    bool has_reserve;      /* it passes, and leaves some of each input unused */
    bool is_safe;          /* it would pass with no margin */
    cbf_real shortfall;    /* the most by which a target is missed, in rooms */
    cbf_real unsteadiness; /* as in the rollout */
    int barrier;           /* the one that is nearest to its target, or furthest below it */
} CbfVerdict;

/* A local minimum of a barrier along a rollout: `share` of the way from `node` to the next. */
typedef struct {
    cbf_real h, share;
    int node;
} CbfDip;

typedef struct {
    /* The plan that the checker last passed, and the one that will be so at the next sample. */
    CbfPlan kept, next;
    CbfPlan draft, rival;   /* the optimiser's, and a seed that may take its place */
    cbf_real authority;     /* the share of each input that those are meant to use */
    cbf_real stop, strain;  /* of the last brake: its seconds, and 1 where it has no reserve left */
    int seeds, rival_steps; /* begun so far, and the steps that the rival has left */
    cbf_real tried;         /* the last horizon, while the draft has been strained */
    int strained;           /* jobs in a row */
    int spent;              /* rollouts, in this sample */
    int idle;               /* samples since the last job */
    int unfitted, failures; /* jobs since a new grid was tried, and since the draft passed */
    bool is_rivals_turn, was_grid; /* the last rival was the draft on another grid */
    bool is_inside;                /* the robot is in the safe set */
    bool is_off_grid;              /* the draft has the spans of a plan that was followed */
    bool is_current;               /* the draft's rollout is the one that was last kept */
    bool is_near, is_constrained;  /* the last proposal had constraints; one of them decided it */

    /* Of this sample. The fallback and the limits are efforts, and the others by barrier. */
    cbf_real rest[CBF_AHEAD(CBF_MAX_INPUTS)];
    cbf_real lower[CBF_AHEAD(CBF_MAX_INPUTS)], upper[CBF_AHEAD(CBF_MAX_INPUTS)];
    cbf_real h[CBF_AHEAD(CBF_MAX_BARRIERS)];
    CbfDip least[CBF_AHEAD(CBF_MAX_BARRIERS)]; /* of the last check; node -1 if it is no dip */

    CbfVerdict verdict, judged; /* on the next plan, and on the draft */
    CbfLinear linear;
    CbfRollout rollout;
    /* The optimiser's: see optimise.c. */
    cbf_real offset[CBF_AHEAD(CBF_MAX_KNOTS * CBF_MAX_INPUTS)];
    cbf_real base[CBF_AHEAD(CBF_MAX_BARRIERS)], comfort[CBF_AHEAD(CBF_MAX_BARRIERS)];
    cbf_real sag[CBF_AHEAD(CBF_MAX_BARRIERS)], damping;
    cbf_real gap[CBF_AHEAD(CBF_MAX_NODES * CBF_MAX_PLANNED)];
    cbf_real weight[CBF_AHEAD(CBF_MAX_NODES)];
    cbf_real square[CBF_AHEAD(5 * CBF_MAX_VARIABLES * (CBF_MAX_VARIABLES + 1))];
} CbfPlanner;

#endif
