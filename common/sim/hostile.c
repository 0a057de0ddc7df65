#include "sim/hostile.h"

static const double switches_a_second[] = {0, 0.5, 5};
enum { PACES = sizeof switches_a_second / sizeof *switches_a_second };

bool hostile_check(const System *system, Error *error)
{
    for (int j = 0; j < system->inputs; j++)
        if (!isfinite(system->upper[j] - system->lower[j]))
            return FAIL(error, "asks for the ends of the limits, so %s needs both",
                        system->input_names[j]);
    return true;
}

Hostile hostile_new(const System *system, uint64_t seed, uint64_t run)
{
    return (Hostile){.system = system,
                     .rng = rng_new(seed, RNG_HOSTILE, run),
                     .chance = 1,
                     .pace = switches_a_second[(run - 1) % PACES] * system->dt};
}

const double *hostile_command(Hostile *hostile)
{
    const System *system = hostile->system;
    if (rng_uniform(&hostile->rng, 0, 1) < hostile->chance)
        for (int j = 0; j < system->inputs; j++)
            hostile->command[j] = rng_below(&hostile->rng, 2) ? system->upper[j] : system->lower[j];
    hostile->chance = hostile->pace;
    return hostile->command;
}
