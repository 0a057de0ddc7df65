/* The sensors that give a simulated robot its clouds, from their worlds. */
#ifndef SIM_SCANNER_H
#define SIM_SCANNER_H

#include "base/rng.h"
#include "system/system.h"

typedef struct {
    const System *system;
    double due[CBF_MAX_CLOUDS];
    CloudRow row[CBF_MAX_CLOUDS]; /* of the last sample */
} Scanner;

/* Fails if a cloud has no world. Such a one never comes. */
bool scanner_check(const System *system, Error *error);

/* A failure shows in the pool. */
Scanner scanner_new(const System *system, Pool *pool);

/* `point` has the true state and t. A run begins at t = 0. */
void scanner_sample(Scanner *scanner, const double *point, Rng *noise);

#endif
