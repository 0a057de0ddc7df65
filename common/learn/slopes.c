/* How each state's rate changes with the logarithm of each parameter that it holds. */
#include "learn/learner.h"

#include "model/believed.h"

/* The parameters are the variables that follow a point's. */
static bool compile(Slopes *slopes, Graph *graph, int count, Pool *pool, Error *error)
{
    const System *system = slopes->learner->system;
    int n = system->states;
    Expr *variables = POOL_NEW(pool, Expr, count);
    Expr *all = POOL_NEW(pool, Expr, (n * count)), *used = POOL_NEW(pool, Expr, (n * count));
    slopes->parameter = POOL_NEW(pool, int, (n * count));
    if (pool->failed)
        return FAIL_MEMORY(error);
    for (int k = 0; k < count; k++)
        variables[k] = expr_variable(graph, system->at.size + k);
    Guarded model;
    System believed;
    if (!draft_model(slopes->learner, slopes->draft, ALL_FOLDS, pool, &model, error) ||
        !believed_dynamics(system, system->source, &model, variables, graph, pool, &believed,
                           error))
        return false;
    for (int k = 0; k < count; k++)
        expr_derive_all(graph, slopes->of_drift ? believed.f : believed.rate, n,
                        system->at.size + k, CBF_ROW(all, k, n));
    for (int i = 0, next = 0; i < n; slopes->first[++i] = next) {
        for (int k = 0; k < count; k++) {
            if (expr_is_zero(graph, all[k * n + i]))
                continue;
            slopes->parameter[next] = k;
            Expr shift = expr_constant(graph, slopes->learner->parameter[k].shift);
            used[next++] =
                expr_multiply(graph, all[k * n + i], expr_add(graph, variables[k], shift));
        }
    }
    slopes->program = program_compile(graph, used, slopes->first[n], pool, error);
    return slopes->program != NULL;
}

bool slopes_open(Slopes *slopes, const Learner *learner, const Draft *draft, bool of_drift,
                 Pool *pool, Error *error)
{
    *slopes = (Slopes){.learner = learner, .draft = draft, .of_drift = of_drift};
    int count = draft->has_physics ? learner->parameters : 0;
    Graph *graph = graph_new(error);
    bool compiled = graph && compile(slopes, graph, count, pool, error);
    graph_free(graph);
    if (!compiled)
        return false;
    size_t columns = (size_t)slopes->first[learner->steps.states];
    slopes->registers = program_registers(slopes->program, pool);
    slopes->point = POOL_NEW(pool, double, learner->system->at.size + count);
    slopes->spans = POOL_NEW(pool, double, columns);
    slopes->values = POOL_NEW(pool, double, (learner->lines.count * columns));
    return !pool->failed || FAIL_MEMORY(error);
}

static void fill_slopes(const void *context, size_t row, double *values)
{
    const Slopes *slopes = context;
    const Steps *steps = &slopes->learner->steps;
    steps_middle(steps, row, slopes->point);
    cbf_assign(slopes->point + steps->system->at.input,
               CBF_ROW(slopes->draft->efforts, row, steps->inputs), steps->inputs);
    program_run(slopes->program, slopes->registers, slopes->point, values);
    for (int k = 0; k < slopes->first[steps->states]; k++)
        values[k] = isfinite(values[k]) ? values[k] : 0;
}

bool slopes_take(Slopes *slopes, bool differenced, Error *error)
{
    const Learner *learner = slopes->learner;
    int n = learner->steps.states;
    if (slopes->first[n] == 0)
        return true;
    const double *log_ratio = CBF_ROW(slopes->draft->log_ratio, ALL_FOLDS, learner->parameters);
    for (int k = 0; k < learner->parameters; k++)
        slopes->point[learner->system->at.size + k] =
            unknown_at(&learner->parameter[k], log_ratio[k]);
    for (int i = 0; i < n; i++)
        for (int k = slopes->first[i]; k < slopes->first[i + 1]; k++)
            slopes->spans[k] = learner->label[i].span;
    return lines_filter(learner, fill_slopes, slopes, slopes->first[n], slopes->spans,
                        differenced ? DIFFERENCED : 1, slopes->values, error);
}
