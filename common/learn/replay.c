#include "learn/replay.h"

#include "model/believed.h"
#include "model/workspace.h"

bool replay_open(Replay *replay, const Steps *steps, const json_t *document, const Guarded *model,
                 const double *efforts, Error *error)
{
    *replay = (Replay){.steps = steps, .efforts = efforts};
    const Program *programs[CBF_PROGRAMS] = {0};
    System believed = *steps->system;
    /* A graph of its own, since a fit tries many models and a graph only grows. */
    Graph *graph = graph_new(error);
    bool compiled = graph &&
                    (!model || believed_dynamics(steps->system, document, model, NULL, graph,
                                                 &replay->pool, &believed, error)) &&
                    believed_compile(&believed, &replay->pool, programs, error);
    graph_free(graph);
    if (!compiled)
        return false;
    replay->programs = programs_new(programs, NULL, &replay->pool);
    CbfPredictor *predictor = replay->predictor = POOL_NEW(&replay->pool, CbfPredictor, 1);
    if (predictor)
        size_predictor(predictor, steps->states, steps->inputs, CBF_MAX_WIDTH, &replay->pool);
    if (!predictor || replay->pool.failed)
        return FAIL_MEMORY(error);
    predictor->size = steps->size;
    predictor->states = steps->states;
    predictor->inputs = steps->inputs;
    predictor->context = &replay->programs;
    predictor->model = model ? &model->learned : NULL;
    return true;
}

void replay_advance(Replay *replay, double *point, const double *effort, double seconds)
{
    double move[CBF_MAX_STATES], error[CBF_MAX_STATES];
    cbf_predict_from(replay->predictor, point);
    cbf_predict(replay->predictor, effort, seconds, move, error);
    for (int i = 0; i < replay->steps->states; i++)
        point[i] += move[i];
    point[replay->steps->system->at.time] += seconds;
}

void replay_miss(Replay *replay, size_t row, double lead, double *miss)
{
    const Steps *steps = replay->steps;
    int n = steps->states;
    const double *effort = CBF_ROW(replay->efforts, row, steps->inputs);
    double dt = steps->data->dt[row], point[CBF_MAX_POINT];
    double predicted[CBF_MAX_STATES], error[CBF_MAX_STATES];
    dataset_point(steps->data, steps->system, row, point);
    cbf_predict_from(replay->predictor, point);
    cbf_predict(replay->predictor, effort, dt, predicted, error);
    for (int i = 0; i < n; i++)
        miss[i] = CBF_ROW(steps->rate, row, n)[i] * dt;
    cbf_predict_lead(replay->predictor, effort, dt, lead, predicted);
    cbf_predict_lead(replay->predictor, effort, dt, lead, miss);
    for (int i = 0; i < n; i++)
        miss[i] = i < steps->system->own_states ? (miss[i] - predicted[i]) / dt : 0;
}

size_t replay_window(const Steps *steps, size_t row, double seconds)
{
    for (size_t end = row; end < steps->count; end++) {
        if (!steps_sound(steps, end) || steps->first[end] != steps->first[row])
            break;
        seconds -= steps->data->dt[end];
        if (seconds < steps->data->dt[end] / 2)
            return end + 1;
    }
    return row;
}

void replay_drift(Replay *replay, const double *start, size_t row, size_t end, double *miss)
{
    const Steps *steps = replay->steps;
    double point[CBF_MAX_POINT] = {0};
    system_point(steps->system, point, steps->data->t[row], start, NULL);
    int own = steps->system->own_states;
    for (; row < end; row++) {
        cbf_assign(point + own, steps_state(steps, row) + own, steps->system->signals);
        replay_advance(replay, point, CBF_ROW(replay->efforts, row, steps->inputs),
                       steps->data->dt[row]);
    }
    for (int i = 0; i < steps->states; i++)
        miss[i] = i < own ? steps_after(steps, end - 1, i) - point[i] : 0;
}
