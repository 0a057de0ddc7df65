/* The filter's source, with only the code that one filter can run. */
#ifndef EXPORT_PRUNE_H
#define EXPORT_PRUNE_H

#include "export/source.h"
#include "filter/filter.h"

/* Whether its model has a dead band that an effort jumps from. */
bool prune_has_gaps(const CbfFilter *filter);

/* Writes what the names in `users` need, of the code and of `macros`, a definition to a line. False
 * without memory. */
bool prune_print_filter(const Source *source, const CbfFilter *filter, const char *macros,
                        const char *const *users);

#endif
