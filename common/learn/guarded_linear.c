#include "learn/guarded_linear.h"

#include "filter/real.h"
#include "learn/guarded_stats.h"
#include "model/nominal.h"

#include <math.h>

static const double PRICE = 0.02, CURVED_PRICE = 0.1;
static const double GAIN_PRIOR = 0.5;   /* how wrong a nominal gain is expected to be */
static const double OFFSET_PRIOR = 0.1; /* the same for a constant added to a varying gain */
static const double SOUND_SHARE = 0.01; /* of an input's variation, to believe a reversal */
static const double MOST_DOUBT = 0.25;
static const double CLEAR = 4;      /* standard errors */
static const double ROWS_ALIKE = 8; /* in the sums, that count as one piece of evidence */
static const double PINNED = 1e9;   /* a penalty, over its column's square, that allows nothing */
enum { MOST_TERMS = 48, SHORTLIST = 8 };

static double square_of(const Design *design, int column)
{
    return design_product(design, ALL_FOLDS, column, column);
}

static double held_out_error(Design *design, Fit *fit)
{
    double sum = 0;
    for (int fold = 0; fold < FOLDS; fold++) {
        design_solve(design, fit, fold);
        sum += design_error(design, fit, fold);
    }
    return sum;
}

/* A nominal gain of one state, and the column that scales it. */
typedef struct {
    int input, column;
    double unit; /* the coefficient that doubles the gain */
    double size; /* root mean square */
} Gain;

static bool find_gain(const Design *design, int state, int input, Gain *gain)
{
    const System *system = design->rows->system;
    int entry = state * system->inputs + input, effort = design_effort(design, input);
    *gain = (Gain){.input = input, .column = design->gain_column[entry], .unit = 1};
    if (gain->column) {
        gain->size = sqrt(square_of(design, gain->column) / square_of(design, effort));
    } else {
        gain->column = effort;
        expr_is_constant(system->graph, system->g[entry], &gain->unit);
        gain->size = fabs(gain->unit);
    }
    return gain->size > 0 && isfinite(gain->size);
}

/* The terms that need no evidence: those that the nominal rate itself involves. */
static void start_fit(Linear *linear, int state, Fit *fit)
{
    Design *design = &linear->design;
    const System *system = design->rows->system;
    int n = system->states;
    fit->target = design_label(design, state);
    fit->count = 0;
    fit_add(fit, 0);
    if (!expr_is_constant(system->graph, system->f[state], NULL))
        fit_add(fit, 1 + CBF_TERM_RATE * n + state);
    Gain gain;
    for (int j = 0; j < system->inputs; j++)
        if (linear->evidence[j].own_share >= LEAST_SHARE && find_gain(design, state, j, &gain))
            fit_add(fit, gain.column);
}

/* Where a column is among the state's matched terms, or -1. */
static int matched_index(const Design *design, int state, int column)
{
    int m = design->rows->inputs;
    for (int j = 0; j < m; j++) {
        int gain = design->gain_column[state * m + j];
        if (gain && column > gain && column <= gain + design->matched)
            return j * design->matched + column - gain - 1;
    }
    return -1;
}

static bool is_drift(const Design *design, int state, int column)
{
    return column < design->terms || matched_index(design, state, column) >= 0;
}

/* Drag and dry friction come from a velocity and act on one, and friction can be told from a
 * constant only if the data go both ways. Elsewhere such terms would fit accidents. */
static bool is_plausible(const Design *design, int state, int term)
{
    const System *system = design->rows->system;
    int kind = (term - 1) / system->states;
    if (kind != CBF_TERM_DRAG && kind != CBF_TERM_SIGN)
        return true;
    return nominal_driven(system, state) && nominal_driven(system, (term - 1) % system->states) &&
           (kind == CBF_TERM_DRAG || fabs(design->shift[term]) < 0.8);
}

static bool may_add(const Linear *linear, int state, const Fit *fit, int column)
{
    const Design *design = &linear->design;
    int input = column - design->terms;
    if (fit_find(fit, column) >= 0)
        return false;
    if (input < 0)
        return is_plausible(design, state, column);
    if (input >= design->rows->inputs)
        return is_drift(design, state, column);
    return nominal_driven(design->rows->system, state) &&
           linear->evidence[input].own_share >= LEAST_SHARE;
}

/* Pulls each gain towards the nominal one, as hard as the error that is left warrants. */
static void set_priors(Design *design, int state, Fit *fit, double error)
{
    double variance = ROWS_ALIKE * error / design->used;
    Gain gain;
    for (int j = 0; j < design->rows->inputs; j++) {
        if (!find_gain(design, state, j, &gain))
            continue;
        int scaled = fit_find(fit, gain.column), offset = fit_find(fit, design_effort(design, j));
        if (offset >= 0)
            fit->penalty[offset] = variance / pow(OFFSET_PRIOR * gain.size, 2);
        if (scaled >= 0)
            fit->penalty[scaled] = variance / pow(GAIN_PRIOR * gain.unit, 2);
    }
}

/* The share of the held-out error that a term must remove to be worth having. Terms that are not
 * linear in the state extrapolate worse, so they must do more. */
static double price_of(const Design *design, int column)
{
    return column > design->rows->states && column < design->terms ? CURVED_PRICE : PRICE;
}

/* Adds the term that most lowers the held-out error, if any is worth it. */
static bool grow(Linear *linear, int state, Fit *fit, double *error)
{
    Design *design = &linear->design;
    int best = -1;
    double least = *error;
    for (int column = 1; column < design_label(design, 0); column++) {
        if (!may_add(linear, state, fit, column))
            continue;
        fit_add(fit, column);
        double trial = held_out_error(design, fit) / (1 - price_of(design, column));
        fit->count--;
        if (trial < least) {
            least = trial;
            best = column;
        }
    }
    if (best < 0)
        return false;
    fit_add(fit, best);
    *error = held_out_error(design, fit);
    return true;
}

static void swap_with_last(Fit *fit, int k)
{
    int column = fit->column[k];
    fit->column[k] = fit->column[fit->count - 1];
    fit->column[fit->count - 1] = column;
}

/* Marks the drift terms that the fit on all rows would miss least. Only they are worth the cost of
 * trying on held-out rows. */
static void shortlist(Design *design, int state, Fit *fit, bool *listed)
{
    double missed[FIT_SIZE], sorted[FIT_SIZE];
    design_solve(design, fit, ALL_FOLDS);
    for (int k = 0; k < fit->count; k++) {
        missed[k] = INFINITY;
        if (k > 0 && is_drift(design, state, fit->column[k]))
            missed[k] = pow(fit->coefficient[k], 2) / design_spread(design, fit, k);
        sorted[k] = missed[k];
    }
    double most = quantile(sorted, (size_t)fit->count, fmin(1, (double)SHORTLIST / fit->count));
    for (int k = 0, count = 0; k < fit->count; k++) {
        listed[k] = isfinite(missed[k]) && missed[k] <= most && count <= SHORTLIST;
        count += listed[k];
    }
}

/* Drops the drift term that is least missed, if any is not worth its price. */
static bool prune(Design *design, int state, Fit *fit, double *error)
{
    int best = -1;
    double least = *error;
    bool listed[FIT_SIZE] = {0};
    shortlist(design, state, fit, listed);
    for (int k = 1; k < fit->count; k++) {
        int column = fit->column[k];
        if (!listed[k])
            continue;
        swap_with_last(fit, k);
        fit->count--;
        double trial = held_out_error(design, fit) * (1 - price_of(design, column));
        fit->count++;
        swap_with_last(fit, k);
        if (trial <= least) {
            least = trial;
            best = k;
        }
    }
    if (best < 0)
        return false;
    swap_with_last(fit, best);
    fit->count--;
    *error = held_out_error(design, fit);
    return true;
}

/* States move together, so a linear term may help only beside others. All of them go in first, and
 * the idle ones come out last. Returns the held-out error. */
static double choose_terms(Linear *linear, int state, Fit *fit)
{
    Design *design = &linear->design;
    for (int column = 1; column < design_label(design, 0); column++)
        if (column <= design->rows->states ||
            (fit->count < MOST_TERMS && matched_index(design, state, column) >= 0))
            fit_add(fit, column);
    double error = held_out_error(design, fit);
    while (fit->count > MOST_TERMS / 2 && prune(design, state, fit, &error)) {
    }
    while (fit->count < MOST_TERMS && grow(linear, state, fit, &error)) {
    }
    while (prune(design, state, fit, &error)) {
    }
    return error;
}

/* The standard error of a gain over the nominal gain, by the larger of two estimates: from the
 * error that is left, and from how the folds disagree. */
static double doubt_of(Design *design, Fit *fit, const Gain *gain, double error, double *ratio)
{
    int k = fit_find(fit, gain->column);
    double by_fold[FOLDS], scatter = 0;
    for (int fold = 0; fold < FOLDS; fold++) {
        design_solve(design, fit, fold);
        by_fold[fold] = fit->coefficient[k];
    }
    design_solve(design, fit, ALL_FOLDS);
    for (int fold = 0; fold < FOLDS; fold++)
        scatter += pow(by_fold[fold] - fit->coefficient[k], 2) * (FOLDS - 1) / FOLDS;
    double variance = ROWS_ALIKE * error / design->used * design_spread(design, fit, k);
    *ratio = 1 + fit->coefficient[k] / gain->unit;
    return sqrt(fmax(scatter, variance)) / fabs(gain->unit);
}

/* Judges each gain without the constant that may have been added to it, which would blur it. */
static void judge_gains(Linear *linear, int state, Fit *fit, double error)
{
    Design *design = &linear->design;
    int m = design->rows->inputs;
    Gain gain;
    for (int j = 0; j < m; j++) {
        if (!find_gain(design, state, j, &gain) || fit_find(fit, gain.column) < 0)
            continue;
        Fit plain = *fit;
        int effort = design_effort(design, j), offset = fit_find(fit, effort);
        if (offset >= 0 && effort != gain.column)
            plain.penalty[offset] = PINNED * square_of(design, effort);
        double ratio = 1, doubt = doubt_of(design, &plain, &gain, error, &ratio);

        Evidence *evidence = &linear->evidence[j];
        evidence->doubt = fmax(evidence->doubt, doubt);
        if (ratio < -CLEAR * doubt && evidence->own_share >= SOUND_SHARE) {
            linear->reversible[state * m + j] = 1;
            evidence->reversed = true;
        } else if (ratio <= 0 || (doubt > MOST_DOUBT && fabs(ratio - 1) < CLEAR * doubt)) {
            evidence->nominal = true;
            fit->penalty[fit_find(fit, gain.column)] = PINNED * square_of(design, gain.column);
            if (offset >= 0)
                fit->penalty[offset] = PINNED * square_of(design, effort);
        }
    }
}

static void choose_state(Linear *linear, int state)
{
    Design *design = &linear->design;
    Fit *fit = &linear->fits[state];
    start_fit(linear, state, fit);
    double error = choose_terms(linear, state, fit);
    set_priors(design, state, fit, error);
    judge_gains(linear, state, fit, error);

    /* A rate that is just another state is taken as exact unless the data flatly deny it. */
    const System *system = design->rows->system;
    bool exact =
        !nominal_driven(system, state) && expr_is_variable(system->graph, system->f[state], NULL);
    if (held_out_error(design, fit) >= (exact ? 0.25 : 1) * square_of(design, fit->target))
        fit->count = 0;
}

bool linear_choose(Linear *linear, const Rows *rows, const Actuator *actuator, double span,
                   Pool *pool, Error *error)
{
    *linear = (Linear){.fits = POOL_NEW(pool, Fit, rows->states),
                       .reversible = POOL_NEW(pool, double, rows->states * rows->inputs)};
    if (!design_new(&linear->design, rows, false, pool, error))
        return false;
    design_sum(&linear->design, actuator, 1);
    if (linear->design.used == 0)
        return FAIL(error, "no two rows of the data follow one another; make it with "
                           "cbfdiff --scheme forward");
    for (int j = 0; j < rows->inputs; j++)
        linear->evidence[j].own_share = design_own_share(&linear->design, j);
    design_sum(&linear->design, actuator, span);
    for (int i = 0; i < rows->states; i++)
        choose_state(linear, i);
    for (int j = 0; j < rows->inputs; j++)
        linear->evidence[j].nominal |= linear->evidence[j].own_share < LEAST_SHARE;
    return true;
}

/* Adds a term's coefficient to a row whose first entry is the constant, undoing the term's shift.
 */
static void add_term(const Design *design, double *row, int term, double coefficient)
{
    row[term] += coefficient;
    row[0] -= coefficient * design->shift[term];
}

bool linear_solve(Linear *linear, int held_out, Pool *pool, CbfResidual *residual, Error *error)
{
    Design *design = &linear->design;
    int n = design->rows->states, m = design->rows->inputs, entries = n * m;
    double *drift = POOL_NEW(pool, double, (n * design->terms));
    double *matched = POOL_NEW(pool, double, (entries * (1 + n)));
    double *offset = POOL_NEW(pool, double, entries), *factor = POOL_NEW(pool, double, entries);
    residual->drift = drift;
    residual->matched = matched;
    residual->gain_offset = offset;
    residual->gain_factor = factor;
    residual->reversible = pool_copy(pool, linear->reversible, (size_t)entries, sizeof(double));
    if (pool->failed)
        return FAIL_MEMORY(error);

    for (int i = 0; i < n; i++) {
        Fit *fit = &linear->fits[i];
        design_solve(design, fit, held_out);
        for (int k = 0; k < fit->count; k++) {
            int column = fit->column[k], index = matched_index(design, i, column);
            if (column < design->terms)
                add_term(design, CBF_ROW(drift, i, design->terms), column, fit->coefficient[k]);
            else if (index >= 0)
                add_term(design, CBF_ROW(matched, i * m + index / (1 + n), 1 + n), index % (1 + n),
                         fit->coefficient[k]);
        }
        for (int j = 0; j < m; j++) {
            offset[i * m + j] = fit_coefficient(fit, design_effort(design, j));
            factor[i * m + j] = fit_coefficient(fit, design->gain_column[i * m + j]);
        }
    }
    return true;
}

bool linear_uses(const Linear *linear, int state)
{
    const Design *design = &linear->design;
    int n = design->rows->states;
    for (int i = 0; i < n; i++) {
        for (int k = 0; k < linear->fits[i].count; k++) {
            int column = linear->fits[i].column[k], index = matched_index(design, i, column);
            int term = index >= 0 ? index % (1 + n) : column;
            if (term > 0 && term < design->terms && (term - 1) % n == state &&
                (term - 1) / n != CBF_TERM_RATE)
                return true;
        }
    }
    return false;
}
