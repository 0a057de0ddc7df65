/* The keys `actuators` and `sensors`, which systems and plants share. See dacbarf-system(5). */
#ifndef SYSTEM_FACTS_H
#define SYSTEM_FACTS_H

#include "system/scope.h"

/* These change only what the document gives. */
bool facts_read_actuators(Scope *scope, const System *system, const json_t *document,
                          ActuatorFacts *actuator, Error *error);
bool facts_read_sensors(Scope *scope, const System *system, const json_t *document,
                        SensorFacts *sensor, Error *error);

#endif
