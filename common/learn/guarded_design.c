#include "learn/guarded_design.h"

#include "filter/predict.h"
#include "filter/real.h"
#include "learn/guarded_stats.h"

#include <math.h>
#include <string.h>

enum { SKETCH_BLOCK = 256, SKETCH_BLOCKS = 12, MOST_MATCHED = 256 };
static const double RIDGE = 1e-10; /* of a column's own square: settles exact collinearity */

static void find_shift(Design *design)
{
    const Rows *rows = design->rows;
    double terms[CBF_TERMS(CBF_MAX_STATES)], origin[CBF_TERMS(CBF_MAX_STATES)], total = 0;
    cbf_terms(rows->states, rows_state(rows, 0), rows_nominal(rows, 0), origin);
    for (size_t row = 0; row < rows->count; row += 1 + rows->count / 1024) {
        cbf_terms(rows->states, rows_state(rows, row), rows_nominal(rows, row), terms);
        for (int k = 1; k < design->terms; k++)
            design->shift[k] += rows->weight[row] * (terms[k] - origin[k]);
        total += rows->weight[row];
    }
    /* Measured from the first row, so that a constant term becomes exactly zero. */
    for (int k = 1; k < design->terms; k++)
        design->shift[k] = origin[k] + (total > 0 ? design->shift[k] / total : 0);
}

bool design_new(Design *design, const Rows *rows, bool sketch, Pool *pool, Error *error)
{
    int n = rows->states, m = rows->inputs;
    *design = (Design){.rows = rows,
                       .sketch = sketch,
                       .terms = sketch ? 1 + CBF_TERM_DRAG * n : CBF_TERMS(n),
                       .gain_column = POOL_NEW(pool, int, (n * m)),
                       .shift = POOL_NEW(pool, double, CBF_TERMS(n))};
    if (pool->failed)
        return FAIL_MEMORY(error);
    int columns = design->terms + m, varying = 0;
    for (int k = 0; k < n * m; k++)
        varying += !expr_is_constant(rows->system->graph, rows->system->g[k], NULL);
    design->matched = !sketch && varying * (1 + n) <= MOST_MATCHED ? 1 + n : 0;
    for (int k = 0; k < n * m; k++) {
        if (expr_is_constant(rows->system->graph, rows->system->g[k], NULL))
            continue;
        design->gain_column[k] = columns;
        columns += 1 + design->matched;
    }
    columns += n;
    int largest = columns < FIT_SIZE ? columns : FIT_SIZE;

    design->columns = columns;
    design->sums = POOL_NEW(pool, double, (size_t)(FOLDS + 1) * (size_t)columns * (size_t)columns);
    design->line = POOL_NEW(pool, double, columns + CBF_TERMS(n));
    design->lag = POOL_NEW(pool, double, 2 * columns);
    design->matrix = POOL_NEW(pool, double, (largest * largest));
    if (pool->failed)
        return FAIL_MEMORY(error);
    find_shift(design);
    return true;
}

/* A sketch keeps rows whose input is partly unknown, so that all delays are judged on one set. */
static bool fill_line(Design *design, size_t row, const Actuator *actuator)
{
    const Rows *rows = design->rows;
    int n = rows->states, m = rows->inputs;
    const double *f = rows_nominal(rows, row), *g = f + n;
    double *line = design->line, *effort = line + design->terms;

    cbf_terms(n, rows_state(rows, row), f, line);
    for (int k = 1; k < design->terms; k++)
        line[k] -= design->shift[k];
    if ((!rows_effort(rows, row, actuator, effort) && !design->sketch) || rows->weight[row] == 0)
        return false;
    for (int i = 0; i < n; i++, g += m) {
        line[design_label(design, i)] = CBF_ROW(rows->label, row, n)[i] - cbf_inner(g, effort, m);
        for (int j = 0; j < m; j++) {
            int column = design->gain_column[i * m + j];
            if (!column)
                continue;
            line[column] = g[j] * effort[j];
            for (int k = 0; k < design->matched; k++)
                line[column + 1 + k] = g[j] * line[k];
        }
    }
    double root = sqrt(rows->weight[row]);
    for (int k = 0; k < design->columns; k++)
        line[k] *= root;
    return true;
}

/* The lower triangle, in pairs that compilers turn into vector code. */
static void add_products(double *restrict sums, const double *restrict line, int size)
{
    for (int a = 0; a < size; a++, sums += size) {
        double value = line[a];
        int b = 0;
        for (; b + 1 <= a; b += 2) {
            sums[b] += value * line[b];
            sums[b + 1] += value * line[b + 1];
        }
        if (b == a)
            sums[b] += value * value;
    }
}

static void difference(double *last, double *line, int size)
{
    for (int k = 0; k < size; k++) {
        double value = line[k];
        line[k] -= last[k];
        last[k] = value;
    }
}

/* Smoothed neighbours say nearly the same, so a share of them stands for all. The filter's first
 * outputs still hold the first sample's noise whole, but are small. */
static void sum_block(Design *design, size_t from, size_t to, const Actuator *actuator, double span)
{
    const Rows *rows = design->rows;
    int size = design->columns, every = span >= 4 ? (int)span / 2 : 1, age = 0;
    for (size_t row = from; row < to; row++) {
        if (rows->first[row] == row)
            age = 0;
        if (!fill_line(design, row, actuator)) {
            age = 0;
            continue;
        }
        if (age == 0)
            memset(design->lag, 0, 2 * (size_t)size * sizeof *design->lag);
        if (span == DIFFERENCED)
            difference(design->lag, design->line, size);
        else
            smooth(design->lag, design->line, size, span);
        bool counts = span == DIFFERENCED ? age > 0 : age % every == 0;
        age++;
        if (counts) {
            add_products(CBF_ROW(design->sums, rows->fold[row] * size, size), design->line, size);
            design->used++;
        }
    }
}

void design_sum(Design *design, const Actuator *actuator, double span)
{
    size_t size = (size_t)design->columns, area = size * size, count = design->rows->count;
    memset(design->sums, 0, (FOLDS + 1) * area * sizeof *design->sums);
    design->used = 0;
    if (!design->sketch || count <= (size_t)SKETCH_BLOCK * SKETCH_BLOCKS) {
        sum_block(design, 0, count, actuator, span);
    } else {
        /* Steps of the golden ratio fall in no rhythm with the length of the runs. */
        for (int k = 0; k < SKETCH_BLOCKS; k++) {
            size_t from = (size_t)(fmod(k * 0.6180339887, 1) * (double)(count - SKETCH_BLOCK));
            sum_block(design, from, from + SKETCH_BLOCK, actuator, span);
        }
    }

    double *total = design->sums + FOLDS * area;
    for (double *sums = design->sums; sums < total; sums += area) {
        for (size_t a = 0; a < size; a++)
            for (size_t b = 0; b < a; b++)
                sums[b * size + a] = sums[a * size + b];
        for (size_t k = 0; k < area; k++)
            total[k] += sums[k];
    }
}

void fit_add(Fit *fit, int column)
{
    fit->column[fit->count] = column;
    fit->penalty[fit->count] = fit->coefficient[fit->count] = 0;
    fit->count++;
}

int fit_find(const Fit *fit, int column)
{
    for (int k = 0; k < fit->count; k++)
        if (fit->column[k] == column)
            return k;
    return -1;
}

double fit_coefficient(const Fit *fit, int column)
{
    int k = column ? fit_find(fit, column) : -1;
    return k >= 0 ? fit->coefficient[k] : 0;
}

static double training_product(const Design *design, int held_out, int a, int b)
{
    double total = design_product(design, ALL_FOLDS, a, b);
    return held_out == ALL_FOLDS ? total : total - design_product(design, held_out, a, b);
}

void design_solve(Design *design, Fit *fit, int held_out)
{
    int size = fit->count;
    for (int a = 0; a < size; a++) {
        int column = fit->column[a];
        for (int b = 0; b <= a; b++)
            design->matrix[a * size + b] =
                training_product(design, held_out, column, fit->column[b]);
        double square = design_product(design, ALL_FOLDS, column, column);
        design->matrix[a * size + a] += fit->penalty[a] + (square > 0 ? RIDGE * square : 1);
        fit->coefficient[a] = training_product(design, held_out, column, fit->target);
    }
    if (cholesky(design->matrix, size))
        cholesky_solve(design->matrix, size, fit->coefficient);
    else
        memset(fit->coefficient, 0, (size_t)size * sizeof *fit->coefficient);
}

double design_spread(Design *design, const Fit *fit, int k)
{
    double *unit = design->line;
    for (int a = 0; a < fit->count; a++)
        unit[a] = a == k;
    cholesky_forward(design->matrix, fit->count, unit);
    return cbf_inner(unit, unit, fit->count);
}

double design_error(const Design *design, const Fit *fit, int fold)
{
    double square = design_product(design, fold, fit->target, fit->target), sum = square;
    for (int a = 0; a < fit->count; a++) {
        double across = -2 * design_product(design, fold, fit->column[a], fit->target);
        for (int b = 0; b < fit->count; b++)
            across +=
                fit->coefficient[b] * design_product(design, fold, fit->column[a], fit->column[b]);
        sum += fit->coefficient[a] * across;
    }
    /* Below this the sums hold only rounding. */
    return fmax(sum, 1e-12 * square);
}

double design_own_share(Design *design, int input)
{
    Fit fit = {.target = design_effort(design, input)};
    fit_add(&fit, 0);
    design_solve(design, &fit, ALL_FOLDS);
    double variation = design_error(design, &fit, ALL_FOLDS);
    if (!(variation > 1e-9 * design_product(design, ALL_FOLDS, fit.target, fit.target)))
        return 0;
    for (int k = 1; k <= CBF_TERM_DRAG * design->rows->states; k++)
        fit_add(&fit, k);
    for (int j = 0; j < design->rows->inputs; j++)
        if (j != input)
            fit_add(&fit, design_effort(design, j));
    design_solve(design, &fit, ALL_FOLDS);
    return design_error(design, &fit, ALL_FOLDS) / variation;
}
