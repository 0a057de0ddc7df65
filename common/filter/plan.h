/* A *plan* is a way on from the next sample, to an end at which the robot can stay.
 *
 * Each of its *knots* holds one input for its span, with feedback about a reference:
 *
 *     u = reference input + gain (x - reference x),  within the limits,
 *
 * where x is the state and the input before.
 *
 * Over the last knot the robot must be steady. From that *end* the last input is held along the
 * *tail*, on which only the pose moves: at rest, in a line or round a circle. */
#ifndef FILTER_PLAN_H
#define FILTER_PLAN_H

#include "core/point.h"
#include "core/tuning.h"

#define CBF_TURN ((cbf_real)6.283185307179586)
#define CBF_MAX_NODES (CBF_MAX_KNOTS + 1 + CBF_MAX_TAIL) /* whole batches */

/* A state's part in a plan. No barrier depends on one that is ignored, even through others. The
 * *pose* is what may go on changing when the rest, the *shape*, is steady: positions, a heading,
 * and whatever no input reaches. */
enum { CBF_IGNORED, CBF_SHAPE, CBF_POSE, CBF_HEADING };

/* What a barrier does by itself. */
enum { CBF_MOVES, CBF_STANDS, CBF_STRAYS };

/* The planner's constants, listed once for this struct and for the export. Its *variables* are the
 * robot's own states that are not ignored, and then the inputs. */
#define CBF_PLANNING_FIELDS(ONE, MANY, of, filter)                                                 \
    ONE(int, states) /* among the variables; 0 if there is no look-ahead */                        \
    ONE(int, read)   /* the first so many of those are what the barriers read */                   \
    ONE(int, knots)                                                                                \
    ONE(int, nodes)             /* of a path, its tail included */                                 \
    ONE(int, has_jacobian)      /* else the slopes are differences of the rates */                 \
    ONE(int, drifts)            /* whether anything moves on the tail */                           \
    ONE(int, balances)          /* whether only feedback keeps it at an end */                     \
    ONE(int, trails)            /* whether its efforts lag their commands: see cbf_lag_over */     \
    ONE(int, idles)             /* whether an input rests at a limit: see cbf_is_idle */           \
    ONE(int, ramps)             /* whether its brake is the ramp */                                \
    ONE(int, laws)              /* the seeds that CBF_LAWS gives */                                \
    ONE(cbf_real, horizon)      /* seconds to the end, at least */                                 \
    ONE(cbf_real, most_horizon) /* and at most */                                                  \
    ONE(cbf_real, settling)     /* after a ramp, until its lags are at rest */                     \
    ONE(cbf_real, smoothness) /* seconds: a change of input in that time costs as its size does */ \
    ONE(cbf_real, slew) /* of an input's scale: a change that no state feels much in a sample */   \
    MANY(cbf_real, share, (of)->knots)            /* of the horizon, in each span */               \
    MANY(cbf_real, reserve, 2 * (filter)->inputs) /* at first: see CbfPlanner */                   \
    MANY(int, driven, (filter)->inputs)           /* the speeds, or null if there is no brake */   \
    MANY(int, part, (filter)->states + (filter)->inputs)                                           \
    MANY(int, place, (of)->states + (filter)->inputs)      /* by variable, in a point */           \
    MANY(cbf_real, scale, (of)->states + (filter)->inputs) /* a change in it that matters */       \
    MANY(cbf_real, near, (of)->states + (filter)->inputs)  /* where a linear model serves */       \
    MANY(cbf_real, doubt, (of)->states)            /* the least error beside a brake, or null */   \
    MANY(cbf_real, period, (of)->states)           /* a full turn, or 0 */                         \
    MANY(cbf_real, steady, (of)->states)           /* the rate allowed at the end */               \
    MANY(cbf_real, speed, (of)->states)            /* usual, of a pose that can stop */            \
    MANY(int, stands, (filter)->barriers)          /* beside a ramp: CBF_MOVES...; or null */      \
    MANY(cbf_real, importance, (filter)->barriers) /* from its priority; 1 for the lowest */       \
    MANY(cbf_real, room, (filter)->barriers)       /* a change in h that matters */

typedef struct {
    CBF_PLANNING_FIELDS(CBF_NUMBER, CBF_ARRAY, 0, 0)
} CbfPlanning;

#define CBF_MAX_VARIABLES (CBF_MAX_PLANNED + CBF_MAX_INPUTS)

/* A *node* is a point, with the input that led to it. A span is from one node to the next. */
typedef struct {
    cbf_real CBF_SIZED(node, CBF_AHEAD(CBF_MAX_NODES *CBF_MAX_POINT));
    cbf_real span[CBF_AHEAD(CBF_MAX_NODES)];
} CbfPath;

/* What the checker makes of a rollout. */
typedef struct {
    bool is_known;         /* the meter lasted; if not, the plan has failed */
    bool passes;           /* every barrier meets its target, and the end is steady */
    bool has_reserve;      /* it passes, and keeps out of the reserve */
    bool is_safe;          /* it would pass with no margin */
    cbf_real shortfall;    /* the most by which a target is missed, in rooms */
    cbf_real unsteadiness; /* as in the rollout */
    int barrier;           /* the one that is nearest to its target, or furthest below it */
    /* Of a ramp: the rooms by which it is unsafe at what stands still; infinite at what strays. */
    cbf_real standing;
} CbfVerdict;

typedef struct {
    cbf_real horizon;   /* seconds to the end, as it was laid out; 0 if there is no plan */
    cbf_real stops;     /* the time at which a ramp is at rest */
    CbfVerdict verdict; /* the last that was known */
    int unchecked;      /* samples in which it has been followed since then */
    CbfPath reference;
    /* By knot and input: on the variables' deviations. */
    cbf_real CBF_SIZED(gain, CBF_AHEAD(CBF_MAX_KNOTS *CBF_MAX_INPUTS *CBF_MAX_VARIABLES));
    /* Past the end: the same, and the variables at which the robot stays. */
    cbf_real CBF_SIZED(stay, CBF_AHEAD(CBF_MAX_INPUTS *CBF_MAX_VARIABLES));
    cbf_real steady[CBF_AHEAD(CBF_MAX_VARIABLES)];
} CbfPlan;

/* A local minimum of a barrier along a rollout: `share` of the way from `node` to the next. */
typedef struct {
    cbf_real h, share;
    int node;
} CbfDip;

/* How a plan's inputs are taken: as they come, short of the reserve, or with no feedback. */
typedef enum { CBF_FREELY, CBF_SPARINGLY, CBF_BLINDLY } CbfManner;

/* A *rollout* is the path that a plan takes from some state, on the model. */
typedef struct {
    CbfPath path;
    int rolled; /* spans, so far */
    CbfManner manner;
    cbf_count on_models; /* what it has spent */
    bool is_stale;       /* the meter has denied it a new model */
    bool is_checked;
    bool is_lost; /* a brake's, at its last check */
    cbf_real CBF_SIZED(h, CBF_AHEAD(CBF_MAX_NODES *CBF_MAX_BARRIERS)); /* see cbf_h_at */
    cbf_real unsteadiness; /* the sum of the squares of the last rates, over those allowed */
    cbf_real error; /* the square of the largest that a span's solution has left, in scales */
    CbfDip CBF_SIZED(least,
                     CBF_AHEAD(CBF_MAX_BARRIERS)); /* of its check; node -1 if it is no dip */

    /* By span, and kept from one rollout to the next: the last mean rates; and a linear model,
     * which is the slopes of the move, n x (n + m), with the variables and the span where it was
     * taken. */
    cbf_real CBF_SIZED(rates, CBF_AHEAD(CBF_MAX_NODES *CBF_MAX_STATES));
    cbf_real CBF_SIZED(move, CBF_AHEAD(CBF_MAX_MODELS *CBF_MAX_PLANNED *CBF_MAX_VARIABLES));
    cbf_real CBF_SIZED(anchor, CBF_AHEAD(CBF_MAX_MODELS *(CBF_MAX_VARIABLES + 1)));
} CbfRollout;

/* The stages of a job, in their order: see propose/job.c. */
typedef enum {
    CBF_IDLE,
    CBF_LAYING,
    CBF_JOINING,
    CBF_REFINING,
    CBF_RESTORING,
    CBF_ROLLING,
    CBF_JUDGING,
    CBF_APPRAISING,
    CBF_SWEEPING,
    CBF_STEPPING,
    CBF_WEIGHING,
    CBF_DONE
} CbfStage;

/* A *job* is one step of the optimiser on a plan of its own. It shares no memory with the checker,
 * so it can stop wherever the meter runs out, and go on at the next sample. */
typedef struct {
    CbfPlan plan;
    CbfStage stage;
    int at, tries;  /* the span within that stage, and the lengths of step so far */
    int law;        /* that lays the plan */
    bool owes_step; /* it has yet to take one */
    bool has_gaps;  /* the plan is a guess, whose nodes need not follow from one another */
    bool stands;    /* that guess is the robot standing where it is */
    bool is_astray; /* its step has run away, so it is to be refined */
    int refined;    /* so many times */
    cbf_real cost, error, damping;

    /* The optimiser's: see propose/optimise.c. */
    cbf_real CBF_SIZED(offset, CBF_OPTIMISED(CBF_MAX_KNOTS *CBF_MAX_INPUTS));
    cbf_real CBF_SIZED(base, CBF_OPTIMISED(CBF_MAX_BARRIERS)),
        CBF_SIZED(comfort, CBF_OPTIMISED(CBF_MAX_BARRIERS));
    cbf_real CBF_SIZED(sag, CBF_OPTIMISED(CBF_MAX_BARRIERS));
    int CBF_SIZED(lowest, CBF_OPTIMISED(CBF_MAX_BARRIERS)); /* the span that sags */
    cbf_real CBF_SIZED(gap, CBF_OPTIMISED(CBF_MAX_NODES *CBF_MAX_PLANNED));
    cbf_real weight[CBF_OPTIMISED(CBF_MAX_NODES)];
    cbf_real CBF_SIZED(value, CBF_OPTIMISED(CBF_MAX_VARIABLES *(CBF_MAX_VARIABLES + 1)));
    cbf_real CBF_SIZED(aside,
                       CBF_TRAILING(CBF_MAX_INPUTS *(CBF_MAX_INPUTS + CBF_MAX_VARIABLES + 1)));
} CbfJob;

/* What a job's plan is to the draft: itself, one that takes its place, or one that may. */
typedef enum { CBF_OWN, CBF_FORCED, CBF_RIVAL } CbfRole;

/* The care of the draft: see propose/draft.c. Its counts are of jobs. */
typedef struct {
    CbfRole role;
    cbf_real cost, damping;  /* the draft's, at its last job */
    int age;                 /* samples since the job began */
    int seeds, rival_steps;  /* begun so far, and the steps that the rival has left */
    cbf_real tried;          /* the last horizon, while the draft has been strained */
    int strained, own;       /* in a row: with that strain, and on the draft itself */
    int unfitted, failures;  /* since a new grid was tried, and since the draft passed */
    bool was_grid;           /* the last rival was the draft on another grid */
    bool is_off_grid;        /* the draft has the spans of a plan that was followed */
    bool is_shifted;         /* it may have moved on since its rollout */
    bool is_new;             /* it is a job's, and the checker has not yet seen it */
    bool was_quick;          /* the last job took no more than a sample */
    bool was_passing;        /* the draft, when this job began */
    bool is_due, has_mended; /* this sample is to have a job; it has had its jobs */
} CbfCare;

typedef struct {
    /* The plan that was last chosen, the one that will be so at the next sample, and the one that
     * proposals are tried on. */
    CbfPlan kept, next, draft;
    /* By input, at its lower end and its upper: the share of the way there that plans leave. */
    cbf_real reserve[CBF_AHEAD(2 * CBF_MAX_INPUTS)];
    /* By planned state: how far its rate may be off while the inputs idle. */
    cbf_real idle_doubt[CBF_AHEAD(CBF_MAX_PLANNED)];
    cbf_real urgency;      /* the share that they are to use besides, while they fail */
    cbf_real stop, strain; /* of the last brake: its seconds, and 1 where it has no reserve left */
    int model_turn, reserve_turn;
    cbf_count check_cost,
        brake_cost;               /* what the checker's last rollout needed, and the last brake */
    bool is_current;              /* the checker's rollout is the draft's */
    bool is_near, is_constrained; /* the last proposal had constraints; one of them decided it */
    bool was_short;               /* the meter has denied the checker a rollout */
    cbf_real leash;               /* see cbf_propose */
    bool was_accepted;
    bool has_wished;
    cbf_real wished[CBF_AHEAD(CBF_MAX_INPUTS)]; /* the desired effort of that proposal */

    /* Of this sample. The fallback and the limits are efforts, and h is by barrier. */
    bool trails; /* this pass has lags, and then its plans start from: */
    cbf_real start[CBF_TRAILING(CBF_MAX_POINT)];
    bool is_inside;                    /* the robot is in the safe set */
    bool has_checked;                  /* the checker has begun a rollout */
    bool has_chosen, has_offered_kept; /* `next` is a plan from here; the kept one was offered */
    cbf_real rest[CBF_AHEAD(CBF_MAX_INPUTS)];
    cbf_real lower[CBF_AHEAD(CBF_MAX_INPUTS)], upper[CBF_AHEAD(CBF_MAX_INPUTS)];
    cbf_real
        spared[CBF_AHEAD(4 * CBF_MAX_INPUTS)]; /* the same, short of the reserve: see cbf_spared */
    cbf_real CBF_SIZED(h, CBF_AHEAD(CBF_MAX_BARRIERS));

    CbfRollout rollout[CBF_MAX_ROLLOUTS]; /* the checker's, and the job's if there are any */
    CbfJob job;
    CbfCare care;
    cbf_real CBF_SIZED(square,
                       CBF_AHEAD(4 * CBF_MAX_VARIABLES * (CBF_MAX_VARIABLES + 1))); /* scratch */
} CbfPlanner;

#endif
