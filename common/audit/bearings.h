/* What an audit knows of a robot before its first run. Constant, so threads may share it. */
#ifndef AUDIT_BEARINGS_H
#define AUDIT_BEARINGS_H

#include "sim/plant.h"
#include "system/scales.h"
#include "system/varied.h"

/* The range of an input or a disturbance, and a value within it that asks for little. */
typedef struct {
    double low, rest, high;
} Channel;

/* The rate of a position. `state` is the one that has that value, or -1. */
typedef struct {
    int position, state;
} Speed;

typedef struct {
    const System *system;
    Scales scales;
    Varied varied;
    /* *Home* is the steady state nearest to the middle of the safe set, or else that middle. */
    double home[CBF_MAX_POINT];
    bool is_steady;                /* under the inputs' rests */
    double room[CBF_MAX_BARRIERS]; /* h at home; more for a barrier that happens to be near it */
    Channel input[CBF_MAX_INPUTS], gust[CBF_MAX_GUSTS];
    Speed speed[CBF_MAX_STATES];
    int speeds;
} Bearings;

/* What it points to lives in `pool`. */
bool bearings_find(Bearings *bearings, const Plant *plant, Pool *pool, Error *error);

/* Gives an input that has no limit an end beyond this value. */
void bearings_admit(Bearings *bearings, int input, double value);

#endif
