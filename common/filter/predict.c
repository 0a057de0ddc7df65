#include "filter/predict.h"

#include "filter/real.h"

#define CBF_LEAST_GAIN ((cbf_real)0.1) /* of the nominal, for a gain that may not reverse */
#define CBF_WIDENING_RATE ((cbf_real)3)
#define CBF_MOST_WIDENING ((cbf_real)8)

CBF_API void cbf_terms(int states, const cbf_real *x, const cbf_real *f, cbf_real *terms)
{
    terms[0] = 1;
    for (int i = 0; i < states; i++) {
        terms[1 + CBF_TERM_STATE * states + i] = x[i];
        terms[1 + CBF_TERM_RATE * states + i] = f[i];
        terms[1 + CBF_TERM_DRAG * states + i] = x[i] * cbf_magnitude(x[i]);
        terms[1 + CBF_TERM_SIGN * states + i] = (cbf_real)((x[i] > 0) - (x[i] < 0));
    }
}

CBF_API cbf_real cbf_effort(const cbf_real *band, cbf_real input)
{
    cbf_real beyond = input - cbf_within(input, band[0], band[1]);
    return beyond != 0 && band[CBF_BAND_JUMPS] != 0 ? input : beyond;
}

static void cbf_add_net(CbfPredictor *predictor, const CbfNet *net, const cbf_real *features,
                        cbf_real *sum)
{
    if (net->layers == 0)
        return;
    const cbf_real *out = cbf_net_run(net, &predictor->net, features);
    for (int i = 0; i < net->width[net->layers]; i++)
        sum[i] += out[i];
}

static void cbf_add_learned(CbfPredictor *predictor, const CbfResidual *model, const cbf_real *x)
{
    int n = predictor->states, entries = n * predictor->inputs;
    const cbf_real *g = predictor->nominal + n;
    cbf_real *gain = predictor->rate.slope, *terms = predictor->terms;

    cbf_terms(n, x, predictor->nominal, terms);
    for (int i = 0; i < n; i++)
        predictor->correction[i] =
            cbf_inner(CBF_ROW(model->drift, i, CBF_TERMS(n)), terms, CBF_TERMS(n));
    for (int k = 0; k < entries; k++) {
        gain[k] += model->gain_offset[k] + model->gain_factor[k] * g[k];
        if (g[k] != 0)
            predictor->correction[k / predictor->inputs] +=
                g[k] * cbf_inner(CBF_ROW(model->matched, k, 1 + n), terms, 1 + n);
    }

    for (int i = 0; i < n; i++)
        terms[i] = cbf_within(x[i], model->low[i], model->high[i]);
    cbf_add_net(predictor, &model->net.b, terms, predictor->correction);
    cbf_add_net(predictor, &model->net.a, terms, gain);

    for (int k = 0; k < entries; k++)
        if (model->reversible[k] == 0 && g[k] != 0 && gain[k] / g[k] < CBF_LEAST_GAIN)
            gain[k] = CBF_LEAST_GAIN * g[k];
}

CBF_API void cbf_predict_rate(CbfPredictor *predictor, const CbfResidual *model, const cbf_real *x)
{
    int n = predictor->states;
    cbf_assign(predictor->rate.slope, predictor->nominal + n, n * predictor->inputs);
    for (int i = 0; i < n; i++)
        predictor->correction[i] = 0;
    if (model)
        cbf_add_learned(predictor, model, x);
    for (int i = 0; i < n; i++)
        predictor->rate.base[i] = predictor->nominal[i] + predictor->correction[i];
}

/* A driven state takes an Euler step, whose error the model has learned. The others take a
 * second-order step, which is how the input reaches a position within one sample. */
CBF_API void cbf_predict_next(CbfPredictor *predictor, const cbf_real *x, cbf_real step)
{
    int n = predictor->states, m = predictor->inputs;
    const CbfAffine *rate = &predictor->rate;
    const cbf_real *jacobian = CBF_ROW(predictor->nominal, m + 1, n);
    for (int i = 0; i < n; i++, jacobian += n + 1) {
        cbf_real change = cbf_inner(jacobian, rate->base, n) + jacobian[n];
        predictor->next.base[i] = x[i] + step * (rate->base[i] + step / 2 * change);
        for (int j = 0; j < m; j++) {
            change = 0;
            for (int k = 0; k < n; k++)
                change += jacobian[k] * rate->slope[k * m + j];
            predictor->next.slope[i * m + j] = step * (rate->slope[i * m + j] + step / 2 * change);
        }
    }
}

CBF_API void cbf_predict_value(const CbfPredictor *predictor, const CbfAffine *affine,
                               const cbf_real *effort, cbf_real *value)
{
    int m = predictor->inputs;
    for (int i = 0; i < predictor->states; i++)
        value[i] = affine->base[i] + cbf_inner(CBF_ROW(affine->slope, i, m), effort, m);
}

CBF_API cbf_real cbf_distance(const cbf_real *center, const cbf_real *whiten, int states,
                              const cbf_real *x)
{
    cbf_real squares = 0;
    for (int i = 0; i < states; i++) {
        cbf_real along = 0;
        for (int k = 0; k < states; k++)
            along += whiten[i * states + k] * (x[k] - center[k]);
        squares += along * along;
    }
    return CBF_MATH(sqrt)(squares);
}

CBF_API cbf_real cbf_widening(const CbfResidual *model, int states, const cbf_real *x)
{
    cbf_real beyond = cbf_distance(model->center, model->whiten, states, x) - 1;
    return cbf_within(1 + CBF_WIDENING_RATE * beyond, 1, CBF_MOST_WIDENING);
}
