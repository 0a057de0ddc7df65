/* What the guarded filter takes from a model and from the system of the actuators, the sensors and
 * the signals. */
#include "control/compile.h"
#include "model/actuator.h"
#include "model/believed.h"
#include "system/varied.h"

/* A model that has no actuator, and was told of none, has nothing to say against the system's. */
static Actuator choose_actuator(const System *system, const Model *model)
{
    Actuator learned =
        model ? actuator_learned(&model->guarded.learned, system->inputs) : (Actuator){0};
    bool is_silent = !model || (actuator_same(&learned, &(Actuator){0}) &&
                                !json_object_get(model->identity, "actuators"));
    return is_silent ? actuator_declared(system) : learned;
}

/* There is room for any delay that the estimator may find. */
bool take_actuator(Policy *policy, const Model *model, Error *error)
{
    CbfFilter *filter = &policy->filter;
    const CbfEstimation *estimation = &filter->estimation;
    Actuator actuator = choose_actuator(policy->system, model);
    double samples = ceil((estimation->finds_delay ? estimation->high[estimation->parameters - 1]
                                                   : actuator.delay / filter->dt) -
                          1e-6);
    if (samples > CBF_MAX_DELAY)
        return FAIL(error, "the model's delay of %g s is more than %d samples at dt = %g",
                    actuator.delay, CBF_MAX_DELAY, filter->dt);
    filter->in_flight = samples > 0 ? (int)samples : 0;
    filter->is_declared = policy->system->has_actuators;
    if (model || filter->is_declared)
        actuator_store(&actuator, filter->inputs, &policy->pool, &filter->guarded);

    double *slip = POOL_NEW(&policy->pool, double, filter->inputs);
    double *mean = POOL_NEW(&policy->pool, double, filter->inputs);
    double *end = POOL_NEW(&policy->pool, double, filter->inputs);
    if (policy->pool.failed)
        return FAIL_MEMORY(error);
    for (int j = 0; j < filter->inputs; j++) {
        lag_shares(actuator.lag[j], filter->dt, &mean[j], &end[j]);
        filter->lead = fmax(filter->lead, actuator.lag[j]);
        filter->staggers |= actuator.earlier[j] > 0;
    }
    Actuator declared = actuator_declared(policy->system);
    for (int j = 0; j < filter->inputs && actuator_same(&actuator, &declared); j++) {
        slip[j] = FACTS_ACCURACY * (actuator.lag[j] + actuator_delay(&actuator, j));
        filter->estimation.slip = slip[j] > 0 ? slip : filter->estimation.slip;
    }
    filter->lag_mean = mean;
    filter->lag_end = end;
    return true;
}

/* The most that the disturbances add to each signal's rate. */
static bool find_pushes(Policy *policy, Error *error)
{
    enum { SAMPLES = 8 };
    const System *system = policy->system;
    double *push = POOL_NEW(&policy->pool, double, system->signals), here[CBF_MAX_STATES];
    bool is_pushed = system->disturbances > 0;
    Pool pool = {0};
    Varied varied;
    bool ok = (!policy->pool.failed || FAIL_MEMORY(error)) &&
              (!is_pushed || varied_open(&varied, system, &pool, error));
    for (int sample = 0; ok && is_pushed && sample < SAMPLES; sample++) {
        scales_sample(system, &policy->scales, sample, 1, varied.point);
        varied_push(&varied, here);
        for (int k = 0; k < system->signals; k++)
            push[k] = fmax(push[k], here[system->own_states + k]);
    }
    policy->filter.push = push;
    pool_free(&pool);
    return ok;
}

/* A signal that no barrier depends on may do as it likes. */
bool take_sensors(Policy *policy, Error *error)
{
    const System *system = policy->system;
    const Scales *scales = &policy->scales;
    CbfFilter *filter = &policy->filter;
    double *noise = POOL_NEW(&policy->pool, double, system->states);
    double *dropout = POOL_NEW(&policy->pool, double, system->states);
    double *alarm = POOL_NEW(&policy->pool, double, system->signals);
    if (policy->pool.failed)
        return FAIL_MEMORY(error);
    for (int i = 0; i < system->states; i++) {
        noise[i] = sensor_deviation(&system->sensor[i]);
        dropout[i] = system->sensor[i].dropout;
        if (system_is_signal(system, i) && scales->is_relevant[i] && CBF_ESTIMATES(filter) &&
            !policy->spared.signals) {
            alarm[i - system->own_states] = scales->seconds / (CBF_HARMLESS * scales->size[i]);
            filter->alarm = alarm;
        }
        filter->noise = noise[i] > 0 || filter->alarm ? noise : filter->noise;
    }
    filter->dropout = system->has_dropouts && CBF_ESTIMATES(filter) ? dropout : NULL;
    return !CBF_WATCHES(filter) || find_pushes(policy, error);
}
