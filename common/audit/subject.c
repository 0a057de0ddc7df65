#include "audit/subject.h"

#include "sim/plant.h"

bool revision_open(Revision *revision, const Subject *original, Error *error)
{
    *revision = (Revision){.system = json_deep_copy(original->policy->system->source),
                           .plant = json_deep_copy(original->plant),
                           .settings = original->policy->settings,
                           .original = original};
    if (original->model)
        revision->model = pool_copy(&revision->pool, original->model, 1, sizeof(Model));
    return (revision->system && revision->plant && !revision->pool.failed) || FAIL_MEMORY(error);
}

static void unbuild(Revision *revision)
{
    policy_free(revision->policy);
    system_free(revision->built);
    revision->policy = NULL;
    revision->built = NULL;
}

bool revision_build(Revision *revision)
{
    Error ignored;
    unbuild(revision);
    revision->built =
        system_from_json("system", json_deep_copy(revision->system), NULL, 0, &ignored);
    if (!revision->built || revision->pool.failed)
        return false;
    revision->policy = policy_new(revision->built, revision->model, &revision->settings, &ignored);
    revision->subject = (Subject){revision->policy, revision->model, revision->plant,
                                  revision->original->tolerance};
    Plant *plant =
        plant_from_json(revision->built, "plant", json_incref(revision->plant), &ignored);
    bool ok = plant && revision->policy;
    plant_free(plant);
    return ok;
}

void revision_close(Revision *revision)
{
    unbuild(revision);
    json_decref(revision->system);
    json_decref(revision->plant);
    pool_free(&revision->pool);
}

static json_t *end_of(double value)
{
    return isfinite(value) ? json_real(value) : json_null();
}

bool revise_limits(Revision *revision, double factor)
{
    const System *system = revision->original->policy->system;
    bool any = false;
    for (int j = 0; j < system->inputs; j++) {
        double rest = system->fallback[j], low = system->lower[j], high = system->upper[j];
        if ((isinf(low) && isinf(high)) || system_aimed(system, j) >= 0)
            continue;
        json_object_set_new(section_of(revision->system, "limits"), system->input_names[j],
                            json_pack("[o, o]", end_of(rest + factor * (low - rest)),
                                      end_of(rest + factor * (high - rest))));
        any = true;
    }
    return any;
}

bool revise_disturbances(Revision *revision, double factor)
{
    const System *system = revision->original->policy->system;
    for (int k = 0; k < system->disturbances; k++) {
        const Disturbance *range = &system->disturbance[k];
        json_object_set_new(section_of(revision->system, "disturbances"), range->name,
                            json_pack("[f, f]", range->middle - factor * range->radius,
                                      range->middle + factor * range->radius));
    }
    return system->disturbances > 0;
}

bool revise_alphas(Revision *revision, double factor)
{
    const System *system = revision->original->policy->system;
    json_t *barriers = json_object_get(revision->system, "barriers");
    for (const Barrier *barrier = system->barrier; barrier < system->barrier + system->barriers;
         barrier++) {
        double first = factor * barrier->decay[0], second = factor * barrier->decay[1];
        json_object_set_new(json_object_get(barriers, barrier->name), "alpha",
                            barrier->degree > 1 ? json_pack("[f, f]", first, second)
                                                : json_real(first));
    }
    return true;
}
