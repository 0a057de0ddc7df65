/* The estimator: one extended Kalman filter on the states and the *beliefs*, which are the
 * uncertain parameters and then a drift in some states' rates. See dacbarf-learning(7). */
#ifndef ESTIMATE_ESTIMATE_H
#define ESTIMATE_ESTIMATE_H

#include "core/factors.h"
#include "core/tuning.h"
#include "estimate/predict.h"

/* Its constants, listed once for this struct and for the export. */
#define CBF_ESTIMATION_FIELDS(ONE, MANY, of, inputs)                                               \
    ONE(int, states) /* without the signals; 0 if there is no estimator */                         \
    ONE(int, parameters)                                                                           \
    ONE(int, finds_delay)  /* the last parameter is the delay, in samples */                       \
    ONE(int, is_curved)    /* the rates are not affine in the efforts */                           \
    ONE(int, disturbances) /* so many before it are those */                                       \
    ONE(int, dampings)     /* and so many before them are those: see cbf_admit_dampings */         \
    ONE(int, varies) /* the size of a point, if slopes are differences of CBF_VARIED; else 0 */    \
    ONE(int, beliefs)                                                                              \
    ONE(cbf_real, dt)                                                                              \
    ONE(cbf_real, horizon)                                                                         \
    ONE(cbf_real, blur)    /* samples, by which a rate may be out of step with its position */     \
    ONE(cbf_real, seconds) /* the robot's own time */                                              \
    MANY(cbf_real, start, (of)->states + (of)->beliefs) /* of a state, only if it is hidden */     \
    MANY(cbf_real, prior, (of)->states + (of)->beliefs) /* variances */                            \
    MANY(cbf_real, first, (of)->states + (of)->beliefs) /* those that a run starts with */         \
    MANY(cbf_real, nominal, (of)->disturbances > 0 ? (of)->parameters : 0)                         \
    MANY(cbf_real, low, (of)->parameters)                                                          \
    MANY(cbf_real, high, (of)->parameters)                                                         \
    MANY(cbf_real, size, (of)->states)    /* how far a state usually ranges */                     \
    MANY(cbf_real, noise, (of)->states)   /* the standard deviation that is known of it */         \
    MANY(cbf_real, quantum, (of)->states) /* the step of its reading, or infinity */               \
    MANY(cbf_real, error, (of)->states)   /* of the model, over the horizon */                     \
    MANY(cbf_real, slip, inputs) /* the seconds by which each one's timing may be off, or null */  \
    MANY(cbf_real, period, (of)->states)                                                           \
    MANY(int, rate, (of)->states) /* the state that is its rate, or -1 */                          \
    MANY(int, hidden, (of)->states)                                                                \
    MANY(int, drifting, (of)->beliefs - (of)->parameters) /* the state of each drift */

typedef struct {
    CBF_ESTIMATION_FIELDS(CBF_NUMBER, CBF_ARRAY, 0, 0)
} CbfEstimation;

#define CBF_MAX_TRACKED (CBF_MAX_STATES + CBF_MAX_BELIEFS)

/* What is kept of one state's sensor. */
typedef struct {
    cbf_real last;                   /* reading, or NaN */
    cbf_real miss;                   /* of the last step between two readings, or NaN */
    cbf_real quantum;                /* its least change that was not zero, or infinity */
    cbf_real stuck;                  /* what the model moved it by while it stood still */
    cbf_real learned, unseen, alarm; /* since it last moved: see cbf_find_stillness */
    cbf_real slipped;                /* how far the inputs' timing may lately have moved it */
    cbf_real slow, quick;            /* two means of the noise's variance */
    cbf_real count;                  /* of the samples in the slow one */
    cbf_real bias;        /* a fading sum of the innovations, each over its standard deviation */
    bool is_still;        /* the last reading was the one before */
    cbf_real differenced; /* a fading sum, above 0 if the state's rate is read as its difference */
} CbfSensor;

typedef struct {
    cbf_real age; /* seconds since it began afresh, or negative before that */
    int turn;     /* the parameter whose doubt grows next */
    cbf_real CBF_SIZED(value, CBF_ADAPT(CBF_MAX_TRACKED)); /* the states, then the beliefs */
    cbf_real CBF_SIZED(given,
                       CBF_ADAPT(CBF_MAX_GIVEN)); /* what the programs take from the beliefs */
    cbf_real CBF_SIZED(factors, CBF_ADAPT(CBF_TRIANGLE(CBF_MAX_TRACKED)));
    CbfSensor CBF_SIZED(sensor, CBF_ADAPT(CBF_MAX_STATES));

    cbf_real elapsed, moved[CBF_ADAPT(CBF_MAX_STATES)]; /* as predicted, since the last readings */
    /* Of the latest prediction: its length, and its move's slopes. A state's row of those has an
     * entry for each tracked value, after as many spare ones as there are states. */
    cbf_real seconds;
    cbf_real CBF_SIZED(slopes, CBF_ADAPT(CBF_MAX_STATES *(CBF_MAX_STATES + CBF_MAX_TRACKED)));
    cbf_real CBF_SIZED(change, CBF_ADAPT(CBF_MAX_TRACKED)),
        CBF_SIZED(spare, CBF_ADAPT(CBF_MAX_TRACKED));

    /* By state, of its prediction over the horizon: the standard deviation, how far that has lately
     * been revised, and how far it was expected to be. */
    cbf_real doubt[CBF_ADAPT(CBF_MAX_STATES)];
    cbf_real revised[CBF_ADAPT(CBF_MAX_STATES)], expected[CBF_ADAPT(CBF_MAX_STATES)];
    cbf_real surprise;
    /* How far from its middle plans take each disturbance to be, and whether they are to take more
     * of it. */
    cbf_real lean[CBF_MAX_GUSTS + 1];
    bool overflows;
    bool is_damped;                                           /* the dampings have been admitted */
    cbf_real gale[CBF_MAX_GUSTS > 0 ? CBF_MAX_STATES : 1][2]; /* see cbf_find_gales */
    /* The caller sets these: what the corrections have cost, and what there is for those that are
     * only refinements. */
    cbf_count spent, spare_work;
} CbfEstimator;

/* Forgets all, so that the next readings start it afresh. */
CBF_API void cbf_estimate_reset(const CbfEstimation *estimation, CbfEstimator *estimator,
                                void *context);

/* Moves the estimate on by `seconds`, from the time in `point` and under its effort. That is the
 * mean of two, `if_later` apart, of which the older has that `part` of the time: so it would be
 * greater by `if_later` for each sample more of delay. The point is left at the end. */
CBF_API void cbf_estimate_ahead(const CbfEstimation *estimation, CbfEstimator *estimator,
                                CbfPredictor *predictor, cbf_real *point, const cbf_real *if_later,
                                cbf_real part, cbf_real seconds);

/* Takes in the readings x, of which any may be NaN, at the time in `point`. If they start it
 * afresh, its first doubt is that under the point's effort, and the point stands in for those that
 * are lost. */
CBF_API void cbf_estimate_from(const CbfEstimation *estimation, CbfEstimator *estimator,
                               void *context, cbf_real *point, const cbf_real *x);

/* The variance of each state's rate at a point, that comes of the beliefs but the disturbances. It
 * is found only for the states that are `wanted`, and the slopes of the latest prediction are lost.
 */
CBF_API void cbf_rate_variances(const CbfEstimation *estimation, CbfEstimator *estimator,
                                void *context, const cbf_real *point, const bool *wanted,
                                cbf_real *variance);

/* After that: what the disturbances could be hiding of the error in a rate, on the side of `way`.
 */
CBF_API cbf_real cbf_masked_error(const CbfEstimation *estimation, const CbfEstimator *estimator,
                                  int state, cbf_real way);

/* The most that it costs to doubt the tracked value at an index more, or to take in a reading of
 * it.
 */
static inline cbf_count cbf_doubt_cost(int tracked, int index)
{
    return 150 + 14 * tracked + index * (60 + 4 * index);
}

static inline cbf_count cbf_reading_cost(int tracked, int index)
{
    return 150 + 45 * tracked + (tracked - index) * (50 + 4 * (tracked + index));
}

/* The same for finding what is to blame for a misfit. */
static inline cbf_count cbf_reopening_cost(int states, int tracked)
{
    int beliefs = tracked - states;
    return 200 + 30 * tracked +
           (cbf_count)states * (150 + 20 * states + beliefs * (75 + 3 * beliefs));
}

/* ---- Shared by estimate.c, readings.c and surprise.c ---- */

static inline int cbf_states(const CbfEstimation *estimation)
{
    return CBF_SIZE(estimation->states, CBF_MAX_OWN_STATES);
}

static inline int cbf_tracked(const CbfEstimation *estimation)
{
    return cbf_states(estimation) + CBF_SIZE(estimation->beliefs, CBF_MAX_BELIEFS);
}

/* The delay's place among the tracked values, or -1. */
static inline int cbf_delay_place(const CbfEstimation *estimation)
{
    return CBF_FINDS_DELAY(estimation) ? estimation->states + estimation->parameters - 1 : -1;
}

/* The first disturbance's. */
static inline int cbf_gust_place(const CbfEstimation *estimation)
{
    return estimation->states + estimation->parameters - CBF_FINDS_DELAY(estimation) -
           CBF_GUSTS(estimation);
}

static inline bool cbf_is_gust(const CbfEstimation *estimation, int index)
{
    return CBF_GUSTS(estimation) > 0 && index >= cbf_gust_place(estimation) &&
           index < cbf_gust_place(estimation) + CBF_GUSTS(estimation);
}

/* Whether a tracked value is a damping that has not been admitted. */
static inline bool cbf_is_barred(const CbfEstimation *estimation, const CbfEstimator *estimator,
                                 int index)
{
    return CBF_DAMPINGS(estimation) > 0 && !estimator->is_damped &&
           index < cbf_gust_place(estimation) &&
           index >= cbf_gust_place(estimation) - CBF_DAMPINGS(estimation);
}

static inline cbf_real *cbf_slopes_of(const CbfEstimation *estimation, CbfEstimator *estimator,
                                      int state)
{
    int n = cbf_states(estimation);
    return CBF_ROW(estimator->slopes, state, n + cbf_tracked(estimation)) + n;
}

static inline cbf_real cbf_own_variance(const CbfEstimation *estimation,
                                        const CbfEstimator *estimator, int index)
{
    return cbf_variance(estimator->factors, cbf_tracked(estimation), index);
}

/* No reading and no prediction of a state is better than this variance. */
static inline cbf_real cbf_least_noise(const CbfEstimation *estimation,
                                       const CbfEstimator *estimator, int i)
{
    return cbf_square(CBF_LEAST_NOISE * estimation->size[i] +
                      CBF_ROUNDING * cbf_magnitude(estimator->value[i]));
}

/* The size of a count, if a state is read in counts; else 0. */
static inline cbf_real cbf_count_size(const CbfEstimation *estimation,
                                      const CbfEstimator *estimator, int i)
{
    const CbfSensor *sensor = &estimator->sensor[i];
    return isfinite(estimation->quantum[i])                 ? estimation->quantum[i]
           : isfinite(sensor->quantum) && sensor->stuck > 0 ? sensor->quantum
                                                            : 0;
}

static inline bool cbf_is_read(const CbfEstimation *estimation, const cbf_real *x, int i)
{
    return !estimation->hidden[i] && isfinite(x[i]);
}

/* Doubts one tracked value more, as if it had changed before the last move. A parameter is never
 * doubted more than at first, unless it is a disturbance. */
CBF_API void cbf_doubt_more(const CbfEstimation *estimation, CbfEstimator *estimator, int index,
                            cbf_real variance);

/* The variance of each state's move over `samples` like the last, with a share of its own. */
CBF_API void cbf_move_variances(const CbfEstimation *estimation, CbfEstimator *estimator,
                                cbf_real own, cbf_real samples, cbf_real *variance);

/* Corrects the estimate by the readings, and leaves in `change` what that did. Refuses readings
 * that no robot could have moved to. */
CBF_API bool cbf_take_readings(const CbfEstimation *estimation, CbfEstimator *estimator,
                               const cbf_real *readings);

/* Both come after the readings have been taken. */
CBF_API void cbf_drop_drifts(const CbfEstimation *estimation, CbfEstimator *estimator);
CBF_API void cbf_find_surprise(const CbfEstimation *estimation, CbfEstimator *estimator);

#endif
