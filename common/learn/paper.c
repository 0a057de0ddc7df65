#include "learn/learn.h"

#include "core/sized.h"
#include "model/nominal.h"

#include <math.h>
#include <string.h>

TrainOptions paper_defaults(void)
{
    return (TrainOptions){.depth = 1,
                          .hidden = {200},
                          .loss = LOSS_MAE,
                          .optimizer = OPTIMIZER_SGD,
                          .rate = 0.01,
                          .decay = 1,
                          .batch = 1,
                          .epochs = 10};
}

static Expr nominal_rate(const System *system, int state)
{
    Graph *graph = system->graph;
    Expr rate = system->f[state];
    for (int j = 0; j < system->inputs; j++) {
        Expr input = expr_variable(graph, system->at.input + j);
        rate = expr_add(graph, rate,
                        expr_multiply(graph, system->g[state * system->inputs + j], input));
    }
    return rate;
}

/* (x, t, u) -> the gradient, and then the nominal rate of each state. */
static const Program *compile_terms(const System *system, int index, Pool *pool, Error *error)
{
    int states = system->states;
    Expr *terms = POOL_NEW(pool, Expr, 2 * states);
    if (pool->failed) {
        (void)FAIL_MEMORY(error);
        return NULL;
    }
    Expr function = nominal_guard(system, index, 0);
    for (int i = 0; i < states; i++) {
        terms[i] = expr_derive(system->graph, function, i);
        terms[states + i] = nominal_rate(system, i);
    }
    return program_compile(system->graph, terms, 2 * states, pool, error);
}

/* The part of the error that some of the states make, by the chain rule from their measured rates.
 */
static double error_from(const double *terms, const double *rate, size_t states, int first, int end)
{
    double sum = 0;
    for (size_t i = (size_t)first; i < (size_t)end; i++)
        sum += terms[i] * (rate[i] - terms[states + i]);
    return sum;
}

/* One barrier's features, the state and the gradient, and its targets. They live in `pool`. */
static bool build_set(const System *system, int index, const Dataset *data, Pool *pool,
                      TrainSet *set, Error *error)
{
    const Barrier *barrier = &system->barrier[index];
    const Program *program = compile_terms(system, index, pool, error);
    if (!program)
        return false;
    size_t states = (size_t)system->states;
    double *registers = program_registers(program, pool);
    double *variables = POOL_NEW(pool, double, system->at.size);
    double *terms = POOL_NEW(pool, double, 2 * states);
    double *z = POOL_NEW(pool, double, data->rows * 2 * states);
    double *y = POOL_NEW(pool, double, data->rows);
    if (pool->failed)
        return FAIL_MEMORY(error);
    *set = (TrainSet){data->rows, 2 * system->states, system->inputs, 1, z, data->u, y};

    for (size_t row = 0; row < data->rows; row++, z += 2 * states) {
        dataset_point(data, system, row, variables);
        program_run(program, registers, variables, terms);
        memcpy(z, variables, states * sizeof(double));
        memcpy(z + states, terms, states * sizeof(double));
        size_t at = row * (size_t)system->barriers + (size_t)index;
        /* How the signals move is not the robot's doing, and is not learned. */
        const double *rate = data->rate + row * states;
        y[row] = barrier->degree > 1
                     ? error_from(terms, rate, states, 0, system->own_states)
                     : data->hdot[at] - data->hdot_nominal[at] -
                           error_from(terms, rate, states, system->own_states, system->states);
        if (!cbf_all_finite(terms, system->states) || !isfinite(y[row]))
            return FAIL(error, "its gradient or rate is not finite in row %zu of the data, t = %g",
                        row + 1, data->t[row]);
    }
    return true;
}

/* Makes the barriers' progress one from 0 to 1. */
typedef struct {
    const TrainOptions *whole;
    int index, count;
} Share;

static void share_progress(void *context, double done, double loss)
{
    const Share *share = context;
    share->whole->progress(share->whole->context, (share->index + done) / share->count, loss);
}

bool paper_fit(Model *model, const Lesson *lesson, Error *error)
{
    const System *system = lesson->system;
    const TrainOptions *options = &lesson->train;
    CbfNetPair *pairs = model->paper = POOL_NEW(&model->pool, CbfNetPair, system->barriers);
    bool fitted = (pairs || FAIL_MEMORY(error)) && nominal_suits_paper(system, error);
    for (int i = 0; fitted && i < system->barriers; i++)
        fitted = !expr_searches(system->graph, &system->barrier[i].h, 1, NULL) ||
                 FAIL(error,
                      "barriers.%s: --method paper learns a barrier's own error, and one on a "
                      "cloud changes with each; use --method guarded",
                      system->barrier[i].name);
    for (int i = 0; fitted && i < system->barriers; i++) {
        Share share = {options, i, system->barriers};
        TrainOptions own = *options;
        own.progress = options->progress ? share_progress : NULL;
        own.context = &share;
        Pool work = {0};
        TrainSet set;
        fitted = (build_set(system, i, lesson->data, &work, &set, error) &&
                  train_pair(&set, &own, &model->pool, &pairs[i], error)) ||
                 FAIL_AT(error, "barrier %s", system->barrier[i].name);
        pool_free(&work);
    }
    return fitted;
}

static double estimate(const CbfNetPair *pair, CbfNetWork *work, const TrainSet *set, size_t row)
{
    const double *z = set->z + row * (size_t)set->features, *u = set->u + row * (size_t)set->inputs;
    double sum = cbf_net_run(&pair->b, work, z)[0];
    const double *a = cbf_net_run(&pair->a, work, z);
    for (int j = 0; j < set->inputs; j++)
        sum += a[j] * u[j];
    return sum;
}

bool paper_errors(const Model *model, const System *system, const Dataset *data, Errors errors,
                  Error *error)
{
    bool built = true;
    for (int i = 0; built && i < system->barriers; i++) {
        Pool pool = {0};
        TrainSet set;
        CbfNetWork work;
        cbf_size_net(&work, CBF_MAX_WIDTH, pool_take, &pool);
        built = build_set(system, i, data, &pool, &set, error) ||
                FAIL_AT(error, "barrier %s", system->barrier[i].name);
        for (size_t row = 0; built && row < data->rows; row++) {
            size_t at = row * (size_t)system->barriers + (size_t)i;
            errors.nominal[at] = set.y[row];
            errors.learned[at] = set.y[row] - estimate(&model->paper[i], &work, &set, row);
        }
        pool_free(&pool);
    }
    return built;
}
