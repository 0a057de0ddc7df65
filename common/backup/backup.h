/* Finds the backups of the look-ahead, from the dynamics, the barriers and the limits alone. */
#ifndef BACKUP_BACKUP_H
#define BACKUP_BACKUP_H

#include "filter/rollout.h"
#include "system/system.h"

/* What the filter of one step makes of a state. */
typedef enum { STEP_KEEPS_OUT, STEP_SUFFICES, STEP_FALLS_SHORT } StepVerdict;

typedef struct {
    const System *system;           /* as the filter believes it */
    const Program *const *programs; /* by CbfProgram: those that a rollout runs */
    const double *given;            /* see programs_new */
    double lower[CBF_MAX_INPUTS], upper[CBF_MAX_INPUTS], fallback[CBF_MAX_INPUTS]; /* efforts */
    const double *center; /* of the data, or NULL */
    StepVerdict (*judge)(void *context, const double *x);
    void *context;
} BackupBrief;

/* The count is 0 if one step suffices, or if no backup saves anything. With a backup in the system,
 * this only finds how to roll it out. The same brief gives the same backups, which live in `pool`.
 */
bool backups_find(const BackupBrief *brief, Pool *pool, CbfBackups *backups, Error *error);

#endif
