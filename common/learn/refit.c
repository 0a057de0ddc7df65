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

#include "model/believed.h"

#include <string.h>

enum { MOST_STEPS = 12 };
static const double uniform_spread =
    0.57735; /* the standard deviation of a range of 1 either way */
static const double longest_step = 0.5, farthest = 3; /* in a parameter's logarithm */
static const double stale = 0.05; /* a parameter's move after which the slopes are taken again */
static const double converged = 0.05; /* a fall in the sum above that is not worth a step */

/* One state's columns: its free terms, the parameters that its rate holds, and its label. */
typedef struct {
    int terms, parameters, size;
    int *term, *parameter; /* which they are */
    const double **columns;
    double *term_values; /* the terms' columns */
    double *sums, *matrix, *step;
} Block;

typedef struct {
    Pool pool;
    Learner *learner;
    Draft *draft;
    int parameters, slopes;
    const Program *program; /* point, then the parameters -> the slopes, state by state */
    double *registers, *point, *spans, *slope_values;
    Block *block;
    double *shared, *step; /* the parameters' equations and their solution */
} Fit;

/* d rate / d log p, for each parameter p that the rate holds. */
static bool compile_slopes(Fit *fit, Graph *graph, Error *error)
{
    const System *system = fit->learner->system;
    int n = system->states, count = fit->parameters;
    Expr *variables = POOL_NEW(&fit->pool, Expr, count);
    Expr *all = POOL_NEW(&fit->pool, Expr, (n * count)),
         *used = POOL_NEW(&fit->pool, Expr, (n * count));
    if (fit->pool.failed)
        return FAIL_MEMORY(error);
    for (int k = 0; k < count; k++)
        variables[k] = expr_variable(graph, system->at.size + k);
    Guarded model;
    System believed;
    if (!draft_model(fit->learner, fit->draft, ALL_FOLDS, &fit->pool, &model, error) ||
        !believed_dynamics(system, system->source, &model, variables, graph, &fit->pool, &believed,
                           error))
        return false;
    for (int k = 0; k < count; k++)
        expr_derive_all(graph, believed.rate, n, system->at.size + k, CBF_ROW(all, k, n));
    for (int i = 0; i < n; i++) {
        Block *block = &fit->block[i];
        for (int k = 0; k < count; k++) {
            if (expr_is_zero(graph, all[k * n + i]))
                continue;
            block->parameter[block->parameters++] = k;
            used[fit->slopes++] = expr_multiply(graph, all[k * n + i], variables[k]);
        }
    }
    fit->program = program_compile(graph, used, fit->slopes, &fit->pool, error);
    return fit->program != NULL;
}

static void make_block(Fit *fit, int state, const double **slopes)
{
    const Terms *terms = &fit->draft->terms[state];
    size_t lines = fit->learner->lines.count;
    Block *block = &fit->block[state];
    for (int k = 0; k < terms->count; k++)
        if (terms->term[k].prior > 0)
            block->term[block->terms++] = k;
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
    for (int k = 0; k < block->parameters; k++, *slopes += lines)
        block->columns[block->terms + k] = *slopes;
    block->columns[size - 1] = fit->learner->label[state].value;
}

static bool prepare(Fit *fit, Error *error)
{
    const System *system = fit->learner->system;
    Pool *pool = &fit->pool;
    int count = fit->parameters = fit->draft->has_physics ? fit->learner->parameters : 0;
    fit->block = POOL_NEW(pool, Block, system->states);
    for (int i = 0; i < system->states && fit->block; i++)
        fit->block[i] = (Block){.term = POOL_NEW(pool, int, MOST_TERMS),
                                .parameter = POOL_NEW(pool, int, count)};
    if (pool->failed)
        return FAIL_MEMORY(error);
    Graph *graph = graph_new(error);
    bool compiled = graph && compile_slopes(fit, graph, error);
    graph_free(graph);
    if (!compiled)
        return false;
    fit->registers = program_registers(fit->program, pool);
    fit->point = POOL_NEW(pool, double, system->at.size + count);
    fit->spans = POOL_NEW(pool, double, fit->slopes);
    fit->slope_values = POOL_NEW(pool, double, (fit->learner->lines.count * (size_t)fit->slopes));
    fit->shared = POOL_NEW(pool, double, (count + 1) * (count + 1));
    fit->step = POOL_NEW(pool, double, count);
    const double *slopes = fit->slope_values;
    for (int i = 0; i < system->states && !pool->failed; i++)
        make_block(fit, i, &slopes);
    return !pool->failed || FAIL_MEMORY(error);
}

static void fill_slopes(const void *context, size_t row, double *values)
{
    const Fit *fit = context;
    const Steps *steps = &fit->learner->steps;
    steps_middle(steps, row, fit->point);
    cbf_assign(fit->point + steps->system->at.input,
               CBF_ROW(fit->draft->efforts, row, steps->inputs), steps->inputs);
    program_run(fit->program, fit->registers, fit->point, values);
    for (int k = 0; k < fit->slopes; k++)
        values[k] = isfinite(values[k]) ? values[k] : 0;
}

static bool take_columns(Fit *fit, Error *error)
{
    const Learner *learner = fit->learner;
    const double *log_ratio = CBF_ROW(fit->draft->log_ratio, ALL_FOLDS, fit->parameters);
    for (int k = 0; k < fit->parameters; k++)
        fit->point[learner->system->at.size + k] = learner->parameter[k]->value * exp(log_ratio[k]);
    for (int i = 0, slope = 0; i < learner->steps.states; i++) {
        Block *block = &fit->block[i];
        Column columns[MOST_TERMS];
        for (int k = 0; k < block->terms; k++)
            columns[k] = fit->draft->terms[i].term[block->term[k]].column;
        if (!lines_of_columns(learner, fit->draft, i, columns, block->terms, learner->label[i].span,
                              block->term_values, error))
            return false;
        for (int k = 0; k < block->parameters; k++)
            fit->spans[slope++] = learner->label[i].span;
    }
    return fit->slopes == 0 || lines_filter(learner, fill_slopes, fit, fit->slopes, fit->spans, 1,
                                            fit->slope_values, error);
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
        double weight = pow(uniform_spread * learner->parameter[k]->range, -2);
        fit->shared[k * width + k] = weight;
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

/* Sets a fold's values to those of all folds plus the step. Gives the parameters' largest move. */
static double take_step(Fit *fit, int fold)
{
    Draft *draft = fit->draft;
    int count = fit->parameters;
    double largest = 0;
    for (int k = 0; k < count; k++)
        largest = fmax(largest, fabs(fit->step[k]));
    double share = fmin(1, longest_step / (largest + DBL_MIN));
    for (int k = 0; k < count; k++)
        draft->log_ratio[fold * count + k] = cbf_within(
            draft->log_ratio[ALL_FOLDS * count + k] + share * fit->step[k], -farthest, farthest);
    for (int i = 0; i < fit->learner->steps.states; i++) {
        for (int k = 0; k < fit->block[i].terms; k++) {
            Term *term = &draft->terms[i].term[fit->block[i].term[k]];
            term->value[fold] = term->value[ALL_FOLDS] + share * fit->block[i].step[k];
        }
    }
    return share * largest;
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

static bool iterate(Fit *fit, Error *error)
{
    Learner *learner = fit->learner;
    double moved = 0;
    for (int step = 0; step < MOST_STEPS; step++) {
        /* The second look is the first to see the noise without the model's error on top. */
        bool afresh = step < 2 || moved > stale;
        if (!draft_replay(learner, fit->draft, ALL_FOLDS, 0, error) ||
            !lines_label(learner, !afresh, error) || (afresh && !take_columns(fit, error)))
            return false;
        for (int i = 0; i < learner->steps.states; i++)
            lines_products(learner, fit->block[i].columns, fit->block[i].size,
                           learner->label[i].weight, fit->block[i].sums);
        if (!(solve(fit, ALL_FOLDS) > converged) || step + 1 == MOST_STEPS)
            break;
        moved = (afresh ? 0 : moved) + take_step(fit, ALL_FOLDS);
    }
    for (int fold = 0; fold <= ALL_FOLDS; fold++) {
        solve(fit, fold);
        take_step(fit, fold);
    }
    find_spreads(fit);
    return true;
}

bool refit(Learner *learner, Draft *draft, Error *error)
{
    Fit fit = {.learner = learner, .draft = draft};
    bool fitted = prepare(&fit, error) && iterate(&fit, error);
    pool_free(&fit.pool);
    return fitted;
}
