#include "formats/columns.h"

#include <string.h>

static Columns with_room(const System *system, Pool *pool)
{
    int most = 2 * system->states + 2 * system->inputs + 3 * system->barriers + 2;
    return (Columns){.column = POOL_NEW(pool, TableColumn, most)};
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

Columns columns_of_trajectory(const System *system, Pool *pool)
{
    Columns columns = with_room(system, pool);
    add_each(&columns, "", system->state_names, system->states, "");
    add_each(&columns, "", system->input_names, system->inputs, "");
    add_each(&columns, "", system->input_names, system->inputs, "_des");
    add_barriers(&columns, "h_", system);
    add(&columns, "", "status", "");
    columns.header = join(columns.column, columns.count, pool);
    return columns;
}

Columns columns_of_explained(const System *system, Pool *pool)
{
    Columns columns = columns_of_trajectory(system, pool);
    add(&columns, "", "binding", "");
    add_barriers(&columns, "margin_", system);
    add(&columns, "", "surprise", "");
    columns.header = join(columns.column, columns.count, pool);
    return columns;
}

Columns columns_of_dataset(const System *system, Pool *pool)
{
    Columns columns = with_room(system, pool);
    add(&columns, "", "dt", "");
    add_each(&columns, "", system->state_names, system->states, "");
    add_each(&columns, "", system->effort_names, system->inputs, "");
    add_barriers(&columns, "h_", system);
    add_barriers(&columns, "hdot_", system);
    add_barriers(&columns, "hdot_nominal_", system);
    add_each(&columns, "rate_", system->state_names, system->states, "");
    columns.header = join(columns.column, columns.count, pool);
    return columns;
}

void columns_write_names(Writer *writer, Columns columns)
{
    writer_text(writer, "run");
    writer_text(writer, "t");
    for (const TableColumn *at = columns.column; at < columns.column + columns.count; at++)
        writer_name(writer, at->prefix, at->name, at->suffix);
}
