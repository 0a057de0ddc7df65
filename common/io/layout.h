/* The headers of the toolkit's own tables. Each lives in `pool`; NULL when there is no memory. */
#ifndef IO_LAYOUT_H
#define IO_LAYOUT_H

#include "io/table.h"
#include "system/system.h"

const char *layout_trajectory(const System *system, Pool *pool);
const char *layout_dataset(const System *system, Pool *pool);

/* The columns of a dataset after run and t, in order, or NULL. */
const TableColumn *layout_dataset_columns(const System *system, Pool *pool, int *count);

#endif
