/* Where the robot will be after a held effort: the model's dynamics, integrated. */
#ifndef ESTIMATE_PREDICT_H
#define ESTIMATE_PREDICT_H

#include "core/costs.h"
#include "core/net.h"
#include "core/point.h"
#include "core/tuning.h"

/* A dead band: its lower and upper ends, around zero, and whether the effort jumps there. An input
 * inside gives no effort. Outside, the effort is the input itself if it jumps, or else what the
 * input has beyond the end. */
enum { CBF_BAND_JUMPS = 2, CBF_BAND };

/* What the guarded method has learned, for n states and m inputs, besides what is compiled into
 * CBF_RATES. The dynamics take the *effort*, which is what an input gives once through
 * its dead band, lag and delay.
 *
 * This one list makes the struct, the model file and the export: ONE(member, key, least value) and
 * MANY(member, key, rows, columns or 0 for a vector, whether a file may lack it, for zeros).
 * dacbarf-model(5) gives each key's meaning. */
#define CBF_LEARNED_FIELDS(ONE, MANY, n, m)                                                        \
    ONE(delay, "delay", 0)                                                                         \
    ONE(horizon, "horizon", DBL_MIN)                                                               \
    MANY(lag, "lag", m, 0, true)                                                                   \
    MANY(earlier, "earlier", m, 0, true)                                                           \
    MANY(band, "dead_band", m, CBF_BAND, false)                                                    \
    MANY(reversible, "gain_reversible", n, m, false)                                               \
    MANY(period, "period", n, 0, true)                                                             \
    MANY(low, "low", n, 0, false)                                                                  \
    MANY(high, "high", n, 0, false)                                                                \
    MANY(error, "margin_by_state", n, 0, false)                                                    \
    MANY(noise, "noise", n, 0, true)                                                               \
    MANY(center, "center", n, 0, false)                                                            \
    MANY(whiten, "whiten", n, n, false)

#define CBF_LEARNED_NUMBER(member, key, least) cbf_real member;
#define CBF_LEARNED_ARRAY(member, key, rows, columns, optional) const cbf_real *member;
typedef struct {
    CBF_LEARNED_FIELDS(CBF_LEARNED_NUMBER, CBF_LEARNED_ARRAY, 0, 0)
    CbfNetPair net; /* on what CBF_RATES leaves */
} CbfLearned;

typedef struct {
    /* The caller sets these eight. */
    int states, inputs;
    const cbf_real *size;    /* by state: how far it usually ranges */
    void *context;           /* for cbf_evaluate */
    const CbfLearned *model; /* or null */
    /* Null, or by state: whether its rate is held over a step. A model that has no dt learned the
     * error of such a step along with the rest, so it must be stepped that way. */
    const int *held;
    /* Both null, or what pays for each piece of a step but the first, and at which price. */
    CbfMeter *meter;
    const CbfCosts *cost;

    int pieces;      /* of a step. It grows as accuracy demands; the caller may set it back to 1. */
    bool is_hurried; /* the meter denied the last step more of them */
    cbf_real start[CBF_MAX_POINT], point[CBF_MAX_POINT];
    cbf_real stage[3][CBF_MAX_STATES];
    cbf_real CBF_SIZED(gain, CBF_MAX_STATES *CBF_MAX_INPUTS);
    cbf_real net_drift[CBF_MAX_STATES], CBF_SIZED(net_gain, CBF_MAX_STATES *CBF_MAX_INPUTS);
    cbf_real net_rate[CBF_MAX_STATES];
    CbfNetWork net;
} CbfPredictor;

static inline bool cbf_has_network(const CbfPredictor *predictor)
{
    const CbfLearned *model = predictor->model;
    return model && CBF_HAS_NETWORK(model);
}

/* Takes the point that predictions start from. The networks are run once, here. */
CBF_API void cbf_predict_from(CbfPredictor *predictor, const cbf_real *point);

/* Gives how far each state moves in `step` seconds, and a bound on the integrator's error. That
 * may be large, if it was hurried. */
CBF_API void cbf_predict(CbfPredictor *predictor, const cbf_real *effort, cbf_real step,
                         cbf_real *move, cbf_real *error);

/* Adds `lead` times the rates to `move`, at its end, which is `step` seconds on.
 *
 * Behind an actuator with a lag T, the state x does not answer an input at once, but z = x + T
 * dx/dt does, and x is a mean of the past z. So a filter that keeps z safe keeps x safe. */
CBF_API void cbf_predict_lead(CbfPredictor *predictor, const cbf_real *effort, cbf_real step,
                              cbf_real lead, cbf_real *move);

CBF_API cbf_real cbf_effort(const cbf_real *band, cbf_real input);

/* A state as the learned parts see it: an angle is taken within half a turn of the data. */
CBF_API cbf_real cbf_seen(const CbfLearned *model, int state, cbf_real value);

/* From the middle of the data, where 1 is their edge. */
CBF_API cbf_real cbf_distance(const CbfLearned *model, int states, const cbf_real *x);
/* The factor on the model's `error` at x: 1 among the data, more away from them. */
CBF_API cbf_real cbf_widening(const CbfLearned *model, int states, const cbf_real *x);

#endif
