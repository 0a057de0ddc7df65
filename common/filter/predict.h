/* The next sample under a held input: the nominal dynamics plus what has been learned. */
#ifndef FILTER_PREDICT_H
#define FILTER_PREDICT_H

#include "filter/net.h"

/* The terms of the learned drift: 1, then a block of each of these with an entry for each state. */
enum { CBF_TERM_STATE, CBF_TERM_RATE, CBF_TERM_DRAG, CBF_TERM_SIGN, CBF_TERM_KINDS };
#define CBF_TERMS(states) (1 + CBF_TERM_KINDS * (states))

/* The nominal dynamics at a state are f, then g, then for each state the derivatives of its rate
 * in the states and t. Those are zero for a state that an input drives. */
#define CBF_NOMINAL_SIZE(states, inputs) ((states) * ((inputs) + (states) + 2))

/* A dead band: its lower and upper ends, around zero, and whether the effort jumps there. An input
 * inside gives no effort. Outside, the effort is the input itself if it jumps, or else what the
 * input has beyond the end. */
enum { CBF_BAND_JUMPS = 2, CBF_BAND };

/* What the guarded method has learned, for n states and m inputs. The dynamics are affine in the
 * *effort*, which is what an input gives once through its dead band.
 *
 * This one list makes the struct, the model file and the export: ONE(member, key, least value) and
 * MANY(member, key, rows, columns or 0 for a vector). dacbarf-model(5) gives each key's meaning. */
#define CBF_RESIDUAL_FIELDS(ONE, MANY, n, m)                                                       \
    ONE(delay, "delay", 0)                                                                         \
    ONE(horizon, "horizon", DBL_MIN)                                                               \
    MANY(band, "dead_band", m, CBF_BAND)                                                           \
    MANY(drift, "drift", n, CBF_TERMS(n))                                                          \
    MANY(matched, "matched", (n) * (m), 1 + (n))                                                   \
    MANY(gain_offset, "gain_offset", n, m)                                                         \
    MANY(gain_factor, "gain_factor", n, m)                                                         \
    MANY(reversible, "gain_reversible", n, m)                                                      \
    MANY(low, "low", n, 0)                                                                         \
    MANY(high, "high", n, 0)                                                                       \
    MANY(error, "margin_by_state", n, 0)                                                           \
    MANY(center, "center", n, 0)                                                                   \
    MANY(whiten, "whiten", n, n)

#define CBF_LEARNED_NUMBER(member, key, least) cbf_real member;
#define CBF_LEARNED_ARRAY(member, key, rows, columns) const cbf_real *member;
typedef struct {
    CBF_RESIDUAL_FIELDS(CBF_LEARNED_NUMBER, CBF_LEARNED_ARRAY, 0, 0)
    CbfNetPair net; /* on what the rest leaves; sees the state held to low .. high */
} CbfResidual;

/* A vector with an entry for each state, affine in the effort: base + slope effort. */
typedef struct {
    cbf_real base[CBF_MAX_STATES];
    cbf_real slope[CBF_MAX_STATES * CBF_MAX_INPUTS];
} CbfAffine;

typedef struct {
    int states, inputs;
    cbf_real nominal[CBF_NOMINAL_SIZE(CBF_MAX_STATES, CBF_MAX_INPUTS)]; /* the caller fills it */
    cbf_real correction[CBF_MAX_STATES];                                /* the learned drift */
    CbfAffine rate, next;
    cbf_real terms[CBF_TERMS(CBF_MAX_STATES)];
    CbfNetWork net;
} CbfPredictor;

CBF_API void cbf_terms(int states, const cbf_real *x, const cbf_real *f, cbf_real *terms);
CBF_API cbf_real cbf_effort(const cbf_real *band, cbf_real input);

/* Sets `correction` and `rate` at x. With no model they are nominal. */
CBF_API void cbf_predict_rate(CbfPredictor *predictor, const CbfResidual *model, const cbf_real *x);
/* Then sets `next`, the state after `step` seconds. */
CBF_API void cbf_predict_next(CbfPredictor *predictor, const cbf_real *x, cbf_real step);
CBF_API void cbf_predict_value(const CbfPredictor *predictor, const CbfAffine *affine,
                               const cbf_real *effort, cbf_real *value);

CBF_API cbf_real cbf_distance(const cbf_real *center, const cbf_real *whiten, int states,
                              const cbf_real *x);
/* The factor on the model's `error` at x: 1 among the data, more away from them. */
CBF_API cbf_real cbf_widening(const CbfResidual *model, int states, const cbf_real *x);

#endif
