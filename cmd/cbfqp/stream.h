/* Answers each row of a table with a row of a trajectory. */
#ifndef CBFQP_STREAM_H
#define CBFQP_STREAM_H

#include "cli/counts.h"
#include "cli/options.h"
#include "control/explain.h"
#include "table/options.h"

/* Where the desired input comes from: the <input>_des columns where there are any, the logged
 * inputs, or the system's controller alone. */
typedef enum { DESIRED_AUTO, DESIRED_LOGGED, DESIRED_CONTROLLER } DesiredSource;

typedef struct {
    const System *system;
    const Policy *policy;
    const TableOptions *form;
    Operands files;
    DesiredSource desired;
    const Explainer *explainer; /* or NULL */
} StreamJob;

/* Writes to standard output. Gives the exit status, having reported any failure. */
int stream_filter(const StreamJob *job, RowCounts *counts);

#endif
