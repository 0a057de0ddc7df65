/* The closed loop, for many runs on many threads. */
#ifndef SEGSIM_RUNS_H
#define SEGSIM_RUNS_H

#include "cli/counts.h"
#include "control/explain.h"
#include "sim/sim.h"
#include "text/writer.h"

typedef struct {
    const Plant *plant;
    const Policy *policy;
    const Explainer *explainer; /* or NULL */
    const Schedule *commands;   /* or NULL, for the controller */
    SimSettings settings;
    int runs, threads;
    bool summary, approach, hostile, logs_clouds;
} Experiment;

typedef struct {
    uint64_t unsafe_runs;
    RowCounts counts;
} Totals;

/* Writes the header and the rows, which do not depend on the number of threads. */
bool experiment_run(const Experiment *experiment, Writer *output, Totals *totals, Error *error);

#endif
