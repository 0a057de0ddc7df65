/* What a user can say about the form of a table. All zero means "find it out". */
#ifndef TABLE_OPTIONS_H
#define TABLE_OPTIONS_H

#include "base/words.h"
#include "text/decode.h"
#include "text/numeral.h"

typedef enum {
    DELIMITER_AUTO,
    DELIMITER_COMMA,
    DELIMITER_SEMICOLON,
    DELIMITER_TAB,
    DELIMITER_BAR,
    DELIMITER_SPACE
} Delimiter;

typedef struct {
    Words maps;          /* NAME=EXPR */
    Words holds;         /* columns that keep their value until the next one is logged */
    Words tags;          /* of the lines to read */
    double from, to;     /* the time to read, in seconds, where each is given */
    double input_lag;    /* how long after a state its input may be logged, in seconds */
    const char *columns; /* names for the columns, in place of a header */
    double dt;           /* the step of a file with no time */
    double max_gap;      /* the longest step that is not a gap, in seconds */
    int skip;            /* lines to pass over at the top of each file */
    int delimiter, decimal, encoding;
    bool has_from, has_to;
    bool join;       /* the files are topics of one run */
    bool keep_times; /* though they come in bursts */
    bool strict;
} TableOptions;

#endif
