#include "control/policy.h"

#include "control/compile.h"
#include "control/method.h"
#include "model/nominal.h"

#include <math.h>
#include <stdlib.h>

/* The user's margins take the place of the model's. */
static bool describe_barriers(Policy *policy, const Model *model, Error *error)
{
    const System *system = policy->system;
    const double *given = policy->settings.margin;
    int *outranked = POOL_NEW(&policy->pool, int, system->barriers);
    double *margin = POOL_NEW(&policy->pool, double, system->barriers);
    if (policy->pool.failed)
        return FAIL_MEMORY(error);
    for (int k = 0; k < system->barriers; k++) {
        for (int other = 0; other < system->barriers; other++)
            outranked[k] += system->barrier[other].priority > system->barrier[k].priority;
        margin[k] = given ? given[k] : NAN;
        if (isnan(margin[k]) && model && model->margin)
            margin[k] = model->margin[k];
    }
    policy->filter.outranked = outranked;
    policy->settings.margin = margin;
    return true;
}

static const double *list_sensing(Policy *policy)
{
    const Surroundings *around = &policy->system->around;
    double *sensing = POOL_NEW(&policy->pool, double, (CBF_SENSED * around->clouds));
    for (int k = 0; k < around->clouds && sensing; k++) {
        const Cloud *cloud = &around->cloud[k];
        double *own = CBF_ROW(sensing, k, CBF_SENSED);
        own[CBF_SENSED_STALE] = cloud->stale;
        own[CBF_SENSED_RANGE] = fmin(cloud->range, CBF_ENDLESS);
        own[CBF_SENSED_STRAY] = cloud->stray;
        own[CBF_SENSED_JITTER] = cloud->noise;
        for (int i = 0; i < 3; i++)
            own[CBF_SENSED_SENSOR + i] = cloud->sensor[i];
    }
    return sensing;
}

static double *list_aim_ends(Policy *policy)
{
    const System *system = policy->system;
    double *ends = system->aimed ? POOL_NEW(&policy->pool, double, 2 * system->inputs) : NULL;
    for (int k = 0; ends && k < 2 * system->inputs; k++)
        ends[k] = (k % 2 ? system->most_command : system->least_command)[k / 2];
    return ends;
}

static bool prepare_dither(Policy *policy, Error *error)
{
    const System *system = policy->system;
    policy->settings.dither =
        pool_copy(&policy->pool, policy->settings.dither, (size_t)system->inputs, sizeof(double));
    if (!policy->settings.dither)
        return FAIL_MEMORY(error);
    policy->slowest_decay = INFINITY;
    Expr guards[CBF_MAX_BARRIERS];
    for (int k = 0; k < system->barriers; k++) {
        double decay = system->barrier[k].decay[system->barrier[k].degree > 1];
        policy->slowest_decay = fmin(policy->slowest_decay, decay);
        guards[k] = nominal_guard(system, k, 0);
    }
    Outputs table = compile_table(policy, system->barriers, 1 + system->inputs);
    compile_column(table, 0, guards);
    compile_gains(policy, table, 1, guards);
    return compile_finish(policy, &policy->grip, error);
}

/* It follows the estimator's beliefs, so that it holds a load that was not foreseen. */
static bool compile_fallback(Policy *policy, Error *error)
{
    const System *system = &policy->believed;
    for (int j = 0; j < system->inputs && system->fallback_law; j++)
        compile_put(policy, system->fallback_law[j]);
    return !system->fallback_law || compile_finish(policy, &policy->programs[CBF_FALLBACK], error);
}

static bool build(Policy *policy, const Model *model, Error *error)
{
    const System *system = policy->system;
    const PolicySettings *settings = &policy->settings;
    const Method *method = &methods[settings->method];
    if (model && model->method != settings->method)
        return FAIL(error, "the model was fitted with --method %s, and cannot serve --method %s",
                    methods[model->method].name, method->name);
    policy->filter = (CbfFilter){.states = system->states,
                                 .signals = system->signals,
                                 .inputs = system->inputs,
                                 .barriers = system->barriers,
                                 .guards = system->barriers,
                                 .goals = system->goals,
                                 .holds = system->fallback_law != NULL,
                                 .is_curved = !system->is_affine,
                                 .dt = system->dt,
                                 .lower = system->lower,
                                 .upper = system->upper,
                                 .fallback = system->fallback,
                                 .fastest = system->fastest,
                                 .clouds = system->around.clouds,
                                 .sensing = list_sensing(policy),
                                 .aimed = system->aimed,
                                 .aim_ends = list_aim_ends(policy),
                                 .unit = system->unit,
                                 .method = settings->method,
                                 .trust = model ? settings->trust : 0};
    policy->outputs = POOL_NEW(
        &policy->pool, Expr,
        (2 * system->barriers + system->states + system->inputs + system->goals + MOST_BACKUPS) *
            (2 * system->at.size + system->uncertain_count + system->disturbances));
    if (policy->pool.failed)
        return FAIL_MEMORY(error);

    policy->programs[CBF_BARRIERS] = system->h;
    for (int j = 0; j < system->inputs; j++)
        compile_put(policy, system->controller[j]);
    if (!compile_finish(policy, &policy->programs[CBF_CONTROLLER], error) ||
        !describe_barriers(policy, model, error) ||
        (settings->dither && !prepare_dither(policy, error)) ||
        !method->compile(policy, model, error) || !compile_fallback(policy, error) ||
        !compile_goals(policy, error) || !compile_given(policy, error))
        return false;
    costs_find(policy);
    return budget_set(policy, error);
}

/* Of a policy that did not fit its budget. What the system declares is never spared. */
static Spared find_spared(const Policy *policy)
{
    const System *system = policy->system;
    const CbfFilter *filter = &policy->filter;
    return (Spared){.full_budget = policy->least_budget,
                    .dampings = CBF_DAMPINGS(&filter->estimation) > 0,
                    .lags = CBF_TRAILS(filter) && !system->has_actuators,
                    .signals = CBF_WATCHES(filter) && system->disturbances == 0 &&
                               !json_object_get(system->source, "sensors")};
}

/* A budget that is too small is tried again with less in the filter: see report_cautions. */
Policy *policy_new(const System *system, const Model *model, const PolicySettings *settings,
                   Error *error)
{
    Policy *policy = calloc(1, sizeof *policy);
    if (!policy)
        return error_set(error, "out of memory"), NULL;
    for (Spared spared = {0};; spared = find_spared(policy)) {
        *policy = (Policy){
            .system = system, .believed = *system, .settings = *settings, .spared = spared};
        if (build(policy, model, error))
            return policy;
        pool_free(&policy->pool);
        if (spared.full_budget > 0 || policy->least_budget == 0)
            break;
    }
    free(policy);
    return NULL;
}

void policy_free(Policy *policy)
{
    if (policy)
        pool_free(&policy->pool);
    free(policy);
}
