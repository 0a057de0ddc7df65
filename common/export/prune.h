/* The filter's source, with only the code that one filter can run. */
#ifndef EXPORT_PRUNE_H
#define EXPORT_PRUNE_H

#include "export/source.h"
#include "filter/filter.h"

/* Writes what the names in `user` need. False without memory. */
bool prune_print_filter(const Source *source, const CbfFilter *filter, const char *const *users);

#endif
