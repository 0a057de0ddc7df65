/* Trajectories as CSV: run,t,<states>,<inputs>,<input>_des,h_<barrier>,status, and when they are
 * explained, binding,margin_<barrier>,surprise. Any clouds come last. */
#ifndef FORMATS_TRAJECTORY_H
#define FORMATS_TRAJECTORY_H

#include "control/control.h"
#include "text/writer.h"

/* Fails if a column of the explanation has the name of another column. */
bool trajectory_can_explain(const System *system, Error *error);

bool trajectory_write_header(Writer *writer, const System *system, bool explained, bool has_clouds,
                             Error *error);
/* The row is explained if the decision is, and has its clouds. */
bool trajectory_write_row(Writer *writer, const System *system, uint64_t run, double t,
                          const Decision *decision, Error *error);

#endif
