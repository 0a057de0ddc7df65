#include "cli/table_options.h"

#include <math.h>
#include <string.h>

static const char *const delimiters[] = {"auto", "comma", "semicolon", "tab", "bar", "space", NULL};
static const char *const decimals[] = {"auto", "point", "comma", NULL};
static const char *const encodings[] = {"auto", "utf-8", "utf-16le", "utf-16be", "latin-1", NULL};

const Option *table_options_table(TableOptions *options)
{
    memset(options, 0, sizeof *options);
    options->from = options->to = NAN; /* no default for --help to show */
    const Option table[] = {
        {"map", 0, "NAME=EXPR", "build a column from others: 'theta=$4*pi/180'; repeatable",
         .list = &options->maps},
        {"dt", 0, "SECONDS", "the step between rows, in place of a time column",
         .real = &options->dt, .min = 1e-9, .max = 1e9},
        {"join", 0, NULL, "the files are topics of one run; each value is held until its next",
         .flag = &options->join},
        {"only", 0, "TAG", "read only lines that begin with TAG; repeatable with --join",
         .list = &options->tags},
        {"from", 0, "SECONDS", "leave out rows before this time", .real = &options->from,
         .min = -1e18, .max = 1e18, .given = &options->has_from},
        {"to", 0, "SECONDS", "leave out rows after this time", .real = &options->to, .min = -1e18,
         .max = 1e18, .given = &options->has_to},
        {"max-gap", 0, "SECONDS", "a longer step is a gap; else judged from the usual step",
         .real = &options->max_gap, .min = 1e-9, .max = INFINITY},
        {"keep-times", 0, NULL, "do not re-space times that come in bursts",
         .flag = &options->keep_times},
        {"hold", 0, "NAME", "keep a column's last value over empty cells; repeatable",
         .list = &options->holds},
        {"input-lag", 0, "SECONDS", "an input logged this soon after a state belongs to it",
         .real = &options->input_lag, .max = INFINITY},
        {"strict", 0, NULL, "fail at the first damaged row", .flag = &options->strict},
        {"columns", 0, "A,B,...", "name the columns, in place of a header",
         .text = &options->columns},
        {"skip", 0, "N", "pass over N lines at the top of each file", .integer = &options->skip,
         .max = 1e9},
        {"delimiter", 0, NULL, "what parts the cells", .choice = &options->delimiter,
         .choices = delimiters},
        {"decimal", 0, NULL, "the decimal mark", .choice = &options->decimal, .choices = decimals},
        {"encoding", 0, NULL, "the encoding of the text", .choice = &options->encoding,
         .choices = encodings},
        {0},
    };
    static Option kept[sizeof table / sizeof *table];
    return memcpy(kept, table, sizeof table);
}
