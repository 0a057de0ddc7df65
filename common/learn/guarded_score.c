/* A guarded model's errors on a dataset, beside the nominal model's. Both go through the same
 * predictor, so that a model that has learned nothing scores just as the nominal one does. */
#include "learn/learn.h"

#include "learn/smooth.h"
#include "model/believed.h"

#include <math.h>

enum { NOMINAL, LEARNED };
enum { STARTS_IN_WINDOW = 4 };            /* windows overlap, so that a short log still has many */
static const double instant = 1 / 1024.0; /* of a step: short enough to give a slope */

typedef struct {
    Steps steps;
    Replay replay[2];
    Smoothed own[2]; /* of the hidden states, if there are any */
} Pair;

static bool pair_open(Pair *pair, const Model *model, const System *system, const Dataset *data,
                      Error *error)
{
    *pair = (Pair){0};
    Steps *steps = &pair->steps;
    if (!steps_prepare(steps, system, data, error))
        return false;
    Actuator actuator[2] = {actuator_declared(system),
                            actuator_learned(&model->guarded.learned, system->inputs)};
    const int *held = believed_held(system, model, &steps->pool);
    double *scratch = POOL_NEW(&steps->pool, double, steps->count);
    for (int side = NOMINAL; side <= LEARNED; side++) {
        double *efforts = POOL_NEW(&steps->pool, double, (steps->count * (size_t)steps->inputs));
        if (steps->pool.failed)
            return FAIL_MEMORY(error);
        for (int j = 0; j < steps->inputs; j++)
            steps_efforts(steps, &actuator[side], j, efforts, scratch);
        if (!replay_open(&pair->replay[side], steps, model->identity,
                         side == LEARNED ? &model->guarded : NULL, efforts, error))
            return false;
        pair->replay[side].predictor->held = held;
    }
    return true;
}

static void pair_close(Pair *pair)
{
    pool_free(&pair->replay[NOMINAL].pool);
    pool_free(&pair->replay[LEARNED].pool);
    pool_free(&pair->steps.pool);
}

/* A forward label is the change in h over the whole step. Any other is the slope at the row, where
 * one effort gives way to the next. */
static void hdot_error(Replay *replay, double *registers, size_t row, double *errors)
{
    const Steps *steps = replay->steps;
    const System *system = steps->system;
    int m = steps->inputs;
    double point[CBF_MAX_POINT], effort[CBF_MAX_INPUTS], h[CBF_MAX_BARRIERS];
    double seconds = steps->data->dt[row] * (steps->forward ? 1 : instant);
    size_t before = steps->forward || steps->first[row] == row ? row : row - 1;
    for (int j = 0; j < m; j++)
        effort[j] =
            (CBF_ROW(replay->efforts, row, m)[j] + CBF_ROW(replay->efforts, before, m)[j]) / 2;

    dataset_point(steps->data, system, row, point);
    program_run(system->h, registers, point, h);
    replay_advance(replay, point, effort, seconds);
    program_run(system->h, registers, point, errors);
    for (int k = 0; k < system->barriers; k++)
        errors[k] =
            CBF_ROW(steps->data->hdot, row, system->barriers)[k] - (errors[k] - h[k]) / seconds;
}

bool guarded_errors(const Model *model, const System *system, const Dataset *data, Errors errors,
                    Error *error)
{
    Pair pair;
    bool ok = pair_open(&pair, model, system, data, error);
    double *registers = program_registers(system->h, &pair.steps.pool);
    ok = ok && (registers || FAIL_MEMORY(error));
    for (size_t row = 0; ok && row < data->rows; row++) {
        size_t at = row * (size_t)system->barriers;
        hdot_error(&pair.replay[NOMINAL], registers, row, errors.nominal + at);
        hdot_error(&pair.replay[LEARNED], registers, row, errors.learned + at);
    }
    pair_close(&pair);
    return ok;
}

/* With hidden states each model starts from its own estimate, which has not seen the window. A
 * hidden state ends where the learned model's estimate has it. */
static void add_window(Pair *pair, size_t row, size_t end, Drift *drift)
{
    const Steps *steps = &pair->steps;
    const bool *hidden = steps->system->is_hidden;
    int n = steps->states;
    double miss[CBF_MAX_STATES];
    drift->windows++;
    for (int side = NOMINAL; side <= LEARNED; side++) {
        double *mean = side == LEARNED ? drift->learned : drift->nominal;
        const double *starts = pair->own[side].causal ? pair->own[side].causal : steps->data->x;
        replay_drift(&pair->replay[side], CBF_ROW(starts, row, n), row, end, miss);
        for (int i = 0; i < n; i++) {
            if (hidden[i]) {
                Steps best = smooth_steps(steps, &pair->own[LEARNED]);
                miss[i] += steps_after(&best, end - 1, i) - steps_after(steps, end - 1, i);
            }
            mean[i] += (fabs(miss[i]) - mean[i]) / (double)drift->windows;
        }
    }
}

bool guarded_drift(const Model *model, const System *system, const Dataset *data, double seconds,
                   Drift *drift, Error *error)
{
    Pair pair;
    *drift = (Drift){0};
    bool ok = pair_open(&pair, model, system, data, error) && steps_screen(&pair.steps, error);
    for (int side = NOMINAL; side <= LEARNED && system->hidden_count > 0; side++)
        ok = ok && smooth_log(&pair.replay[side], 1, &pair.steps.pool, &pair.own[side], error);
    for (size_t row = 0, end = 0; ok && row < data->rows; row += 1 + (end - row) / STARTS_IN_WINDOW)
        if ((end = replay_window(&pair.steps, row, seconds)) > row)
            add_window(&pair, row, end, drift);
    pair_close(&pair);
    return ok &&
           (drift->windows > 0 ||
            FAIL(error, "--horizon: no unbroken stretch of the rows scored lasts %g s", seconds));
}
