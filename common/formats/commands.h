/* An operator's commands as CSV: t and <input>_des, each row held until the next. A trajectory is
 * such a file. */
#ifndef FORMATS_COMMANDS_H
#define FORMATS_COMMANDS_H

#include "sim/schedule.h"
#include "system/system.h"
#include "text/writer.h"

typedef void Warn(const char *format, ...) PRINTF_LIKE(1);

/* A column with the input's own name serves where there is no <input>_des. The caller frees the
 * schedule, after a failure too. */
bool commands_load(const char *path, const System *system, Warn *warn, Schedule *commands,
                   Error *error);

bool commands_write(Writer *writer, const System *system, const Schedule *commands, Error *error);

#endif
