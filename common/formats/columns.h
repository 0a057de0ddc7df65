/* The columns of the toolkit's own tables, listed once for those who write them and those who read
 * them. See dacbarf-csv(5). */
#ifndef FORMATS_COLUMNS_H
#define FORMATS_COLUMNS_H

#include "system/system.h"
#include "table/table.h"
#include "text/writer.h"

typedef struct {
    TableColumn *column; /* after run and t */
    int count;
    const char *header; /* all of them, as a line */
} Columns;

/* Each lives in `pool`, where a failure shows. */
Columns columns_of_trajectory(const System *system, Pool *pool);
Columns columns_of_explained(const System *system, Pool *pool); /* a trajectory under --explain */
Columns columns_of_dataset(const System *system, Pool *pool);

/* How a state is read from a log. A hidden one need not be there, and is not used if it is. A
 * signal that is not there has its default. */
static inline TableColumn column_of_state(const System *system, int state)
{
    bool hidden = system->is_hidden[state], is_signal = system_is_signal(system, state);
    return (TableColumn){.name = system->state_names[state],
                         .optional = hidden || is_signal,
                         .absent = is_signal ? &system->defaults[state - system->own_states] : NULL,
                         .lenient = hidden};
}

/* The header, but for the end of its row. */
void columns_write_names(Writer *writer, Columns columns);

#endif
