/* The file of --truth: run,t,<states>,<inputs>,h_<barrier>, with no noise in it. */
#ifndef SEGSIM_SERVE_TRUTH_H
#define SEGSIM_SERVE_TRUTH_H

#include "sim/sim.h"
#include "text/writer.h"

typedef struct {
    const System *system;
    Writer *writer; /* NULL when there is no file */
    Pool pool;
    double *registers, *h;
} Truth;

/* Adds to the file, since --exec starts a new process for each run. `path` may be NULL. Close the
 * result even after a failure. */
bool truth_open(Truth *truth, const System *system, const char *path, Error *error);
bool truth_write(Truth *truth, uint64_t run, const Sim *sim, const double *input, Error *error);
bool truth_flush(Truth *truth, Error *error);
bool truth_close(Truth *truth, Error *error);

#endif
