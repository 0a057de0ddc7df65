#include "model/actuator.h"

Actuator actuator_declared(const System *system)
{
    Actuator actuator = {0};
    for (int j = 0; j < system->inputs; j++)
        actuator.delay = fmax(actuator.delay, system->actuator[j].delay);
    for (int j = 0; j < system->inputs; j++) {
        actuator.earlier[j] = actuator.delay - system->actuator[j].delay;
        actuator.lag[j] = system->actuator[j].lag;
        cbf_assign(CBF_ROW(actuator.band, j, CBF_BAND), system->actuator[j].dead_band, 2);
    }
    return actuator;
}

Actuator actuator_learned(const CbfLearned *learned, int inputs)
{
    Actuator actuator = {.delay = learned->delay};
    cbf_assign(actuator.earlier, learned->earlier, inputs);
    cbf_assign(actuator.lag, learned->lag, inputs);
    cbf_assign(actuator.band, learned->band, CBF_BAND * inputs);
    return actuator;
}

void actuator_store(const Actuator *actuator, int inputs, Pool *pool, CbfLearned *learned)
{
    learned->delay = actuator->delay;
    learned->earlier = pool_copy(pool, actuator->earlier, (size_t)inputs, sizeof(double));
    learned->lag = pool_copy(pool, actuator->lag, (size_t)inputs, sizeof(double));
    learned->band = pool_copy(pool, actuator->band, CBF_BAND * (size_t)inputs, sizeof(double));
}

bool actuator_same(const Actuator *a, const Actuator *b)
{
    return a->delay == b->delay && cbf_all_equal(a->earlier, b->earlier, CBF_MAX_INPUTS) &&
           cbf_all_equal(a->lag, b->lag, CBF_MAX_INPUTS) &&
           cbf_all_equal(a->band, b->band, CBF_BAND * CBF_MAX_INPUTS);
}

/* What is found has an error of its own, so it may be half as far off again. */
static bool differs(double found, double declared, double least)
{
    return fabs(found - declared) > fmax(1.5 * FACTS_ACCURACY * declared, least);
}

bool actuator_disagrees(const Actuator *actuator, const System *system, int input, Error *text)
{
    const ActuatorFacts *facts = &system->actuator[input];
    const double *band = CBF_ROW(actuator->band, input, CBF_BAND);
    const char *name = system->input_names[input];
    double lag = actuator->lag[input], delay = actuator_delay(actuator, input);
    if (!json_object_get(json_object_get(system->source, "actuators"), name))
        return false;
    if (differs(lag + delay, facts->lag + facts->delay, system->dt / 4))
        return !FAIL(
            text, "%s has a lag of %.3g s and a delay of %.3g s, and the system declares %g and %g",
            name, lag, delay, facts->lag, facts->delay);
    return differs(band[1] - band[0], facts->dead_band[1] - facts->dead_band[0], 0) &&
           !FAIL(text, "%s has a dead band from %.3g to %.3g, and the system declares %g to %g",
                 name, band[0], band[1], facts->dead_band[0], facts->dead_band[1]);
}
