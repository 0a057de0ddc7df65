/* What a filter needs to watch only some of its barriers: how near each is, and backups. */
#include "base/rng.h"
#include "control/compile.h"
#include "filter/shortlist.h"
#include "system/room.h"

enum { LEAST_SLOTS = 32, SLOTS_AN_INPUT = 4 };
enum { RAYS = 128, RAY_STEPS = 48, WIDENINGS = 12 };
static const double first_step = 0.01, ray_growth = 1.3; /* in lengths */
static const double depth_share = 0.25;                  /* of a barrier's touch */

int watch_slots(const System *system)
{
    int slots = SLOTS_AN_INPUT * system->inputs;
    slots = slots < LEAST_SLOTS ? LEAST_SLOTS : slots;
    return system->barriers > slots ? slots : 0;
}

/* The middle of the safe set near the origin. Among obstacles, that of the whole set is far
 * outside. */
static bool find_center(const System *system, double *center, Error *error)
{
    double low[CBF_MAX_STATES] = {0}, high[CBF_MAX_STATES] = {0}, room[CBF_MAX_BARRIERS];
    for (int widening = 0; widening < WIDENINGS; widening++) {
        for (int i = 0; i < system->states; i++)
            low[i] = -(high[i] = exp2(2 * widening));
        if (!room_within(system, low, high, center, room, error))
            return false;
        if (cbf_all_finite(room, system->barriers))
            break;
    }
    return true;
}

/* A state's *length* is the safe set's along it, or 1 if that is less. A barrier's *touch* is what
 * h changes by near its edge when each state moves by its length. The middle of a set with many
 * barriers is close to some, so that gives a better room. */
bool watch_measure(Policy *policy, double *room, Error *error)
{
    const System *system = policy->system;
    double center[CBF_MAX_STATES] = {0}, *length = POOL_NEW(&policy->pool, double, system->states);
    double *touch = POOL_NEW(&policy->pool, double, system->barriers);
    if (policy->pool.failed)
        return FAIL_MEMORY(error);
    if (!find_center(system, center, error) || !room_widths(system, center, length, error))
        return false;
    for (int i = 0; i < system->states; i++)
        length[i] = cbf_within(length[i], first_step, 1);
    if (!room_touches(system, center, length, touch, error))
        return false;
    for (int k = 0; k < system->barriers; k++)
        room[k] = fmax(room[k], depth_share * touch[k]);
    policy->filter.length = length;
    policy->filter.touch = touch;
    return compile_barrier_batches(policy, error);
}

/* A barrier's *approach* is the samples in which its alphas let h come to nothing, at its present
 * pace. */
bool watch_compile(Policy *policy, Error *error)
{
    const System *system = &policy->believed;
    CbfFilter *filter = &policy->filter;
    double *approach = POOL_NEW(&policy->pool, double, system->barriers);
    double *margin = POOL_NEW(&policy->pool, double, system->barriers);
    int *second = POOL_NEW(&policy->pool, int, system->barriers);
    if (policy->pool.failed)
        return FAIL_MEMORY(error);
    for (int k = 0; k < system->barriers; k++) {
        const Barrier *barrier = &system->barrier[k];
        approach[k] =
            (1 / barrier->decay[0] + (barrier->degree - 1) / barrier->decay[1]) / system->dt;
        margin[k] = isnan(policy->settings.margin[k]) ? 0 : policy->settings.margin[k];
        second[k] = -1;
    }
    for (int guard = filter->barriers; guard < filter->guards; guard++)
        second[filter->owner[guard]] = guard;
    filter->approach = approach;
    filter->h_margin = margin;
    filter->second = second;
    return true;
}

/* Counts for each barrier the rays from the centre that leave the safe set through it. Half of them
 * go along one state, so that no narrow limit takes them all. */
static void cast_rays(const Policy *policy, const double *center, double *registers, double *hits)
{
    const System *system = policy->system;
    Rng rng = rng_new(0, RNG_BACKUP, 1);
    for (int ray = 0; ray < RAYS; ray++) {
        double point[CBF_MAX_POINT], way[CBF_MAX_STATES], h[CBF_MAX_BARRIERS];
        system_point(system, point, 0, center, NULL);
        for (int i = 0; i < system->own_states; i++)
            way[i] = rng_normal(&rng) * policy->filter.length[i] *
                     (double)(ray % 2 || rng_below(&rng, 2));
        for (int step = 0, worst = 0; step < RAY_STEPS; step++) {
            double reach = first_step * pow(ray_growth, step);
            for (int i = 0; i < system->own_states; i++)
                point[i] = center[i] + reach * way[i];
            program_run(system->h, registers, point, h);
            for (int k = 0; k < system->barriers; k++)
                worst = h[k] / policy->filter.touch[k] < h[worst] / policy->filter.touch[worst]
                            ? k
                            : worst;
            hits[worst] +=
                h[worst] < 0 ? 1 : 1.0 / (RAYS * RAY_STEPS); /* a near miss breaks ties */
            if (h[worst] < 0)
                break;
        }
    }
}

/* The system with only the barriers that most bound the safe set about its middle. */
static bool sample_barriers(const Policy *policy, Pool *pool, System *sample, double *margin,
                            Error *error)
{
    const System *system = policy->system;
    int item[CBF_MAX_WATCHED];
    double center[CBF_MAX_STATES] = {0}, score[CBF_MAX_WATCHED] = {0};
    double *hits = POOL_NEW(pool, double, system->barriers),
           *registers = program_registers(system->h, pool);
    *sample = *system;
    sample->barrier = POOL_NEW(pool, Barrier, policy->filter.slots);
    if (pool->failed)
        return FAIL_MEMORY(error);
    if (!find_center(system, center, error))
        return false;
    cast_rays(policy, center, registers, hits);
    CbfShortlist list = {0, policy->filter.slots, item, score};
    for (int k = 0; k < system->barriers; k++)
        if (hits[k] > 0)
            cbf_offer_item(&list, k, hits[k]);
    Expr h[CBF_MAX_WATCHED];
    for (int k = 0; k < list.count; k++) {
        sample->barrier[k] = system->barrier[item[k]];
        h[k] = sample->barrier[k].h;
        margin[k] = policy->settings.margin[item[k]];
    }
    sample->barriers = list.count;
    sample->h = program_compile(system->graph, h, list.count, pool, error);
    return sample->h != NULL;
}

/* A backup is a way to stop or to turn, and one obstacle asks of it much as the next does. So the
 * search is made on a sample of them, and takes no longer for thousands. */
bool watch_find_backups(Policy *policy, const Model *model, Error *error)
{
    const System *system = policy->system;
    Pool scratch = {0};
    System sample;
    double margin[CBF_MAX_WATCHED];
    Model plain = model ? *model : (Model){0};
    plain.margin = NULL;
    PolicySettings settings = policy->settings;
    settings.margin = margin;
    settings.dither = NULL;
    Policy *small = sample_barriers(policy, &scratch, &sample, margin, error)
                        ? policy_new(&sample, model ? &plain : NULL, &settings, error)
                        : NULL;
    bool ok =
        small && ahead_copy_backups(&small->filter, &policy->pool, &policy->filter.backups, error);
    policy_free(small);
    pool_free(&scratch);
    double *depth = POOL_NEW(&policy->pool, double, system->barriers);
    for (int k = 0; depth && k < system->barriers; k++)
        depth[k] = depth_share * policy->filter.touch[k];
    policy->filter.backups.depth = depth;
    return ok && (depth || FAIL_MEMORY(error));
}
