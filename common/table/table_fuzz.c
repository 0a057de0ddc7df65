/* Any bytes as a table. Lines at the top that begin "t=", "x=" or "v=" are taken as maps, and those
 * that begin "only=", "hold=", "dt=", "from=" or "to=" as those options. A form feed parts the rest
 * into files, which are joined. */
#include "base/fuzz.h"
#include "table/table.h"

#include <math.h>
#include <sys/mman.h>
#include <unistd.h>

enum { MAX_FILES = 3 };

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

static void check_row(const TableRow *row, const TableRow *before, bool is_joined)
{
    REQUIRE(is_joined ? row->starts_run == !before->line : row->line > before->line);
    REQUIRE(row->starts_run ? row->run > before->run || !before->line : row->run == before->run);
    REQUIRE(!row->follows || (!row->starts_run && !before->damage && row->t > before->t));
    if (row->damage)
        return;
    REQUIRE(isfinite(row->t));
    for (int i = 0; i < 3; i++)
        REQUIRE(isfinite(row->values[i]));
}

static void read_all(const char *const *paths, int files, const TableOptions *options,
                     bool whole_runs)
{
    TableRequest request = {.columns = columns,
                            .count = sizeof columns / sizeof *columns,
                            .layout = "run,t,x,v,u,u_des,h_a,status",
                            .whole_runs = whole_runs,
                            .before_wait = whole_runs ? NULL : go_on,
                            .warn = ignore};
    Error error = {""};
    Table *table = table_open(&request, options, paths, files, &error);
    TableStatus status = TABLE_FAILED;
    for (TableRow row, before = {0};
         table && (status = table_next(table, &row, &error)) == TABLE_ROW; before = row)
        check_row(&row, &before, options->join);
    REQUIRE(status == TABLE_END || error.text[0]);
    table_close(table);
}

static bool take_option(TableOptions *options, const char *line)
{
    Text text = text_from(line);
    if (text_starts(text, "x=") || text_starts(text, "v=") || text_starts(text, "t="))
        options->maps.items[options->maps.count++] = line;
    else if (text_starts(text, "only="))
        options->tags.items[options->tags.count++] = line + strlen("only=");
    else if (text_starts(text, "hold="))
        options->holds.items[options->holds.count++] = line + strlen("hold=");
    else if (text_starts(text, "dt="))
        options->dt = 0.01;
    else if (text_starts(text, "from="))
        options->has_from = true;
    else if (text_starts(text, "to="))
        options->has_to = true;
    else
        return false;
    return true;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static TableOptions options;
    options = (TableOptions){.from = 1, .to = 5};
    char *text = fuzz_string(data, size), *rest = text;
    for (int i = 0; i < MOST_WORDS && strchr(rest, '\n') && take_option(&options, rest); i++)
        strsep(&rest, "\n");

    char name[MAX_FILES][32];
    const char *paths[MAX_FILES];
    int fd[MAX_FILES], files = 0;
    for (; rest && files < MAX_FILES; files++) {
        char *stop = memchr(rest, '\f', size - (size_t)(rest - text));
        size_t length = (size_t)((stop ? stop : text + size) - rest);
        fd[files] = memfd_create("part", 0);
        REQUIRE(write(fd[files], rest, length) == (ssize_t)length);
        snprintf(name[files], sizeof name[files], "/proc/self/fd/%d", fd[files]);
        paths[files] = name[files];
        rest = stop ? stop + 1 : NULL;
    }
    options.join = files > 1 || options.tags.count > 1;
    read_all(paths, files, &options, true);
    read_all(paths, files, &options, false);
    for (int i = 0; i < files; i++)
        close(fd[i]);
    free(text);
    return 0;
}
