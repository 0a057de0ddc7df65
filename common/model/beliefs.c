#include "model/beliefs.h"

#include "model/believed.h"
#include "model/nominal.h"

#include <math.h>
#include <string.h>

enum { MOST_PARAMETERS = CBF_MAX_BELIEFS - CBF_MAX_STATES - 1 };
/* A parameter may go this many of its ranges from where it starts, as when a robot that was drawn
 * from them takes on a load; but it keeps its sign, and this share of its size. */
/* An arm, which brakes, may pick up several times the mass of its hand. */
static const double usual_ranges = 2, arm_ranges = 16, least_share = 0.1;
/* Samples. Drives filter their speeds, and simulators step a position by the speed at the end of
 * the step. An arm's masses would be bent to explain that. */
static const double arm_blur = 2;
/* Of the prior's variance, that is left once a model has been fitted. */
static const double fitted_share = 1e-3;
static const double first_spread = 0.1; /* of a state's size: how well it is known unread */

static int find_parameter(const Parameters *parameters, const char *name)
{
    int k = 0;
    while (k < parameters->count && strcmp(parameters->names[k], name) != 0)
        k++;
    return k;
}

typedef struct {
    double *start, *prior, *low, *high;
    Expr *values; /* of the fitted parameters, and then of the other uncertain ones */
    Expr *fallback_law;
} Lists;

/* One that is zero, or has no range, has no share to be wrong by. */
static void list_parameters(const System *system, const json_t *document, const Lists *lists,
                            Parameters *all, CbfEstimation *estimation)
{
    int fitted = all->count;
    double ranges = system->brakes ? arm_ranges : usual_ranges;
    for (int k = 0; k < fitted; k++)
        lists->values[k] = expr_constant(system->graph, all->values[k]);
    for (int u = 0; u < system->uncertain_count && estimation->parameters < MOST_PARAMETERS; u++) {
        const Uncertain *uncertain = &system->uncertain[u];
        double reach = fabs(uncertain->value) * uncertain->range;
        if (reach == 0 ||
            !json_object_get(json_object_get(document, "parameters"), uncertain->name))
            continue;
        int k = find_parameter(all, uncertain->name), own = estimation->parameters++;
        double start = k < fitted ? all->values[k] : uncertain->value;
        all->names[k] = uncertain->name;
        all->count += k == all->count;
        lists->values[k] = expr_variable(system->graph, EXPR_GIVEN + own);
        lists->start[estimation->states + own] = start;
        lists->prior[estimation->states + own] = reach * reach / 3;
        lists->low[own] = fmax(start - ranges * reach, start > 0 ? least_share * start : -INFINITY);
        lists->high[own] = fmin(start + ranges * reach, start < 0 ? least_share * start : INFINITY);
    }
}

static bool vary_parameters(const System *system, const Model *model, Lists *lists, Pool *pool,
                            System *varied, CbfEstimation *estimation, Error *error)
{
    const Parameters *fitted = model ? &model->guarded.parameters : &(Parameters){0};
    int most = fitted->count + system->uncertain_count;
    Parameters all = {fitted->count, POOL_NEW(pool, const char *, most), fitted->values, NULL};
    lists->values = POOL_NEW(pool, Expr, most);
    if (pool->failed)
        return FAIL_MEMORY(error);
    for (int k = 0; k < fitted->count; k++)
        all.names[k] = fitted->names[k];
    list_parameters(system, model ? model->identity : system->source, lists, &all, estimation);
    Replacements replacements = {all.count, all.names, lists->values};
    if (system->fallback_law &&
        !system_vary_fallback(system, replacements, pool, &lists->fallback_law, error))
        return false;
    if (!model)
        return system_vary(system, system->source, replacements, system->graph, pool, varied,
                           error);
    Guarded guarded = model->guarded;
    guarded.parameters = all;
    return believed_dynamics(system, model->identity, &guarded, lists->values, system->graph, pool,
                             varied, error);
}

/* It starts at none, give or take a sample. */
static void add_delay(const Lists *lists, CbfEstimation *estimation)
{
    int own = estimation->parameters++;
    lists->prior[estimation->states + own] = 1;
    lists->high[own] = CBF_LONGEST_DELAY;
}

/* A rate that is just another state is geometry, and has no drift. */
static void add_drifts(System *believed, int *rate, int *drifting, CbfEstimation *estimation)
{
    Graph *graph = believed->graph;
    estimation->beliefs = estimation->parameters;
    for (int i = 0; i < believed->own_states; i++) {
        rate[i] = nominal_rate_state(believed, i);
        if (rate[i] >= 0)
            continue;
        drifting[estimation->beliefs - estimation->parameters] = i;
        Expr drift = expr_variable(graph, EXPR_GIVEN + estimation->beliefs++);
        believed->f[i] = expr_add(graph, believed->f[i], drift);
        believed->rate[i] = expr_add(graph, believed->rate[i], drift);
    }
}

static bool describe_states(const System *system, const CbfLearned *learned, const double *size,
                            const Lists *lists, Pool *pool, CbfEstimation *estimation, Error *error)
{
    int n = system->own_states, *hidden = POOL_NEW(pool, int, n);
    double *period = POOL_NEW(pool, double, n);
    const double *zeros = POOL_NEW(pool, double, n);
    if (pool->failed)
        return FAIL_MEMORY(error);
    for (int i = 0; i < n; i++) {
        double half = (system->start_high[i] - system->start_low[i]) / 2;
        hidden[i] = system->is_hidden[i];
        period[i] = system->is_angle[i] ? 2 * M_PI : learned ? learned->period[i] : 0;
        lists->start[i] = system_usual_start(system, i);
        lists->prior[i] = pow(fmax(hidden[i] ? half : 0, first_spread * size[i]), 2);
    }
    estimation->hidden = hidden;
    estimation->size = size;
    estimation->period = period;
    estimation->noise = learned ? learned->noise : zeros;
    estimation->error = learned ? learned->error : zeros;
    return true;
}

bool beliefs_open(const System *system, const Model *model, const double *size, bool finds_delay,
                  Pool *pool, System *believed, CbfEstimation *estimation, Error *error)
{
    const CbfLearned *learned = model ? &model->guarded.learned : NULL;
    int most = 2 * system->states + system->uncertain_count + 1;
    int *rate = POOL_NEW(pool, int, system->states),
        *drifting = POOL_NEW(pool, int, system->states);
    Lists lists = {POOL_NEW(pool, double, most),
                   POOL_NEW(pool, double, most),
                   POOL_NEW(pool, double, most),
                   POOL_NEW(pool, double, most),
                   NULL,
                   NULL};
    if (pool->failed)
        return FAIL_MEMORY(error);
    *estimation = (CbfEstimation){.states = system->own_states,
                                  .finds_delay = finds_delay,
                                  .dt = system->dt,
                                  .horizon = learned ? learned->horizon : nominal_horizon(system),
                                  .blur = system->brakes ? arm_blur : 0,
                                  .first_share = model ? fitted_share : 1,
                                  .start = lists.start,
                                  .prior = lists.prior,
                                  .low = lists.low,
                                  .high = lists.high,
                                  .rate = rate,
                                  .drifting = drifting};
    System varied;
    if (!describe_states(system, learned, size, &lists, pool, estimation, error) ||
        !vary_parameters(system, model, &lists, pool, &varied, estimation, error))
        return false;
    believed->rate = varied.rate;
    believed->f = varied.f;
    believed->g = varied.g;
    believed->fallback_law = lists.fallback_law;
    if (finds_delay)
        add_delay(&lists, estimation);
    add_drifts(believed, rate, drifting, estimation);
    return true;
}
