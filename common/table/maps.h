/* The text of --map NAME=EXPR, taken apart. */
#ifndef TABLE_MAPS_H
#define TABLE_MAPS_H

#include "base/error.h"
#include "base/pool.h"
#include "table/options.h"

/* What is done to a signal over time, after each row's value is known. */
typedef struct {
    double period; /* when positive, jumps of this size are taken out */
    bool rate;     /* and then the signal is replaced by its rate */
} Shaping;

typedef struct {
    const char *name;
    const char *text; /* without the rate() and unwrap() around it */
    Shaping shaping;
} Map;

typedef struct {
    Map *map;
    int count;
} Maps;

/* The result lives in `pool`. */
bool maps_parse(Maps *maps, const Words *list, Pool *pool, Error *error);

/* NULL when there is none. */
const Map *maps_find(const Maps *maps, const char *name);

/* Whether the text of a map other than its own has this name in it. */
bool maps_mention(const Maps *maps, const char *name);

#endif
