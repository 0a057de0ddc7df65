/* A plant: what is true of the robot. Only the simulator sees one. See dacbarf-system(5). */
#ifndef SIM_PLANT_H
#define SIM_PLANT_H

#include "sim/ode.h"
#include "sim/schedule.h"
#include "system/system.h"

typedef struct {
    Pool pool;
    const System *system;
    json_t *source; /* a plant/1 document, with any drawn parameters written in */
    /* Of the system's states, then of the plant's own, and from `named` on of the lagged efforts
     * and the disturbances. */
    Equations equations;
    int named;
    double *start_low, *start_high; /* by state that has a name */
    ActuatorFacts *actuator;        /* by input */
    SensorFacts *sensor;            /* by state of the system */
    int *difference;                /* by state: the one whose change measures it, or -1 */
    const Program *lost; /* of those equations' point, by state of the system: above 0 while it has
                            no reading; or NULL */
    Schedule
        weather[CBF_MAX_GUSTS]; /* by disturbance: the values that the plant gives it, if any */
} Plant;

/* `name` is a file or a preset, or NULL for the system's own physics. With a `seed`, the system's
 * `uncertain` parameters are then drawn around their values, and so are the lags, delays and noise
 * that it declares. The system must outlive the plant, which the caller frees. */
Plant *plant_load(const System *system, const char *name, const uint64_t *seed, Error *error);
/* From JSON text, which `name` stands for in messages. */
Plant *plant_from_text(const System *system, const char *name, const char *text, Error *error);
/* Takes over `source`, which may be NULL after a failure. */
Plant *plant_from_json(const System *system, const char *name, json_t *source, Error *error);
void plant_free(Plant *plant);

/* Whether the plant's document has that member, as "parameters", "mass"; and with a `key`, as
 * "actuators", "force", "lag". */
bool plant_gives(const Plant *plant, const char *section, const char *name, const char *key);

/* An object's member, made if it is absent; NULL when there is no memory. */
json_t *section_of(json_t *document, const char *key);

#endif
