#include "sim/hostile.h"

static const double switches_a_second[] = {0, 0.5, 5};
enum { PACES = sizeof switches_a_second / sizeof *switches_a_second };

bool hostile_check(const System *system, Error *error)
{
    for (int j = 0; j < system->inputs; j++)
        if (!isfinite(system_command_end(system, j, true) - system_command_end(system, j, false)))
            return FAIL(error, "asks for the ends of the limits, so %s needs both",
                        system->input_names[j]);
    return true;
}

Hostile hostile_new(const System *system, uint64_t seed, uint64_t run)
{
    return (Hostile){.system = system,
                     .commands = {rng_new(seed, RNG_HOSTILE, run), 1,
                                  switches_a_second[(run - 1) % PACES] * system->dt},
                     .gusts = {rng_new(seed, RNG_GUST, run), 1,
                               switches_a_second[(run - 1) / PACES % PACES] * system->dt}};
}

static bool switches(Switching *switching)
{
    bool does = rng_uniform(&switching->rng, 0, 1) < switching->chance;
    switching->chance = switching->pace;
    return does;
}

const double *hostile_command(Hostile *hostile)
{
    const System *system = hostile->system;
    if (switches(&hostile->commands))
        for (int j = 0; j < system->inputs; j++)
            hostile->command[j] =
                system_command_end(system, j, rng_below(&hostile->commands.rng, 2));
    return hostile->command;
}

const double *hostile_disturbances(Hostile *hostile)
{
    const Disturbance *range = hostile->system->disturbance;
    if (switches(&hostile->gusts))
        for (int k = 0; k < hostile->system->disturbances; k++)
            hostile->disturbance[k] =
                range[k].middle + (rng_below(&hostile->gusts.rng, 2) ? 1 : -1) * range[k].radius;
    return hostile->disturbance;
}
