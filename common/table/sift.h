/* The lines of a file, sifted before their cells are judged: what is blank or of another kind goes,
 * what is labelled is gathered, and a file that is no table gets the way to make it one. */
#ifndef TABLE_SIFT_H
#define TABLE_SIFT_H

#include "table/columns.h"

/* `tag` is that of the lines to read, or empty. The caller frees `columns`, after a failure too. */
bool sift_open(Columns *columns, Wanted *wanted, const char *path, const char *tag, Error *error);

/* Reads one line, and takes off what is not cells. Gives LINE_DATA for one that is yet to be
 * judged. Labelled lines give rows of plain cells, under a header of their labels. */
LineKind sift_line(Columns *columns, Line *line, Error *error);

/* Adds to the message of a failure, if lines of several kinds may be its cause. */
void sift_advise(const Columns *columns, Error *error);

#endif
