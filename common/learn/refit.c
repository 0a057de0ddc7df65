/* Fits a draft's parameters and the values of its terms together, by Gauss-Newton steps on
 *
 *     sum over states and lines of  weight miss^2 / (variance alike)
 *   + sum over parameters of  (log ratio / its prior)^2  +  sum over terms of  (value / prior)^2.
 *
 * The misses are the predictor's own, so what is fitted is what the filter will run. Their slopes
 * are taken in the middle of each step, which is near enough to converge. The priors move only what
 * the data do not fix: of two inputs that always move together, the sum is learned and the
 * difference stays nominal. */
#include "learn/learner.h"

#include "core/linear.h"

#include <string.h>

enum { MOST_ROUNDS = 8, MOST_STEPS = 8 }; /* replays, and steps after each */
enum { MOST_OPEN_ROUNDS = 48 };           /* while a parameter that has no range still strides on */
static const double pinned_weight = 1e12;
static const double uniform_spread =
    0.57735;                            /* the standard deviation of a range of 1 either way */
static const double longest_step = 0.5; /* in a parameter's logarithm */
static const double stale = 0.1; /* a parameter's move after which the slopes are taken again */
/* Falls in the sum above: one that is not worth a step, and one that is not worth a replay. */
static const double converged = 0.5, worth_replay = 10;

/* One state's columns: its free terms, the parameters that its rate holds, and its label. */
typedef struct {
    int terms, parameters, size;
    int term[MOST_TERMS]; /* which they are */
    const int *parameter;
    const double **columns;
    double *term_values; /* the terms' columns */
    double *sums, *matrix, *step;
} Block;

typedef struct {
    Pool pool;
    Learner *learner;
    Draft *draft;
    int parameters;
    Slopes slopes;
    Block *block;
    bool *is_pinned;       /* by parameter: it is at zero, and would go below */
    double *shared, *step; /* the parameters' equations and their solution */
} Fit;

static void make_block(Fit *fit, int state)
{
    const Terms *terms = &fit->draft->terms[state];
    size_t lines = fit->learner->lines.count;
    Block *block = &fit->block[state];
    for (int k = 0; k < terms->count; k++)
        if (terms->term[k].prior > 0)
            block->term[block->terms++] = k;
    int first = fit->slopes.first[state];
    block->parameter = fit->slopes.parameter + first;
    block->parameters = fit->slopes.first[state + 1] - first;
    int size = block->size = block->terms + block->parameters + 1;
    block->columns = POOL_NEW(&fit->pool, const double *, size);
    block->term_values = POOL_NEW(&fit->pool, double, (lines * (size_t)block->terms));
    block->sums = POOL_NEW(&fit->pool, double, ((FOLDS + 1) * size * size));
    block->matrix = POOL_NEW(&fit->pool, double, (size * size));
    block->step = POOL_NEW(&fit->pool, double, size);
    if (fit->pool.failed)
        return;
    for (int k = 0; k < block->terms; k++)
        block->columns[k] = block->term_values + (size_t)k * lines;
    for (int k = 0; k < block->parameters; k++)
        block->columns[block->terms + k] = fit->slopes.values + (size_t)(first + k) * lines;
    block->columns[size - 1] = fit->learner->label[state].value;
}

static bool prepare(Fit *fit, Error *error)
{
    int n = fit->learner->steps.states;
    int count = fit->parameters = fit->draft->has_physics ? fit->learner->parameters : 0;
    if (!slopes_open(&fit->slopes, fit->learner, fit->draft, false, &fit->pool, error))
        return false;
    fit->block = POOL_NEW(&fit->pool, Block, n);
    fit->shared = POOL_NEW(&fit->pool, double, (count + 1) * (count + 1));
    fit->is_pinned = POOL_NEW(&fit->pool, bool, count);
    fit->step = POOL_NEW(&fit->pool, double, count);
    for (int i = 0; i < n && !fit->pool.failed; i++)
        make_block(fit, i);
    return !fit->pool.failed || FAIL_MEMORY(error);
}

static bool take_columns(Fit *fit, Error *error)
{
    const Learner *learner = fit->learner;
    for (int i = 0; i < learner->steps.states; i++) {
        Block *block = &fit->block[i];
        Column columns[MOST_TERMS];
        for (int k = 0; k < block->terms; k++)
            columns[k] = fit->draft->terms[i].term[block->term[k]].column;
        if (!lines_of_columns(learner, fit->draft, i, columns, block->terms, learner->label[i].span,
                              block->term_values, error))
            return false;
    }
    return slopes_take(&fit->slopes, false, error);
}

/* Takes a state's terms out of its equations, and adds what is left to the parameters'. Gives the
 * fall in the sum that the terms would bring by themselves. */
static double reduce_block(Fit *fit, int state, int fold)
{
    const Label *label = &fit->learner->label[state];
    const Block *block = &fit->block[state];
    int size = block->size, last = size - 1, width = fit->parameters + 1;
    double *matrix = block->matrix, *right = CBF_ROW(matrix, last, size);
    lines_without(block->sums, size, fold, matrix);
    for (int k = 0; k < size * size; k++)
        matrix[k] /= label->variance * label->alike;
    for (int k = 0; k < block->terms; k++) {
        const Term *term = &fit->draft->terms[state].term[block->term[k]];
        matrix[k * size + k] += 1 / (term->prior * term->prior);
        right[k] -= term->value[ALL_FOLDS] / (term->prior * term->prior);
    }
    eliminate(matrix, size, block->terms);
    for (int a = 0; a <= block->parameters; a++) {
        int row = a < block->parameters ? block->parameter[a] : fit->parameters;
        for (int b = 0; b <= a && b < block->parameters; b++)
            fit->shared[row * width + block->parameter[b]] +=
                matrix[(block->terms + a) * size + block->terms + b];
    }
    return dot(right, right, (size_t)block->terms);
}

/* Finds the step from all folds but one, and gives the fall in the sum that it should bring. */
static double solve(Fit *fit, int fold)
{
    const Learner *learner = fit->learner;
    int count = fit->parameters, width = count + 1;
    double *right = CBF_ROW(fit->shared, count, width), fall = 0;
    memset(fit->shared, 0, (size_t)width * (size_t)width * sizeof *fit->shared);
    for (int k = 0; k < count; k++) {
        double weight = pow(uniform_spread * learner->parameter[k].range, -2);
        fit->shared[k * width + k] = weight + (fit->is_pinned[k] ? pinned_weight : 0);
        right[k] = -weight * fit->draft->log_ratio[ALL_FOLDS * count + k];
    }
    for (int i = 0; i < learner->steps.states; i++)
        fall += fit->block[i].size > 1 ? reduce_block(fit, i, fold) : 0;
    eliminate(fit->shared, width, count);
    substitute(fit->shared, width, count, fit->step);
    for (Block *block = fit->block; block < fit->block + learner->steps.states; block++) {
        for (int k = 0; k < block->parameters; k++)
            block->step[block->terms + k] = fit->step[block->parameter[k]];
        substitute(block->matrix, block->size, block->terms, block->step);
    }
    return fall + dot(right, right, (size_t)count);
}

static double largest_move(const Fit *fit)
{
    double largest = 0;
    for (int k = 0; k < fit->parameters; k++)
        largest = fmax(largest, fabs(fit->step[k]));
    return largest;
}

static double step_share(const Fit *fit)
{
    return fmin(1, longest_step / (largest_move(fit) + DBL_MIN));
}

/* Sets a fold's values to those of all folds plus the step. */
static void take_step(Fit *fit, int fold)
{
    Draft *draft = fit->draft;
    int count = fit->parameters;
    double share = step_share(fit);
    for (int k = 0; k < count; k++)
        draft->log_ratio[fold * count + k] =
            cbf_within(draft->log_ratio[ALL_FOLDS * count + k] + share * fit->step[k],
                       fit->learner->parameter[k].least, fit->learner->parameter[k].most);
    for (int i = 0; i < fit->learner->steps.states; i++) {
        for (int k = 0; k < fit->block[i].terms; k++) {
            Term *term = &draft->terms[i].term[fit->block[i].term[k]];
            term->value[fold] = term->value[ALL_FOLDS] + share * fit->block[i].step[k];
        }
    }
}

/* The larger of two estimates: from the curvature of the sum, and from how the folds disagree. */
static void find_spreads(Fit *fit)
{
    int count = fit->parameters;
    const double *log_ratio = fit->draft->log_ratio;
    for (int k = 0; k < count; k++) {
        double scatter = 0, *unit = fit->step;
        for (int a = 0; a < count; a++)
            unit[a] = a == k;
        solve_lower(fit->shared, count + 1, count, unit);
        for (int fold = 0; fold < FOLDS; fold++)
            scatter += pow(log_ratio[fold * count + k] - log_ratio[ALL_FOLDS * count + k], 2) *
                       (FOLDS - 1) / FOLDS;
        fit->draft->spread[k] = sqrt(fmax(scatter, dot(unit, unit, (size_t)count)));
    }
}

/* The share of each parameter's variance that the rows would leave, if all else were known. It is
 * near 1 for one that never showed, and not for one that they merely cannot tell from another. */
static void find_unexercised(Fit *fit)
{
    Learner *learner = fit->learner;
    double *information = fit->step;
    cbf_clear(information, fit->parameters);
    for (int i = 0; i < learner->steps.states; i++) {
        const Block *block = &fit->block[i];
        lines_without(block->sums, block->size, ALL_FOLDS, block->matrix);
        for (int a = 0; a < block->parameters; a++)
            information[block->parameter[a]] +=
                block->matrix[(block->terms + a) * (block->size + 1)] /
                (learner->label[i].variance * learner->label[i].alike);
    }
    for (int k = 0; k < fit->parameters; k++)
        learner->unexercised[k] =
            1 / (1 + information[k] * pow(uniform_spread * learner->parameter[k].range, 2));
}

static double solve_afresh(Fit *fit)
{
    for (int i = 0; i < fit->learner->steps.states; i++)
        if (fit->block[i].size > 1)
            lines_products(fit->learner, fit->block[i].columns, fit->block[i].size,
                           fit->learner->label[i].weight, fit->block[i].sums);
    memset(fit->is_pinned, 0, (size_t)fit->parameters * sizeof *fit->is_pinned);
    for (double fall;;) {
        bool is_settled = true;
        fall = solve(fit, ALL_FOLDS);
        for (int k = 0; k < fit->parameters; k++) {
            const Unknown *own = &fit->learner->parameter[k];
            if (own->shift > 0 && !fit->is_pinned[k] && fit->step[k] < 0 &&
                fit->draft->log_ratio[ALL_FOLDS * fit->parameters + k] <= own->least)
                is_settled = !(fit->is_pinned[k] = true);
        }
        if (is_settled)
            return fall;
    }
}

/* Steps for as long as the slopes hold, and moves the labels as they say: that costs far less than
 * a replay. Leaves the next step solved for, and gives the fall that those taken should bring. */
static double descend(Fit *fit, double *moved)
{
    Learner *learner = fit->learner;
    double fallen = 0, fall = solve_afresh(fit);
    for (int steps = 0; fall > converged && *moved <= stale && steps < MOST_STEPS; steps++) {
        double share = step_share(fit);
        *moved += share * largest_move(fit);
        take_step(fit, ALL_FOLDS);
        for (int i = 0; i < learner->steps.states; i++) {
            const Block *block = &fit->block[i];
            for (int k = 0; k < block->size - 1; k++)
                add_scaled(learner->label[i].value, -share * block->step[k], block->columns[k],
                           learner->lines.count);
            if (block->size > 1)
                lines_weigh(learner, i);
        }
        fallen += fall;
        fall = solve_afresh(fit);
    }
    return fallen;
}

static bool iterate(Fit *fit, Error *error)
{
    Learner *learner = fit->learner;
    double moved = INFINITY, fallen = INFINITY;
    int most_striding = learner->system->fitted_count > 0 ? MOST_OPEN_ROUNDS : MOST_ROUNDS;
    for (int round = 0;
         moved > stale ? round < most_striding : fallen > worth_replay && round < MOST_ROUNDS;
         round++) {
        /* The second look is the first to see the noise without the model's error on top. */
        bool afresh = round == 1 || moved > stale;
        if (!draft_replay(learner, fit->draft, ALL_FOLDS, 0, error) ||
            !lines_label(learner, !afresh, error) || (afresh && !take_columns(fit, error)))
            return false;
        moved = afresh ? 0 : moved;
        fallen = descend(fit, &moved);
    }
    for (int fold = 0; fold <= ALL_FOLDS; fold++) {
        solve(fit, fold);
        take_step(fit, fold);
    }
    find_spreads(fit);
    find_unexercised(fit);
    return true;
}

bool refit(Learner *learner, Draft *draft, Error *error)
{
    Fit fit = {.learner = learner, .draft = draft};
    bool fitted = prepare(&fit, error) && iterate(&fit, error);
    pool_free(&fit.pool);
    return fitted;
}
