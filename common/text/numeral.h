/* Numbers as loggers and spreadsheets write them. */
#ifndef TEXT_NUMERAL_H
#define TEXT_NUMERAL_H

#include "text/text.h"

enum { NUMERAL_SIZE = 128 };

typedef enum { DECIMAL_AUTO, DECIMAL_POINT, DECIMAL_COMMA } Decimal;

/* What is known of a file's decimal mark. Start from zero, with `given` set. */
typedef struct {
    Decimal given;
    bool seen_point, seen_comma;
} Marks;

typedef enum {
    NUMERAL_NUMBER,
    NUMERAL_ABSENT, /* empty, NaN, NA and the like */
    NUMERAL_BAD,
    NUMERAL_AMBIGUOUS /* 1,234 where the comma could be either mark */
} Numeral;

/* The value is finite for a number, and NaN otherwise. */
Numeral numeral_read(Marks *marks, Text text, double *value);

/* The same number with the digits that a double drops, for calendar time. `value` is its double. */
long double numeral_precise(Text text, double value);

/* Whether the cell could be a number, NaN or a timestamp, as opposed to a word. */
bool numeral_is_data(Text text);

#endif
