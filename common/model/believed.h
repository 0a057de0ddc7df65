/* The system as a guarded model has it: the physics with fitted parameters, and the residual's
 * terms. It is a System again, so guards are derived from it as from any other. */
#ifndef MODEL_BELIEVED_H
#define MODEL_BELIEVED_H

#include "model/model.h"

/* Fills the rates, f and g of `believed`, as system_vary does, from `document`. The fitted
 * parameters are those in `values`, or the model's own if that is NULL. */
bool believed_dynamics(const System *system, const json_t *document, const Guarded *model,
                       const Expr *values, Graph *graph, Pool *pool, System *believed,
                       Error *error);

/* The same in the system's own graph, with barriers to match. */
bool believed_system(const System *system, const Model *model, Pool *pool, System *believed,
                     Error *error);
/* The same without the free-form terms, but in the rates of which the system knows nothing. */
bool believed_physics(const System *system, const Model *model, Pool *pool, System *physics,
                      Error *error);

/* Sets programs[CBF_RATES] and programs[CBF_GAINS]. */
bool believed_compile(const System *believed, Pool *pool, const Program **programs, Error *error);

/* For CbfPredictor's `held`: NULL unless the model needs it. A failure shows in the pool. */
const int *believed_held(const System *system, const Model *model, Pool *pool);

/* Each barrier's room, and the middle where it has that. Where the safe set has no end, the model's
 * data give it one. */
bool believed_room(const System *system, const CbfLearned *model, double *center, double *room,
                   Error *error);

/* The standard deviation of a reading: the more of what the system declares and a model, which may
 * be NULL, has found. */
static inline double believed_noise(const System *system, const CbfLearned *model, int state)
{
    return fmax(sensor_deviation(&system->sensor[state]), model ? model->noise[state] : 0);
}

/* A lag T leaves `end` = exp(-dt/T) of the old effort at the end of a sample, and T/dt (1 - end) of
 * it in the mean over the sample. */
static inline void lag_shares(double lag, double dt, double *mean, double *end)
{
    *end = lag > 0 ? exp(-dt / lag) : 0;
    *mean = lag / dt * (1 - *end);
}

#define MARGIN_SHARE 0.5  /* of a barrier's room, that a learned margin may take */
#define MUCH_OF_ROOM 0.25 /* from which on the user is told */

#endif
