/* Any bytes as a table. Lines at the top that begin "t=", "x=" or "v=" are taken as maps. */
#include "base/fuzz.h"
#include "base/memory_file.h"
#include "table/table.h"

#include <math.h>

static const TableColumn columns[] = {
    {.name = "x"}, {.name = "v"}, {.name = "u", .held = true}, {.name = "w", .optional = true}};

static bool go_on(void *context, Error *error)
{
    return context || error;
}

static void ignore(const char *format, ...)
{
    (void)format;
}

static void check_row(const TableRow *row, const TableRow *before)
{
    REQUIRE(row->line > before->line);
    REQUIRE(row->starts_run ? row->run > before->run || !before->line : row->run == before->run);
    REQUIRE(!row->follows || (!row->starts_run && !before->damage && row->t > before->t));
    if (row->damage)
        return;
    REQUIRE(isfinite(row->t));
    for (int i = 0; i < 3; i++)
        REQUIRE(isfinite(row->values[i]));
}

static void read_all(const char *path, const TableOptions *options, bool whole_runs)
{
    TableRequest request = {.columns = columns,
                            .count = sizeof columns / sizeof *columns,
                            .layout = "run,t,x,v,u,u_des,h_a,status",
                            .whole_runs = whole_runs,
                            .before_wait = whole_runs ? NULL : go_on,
                            .warn = ignore};
    Error error = {""};
    Table *table = table_open(&request, options, &path, 1, &error);
    TableStatus status = TABLE_FAILED;
    for (TableRow row, before = {0};
         table && (status = table_next(table, &row, &error)) == TABLE_ROW; before = row)
        check_row(&row, &before);
    REQUIRE(status == TABLE_END || error.text[0]);
    table_close(table);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static TableOptions options;
    char *text = fuzz_string(data, size), *rest = text;
    options.maps.count = 0;
    while ((strncmp(rest, "x=", 2) == 0 || strncmp(rest, "v=", 2) == 0 ||
            strncmp(rest, "t=", 2) == 0) &&
           strchr(rest, '\n') && options.maps.count < MOST_WORDS)
        options.maps.items[options.maps.count++] = strsep(&rest, "\n");
    const char *path = memory_file(rest, size - (size_t)(rest - text));
    read_all(path, &options, true);
    read_all(path, &options, false);
    free(text);
    return 0;
}
