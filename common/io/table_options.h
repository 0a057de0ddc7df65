/* What a user can say about the form of a table. All zero means "find it out". */
#ifndef IO_TABLE_OPTIONS_H
#define IO_TABLE_OPTIONS_H

#include "cli/options.h"

typedef enum {
    DELIMITER_AUTO,
    DELIMITER_COMMA,
    DELIMITER_SEMICOLON,
    DELIMITER_TAB,
    DELIMITER_BAR,
    DELIMITER_SPACE
} Delimiter;

typedef enum { DECIMAL_AUTO, DECIMAL_POINT, DECIMAL_COMMA } Decimal;

typedef enum {
    ENCODING_AUTO,
    ENCODING_UTF8,
    ENCODING_UTF16LE,
    ENCODING_UTF16BE,
    ENCODING_LATIN1
} Encoding;

typedef struct {
    OptionList maps;     /* NAME=EXPR */
    OptionList holds;    /* columns that keep their value until the next one is logged */
    double input_lag;    /* how long after a state its input may be logged, in seconds */
    const char *columns; /* names for the columns, in place of a header */
    double dt;           /* the step of a file with no time */
    double max_gap;      /* the longest step that is not a gap, in seconds */
    int skip;            /* lines to pass over at the top of each file */
    int delimiter, decimal, encoding;
    bool strict;
    Option table[12];
} TableOptions;

/* Sets the defaults and returns the table to give to options_parse. */
const Option *table_options_table(TableOptions *options);

#endif
