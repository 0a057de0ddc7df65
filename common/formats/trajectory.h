/* Trajectories as CSV: run,t,<states>,<inputs>,<input>_des,h_<barrier>,status. */
#ifndef FORMATS_TRAJECTORY_H
#define FORMATS_TRAJECTORY_H

#include "control/control.h"
#include "text/writer.h"

bool trajectory_write_header(Writer *writer, const System *system, Error *error);
bool trajectory_write_row(Writer *writer, const System *system, uint64_t run, double t,
                          const double *state, const Decision *decision, Error *error);

#endif
