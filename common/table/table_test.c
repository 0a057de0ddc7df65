#include "base/check.h"
#include "base/memory_file.h"
#include "base/rng.h"
#include "table/table.h"

#include <string.h>

enum { ROWS = 30, SIGNALS = 4, TRIALS = 400 };

static const TableColumn columns[] = {{.name = "x"},
                                      {.name = "v"},
                                      {.name = "u", .held = true},
                                      {.name = "u", .suffix = "_des", .optional = true}};

/* A log of t, x, v and u, and how it is written. */
typedef struct {
    double value[ROWS][SIGNALS];
    int order[SIGNALS];
    const char *delimiter, *line_end, *quote, *preamble;
    bool decimal_comma, has_note, is_wide;
    int bad_row; /* or -1 */
    const char *bad_cell;
} Log;

#define PICK(rng, ...)                                                                             \
    ((const char *const[]){                                                                        \
        __VA_ARGS__})[rng_below(rng, sizeof(const char *[]){__VA_ARGS__} / sizeof(char *))]

static Log random_log(Rng *rng)
{
    Log log = {.order = {0, 1, 2, 3}, .bad_row = -1};
    for (int i = 0; i < ROWS; i++) {
        log.value[i][0] = 0.01 * (i + rng_uniform(rng, 0, 0.2));
        for (int j = 1; j < SIGNALS; j++)
            log.value[i][j] = rng_normal(rng) * pow(10, rng_uniform(rng, -8, 8));
    }
    for (int i = 1; i < SIGNALS; i++) {
        size_t other = rng_below(rng, (size_t)i + 1);
        log.order[i] = log.order[other];
        log.order[other] = i;
    }
    log.delimiter = PICK(rng, ",", ", ", ";", " ; ", "\t", " ", "    ", "|");
    log.line_end = PICK(rng, "\n", "\r\n", "\r", "\n\n", " \n");
    log.quote = PICK(rng, "", "", "\"");
    log.preamble = PICK(rng, "", "Trial 7\n", "# x against t\n\n", "rate;100\nunit,3\n");
    log.decimal_comma = (log.delimiter[0] != ',' || *log.quote) && rng_below(rng, 2);
    log.has_note = rng_below(rng, 2);
    log.is_wide = rng_below(rng, 4) == 0;
    return log;
}

static void print_row(const Log *log, int row, FILE *file)
{
    static const char *const names[] = {"Time", "x", "V", "u"};
    for (int j = 0; j < SIGNALS; j++) {
        char cell[40];
        if (row < 0)
            snprintf(cell, sizeof cell, "%s", names[log->order[j]]);
        else if (row == log->bad_row && j == 1)
            snprintf(cell, sizeof cell, "%s", log->bad_cell);
        else
            snprintf(cell, sizeof cell, "%.17g", log->value[row][log->order[j]]);
        char *point = strchr(cell, '.');
        if (point && log->decimal_comma)
            *point = ',';
        fprintf(file, "%s%s%s%s", j ? log->delimiter : "", log->quote, cell, log->quote);
    }
    fprintf(file, "%s%s%s", log->has_note ? log->delimiter : "", log->has_note ? "note" : "",
            log->line_end);
}

static const char *write_log(const Log *log)
{
    static char text[1 << 13], wide[2 * sizeof text];
    FILE *file = fmemopen(text, sizeof text, "w");
    fputs(log->preamble, file);
    for (int i = -1; i < ROWS; i++)
        print_row(log, i, file);
    fclose(file);
    size_t size = strlen(text);
    for (size_t i = 0; i < size; i++)
        wide[2 * i] = text[i];
    return log->is_wide ? memory_file(wide, 2 * size) : memory_file(text, size);
}

static bool is_row(const Log *log, int index, const TableRow *row)
{
    const double *want = log->value[index];
    if (index == log->bad_row)
        return row->damage && !row->follows;
    return !row->damage && row->t == want[0] && row->values[0] == want[1] &&
           row->values[1] == want[2] && row->values[2] == want[3] && isnan(row->values[3]) &&
           row->run == 1 && row->follows == (index > 0 && index - 1 != log->bad_row);
}

static bool reads_back(const Log *log, bool whole_runs)
{
    const char *path = write_log(log);
    TableRequest request = {columns, SIGNALS, .whole_runs = whole_runs};
    Error error = {""};
    TableRow row;
    Table *table = table_open(&request, NULL, &path, 1, &error);
    int rows = 0;
    while (rows < ROWS && table_next(table, &row, &error) == TABLE_ROW && is_row(log, rows, &row))
        rows++;
    bool ok = rows == ROWS && table_next(table, &row, &error) == TABLE_END;
    if (!ok)
        printf("# row %d, parted by '%s': %s\n", rows, log->delimiter, error.text);
    table_close(table);
    return ok;
}

static void any_mix_of_forms_gives_the_same_numbers(void)
{
    for (int trial = 0; trial < TRIALS; trial++) {
        Rng rng = rng_new(1, RNG_TEST, (uint64_t)trial);
        Log log = random_log(&rng);
        if (!CHECK(reads_back(&log, trial % 2)))
            return;
    }
}

static void a_bad_cell_damages_just_its_row(void)
{
    for (int trial = 0; trial < TRIALS; trial++) {
        Rng rng = rng_new(2, RNG_TEST, (uint64_t)trial);
        Log log = random_log(&rng);
        log.bad_row = (int)rng_below(&rng, ROWS);
        log.bad_cell = PICK(&rng, "nan", "NA", "-inf", "1..2", "oops", "1e", "3-4");
        if (!CHECK(reads_back(&log, trial % 2)))
            return;
    }
}

/* The other end of a co-process: it sends a piece only when the reader would wait for it. */
typedef struct {
    int pipe[2];
    const char *const *pieces;
    int sent;
} Feeder;

static bool feed(void *context, Error *error)
{
    Feeder *feeder = context;
    const char *piece = feeder->pieces[feeder->sent++];
    if (!piece)
        return FAIL(error, "no more");
    return write(feeder->pipe[1], piece, strlen(piece)) > 0;
}

static void check_answers_at_once(const char *const *pieces, int before_first_row)
{
    Feeder feeder = {.pieces = pieces};
    if (!CHECK(pipe(feeder.pipe) == 0))
        return;
    char name[32];
    snprintf(name, sizeof name, "/proc/self/fd/%d", feeder.pipe[0]);
    const char *path = name;
    TableRequest request = {columns, SIGNALS, .before_wait = feed, .context = &feeder};
    Error error = {""};
    TableRow row;
    Table *table = table_open(&request, NULL, &path, 1, &error);
    for (int i = before_first_row; pieces[i]; i++)
        CHECK(table_next(table, &row, &error) == TABLE_ROW && feeder.sent == i + 1);
    CHECK(table_next(table, &row, &error) == TABLE_FAILED && strcmp(error.text, "no more") == 0);
    table_close(table);
    close(feeder.pipe[0]);
    close(feeder.pipe[1]);
}

static void each_row_comes_before_the_next_is_awaited(void)
{
    check_answers_at_once((const char *const[]){"t,x,v,u\n", "a,b,c,d\n", "0,1,2,3\n", "0,1,2,3\n",
                                                "1,nan,2,3\n", "2,1\n", "3,\"1,2,3\n", NULL},
                          1);
    check_answers_at_once(
        (const char *const[]){"\xef", "\xbb\xbfx;t;v;u\r", "0,5;1;2;3\r", "\n1;2;3;4\r", NULL}, 2);
    check_answers_at_once((const char *const[]){"0 1 2 3\n", "1 1 2 3\n", NULL}, 0);
    check_answers_at_once((const char *const[]){"t:0,x:1,v:2,u:3\r", "\nt:1,x:1\r\r\n", NULL}, 0);
    check_answers_at_once(
        (const char *const[]){"t,x,v,u\n", "0,,,3\n# a remark\n1,", "1,2,\n", NULL}, 1);
}

int main(void)
{
    RUN(any_mix_of_forms_gives_the_same_numbers);
    RUN(a_bad_cell_damages_just_its_row);
    RUN(each_row_comes_before_the_next_is_awaited);
    return check_done();
}
