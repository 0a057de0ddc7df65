/* One simulated robot: the plant with its sensors and its actuators, and no controller.
 *
 *     sim_start(sim, run, error);
 *     do
 *         input = decide(sim_time(sim), sim_measured(sim));
 *     while (sim_advance(sim, input) == SIM_RUNNING);
 *
 * After sim_new nothing here allocates. */
#ifndef SIM_SIM_H
#define SIM_SIM_H

#include "sim/plant.h"

#define SIM_TOLERANCE 1e-7

typedef struct {
    uint64_t seed;       /* with the run's number, decides the start and the noise */
    const double *start; /* by state, NAN to draw from `initial`; NULL to draw them all */
    double tolerance;    /* see ode_new; zero for SIM_TOLERANCE */
} SimSettings;

typedef enum { SIM_RUNNING, SIM_FINISHED, SIM_DIVERGED } SimStatus;

typedef struct Sim Sim;

/* The plant and `settings->start` must outlive the result, which the caller frees. */
Sim *sim_new(const Plant *plant, const SimSettings *settings, Error *error);
void sim_free(Sim *sim);

/* The samples in a whole run: from t = 0 to the system's duration, both included. */
uint64_t sim_rows(const System *system);
uint64_t sim_rows_in(const System *system, double seconds);

/* Begins a run, the first being 1. Fails if no start can be found that meets `initial_where`. */
bool sim_start(Sim *sim, uint64_t run, Error *error);

/* The present sample. The arrays belong to the simulation and change when it advances. */
double sim_time(const Sim *sim);
const double *sim_measured(const Sim *sim);
const CloudRow *sim_clouds(const Sim *sim);
const double *sim_state(const Sim *sim); /* a point: the true state and t, as the system has them */

/* The system's fallback input there. */
void sim_fallback(const Sim *sim, double *input);

/* Sets the system's disturbances from now on, which start at their middles. One that the plant
 * defines stays as it says. */
void sim_disturb(Sim *sim, const double *values);

/* Sends the input and moves to the next sample. Unless the result is SIM_RUNNING there is none. */
SimStatus sim_advance(Sim *sim, const double *input);

/* Says when and why the run diverged. */
void sim_explain(const Sim *sim, Error *error);

#endif
