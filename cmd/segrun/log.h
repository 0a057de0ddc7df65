/* The trajectory on standard output, written behind the control loop's back. */
#ifndef SEGRUN_LOG_H
#define SEGRUN_LOG_H

#include "formats/trajectory.h"
#include "spool.h"

typedef struct {
    const System *system;
    Writer *writer;
    Spool *spool;
    bool explained, has_header;
    size_t cloud_cells;             /* of them all; 0 if they are not logged */
    CloudRow cloud[CBF_MAX_CLOUDS]; /* for the next row */
    size_t rows;                    /* that can wait */
} Log;

/* Up to `rows` can wait for the reader, or if that is 0 the usual number. The log must not move
 * until it is finished. It keeps the clouds if it is given a pool for them. */
bool log_start(Log *log, const System *system, bool explained, Pool *for_clouds, size_t rows,
               Error *error);

/* Those that go with the next row. */
void log_clouds(Log *log, const CloudRow *clouds);

/* The spool must have room. An explained log needs the decision's `why`. */
void log_row(Log *log, uint64_t run, double t, const Decision *decision);

/* Writes what is left and closes. If it has to give up on the reader, `spool` stays set, and the
 * process must end without freeing the system. */
bool log_finish(Log *log, Error *error);

#endif
