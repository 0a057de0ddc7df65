/* The parts of a header that serve its maps and its clouds. */
#ifndef EXPORT_SURROUNDINGS_H
#define EXPORT_SURROUNDINGS_H

#include "export/source.h"
#include "system/system.h"

/* The names that those use of the filter's. */
const char *surroundings_names(const System *system);

/* If the line of header.in is one of those parts, writes it and says so. */
bool surroundings_print(const Source *source, const System *system, const char *line, size_t size);

/* That a filter keeps for its clouds, where a number takes `real` bytes. */
long surroundings_ram(const System *system, long real);

#endif
