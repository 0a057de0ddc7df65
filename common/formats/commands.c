#include "formats/commands.h"

#include "table/table.h"

#include <inttypes.h>

static bool add_row(const Table *table, const TableRow *row, const System *system,
                    Schedule *commands, Error *error)
{
    double command[CBF_MAX_INPUTS];
    if (row->starts_run && commands->count > 0)
        return FAIL(error, "a second run begins here, and the commands must be those of one");
    if (commands->count == 0 && row->t > system->duration)
        return FAIL(error, "the first command is at t = %.10g, and a run ends at %g", row->t,
                    system->duration);
    for (int j = 0; j < system->inputs; j++) {
        command[j] = row->values[table_has(table, j) ? j : system->inputs + j];
        if (!isfinite(command[j]))
            return FAIL(error, "no number in a column '%s_des' or '%s'", system->input_names[j],
                        system->input_names[j]);
    }
    return schedule_add(commands, row->t, command) || FAIL_MEMORY(error);
}

/* A command that was skipped would leave the last one in force, so damage is an error. */
bool commands_load(const char *path, const System *system, Warn *warn, Schedule *commands,
                   Error *error)
{
    TableColumn columns[2 * CBF_MAX_INPUTS];
    for (int j = 0; j < system->inputs; j++) {
        const char *name = system->input_names[j];
        columns[j] = (TableColumn){.name = name, .suffix = "_des", .optional = true};
        columns[system->inputs + j] =
            (TableColumn){.name = name, .optional = true, .lenient = true};
    }
    TableRequest request = {.columns = columns,
                            .count = 2 * system->inputs,
                            .origin = "commands have a column t, and one for each input",
                            .warn = warn};
    TableOptions options = {.strict = true};
    *commands = (Schedule){.width = system->inputs};
    Table *table = table_open(&request, &options, &path, 1, error);
    TableStatus status = table ? TABLE_ROW : TABLE_FAILED;
    for (TableRow row;
         status == TABLE_ROW && (status = table_next(table, &row, error)) == TABLE_ROW;) {
        if (!add_row(table, &row, system, commands, error)) {
            error_locate(error, "%s:%" PRIu64, row.file, row.line);
            status = TABLE_FAILED;
        }
    }
    table_close(table);
    return status == TABLE_END;
}

bool commands_write(Writer *writer, const System *system, const Schedule *commands, Error *error)
{
    writer_text(writer, "t");
    for (int j = 0; j < system->inputs; j++)
        writer_name(writer, "", system->input_names[j], "_des");
    bool ok = writer_end_row(writer, error);
    for (size_t k = 0; ok && k < commands->count; k++) {
        writer_numbers(writer, schedule_entry(commands, k), 1 + system->inputs);
        ok = writer_end_row(writer, error);
    }
    return ok;
}
