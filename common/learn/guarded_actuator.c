#include "learn/guarded_actuator.h"

#include "filter/predict.h"
#include "learn/guarded_design.h"
#include "model/nominal.h"

#include <math.h>

/* A delay or a dead band must leave at most this share of the squared error to be believed. */
static const double DELAY_GAIN = 0.9, BAND_GAIN = 0.7;
/* Doubling the span leaves an eighth of differenced noise, and half of white error. A long span
 * has a cost: feedback cancels slow errors, so the smoothed input comes to mirror them. */
static const double NOISE_GAIN = 0.3;
/* In an oscillation, half a period of delay looks like a reversed gain. */
static const double REVERSAL_COST = 2;
enum { LEAST_SPAN = 2, MOST_SPAN = 8, REFINEMENTS = 9, BAND_STEPS = 9 };

typedef struct {
    Design design;
    Fit fit;
    Actuator actuator;
    double span;

    double misfit; /* of `actuator` */
} Search;

/* Whether the fit turns a nominal gain of the state around, over the data as a whole. */
static bool reverses(const Design *design, const Fit *fit, int state, int input)
{
    const System *system = design->rows->system;
    int effort = design_effort(design, input), entry = state * system->inputs + input;
    int column = design->gain_column[entry];
    double nominal = 0, learned = fit_coefficient(fit, effort);
    if (column) {
        nominal = design_product(design, ALL_FOLDS, column, effort) /
                  design_product(design, ALL_FOLDS, effort, effort);
        learned += fit_coefficient(fit, column) * nominal;
    } else {
        expr_is_constant(system->graph, system->g[entry], &nominal);
    }
    return nominal * (nominal + learned) < 0;
}

/* The mean squared error that a linear fit leaves of one state's rate. */
static double state_misfit(Search *search, int state)
{
    Design *design = &search->design;
    const System *system = design->rows->system;
    int n = system->states, m = system->inputs;
    Fit *fit = &search->fit;
    fit->target = design_label(design, state);
    fit->count = 0;
    for (int k = 0; k <= n; k++)
        fit_add(fit, k);
    fit_add(fit, 1 + CBF_TERM_RATE * n + state);
    for (int j = 0; j < m; j++) {
        fit_add(fit, design_effort(design, j));
        if (design->gain_column[state * m + j])
            fit_add(fit, design->gain_column[state * m + j]);
    }
    design_solve(design, fit, ALL_FOLDS);

    /* A fit that is exact but for rounding cannot be improved on. */
    double rate = design_product(design, ALL_FOLDS, fit->target, fit->target);
    double error = design_error(design, fit, ALL_FOLDS) + 1e-9 * rate + DBL_MIN;
    for (int j = 0; j < m; j++)
        if (reverses(design, fit, state, j))
            return REVERSAL_COST * error / fmax(1, design->used);
    return error / fmax(1, design->used);
}

/* The geometric mean over the driven states, so that their units do not matter. */
static double misfit_over(Search *search, const Actuator *actuator, double span)
{
    const System *system = search->design.rows->system;
    double logs = 0, count = 0;
    design_sum(&search->design, actuator, span);
    for (int i = 0; i < system->states; i++) {
        if (nominal_driven(system, i)) {
            logs += log(state_misfit(search, i));
            count++;
        }
    }
    return exp(logs / count);
}

/* A slow error of the model can pass for a delay or a dead band in smoothed rows, but not in their
 * changes from one to the next. Noise hides both in those changes, but not in smoothed rows. So an
 * actuator is judged on the two together. */
static double misfit(Search *search, const Actuator *actuator)
{
    return misfit_over(search, actuator, DIFFERENCED) * misfit_over(search, actuator, search->span);
}

/* Takes the candidate if it leaves less than `share` of the error. */
static bool offer(Search *search, const Actuator *candidate, double share)
{
    double error = misfit(search, candidate);
    if (!(error < share * search->misfit))
        return false;
    search->actuator = *candidate;
    search->misfit = error;
    return true;
}

static bool offer_delay(Search *search, double samples)
{
    Actuator candidate = search->actuator;
    candidate.delay = samples * search->design.rows->dt;
    return offer(search, &candidate, 1);
}

/* Undoes what was found since `before`, unless it leaves less than `share` of the error. */
static void demand(Search *search, const Actuator *before, double misfit_before, double share)
{
    if (search->misfit < share * misfit_before)
        return;
    search->actuator = *before;
    search->misfit = misfit_before;
}

static double longest_delay(const Rows *rows)
{
    size_t longest = 0;
    for (size_t row = 0; row < rows->count; row++)
        if (row - rows->first[row] > longest)
            longest = row - rows->first[row];
    double in_flight = CBF_MAX_DELAY * rows->system->dt / rows->dt;
    return floor(fmin(fmin((double)longest / 8, in_flight), CBF_MAX_DELAY));
}

/* Steps either way from the delay in hand, halving the step when neither helps. */
static void refine_delay(Search *search, double step, double finest, double longest)
{
    for (int moves = 0; step >= finest && moves < 4 * REFINEMENTS; moves++) {
        double samples = search->actuator.delay / search->design.rows->dt;
        if (!(samples + step <= longest && offer_delay(search, samples + step)) &&
            !(samples - step > -1e-9 && offer_delay(search, fmax(0, samples - step))))
            step /= 2;
    }
}

static void find_delay(Search *search)
{
    const Rows *rows = search->design.rows;
    int longest = (int)longest_delay(rows);

    search->actuator.delay = 0;
    search->misfit = misfit(search, &search->actuator);
    Actuator none = search->actuator;
    double misfit_none = search->misfit;

    /* A smooth input makes the error fall steadily towards the true delay, so the search may stop
     * well past the best so far. */
    int best = 0;
    for (int samples = 1; samples <= longest && samples <= 16 + 2 * best;
         samples += 1 + samples / 4)
        if (offer_delay(search, samples))
            best = samples;
    if (best >= 4)
        refine_delay(search, exp2(floor(log2(best / 4.0))), 1, longest);

    Actuator whole = search->actuator;
    double misfit_whole = search->misfit;
    refine_delay(search, 0.5, 1 / 32.0, longest);
    demand(search, &whole, misfit_whole, DELAY_GAIN);
    demand(search, &none, misfit_none, DELAY_GAIN);
}

static void find_span(Search *search)
{
    double error = misfit_over(search, &search->actuator, search->span);
    while (search->span < MOST_SPAN && 64 * search->span < (double)search->design.rows->count) {
        double longer = misfit_over(search, &search->actuator, 2 * search->span);
        if (!(longer < NOISE_GAIN * error))
            return;
        search->span *= 2;
        error = longer;
    }
}

/* Scales the band's lower end, its upper end or both, by factors that shrink towards 1. */
static void refine_band(Search *search, int input, bool lower, bool upper, double factor)
{
    for (int round = 0; round < REFINEMENTS; round++) {
        for (int way = 0; way < 2; way++) {
            Actuator candidate = search->actuator;
            double by = way ? 1 / factor : factor;
            candidate.band[CBF_BAND * input] *= lower ? by : 1;
            candidate.band[CBF_BAND * input + 1] *= upper ? by : 1;
            if (offer(search, &candidate, 1))
                break;
        }
        factor = pow(factor, 0.55);
    }
}

/* Tries bands of one kind, from `widest` down to the input that came `nearest` to zero. */
static void scan_bands(Search *search, int input, bool jumps, double widest, double nearest)
{
    Actuator candidate = search->actuator;
    double *band = candidate.band + CBF_BAND * input, misfit_none = search->misfit;
    band[CBF_BAND_JUMPS] = jumps;
    band[1] = widest;
    for (int step = 0; step < BAND_STEPS && band[1] > nearest; step++) {
        band[0] = -band[1];
        offer(search, &candidate, 1);
        band[1] /= 2;
    }
    if (search->misfit >= (1 + BAND_GAIN) / 2 * misfit_none)
        return;
    refine_band(search, input, true, true, M_SQRT2);
    Actuator even = search->actuator;
    double misfit_even = search->misfit;
    refine_band(search, input, true, false, M_SQRT2);
    refine_band(search, input, false, true, M_SQRT2);
    demand(search, &even, misfit_even, BAND_GAIN);
}

static void find_band(Search *search, int input)
{
    const Rows *rows = search->design.rows;
    double squares = 0, total = 0, nearest = INFINITY;
    for (size_t row = 0; row < rows->count; row++) {
        double u = rows->data->u[row * (size_t)rows->inputs + (size_t)input];
        squares += rows->weight[row] * u * u;
        total += rows->weight[row];
        nearest = fmin(nearest, fabs(u));
    }

    Actuator none = search->actuator;
    double misfit_none = search->misfit, widest = sqrt(squares / total);
    scan_bands(search, input, false, widest, nearest);
    Actuator gradual = search->actuator;
    double misfit_gradual = search->misfit;
    search->actuator = none;
    search->misfit = misfit_none;
    scan_bands(search, input, true, widest, nearest);
    demand(search, &gradual, misfit_gradual, 1);
    demand(search, &none, misfit_none, BAND_GAIN);
}

/* With no input of its own, a "delay" would only be a way to average the measurement noise. */
static bool any_input_is_free(Search *search)
{
    design_sum(&search->design, &search->actuator, 1);
    for (int j = 0; j < search->design.rows->inputs; j++)
        if (design_own_share(&search->design, j) >= LEAST_SHARE)
            return true;
    return false;
}

bool actuator_find(const Rows *rows, Actuator *actuator, double *span, Error *error)
{
    Pool pool = {0};
    Search search = {.span = LEAST_SPAN};
    bool ready = design_new(&search.design, rows, true, &pool, error);
    if (ready) {
        bool excited = any_input_is_free(&search);
        if (excited)
            find_delay(&search);
        for (int j = 0; excited && j < rows->inputs; j++)
            find_band(&search, j);
        find_span(&search);
        if (excited && search.span > LEAST_SPAN)
            find_delay(&search);
        *actuator = search.actuator;
        *span = search.span;
    }
    pool_free(&pool);
    return ready;
}
