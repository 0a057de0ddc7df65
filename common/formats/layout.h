/* The headers of the toolkit's own tables. Each lives in `pool`; NULL when there is no memory. */
#ifndef FORMATS_LAYOUT_H
#define FORMATS_LAYOUT_H

#include "system/system.h"
#include "table/table.h"

const char *layout_trajectory(const System *system, Pool *pool);
const char *layout_dataset(const System *system, Pool *pool);

/* The columns of a dataset after run and t, in order, or NULL. */
const TableColumn *layout_dataset_columns(const System *system, Pool *pool, int *count);

#endif
