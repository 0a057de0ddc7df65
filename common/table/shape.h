/* What a line looks like, before anything is known of its file. */
#ifndef TABLE_SHAPE_H
#define TABLE_SHAPE_H

#include "table/cells.h"

enum { DELIMITERS_SIZE = 6 };

typedef struct {
    char delimiter;
    int count, data, words; /* cells, and of those that are not empty, the two kinds */
    bool has_label;         /* the first is a word */
} Shape;

bool line_is_comment(Text text);

/* A comment without its mark and any label, as in "# columns:". Other lines are unchanged. */
Text line_uncommented(Text text);

/* Splits the line into `cells`, and counts them. */
bool shape_measure(Cells *cells, Text text, char delimiter, Shape *shape, Error *error);

/* Of the way of splitting the line that makes it most like a row of numbers. Here and below, a
 * `given` delimiter, unless it is 0, is the only one tried. */
bool shape_best(Cells *cells, char given, Text text, Shape *best, Error *error);

/* The delimiters worth trying on a header, as a string, the likeliest first. */
void shape_header_delimiters(char given, Text text, char list[DELIMITERS_SIZE]);

#endif
