#include "learn/guarded_linear.h"

#include "model/nominal.h"

#include <math.h>

static const double TERM_GAIN = 0.9;    /* of the held-out error, that a new term must get below */
static const double GAIN_PRIOR = 0.5;   /* how wrong a nominal gain is expected to be */
static const double OFFSET_PRIOR = 0.1; /* the same for a constant added to a varying gain */
static const double SOUND_SHARE = 0.01; /* of an input's variation, to believe a reversal */
static const double MOST_DOUBT = 0.25;
static const double CLEAR = 4;      /* standard errors */
static const double ROWS_ALIKE = 8; /* in the sums, that count as one piece of evidence */
static const double PINNED = 1e9;   /* a penalty, over its column's square, that allows nothing */
enum { MOST_TERMS = 48 };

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

static bool may_add(const Linear *linear, int state, const Fit *fit, int column)
{
    const Design *design = &linear->design;
    if (fit_find(fit, column) >= 0)
        return false;
    if (column < design->terms)
        return true;
    const Evidence *evidence = &linear->evidence[column - design->terms];
    return nominal_driven(design->rows->system, state) && evidence->own_share >= LEAST_SHARE &&
           !evidence->nominal;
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

/* Adds the one term that most lowers the held-out error, or else all the states together, since
 * correlated ones may help only as a group. Returns the new error. */
static double grow(Linear *linear, int state, Fit *fit, double error)
{
    Design *design = &linear->design;
    int n = design->rows->states, best = -1, count = fit->count;
    double least = TERM_GAIN * error;
    for (int column = 1; column < design->terms + design->rows->inputs; column++) {
        if (!may_add(linear, state, fit, column))
            continue;
        fit_add(fit, column);
        /* A curved term extrapolates worse than a straight one, so it must do clearly better. */
        bool curved = column > CBF_TERM_DRAG * n && column < design->terms;
        double trial = held_out_error(design, fit) / (curved ? TERM_GAIN : 1);
        fit->count = count;
        if (trial < least) {
            least = trial;
            best = column;
        }
    }
    if (best >= 0) {
        fit_add(fit, best);
        return held_out_error(design, fit);
    }
    for (int column = 1; column <= n; column++)
        if (may_add(linear, state, fit, column))
            fit_add(fit, column);
    double trial = held_out_error(design, fit);
    if (trial < TERM_GAIN * TERM_GAIN * error)
        return trial;
    fit->count = count;
    return error;
}

/* Drops each drift term that later ones have made idle. */
static void prune(Design *design, Fit *fit, double error)
{
    for (int k = fit->count - 1; k > 0; k--) {
        if (fit->column[k] >= design->terms)
            continue;
        Fit without = *fit;
        without.count--;
        without.column[k] = fit->column[without.count];
        without.penalty[k] = fit->penalty[without.count];
        if (held_out_error(design, &without) <= 1.02 * error)
            *fit = without;
    }
}

static double choose_terms(Linear *linear, int state, Fit *fit)
{
    double error = held_out_error(&linear->design, fit);
    for (int count = 0; count < fit->count && fit->count < MOST_TERMS;) {
        count = fit->count;
        error = grow(linear, state, fit, error);
    }
    prune(&linear->design, fit, error);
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

bool linear_solve(Linear *linear, int held_out, Pool *pool, CbfResidual *residual, Error *error)
{
    Design *design = &linear->design;
    int n = design->rows->states, m = design->rows->inputs, terms = design->terms;
    double *drift = POOL_NEW(pool, double, n *terms);
    double *offset = POOL_NEW(pool, double, n *m), *factor = POOL_NEW(pool, double, n *m);
    residual->drift = drift;
    residual->gain_offset = offset;
    residual->gain_factor = factor;
    residual->reversible = pool_copy(pool, linear->reversible, (size_t)n * m, sizeof(double));
    if (pool->failed)
        return FAIL_MEMORY(error);

    for (int i = 0; i < n; i++, drift += terms) {
        Fit *fit = &linear->fits[i];
        design_solve(design, fit, held_out);
        for (int k = 0; k < fit->count; k++) {
            if (fit->column[k] >= terms)
                continue;
            drift[fit->column[k]] += fit->coefficient[k];
            drift[0] -= fit->coefficient[k] * design->shift[fit->column[k]];
        }
        for (int j = 0; j < m; j++) {
            int k = fit_find(fit, design_effort(design, j)),
                column = design->gain_column[i * m + j];
            offset[i * m + j] = k >= 0 ? fit->coefficient[k] : 0;
            k = column ? fit_find(fit, column) : -1;
            factor[i * m + j] = k >= 0 ? fit->coefficient[k] : 0;
        }
    }
    return true;
}

bool linear_uses(const Linear *linear, int state)
{
    int n = linear->design.rows->states;
    for (int i = 0; i < n; i++)
        for (int kind = 0; kind < CBF_TERM_KINDS; kind++)
            if (kind != CBF_TERM_RATE && fit_find(&linear->fits[i], 1 + kind * n + state) >= 0)
                return true;
    return false;
}
