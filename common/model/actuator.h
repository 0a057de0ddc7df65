/* What lies between the input that is sent and the effort that acts. */
#ifndef MODEL_ACTUATOR_H
#define MODEL_ACTUATOR_H

#include "estimate/predict.h"
#include "system/system.h"

/* In seconds: the delay is that of the latest input, and the others act so much earlier. */
typedef struct {
    double delay, earlier[CBF_MAX_INPUTS], lag[CBF_MAX_INPUTS];
    double band[CBF_BAND * CBF_MAX_INPUTS];
} Actuator;

Actuator actuator_declared(const System *system);
Actuator actuator_learned(const CbfLearned *learned, int inputs);
/* Copies it into the pool, where a failure shows. */
void actuator_store(const Actuator *actuator, int inputs, Pool *pool, CbfLearned *learned);

bool actuator_same(const Actuator *a, const Actuator *b);

static inline double actuator_delay(const Actuator *actuator, int input)
{
    return fmax(0, actuator->delay - actuator->earlier[input]);
}

/* Whether an input's lag and delay together, or its dead band, are further from what the system
 * declares than that may be off. If so, `text` says how. */
bool actuator_disagrees(const Actuator *actuator, const System *system, int input, Error *text);

#endif
