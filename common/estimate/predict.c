#include "estimate/predict.h"
#include "core/differences.h"
#include "core/linear.h"

CBF_API cbf_real cbf_effort(const cbf_real *band, cbf_real input)
{
    cbf_real beyond = input - cbf_within(input, band[0], band[1]);
    return beyond != 0 && band[CBF_BAND_JUMPS] != 0 ? input : beyond;
}

CBF_API cbf_real cbf_seen(const CbfLearned *model, int state, cbf_real value)
{
    cbf_real period = model->period[state];
    if (period == 0)
        return value;
    return value -
           period * CBF_MATH(floor)((value - model->center[state]) / period + (cbf_real)0.5);
}

static void cbf_run_network(CbfPredictor *predictor, const CbfNet *net, const cbf_real *features,
                            cbf_real *out, int count)
{
    const cbf_real *values = net->layers ? cbf_net_run(net, &predictor->net, features) : 0;
    for (int k = 0; k < count; k++)
        out[k] = values ? values[k] : 0;
}

CBF_API void cbf_predict_from(CbfPredictor *predictor, const cbf_real *point)
{
    const CbfLearned *model = predictor->model;
    int n = CBF_SIZE(predictor->states, CBF_MAX_STATES), entries = n * predictor->inputs;
    int size = cbf_places(n, predictor->inputs).size;
    cbf_assign(predictor->start, point, size);
    cbf_assign(predictor->point, point, size);
    predictor->pieces = 1;
    if (!cbf_has_network(predictor))
        return;

    /* Beyond the range of the data a network holds its last value. */
    cbf_real *features = predictor->stage[0];
    for (int i = 0; i < n; i++)
        features[i] = cbf_within(cbf_seen(model, i, point[i]), model->low[i], model->high[i]);
    cbf_run_network(predictor, &model->net.b, features, predictor->net_drift, n);
    cbf_run_network(predictor, &model->net.a, features, predictor->net_gain, entries);
    cbf_evaluate(predictor->context, CBF_GAINS, point, predictor->gain);
    for (int k = 0; k < entries; k++) {
        cbf_real gain = predictor->gain[k];
        if (model->reversible[k] == 0 && gain != 0 &&
            predictor->net_gain[k] / gain < CBF_LEAST_GAIN - 1)
            predictor->net_gain[k] = (CBF_LEAST_GAIN - 1) * gain;
    }
}

static void cbf_hold_effort(CbfPredictor *predictor, const cbf_real *effort)
{
    int n = CBF_SIZE(predictor->states, CBF_MAX_STATES),
        m = CBF_SIZE(predictor->inputs, CBF_MAX_INPUTS);
    bool has_network = cbf_has_network(predictor);
    cbf_assign(predictor->point + cbf_places(n, m).input, effort, m);
    for (int i = 0; i < n && has_network; i++)
        predictor->net_rate[i] =
            predictor->net_drift[i] + cbf_inner(CBF_ROW(predictor->net_gain, i, m), effort, m);
}

/* The rates `when` seconds on, at the start + move + reach * along. */
static void cbf_rates_at(CbfPredictor *predictor, cbf_real when, const cbf_real *move,
                         cbf_real reach, const cbf_real *along, cbf_real *rates)
{
    int n = CBF_SIZE(predictor->states, CBF_MAX_STATES), time = cbf_places(n, 0).time;
    CBF_UNROLLED
    for (int i = 0; i < n; i++)
        predictor->point[i] = predictor->start[i] + (move[i] + reach * along[i]);
    predictor->point[time] = predictor->start[time] + when;
    cbf_evaluate(predictor->context, CBF_RATES, predictor->point, rates);
    for (int i = 0; i < n && cbf_has_network(predictor); i++)
        rates[i] += predictor->net_rate[i];
    for (int i = 0; CBF_HOLDS_RATES(predictor) && when > 0 && i < n; i++)
        rates[i] = predictor->held[i] ? predictor->stage[0][i] : rates[i];
}

/* Ralston's rule of order three, in equal pieces of length s, with rates k at 0, s/2 and 3s/4:
 *
 *     move = s (2 k1 + 3 k2 + 4 k3) / 9,    error = s |k1 - 3 k2 + 2 k3| / 9.
 *
 * For dx/dt = a x that bound is |a s|^3 x / 12, and the true error is |a s|^4 x / 24, so it holds
 * for as long as the rule is stable. It is not if an error that matters grows from piece to piece,
 * or has outgrown the state.
 */
typedef enum { CBF_ACCURATE, CBF_ROUGH, CBF_UNSTABLE } CbfQuality;

static CbfQuality cbf_integrate(CbfPredictor *predictor, cbf_real step, cbf_real *move,
                                cbf_real *error)
{
    int n = CBF_SIZE(predictor->states, CBF_MAX_STATES);
    cbf_real *k1 = predictor->stage[0], *k2 = predictor->stage[1], *k3 = predictor->stage[2];
    cbf_real s = step / (cbf_real)predictor->pieces, travel[CBF_MAX_STATES], early[CBF_MAX_STATES];
    CBF_UNROLLED
    for (int i = 0; i < n; i++)
        move[i] = error[i] = travel[i] = early[i] = 0;
    for (int piece = 0; piece < predictor->pieces; piece++) {
        cbf_real when = (cbf_real)piece * s;
        cbf_rates_at(predictor, when, move, 0, move, k1);
        cbf_rates_at(predictor, when + s / 2, move, s / 2, k1, k2);
        cbf_rates_at(predictor, when + 3 * s / 4, move, 3 * s / 4, k2, k3);
        for (int i = 0; i < n; i++) {
            cbf_real rise = k2[i] - k1[i], next_rise = k3[i] - k1[i];
            move[i] += s * (k1[i] + (3 * rise + 4 * next_rise) / 9);
            error[i] += s * cbf_magnitude(2 * next_rise - 3 * rise) / 9;
            travel[i] += s * cbf_larger(cbf_magnitude(k1[i]), cbf_magnitude(k3[i]));
            early[i] = 2 * piece < predictor->pieces ? error[i] : early[i];
        }
    }
    CbfQuality quality = CBF_ACCURATE;
    for (int i = 0; i < n && quality != CBF_UNSTABLE; i++)
        if (!(error[i] <= CBF_STEP_ERROR * travel[i] + CBF_SLIGHT_ERROR * predictor->size[i] +
                              CBF_EPSILON * cbf_magnitude(predictor->start[i])) ||
            !isfinite(error[i]))
            quality = error[i] < cbf_smaller(CBF_BLOW_UP * early[i], predictor->size[i])
                          ? CBF_ROUGH
                          : CBF_UNSTABLE;
    return quality;
}

/* Linearly implicit Euler, move = (I / s - A)^-1 k, in each of so many pieces. It is of first
 * order, and stable for a mode of any speed. */
static void cbf_integrate_stiffly(CbfPredictor *predictor, cbf_real step, int pieces,
                                  cbf_real *move)
{
    int n = CBF_SIZE(predictor->states, CBF_MAX_STATES);
    cbf_real *rates = predictor->stage[0], *there = predictor->stage[1],
             *along = predictor->stage[2];
    cbf_real s = step / (cbf_real)pieces, matrix[CBF_MAX_STATES * (CBF_MAX_STATES + 1)];
    cbf_clear(move, n);
    cbf_clear(along, n);
    for (int piece = 0; piece < pieces; piece++) {
        cbf_real when = ((cbf_real)piece + 1) * s;
        cbf_rates_at(predictor, when, move, 0, move, rates);
        for (int c = 0; c < n; c++) {
            along[c] = cbf_nudge(predictor->size[c], predictor->start[c] + move[c]);
            cbf_rates_at(predictor, when, move, 1, along, there);
            for (int i = 0; i < n; i++)
                matrix[i * (n + 1) + c] = (cbf_real)(i == c) / s - (there[i] - rates[i]) / along[c];
            matrix[c * (n + 1) + n] = rates[c];
            along[c] = 0;
        }
        cbf_solve(matrix, n, n + 1);
        for (int i = 0; i < n; i++)
            move[i] += matrix[i * (n + 1) + n];
    }
}

/* A step that is only rough has a bound on its error, and is not worth much of the meter. */
static bool cbf_afford_pieces(CbfPredictor *predictor, int pieces, CbfQuality quality)
{
    CbfMeter *meter = predictor->meter;
    cbf_count cost = meter ? pieces * predictor->cost->piece : 0;
    bool may = !meter || (cost * (quality == CBF_UNSTABLE ? 1 : CBF_ROUGH_SHARES) <= meter->left &&
                          cbf_afford(meter, cost));
    predictor->is_hurried = !may;
    return may;
}

CBF_API void cbf_predict(CbfPredictor *predictor, const cbf_real *effort, cbf_real step,
                         cbf_real *move, cbf_real *error)
{
    CbfQuality quality;
    cbf_hold_effort(predictor, effort);
    predictor->is_hurried = false;
    if (predictor->pieces > 1 && !cbf_afford_pieces(predictor, predictor->pieces - 1, CBF_ROUGH))
        predictor->pieces = 1;
    while ((quality = cbf_integrate(predictor, step, move, error)) != CBF_ACCURATE &&
           !CBF_HOLDS_RATES(predictor) && predictor->pieces < CBF_MOST_PIECES &&
           cbf_afford_pieces(predictor, 2 * predictor->pieces, quality))
        predictor->pieces *= 2;
    if (quality != CBF_UNSTABLE || CBF_HOLDS_RATES(predictor) ||
        (predictor->meter && !cbf_afford(predictor->meter, predictor->cost->stiff)))
        return;
    cbf_integrate_stiffly(predictor, step, CBF_STIFF_PIECES / 2, error);
    cbf_integrate_stiffly(predictor, step, CBF_STIFF_PIECES, move);
    for (int i = 0; i < predictor->states; i++) {
        cbf_real gain = move[i] - error[i];
        move[i] += gain;
        error[i] = cbf_magnitude(gain);
    }
}

CBF_API void cbf_predict_lead(CbfPredictor *predictor, const cbf_real *effort, cbf_real step,
                              cbf_real lead, cbf_real *move)
{
    cbf_real *rates = predictor->stage[1];
    if (lead == 0)
        return;
    cbf_hold_effort(predictor, effort);
    cbf_rates_at(predictor, step, move, 0, move, rates);
    for (int i = 0; i < predictor->states; i++)
        move[i] += lead * rates[i];
}

CBF_API cbf_real cbf_distance(const CbfLearned *model, int states, const cbf_real *x)
{
    cbf_real off[CBF_MAX_STATES], squares = 0;
    for (int i = 0; i < states; i++)
        off[i] = cbf_seen(model, i, x[i]) - model->center[i];
    for (int i = 0; i < states; i++) {
        cbf_real along = cbf_inner(CBF_ROW(model->whiten, i, states), off, states);
        squares += along * along;
    }
    return CBF_MATH(sqrt)(squares);
}

CBF_API cbf_real cbf_widening(const CbfLearned *model, int states, const cbf_real *x)
{
    cbf_real beyond = cbf_distance(model, states, x) - 1;
    return cbf_within(1 + CBF_WIDENING_RATE * beyond, 1, CBF_MOST_WIDENING);
}
