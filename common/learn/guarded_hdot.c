/* What a guarded model says of dh/dt, for scoring it against a dataset's labels. */
#include "learn/guarded.h"

#include "filter/real.h"
#include "learn/guarded_rows.h"
#include "model/nominal.h"

typedef struct {
    const Rows *rows;
    const CbfResidual *residual;
    Actuator actuator;
    const Program *nominal;
    double *nominal_registers, *h_registers;
    CbfPredictor *predictor;
} Estimate;

/* A forward label is the change in h over the whole step. Any other is the slope at the row, which
 * a very short step gives. */
static void estimate_row(Estimate *estimate, size_t row, double *hdot)
{
    const Rows *rows = estimate->rows;
    const System *system = rows->system;
    CbfPredictor *predictor = estimate->predictor;
    double point[CBF_MAX_POINT], effort[CBF_MAX_INPUTS], h[CBF_MAX_BARRIERS];
    double step = rows->data->dt[row] / (rows->forward ? 1 : 1024);

    dataset_point(rows->data, rows->system, row, point);
    program_run(system->h, estimate->h_registers, point, h);
    program_run(estimate->nominal, estimate->nominal_registers, point, predictor->nominal);
    cbf_predict_rate(predictor, estimate->residual, point);
    cbf_predict_next(predictor, point, step);

    rows_effort(rows, row, &estimate->actuator, effort);
    if (!rows->forward && rows->first[row] != row) {
        double before[CBF_MAX_INPUTS];
        rows_effort(rows, row - 1, &estimate->actuator, before);
        for (int j = 0; j < rows->inputs; j++)
            effort[j] = (effort[j] + before[j]) / 2;
    }
    cbf_predict_value(predictor, &predictor->next, effort, point);
    point[rows->system->at.time] += step;
    program_run(system->h, estimate->h_registers, point, hdot);
    for (int k = 0; k < system->barriers; k++)
        hdot[k] = (hdot[k] - h[k]) / step;
}

static bool estimate_all(Rows *rows, const CbfResidual *residual, double *hdot, Error *error)
{
    Pool *pool = &rows->pool;
    Estimate estimate = {.rows = rows,
                         .residual = residual,
                         .actuator.delay = residual->delay,
                         .nominal = nominal_compile(rows->system, pool, error)};
    if (!estimate.nominal)
        return false;
    estimate.nominal_registers = program_registers(estimate.nominal, pool);
    estimate.h_registers = program_registers(rows->system->h, pool);
    estimate.predictor = POOL_NEW(pool, CbfPredictor, 1);
    if (pool->failed)
        return FAIL_MEMORY(error);
    estimate.predictor->states = rows->states;
    estimate.predictor->inputs = rows->inputs;
    cbf_assign(estimate.actuator.band, residual->band, CBF_BAND * rows->inputs);
    for (size_t row = 0; row < rows->count; row++)
        estimate_row(&estimate, row, CBF_ROW(hdot, row, rows->system->barriers));
    return true;
}

bool guarded_errors(const Model *model, const System *system, const Dataset *data, Errors errors,
                    Error *error)
{
    Rows rows;
    bool done = rows_prepare(&rows, system, data, error) &&
                estimate_all(&rows, &model->guarded, errors.learned, error);
    rows_free(&rows);
    for (size_t i = 0; done && i < data->rows * (size_t)system->barriers; i++) {
        errors.nominal[i] = data->hdot[i] - data->hdot_nominal[i];
        errors.learned[i] = data->hdot[i] - errors.learned[i];
    }
    return done;
}
