#include "learn/guarded_rows.h"

#include "filter/predict.h"
#include "filter/real.h"
#include "learn/guarded_stats.h"
#include "model/nominal.h"

#include <math.h>

enum { LEAST_BLOCKS = 4 * FOLDS, LONGEST_BLOCK = 400 };
static const double SAME_TIME = 0.01; /* of a step */

static bool continues(const Dataset *data, size_t row)
{
    return row + 1 < data->rows && data->run[row + 1] == data->run[row] &&
           fabs(data->t[row + 1] - data->t[row] - data->dt[row]) <= SAME_TIME * data->dt[row];
}

static bool find_forward(const Rows *rows)
{
    const Dataset *data = rows->data;
    size_t n = (size_t)rows->states;
    double miss = 0, count = 0;
    for (size_t row = 0; row < rows->count; row++) {
        for (size_t k = row * n; k < (row + 1) * n && continues(data, row); k++) {
            double step = data->x[k + n] - data->x[k];
            miss += fabs(step - data->rate[k] * data->dt[row]) >
                    1e-4 * fabs(step) + 1e-12 * fabs(data->x[k]);
            count++;
        }
    }
    return miss <= count / 16;
}

/* A fall teaches little about the safe set, and its large errors would swamp the fit. */
static void weigh(Rows *rows)
{
    const Dataset *data = rows->data;
    size_t barriers = (size_t)rows->system->barriers;
    for (size_t row = 0; row < rows->count; row++)
        rows->weight[row] = rows->forward || continues(data, row);
    for (size_t k = 0; k < barriers; k++) {
        double largest = 0;
        for (size_t row = 0; row < rows->count; row++)
            largest = fmax(largest, data->h[row * barriers + k]);
        for (size_t row = 0; row < rows->count && largest > 0; row++) {
            double depth = 1 + fmax(0, -data->h[row * barriers + k]) / (3 * largest);
            rows->weight[row] = fmin(rows->weight[row], 1 / (depth * depth));
        }
    }
}

/* Neighbouring rows are nearly copies, so rows are held out in blocks. Whole runs would be too few:
 * one that went somewhere new would decide the terms and the margin alone. */
static void split(Rows *rows)
{
    size_t block = (rows->count + LEAST_BLOCKS - 1) / LEAST_BLOCKS;
    if (block > LONGEST_BLOCK)
        block = LONGEST_BLOCK;
    /* Each round of blocks starts at another fold, so that none always holds the runs' starts. */
    for (size_t row = 0; row < rows->count; row++)
        rows->fold[row] = (unsigned char)((row / block + row / block / FOLDS) % FOLDS);
}

/* Takes the predictor's second-order term, at the given rates, off the measured rates. */
static void first_order(const Rows *rows, size_t row, const double *nominal, const double *measured,
                        const double *at, double *rate)
{
    int n = rows->states;
    const double *jacobian = CBF_ROW(nominal, rows->inputs + 1, n);
    for (int i = 0; i < n; i++, jacobian += n + 1)
        rate[i] =
            measured[i] - rows->data->dt[row] / 2 * (cbf_inner(jacobian, at, n) + jacobian[n]);
}

/* The label is the correction with which the predictor would have made the measured step. */
static void label_row(Rows *rows, size_t row, const double *nominal)
{
    const Dataset *data = rows->data;
    int n = rows->states;
    const double *x = rows_state(rows, row);
    double measured[CBF_MAX_STATES], guess[CBF_MAX_STATES], *label = CBF_ROW(rows->label, row, n);
    cbf_assign(measured, CBF_ROW(data->rate, row, n), n);
    for (int i = 0; i < n && !rows->forward && continues(data, row); i++)
        measured[i] = (x[n + i] - x[i]) / data->dt[row];
    first_order(rows, row, nominal, measured, measured, guess);
    first_order(rows, row, nominal, measured, guess, label);
    for (int i = 0; i < n; i++)
        label[i] -= nominal[i];
}

static bool evaluate(Rows *rows, Error *error)
{
    int n = rows->states, width = n * (1 + rows->inputs);
    const Program *program = nominal_compile(rows->system, &rows->pool, error);
    if (!program)
        return false;
    double *registers = program_registers(program, &rows->pool);
    double *nominal = POOL_NEW(&rows->pool, double, CBF_NOMINAL_SIZE(n, rows->inputs));
    if (rows->pool.failed)
        return FAIL_MEMORY(error);

    double point[CBF_MAX_POINT];
    for (size_t row = 0; row < rows->count; row++) {
        dataset_point(rows->data, rows->system, row, point);
        program_run(program, registers, point, nominal);
        cbf_assign(CBF_ROW(rows->nominal, row, width), nominal, width);
        label_row(rows, row, nominal);
        if (!cbf_all_finite(nominal, width) || !cbf_all_finite(CBF_ROW(rows->label, row, n), n))
            return FAIL(error,
                        "the nominal dynamics are not finite at row %zu of the data (t = %g)",
                        row + 1, point[rows->system->at.time]);
    }
    return true;
}

bool rows_prepare(Rows *rows, const System *system, const Dataset *data, Error *error)
{
    size_t count = data->rows, n = (size_t)system->states;
    *rows = (Rows){.system = system,
                   .data = data,
                   .count = count,
                   .states = system->states,
                   .inputs = system->inputs};
    rows->first = POOL_NEW(&rows->pool, size_t, count);
    rows->fold = POOL_NEW(&rows->pool, unsigned char, count);
    rows->weight = POOL_NEW(&rows->pool, double, count);
    rows->nominal = POOL_NEW(&rows->pool, double, (count * n * (size_t)(1 + system->inputs)));
    rows->label = POOL_NEW(&rows->pool, double, (count * n));
    if (rows->pool.failed)
        return FAIL_MEMORY(error);

    for (size_t row = 0; row < count; row++) {
        if (!(data->dt[row] > 0))
            return FAIL(error, "dt is not positive at row %zu of the data", row + 1);
        rows->first[row] = row > 0 && continues(data, row - 1) ? rows->first[row - 1] : row;
        rows->weight[row] = data->dt[row];
    }
    rows->dt = quantile(rows->weight, count, 0.5);
    rows->forward = find_forward(rows);
    weigh(rows);
    split(rows);
    return evaluate(rows, error);
}

void rows_free(Rows *rows)
{
    pool_free(&rows->pool);
}

static void add_effort(const Rows *rows, const Actuator *actuator, const double *u, double share,
                       double *effort)
{
    for (int j = 0; j < rows->inputs; j++)
        effort[j] += share * cbf_effort(CBF_ROW(actuator->band, j, CBF_BAND), u[j]);
}

bool rows_effort(const Rows *rows, size_t row, const Actuator *actuator, double *effort)
{
    const Dataset *data = rows->data;
    double dt = data->dt[row], left = 1;
    for (int j = 0; j < rows->inputs; j++)
        effort[j] = 0;

    /* Walking back, each input acted from `since` into the step until the later one took over. */
    double since = actuator->delay;
    for (size_t k = row;; k--) {
        double before = since > 1e-6 * dt ? since / dt : 0;
        if (before < left - 1e-6) {
            add_effort(rows, actuator, CBF_ROW(data->u, k, rows->inputs), left - before, effort);
            left = before;
        }
        if (before == 0)
            return true;
        if (k == rows->first[row])
            break;
        since -= data->dt[k - 1];
    }
    add_effort(rows, actuator, rows->system->fallback, left, effort);
    return false;
}
