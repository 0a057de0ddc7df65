/* The rows as least squares sees them: low-pass filtered, thinned and weighted. */
#include "learn/learner.h"

#include "model/nominal.h"

#include <stdlib.h>
#include <string.h>

enum { MOST_LINES = 6000 };     /* filtered neighbours say nearly the same, so some stand for all */
enum { QUARTILE_LINES = 1000 }; /* are enough to find one */
enum { LEAST_EVIDENCE = 12 };   /* pieces, however slowly the misses change */
/* Doubling the span leaves an eighth of differenced noise, and half of white error. A long span
 * has a cost: feedback cancels slow errors, so the smoothed input comes to mirror them. */
static const double noise_gain = 0.3;
/* A line weighs half when its miss is twice the upper quartile, which is Cauchy's weight at 95%
 * efficiency for normal noise. So a crash has next to no pull. A log that is mostly at rest must
 * not make outliers of the rest, so that size is never below a share of the rates. */
static const double outlier_quartiles = 2, outlier_share = 0.04;
static const double least_own_share = 1e-7; /* of an input's variance, to count as its own */

bool lines_filter(const Learner *learner, FillRow *fill, const void *context, int width,
                  const double *spans, double span, double *columns, Error *error)
{
    const Steps *steps = &learner->steps;
    const Lines *lines = &learner->lines;
    size_t size = (size_t)width;
    double *values = calloc(4 * size + 1, sizeof *values);
    if (!values)
        return FAIL_MEMORY(error);
    double *first = values + size, *second = first + size, *share = second + size;
    for (size_t k = 0; k < size; k++)
        share[k] = 1 / (spans ? spans[k] : fmax(span, 1));

    /* Two first-order lags in series. They start from zero at each break, which keeps any linear
     * relation between the columns. */
    for (size_t row = 0; row < steps->count; row++) {
        if (!steps_sound(steps, row))
            continue;
        fill(context, row, values);
        bool fresh = steps->first[row] == row || !steps_sound(steps, row - 1);
        if (fresh)
            memset(first, 0, 2 * size * sizeof *first);
        for (size_t k = 0; k < size && span == DIFFERENCED; k++) {
            second[k] = fresh ? 0 : values[k] - first[k];
            first[k] = values[k];
        }
        for (size_t k = 0; k < size && span != DIFFERENCED; k++) {
            first[k] += share[k] * (values[k] - first[k]);
            second[k] += share[k] * (first[k] - second[k]);
        }
        for (size_t k = 0; k < size && lines->of_row[row] >= 0; k++)
            columns[k * lines->count + (size_t)lines->of_row[row]] = second[k];
    }
    free(values);
    return true;
}

typedef struct {
    const Learner *learner;
    const double *efforts;
    const Column *columns;
    int state, count;
} Columns;

/* Each is taken in the middle of the step, where its noise is independent of the rate's. */
static void fill_columns(const void *context, size_t row, double *values)
{
    const Columns *of = context;
    const Learner *learner = of->learner;
    const Steps *steps = &learner->steps;
    const double *effort = CBF_ROW(of->efforts, row, steps->inputs),
                 *center = learner->region.center;
    double x[CBF_MAX_POINT];
    steps_middle(steps, row, x);
    for (int i = 0; i < steps->states; i++)
        x[i] = steps->period[i] > 0 ? cbf_seen(&learner->region, i, x[i]) : x[i];
    for (int k = 0; k < of->count; k++) {
        int i = of->columns[k].state, j = of->columns[k].input,
            entry = of->state * steps->inputs + j;
        switch ((int)of->columns[k].kind) {
        case TERM_STATE:
            values[k] = x[i] - center[i];
            break;
        case TERM_RATE:
            values[k] = CBF_ROW(learner->nominal, row, learner->nominal_size)[i];
            break;
        case TERM_DRAG:
            values[k] = x[i] * fabs(x[i]);
            break;
        case TERM_SIGN:
            values[k] = x[i] / cbf_larger(fabs(x[i]), learner->sign_width[i]);
            break;
        case COLUMN_EFFORT:
            values[k] = effort[j];
            break;
        case COLUMN_GAIN:
            values[k] = nominal_gain(learner, row, entry) * effort[j];
            break;
        case COLUMN_MATCHED:
            values[k] = nominal_gain(learner, row, entry) * (i < 0 ? 1 : x[i] - center[i]);
            break;
        default:
            values[k] = 1;
        }
    }
}

bool lines_of_columns(const Learner *learner, const Draft *draft, int state, const Column *columns,
                      int count, double span, double *values, Error *error)
{
    Columns of = {learner, draft->efforts, columns, state, count};
    return count == 0 || lines_filter(learner, fill_columns, &of, count, NULL, span, values, error);
}

void lines_products(const Learner *learner, const double *const *columns, int count,
                    const double *weight, double *sums)
{
    const size_t *start = learner->lines.start, area = (size_t)count * (size_t)count;
    double *weighted = learner->scratch;
    for (int a = 0; a < count; a++) {
        for (size_t line = 0; line < learner->lines.count; line++)
            weighted[line] = weight[line] * columns[a][line];
        for (int b = 0; b <= a; b++) {
            double *sum = sums + (ptrdiff_t)a * count + b;
            sum[FOLDS * area] = 0;
            for (size_t fold = 0; fold < FOLDS; fold++) {
                sum[fold * area] = dot(weighted + start[fold], columns[b] + start[fold],
                                       start[fold + 1] - start[fold]);
                sum[FOLDS * area] += sum[fold * area];
            }
        }
    }
}

void lines_without(const double *sums, int count, int fold, double *matrix)
{
    int area = count * count;
    for (int k = 0; k < area; k++)
        matrix[k] = sums[FOLDS * area + k] - (fold == ALL_FOLDS ? 0 : sums[fold * area + k]);
}

/* ---- Labels ---- */

/* A miss that overflowed stands as one that is just very large. */
static void fill_misses(const void *context, size_t row, double *values)
{
    const Learner *learner = context;
    int n = learner->steps.states;
    for (int i = 0; i < n; i++) {
        double miss = CBF_ROW(learner->misses, row, n)[i];
        double most = learner->usual_rate[i] / NEGLIGIBLE + 1;
        values[i] = fabs(miss) <= most ? miss : copysign(most, miss);
    }
}

static double upper_quartile(Learner *learner, const double *values)
{
    const Lines *lines = &learner->lines;
    size_t count = 0;
    for (size_t line = 0; line < lines->count; line += 1 + lines->count / QUARTILE_LINES)
        if (lines->weight[line] > 0.1)
            learner->scratch[count++] = fabs(values[line]);
    return quantile(learner->scratch, count, 0.75);
}

void lines_weigh(Learner *learner, int state)
{
    const Lines *lines = &learner->lines;
    Label *label = &learner->label[state];
    double rate = learner->usual_rate[state], squares = 0, lagged = 0;
    double knee =
        fmax(outlier_quartiles * upper_quartile(learner, label->value), outlier_share * rate);
    label->total = DBL_MIN;
    for (size_t line = 0; line < lines->count; line++) {
        double value = label->value[line],
               jolt = CBF_ROW(learner->steps.jolt, lines->row[line], learner->steps.states)[state];
        double ratio = value / (knee + jolt / label->span + DBL_MIN);
        double weight = label->weight[line] = lines->weight[line] / (1 + ratio * ratio);
        label->total += weight;
        squares += weight * value * value;
        if (line > 0)
            lagged += cbf_smaller(weight, label->weight[line - 1]) * value * label->value[line - 1];
    }
    label->floor = fmax(pow(NEGLIGIBLE * rate, 2), FLT_MIN);
    label->variance = fmax(squares / label->total, label->floor);
    double correlation = cbf_within(lagged / (squares + DBL_MIN), 0, 1);
    label->alike =
        fmax(1, fmin((1 + correlation) / (1 - correlation), label->total / LEAST_EVIDENCE));
}

static bool choose_spans(Learner *learner, Error *error)
{
    int n = learner->steps.states;
    double size[CBF_MAX_STATES];
    bool any = true;
    for (int span = LEAST_SPAN; any && span <= MOST_SPAN; span *= 2) {
        if (!lines_filter(learner, fill_misses, learner, n, NULL, span, learner->label[0].value,
                          error))
            return false;
        any = false;
        for (int i = 0; i < n; i++) {
            Label *label = &learner->label[i];
            if (span > LEAST_SPAN && 2 * label->span < span)
                continue;
            double now = upper_quartile(learner, label->value);
            if (span == LEAST_SPAN || now * now < noise_gain * size[i] * size[i])
                label->span = span;
            size[i] = now;
            any |= label->span == span && 16 * (size_t)span < learner->steps.count;
        }
    }
    return true;
}

bool lines_label(Learner *learner, bool keep_spans, Error *error)
{
    int n = learner->steps.states;
    double spans[CBF_MAX_STATES] = {0};
    if (!keep_spans && !choose_spans(learner, error))
        return false;
    for (int i = 0; i < n; i++)
        spans[i] = learner->label[i].span;
    if (!lines_filter(learner, fill_misses, learner, n, spans, 1, learner->label[0].value, error))
        return false;
    for (int i = 0; i < n; i++)
        lines_weigh(learner, i);
    return true;
}

/* ---- Preparation ---- */

static bool choose_lines(Learner *learner, Error *error)
{
    const Steps *steps = &learner->steps;
    Lines *lines = &learner->lines;
    size_t sound = 0, n = (size_t)steps->states;
    for (size_t row = 0; row < steps->count; row++)
        sound += steps_sound(steps, row);
    size_t stride = 1 + sound / MOST_LINES;
    *lines = (Lines){.of_row = POOL_NEW(&learner->pool, ptrdiff_t, steps->count),
                     .row = POOL_NEW(&learner->pool, size_t, MOST_LINES),
                     .weight = POOL_NEW(&learner->pool, double, MOST_LINES)};
    double *labels = POOL_NEW(&learner->pool, double, (2 * n * MOST_LINES));
    if (learner->pool.failed)
        return FAIL_MEMORY(error);
    memset(lines->of_row, -1, steps->count * sizeof *lines->of_row);
    double heaviest = 0;
    for (int fold = 0; fold < FOLDS; fold++) {
        for (size_t row = 0, seen = 0; row < steps->count; row++) {
            if (!steps_sound(steps, row) || seen++ % stride != 0 || steps->fold[row] != fold)
                continue;
            heaviest = fmax(heaviest, steps->weight[row]);
            lines->row[lines->count] = row;
            lines->weight[lines->count] = steps->weight[row];
            lines->of_row[row] = (ptrdiff_t)lines->count++;
        }
        lines->start[fold + 1] = lines->count;
    }
    for (size_t i = 0; i < n; i++)
        learner->label[i] =
            (Label){.value = labels + i * lines->count, .weight = labels + (n + i) * lines->count};
    return heaviest > 0 || FAIL(error, "no two rows of the data follow one another; make it with "
                                       "cbfdiff --scheme forward");
}

static bool evaluate_nominal(Learner *learner, Error *error)
{
    const System *system = learner->system;
    const Steps *steps = &learner->steps;
    int n = system->states, entries = n * system->inputs, size = n;
    Expr *outputs = POOL_NEW(&learner->pool, Expr, n + entries);
    learner->gain_place = POOL_NEW(&learner->pool, int, entries);
    learner->gain = POOL_NEW(&learner->pool, double, entries);
    if (learner->pool.failed)
        return FAIL_MEMORY(error);
    for (int i = 0; i < n; i++) {
        outputs[i] = system->f[i];
        learner->driven[i] = nominal_driven(system, i);
    }
    for (int k = 0; k < entries; k++) {
        bool constant = expr_is_constant(system->graph, system->g[k], &learner->gain[k]);
        learner->gain_place[k] = constant ? -1 : size;
        outputs[size] = system->g[k];
        size += !constant;
    }
    const Program *program = program_compile(system->graph, outputs, size, &learner->pool, error);
    if (!program)
        return false;
    double *registers = program_registers(program, &learner->pool), point[CBF_MAX_POINT];
    learner->nominal_size = size;
    if (!learner->nominal)
        learner->nominal = POOL_NEW(&learner->pool, double, (steps->count * (size_t)size));
    if (learner->pool.failed)
        return FAIL_MEMORY(error);

    double total = 0;
    for (size_t row = 0; row < steps->count; row++) {
        double *values = CBF_ROW(learner->nominal, row, size);
        if (!steps_sound(steps, row))
            continue;
        steps_middle(steps, row, point);
        program_run(program, registers, point, values);
        if (!cbf_all_finite(values, size))
            return FAIL(error,
                        "the nominal dynamics are not finite at row %zu of the data (t = %g)",
                        row + 1, steps->data->t[row]);
        total += steps->weight[row];
        for (int k = 0; k < entries && size > n; k++)
            if (learner->gain_place[k] >= 0)
                learner->gain[k] += steps->weight[row] * pow(values[learner->gain_place[k]], 2);
    }
    for (int k = 0; k < entries; k++)
        learner->gain[k] =
            learner->gain_place[k] < 0 ? learner->gain[k] : sqrt(learner->gain[k] / total);
    return true;
}

/* 1, the states as they were logged, then the inputs. */
static void fill_logged(const void *context, size_t row, double *values)
{
    const Learner *learner = context;
    const Steps *steps = &learner->steps;
    *values++ = 1;
    for (int i = 0; i < steps->states; i++)
        *values++ =
            cbf_seen(&learner->region, i, steps_state(steps, row)[i]) - learner->region.center[i];
    cbf_assign(values, CBF_ROW(steps->data->u, row, steps->inputs), steps->inputs);
}

/* Under feedback alone an input is a function of the state, and its effect cannot be told from the
 * drift. Only the part that the states leave is evidence of a gain. */
static bool find_own_sizes(Learner *learner, Error *error)
{
    int known = 1 + learner->steps.states, size = known + learner->steps.inputs;
    size_t count = learner->lines.count;
    Pool pool = {0};
    double *values = POOL_NEW(&pool, double, (count * (size_t)size));
    double *sums = POOL_NEW(&pool, double, ((FOLDS + 1) * size * size));
    const double *columns[1 + CBF_MAX_STATES + CBF_MAX_INPUTS];
    bool ok = !pool.failed || FAIL_MEMORY(error);
    for (int k = 0; ok && k < SPANS; k++) {
        ok =
            lines_filter(learner, fill_logged, learner, size, NULL, LEAST_SPAN << k, values, error);
        for (int c = 0; c < size; c++)
            columns[c] = values + (size_t)c * count;
        lines_products(learner, columns, size, learner->lines.weight, sums);
        double *all = CBF_ROW(sums, FOLDS * size, size);
        lines_without(sums, size, ALL_FOLDS, sums);
        eliminate(sums, size, known);
        for (int c = known; c < size; c++) {
            double square = all[c * size + c], own = sums[c * size + c];
            double variance = square - pow(CBF_ROW(all, c, size)[0], 2) / all[0];
            bool is_own = own > least_own_share * variance && own > 1e-9 * square;
            learner->own_size[k][c - known] = is_own ? sqrt(own / all[0]) : 0;
        }
    }
    pool_free(&pool);
    return ok;
}

bool lines_prepare(Learner *learner, Error *error)
{
    return choose_lines(learner, error) && find_region(learner, error) &&
           evaluate_nominal(learner, error) && find_own_sizes(learner, error);
}
