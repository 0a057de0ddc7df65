/* An operator who asks only for the ends of the limits. By turns, a run's command is held, switched
 * slowly and switched fast. */
#ifndef SIM_HOSTILE_H
#define SIM_HOSTILE_H

#include "base/rng.h"
#include "system/system.h"

typedef struct {
    const System *system;
    Rng rng;
    double chance; /* of a new command at the next sample */
    double pace;   /* that chance, after the first */
    double command[CBF_MAX_INPUTS];
} Hostile;

/* Fails unless every input has both its limits. */
bool hostile_check(const System *system, Error *error);

/* The first run is 1. */
Hostile hostile_new(const System *system, uint64_t seed, uint64_t run);
/* Call once a sample. */
const double *hostile_command(Hostile *hostile);

#endif
