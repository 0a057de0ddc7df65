/* A plant's actuators and sensors, which are the system's unless it says otherwise. Private to this
 * folder. */
#ifndef SIM_HARDWARE_H
#define SIM_HARDWARE_H

#include "sim/plant.h"
#include "system/scope.h"

/* Both need the scope of the plant's physics. `rates` are those of the states that have names. With
 * a seed, what is left as declared is drawn, and written into the plant's source. */
bool hardware_read_actuators(Plant *plant, Scope *scope, const Expr *rates, const uint64_t *seed,
                             Error *error);
bool hardware_read_sensors(Plant *plant, Scope *scope, const uint64_t *seed, Error *error);

/* Adds a state for each lag and each disturbance, with its rate, and moves those rates and the
 * other expressions to the larger point, where they take the efforts. */
bool hardware_extend(Plant *plant, Graph *graph, Expr *rates, Expr *others, int count,
                     Error *error);

#endif
