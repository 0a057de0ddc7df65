/* Lines to cells, by libcsv, and what a line looks like before anything is known of its file. */
#ifndef TABLE_CELLS_H
#define TABLE_CELLS_H

#include "base/error.h"
#include "text/text.h"

#include <csv.h>

enum { MAX_COLUMNS = 1 << 14 }; /* as many as a spreadsheet has */
enum { DELIMITERS_SIZE = 6 };

/* Start from zero. The cells are copies, without their quotes and padding. */
typedef struct {
    Text *cell;
    int count;
    int filled;      /* the count without the empty cells at the end */
    bool open_quote; /* the line ended inside the quotes of its last cell */

    char delimiter;
    struct csv_parser parser;
    char *bytes;
    size_t used, capacity;
} Cells;

/* A space as the delimiter stands for any run of spaces and tabs. */
bool cells_split(Cells *cells, Text line, char delimiter, Error *error);
void cells_free(Cells *cells);

/* What one way of splitting a line gives. */
typedef struct {
    char delimiter;
    int count, data, words; /* cells, and of those that are not empty, the two kinds */
    bool has_label;         /* the first is a word */
} Census;

bool line_is_comment(Text text);

/* A comment without its mark and any label, as in "# columns:". Other lines are unchanged. */
Text line_uncommented(Text text);

/* Splits the line into `cells`, and counts them. */
bool cells_census(Cells *cells, Text text, char delimiter, Census *census, Error *error);

/* Of the way of splitting the line that makes it most like a row of numbers. Here and below, a
 * `given` delimiter, unless it is 0, is the only one tried. */
bool cells_best_census(Cells *cells, char given, Text text, Census *best, Error *error);

/* The delimiters worth trying on a header, as a string, the likeliest first. */
void cells_header_delimiters(char given, Text text, char list[DELIMITERS_SIZE]);

#endif
