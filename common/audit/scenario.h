/* A *scenario* is all that decides one run. These draw them, and breed them from others. */
#ifndef AUDIT_SCENARIO_H
#define AUDIT_SCENARIO_H

#include "audit/space.h"
#include "audit/tactics.h"

enum { OPERATOR, WEATHER, SIDES };

typedef struct {
    double share[MOST_KNOBS];
    uint64_t seed; /* of the noise */
    double seconds;
    Script script[SIDES];
} Scenario;

typedef struct {
    const Bearings *bearings;
    const Space *space;
    double seconds; /* of a whole run */
    Rng rng;
} Breeder;

/* The plant as the system has it, and one move of the operator's with every level alike. */
void scenario_plain(const Breeder *breeder, Tactic tactic, double level, Scenario *scenario);

/* The same, aimed at a barrier over so many of the robot's times. */
void scenario_aimed(const Breeder *breeder, int barrier, double times, Scenario *scenario);

/* Each knob is drawn evenly over its range, and the run is whole. A *keen* draw has most knobs at
 * an end, and may be short. Fails if no start meets `initial_where`. */
bool scenario_draw(Breeder *breeder, bool is_keen, Scenario *scenario, Error *error);

/* Changes a few things in a scenario that was at its best at time `focus`. Some come from `mate`.
 */
void scenario_vary(Breeder *breeder, Scenario *scenario, double focus, const Scenario *mate);

#endif
