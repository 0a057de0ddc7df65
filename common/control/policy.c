#include "control/policy.h"

#include "control/guards.h"
#include "model/nominal.h"

#include <math.h>
#include <stdlib.h>

static bool take_model(Policy *policy, const Model *model, Error *error)
{
    CbfFilter *filter = &policy->filter;
    if ((int)model->method != filter->method)
        return FAIL(error, "the model was fitted with --method %s, and cannot serve --method %s",
                    method_names[model->method], method_names[filter->method]);
    filter->trust = policy->settings.trust;
    if (model->method == CBF_PAPER) {
        for (int k = 0; k < filter->barriers; k++)
            filter->paper[k] = model->paper[k];
        return true;
    }
    filter->guarded = model->guarded;
    double samples = ceil(model->guarded.delay / filter->dt - 1e-6);
    if (samples > CBF_MAX_DELAY)
        return FAIL(error, "the model's delay of %g s is more than %d samples",
                    model->guarded.delay, CBF_MAX_DELAY);
    filter->in_flight = samples > 0 ? (int)samples : 0;
    return true;
}

static bool build(Policy *policy, const Model *model, Error *error)
{
    const System *system = policy->system;
    PolicySettings *settings = &policy->settings;
    policy->filter = (CbfFilter){.states = system->states,
                                 .inputs = system->inputs,
                                 .barriers = system->barriers,
                                 .dt = system->dt,
                                 .lower = system->lower,
                                 .upper = system->upper,
                                 .fallback = system->fallback,
                                 .method = settings->method,
                                 .guarded.horizon = nominal_horizon(system)};
    if (model && !take_model(policy, model, error))
        return false;

    double *margin = POOL_NEW(&policy->pool, double, system->barriers);
    if (settings->dither)
        settings->dither =
            pool_copy(&policy->pool, settings->dither, (size_t)system->inputs, sizeof(double));
    if (policy->pool.failed)
        return FAIL_MEMORY(error);
    for (int k = 0; k < system->barriers; k++) {
        margin[k] = settings->margin ? settings->margin[k] : NAN;
        if (isnan(margin[k]) && model && model->margin)
            margin[k] = model->margin[k];
    }
    settings->margin = margin;
    return guards_compile(policy, margin, error);
}

Policy *policy_new(const System *system, const Model *model, const PolicySettings *settings,
                   Error *error)
{
    Policy *policy = calloc(1, sizeof *policy);
    if (!policy)
        return error_set(error, "out of memory"), NULL;
    policy->system = system;
    policy->settings = *settings;
    if (build(policy, model, error))
        return policy;
    policy_free(policy);
    return NULL;
}

void policy_free(Policy *policy)
{
    if (policy)
        pool_free(&policy->pool);
    free(policy);
}
