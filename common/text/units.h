/* The units that headers name. */
#ifndef TEXT_UNITS_H
#define TEXT_UNITS_H

#include "text/text.h"

typedef enum {
    UNIT_NONE,
    UNIT_UNKNOWN,
    UNIT_DOUBTFUL, /* unknown, but it may well mean degrees */
    UNIT_TIME,
    UNIT_OTHER
} UnitKind;

/* A value in SI units and radians is value * times / over. */
typedef struct {
    UnitKind kind;
    double times, over;
    Text text;
    const char *doubt; /* if it has two meanings: which is taken, and the other; else NULL */
} Unit;

/* `is_marked` says that the text is surely a unit, as in brackets, and not the end of a name:
 * x_min and u_in are not in minutes and inches. */
Unit unit_read(Text text, bool is_marked);

bool unit_is_known(Unit unit);
/* Whether it is unknown, and not even made of SI units. */
bool unit_is_unexplained(Unit unit);
bool unit_converts(Unit unit);

#endif
