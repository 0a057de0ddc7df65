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

/* What the guarded method has learned. The dynamics are affine in the *effort*, which is what an
 * input gives once through its dead band. */
typedef struct {
    cbf_real delay;        /* seconds from choosing an input to its effect */
    const cbf_real *band;  /* inputs x CBF_BAND */
    const cbf_real *drift; /* states x CBF_TERMS */
    /* (states x inputs) x (1 + states): a drift that acts as an input would, such as back EMF. The
     * entry of g times a combination of 1 and the states is added to that state's rate. */
    const cbf_real *matched;
    const cbf_real *gain_offset; /* states x inputs: g becomes g + offset + factor g */
    const cbf_real *gain_factor;
    const cbf_real *reversible; /* states x inputs: 0 holds the gain to the sign of g */
    CbfNetPair net;             /* on what those leave; sees the state held to low .. high */
    const cbf_real *low, *high;

    cbf_real horizon;                /* seconds over which prediction errors add up */
    const cbf_real *error;           /* by state: a bound on that sum, near the data */
    const cbf_real *center, *whiten; /* the data lie where |whiten (x - center)| <= 1 */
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
