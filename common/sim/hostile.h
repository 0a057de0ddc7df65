/* An operator who asks only for the ends of the limits, and weather that keeps to the ends of its
 * ranges. By turns, a run's command is held, switched slowly and switched fast. After each round of
 * those, the disturbances take their next turn. */
#ifndef SIM_HOSTILE_H
#define SIM_HOSTILE_H

#include "base/rng.h"
#include "system/system.h"

typedef struct {
    Rng rng;
    double chance; /* of new values at the next sample */
    double pace;   /* that chance, after the first */
} Switching;

typedef struct {
    const System *system;
    Switching commands, gusts;
    double command[CBF_MAX_INPUTS], disturbance[CBF_MAX_GUSTS];
} Hostile;

/* Fails unless every input has both its limits. */
bool hostile_check(const System *system, Error *error);

/* The first run is 1. */
Hostile hostile_new(const System *system, uint64_t seed, uint64_t run);
/* Call each once a sample. */
const double *hostile_command(Hostile *hostile);
const double *hostile_disturbances(Hostile *hostile);

#endif
