/* The constants of a filter whose backup is to brake. See filter/stop.h. */
#include "control/compile.h"
#include "model/believed.h"
#include "model/nominal.h"

/* In samples: a stop that was planned to take less could not be carried out. */
enum { LEAST_BRAKE_TIME = 4 };

/* Pairs each driven state with the one that it is the rate of. */
static bool find_joints(const System *system, int *speed, int *place, Error *error)
{
    int count = 0;
    for (int i = 0; i < system->own_states; i++) {
        if (nominal_driven(system, i) && count < system->inputs) {
            speed[count] = i;
            place[count] = -1;
        }
        count += nominal_driven(system, i);
    }
    if (count != system->inputs)
        return FAIL(error, "the inputs drive %d states, and there must be one for each of the %d",
                    count, system->inputs);
    for (int i = 0; i < system->own_states; i++) {
        int j = 0;
        while (j < count && speed[j] != i &&
               (speed[j] != nominal_rate_state(system, i) || place[j] >= 0))
            j++;
        if (j == count)
            return FAIL(error,
                        "no input drives '%s', and its rate is not simply a state that one does",
                        system->state_names[i]);
        place[j] = speed[j] == i ? place[j] : i;
    }
    return true;
}

/* An input can mimic any command through a lag of its range over its rate limit. */
static bool find_ramp_time(const System *system, double *seconds, Error *error)
{
    for (int j = 0; system->fastest && j < system->inputs; j++) {
        double range = system->upper[j] - system->lower[j];
        if (isfinite(system->fastest[j]) && !isfinite(range))
            return FAIL(error, "'%s' has a rate limit, so it needs both its limits",
                        system->input_names[j]);
        *seconds = fmax(*seconds, isfinite(range) ? range / system->fastest[j] : 0);
    }
    return true;
}

/* At rest, a way of T seconds makes a barrier's condition that of psi with alpha1 = 1 / T. The way
 * is one for all the barriers, so it takes the gentlest. */
bool brake_compile(Policy *policy, const double *room, Error *error)
{
    const System *system = policy->system;
    CbfFilter *filter = &policy->filter;
    Pool *pool = &policy->pool;
    int *speed = POOL_NEW(pool, int, system->inputs), *place = POOL_NEW(pool, int, system->inputs);
    int *degree = POOL_NEW(pool, int, system->barriers);
    double *share = POOL_NEW(pool, double, system->barriers);
    double *margin = POOL_NEW(pool, double, system->barriers),
           *most = POOL_NEW(pool, double, system->barriers);
    if (pool->failed)
        return FAIL_MEMORY(error);
    if (!find_joints(system, speed, place, error) ||
        !find_ramp_time(system, &filter->ramp_time, error))
        return FAIL_AT(error, "backup: \"brake\" does not suit this system");
    filter->brake_time = LEAST_BRAKE_TIME * system->dt;
    for (int k = 0; k < system->barriers; k++) {
        const Barrier *barrier = &system->barrier[k];
        double given = policy->settings.margin[k];
        degree[k] = barrier->degree;
        if (barrier->degree > 1)
            filter->brake_time = fmax(filter->brake_time, 1 / barrier->decay[0]);
        share[k] = 1 - exp(-system->dt * barrier->decay[barrier->degree > 1]);
        margin[k] = isnan(given) ? 0 : given;
        most[k] = isnan(given) ? MARGIN_SHARE * room[k] : 0;
    }
    filter->speed = speed;
    filter->place = place;
    filter->degree = degree;
    filter->share = share;
    filter->h_margin = margin;
    filter->most_spread = most;
    filter->rows = CBF_BRAKE_ROWS;
    return true;
}
