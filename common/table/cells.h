/* A line as cells, by libcsv. */
#ifndef TABLE_CELLS_H
#define TABLE_CELLS_H

#include "base/error.h"
#include "text/text.h"

#include <csv.h>

enum { MAX_COLUMNS = 1 << 14 };

/* Start from zero. The cells are copies, without their quotes and padding. */
typedef struct {
    Text *cell;
    int count;
    int filled;      /* the count without the empty cells at the end */
    bool open_quote; /* the line ended inside the quotes of its last cell */

    char delimiter;
    bool too_many;
    struct csv_parser parser;
    char *bytes;
    size_t used, capacity;
} Cells;

/* A space as the delimiter stands for any run of spaces and tabs. */
bool cells_split(Cells *cells, Text line, char delimiter, Error *error);
void cells_free(Cells *cells);

#endif
