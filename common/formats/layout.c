#include "formats/layout.h"

#include <string.h>

typedef struct {
    TableColumn *column;
    int count;
} Columns;

static Columns with_room(const System *system, Pool *pool)
{
    int most = 2 * system->states + 2 * system->inputs + 3 * system->barriers + 1;
    return (Columns){POOL_NEW(pool, TableColumn, most), 0};
}

static void add(Columns *columns, const char *prefix, const char *name, const char *suffix)
{
    if (columns->column)
        columns->column[columns->count++] = (TableColumn){name, prefix, .suffix = suffix};
}

static void add_each(Columns *columns, const char *prefix, const char **names, int count,
                     const char *suffix)
{
    for (int i = 0; i < count; i++)
        add(columns, prefix, names[i], suffix);
}

static void add_barriers(Columns *columns, const char *prefix, const System *system)
{
    for (int i = 0; i < system->barriers; i++)
        add(columns, prefix, system->barrier[i].name, "");
}

static const char *join(const TableColumn *columns, int count, Pool *pool)
{
    static const char first[] = "run,t";
    if (!columns)
        return NULL;
    size_t size = sizeof first;
    for (const TableColumn *column = columns; column < columns + count; column++)
        size += 1 + strlen(column->prefix) + strlen(column->name) + strlen(column->suffix);
    char *text = POOL_NEW(pool, char, size);
    if (!text)
        return NULL;
    char *end = stpcpy(text, first);
    for (const TableColumn *column = columns; column < columns + count; column++)
        end += snprintf(end, size - (size_t)(end - text), ",%s%s%s", column->prefix, column->name,
                        column->suffix);
    return text;
}

const char *layout_trajectory(const System *system, Pool *pool)
{
    Columns columns = with_room(system, pool);
    add_each(&columns, "", system->state_names, system->states, "");
    add_each(&columns, "", system->input_names, system->inputs, "");
    add_each(&columns, "", system->input_names, system->inputs, "_des");
    add_barriers(&columns, "h_", system);
    add(&columns, "", "status", "");
    return join(columns.column, columns.count, pool);
}

const TableColumn *layout_dataset_columns(const System *system, Pool *pool, int *count)
{
    Columns columns = with_room(system, pool);
    add(&columns, "", "dt", "");
    add_each(&columns, "", system->state_names, system->states, "");
    add_each(&columns, "", system->input_names, system->inputs, "");
    add_barriers(&columns, "h_", system);
    add_barriers(&columns, "hdot_", system);
    add_barriers(&columns, "hdot_nominal_", system);
    add_each(&columns, "rate_", system->state_names, system->states, "");
    *count = columns.count;
    return columns.column;
}

const char *layout_dataset(const System *system, Pool *pool)
{
    int count = 0;
    const TableColumn *columns = layout_dataset_columns(system, pool, &count);
    return join(columns, count, pool);
}
