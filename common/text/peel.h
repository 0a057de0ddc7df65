/* Takes the cells of clouds out of lines of CSV, so that what reads the rest need not know of them.
 * A cloud has the columns NAME_x0, NAME_y0 and so on, in any order. Nothing is allocated after
 * peel_new, and any bytes may be given. */
#ifndef TEXT_PEEL_H
#define TEXT_PEEL_H

#include "base/error.h"
#include "base/pool.h"
#include "text/text.h"

enum { CLOUD_NAME_SIZE = 96 }; /* of a column */

/* A point is its place, and then its velocity if it is wide enough for one. */
typedef struct {
    const char *name;
    int points, axes, width;
} CloudShape;

/* What one row has of a cloud. A point that is not there is NaN; one that is infinite is a beam
 * that met nothing. */
typedef struct {
    bool has_come;
    double *values;
} CloudRow;

typedef struct Peel Peel;

static inline long cloud_cells(const CloudShape *shape)
{
    return (long)shape->points * shape->width;
}

void cloud_column_name(const CloudShape *shape, long cell, char name[CLOUD_NAME_SIZE]);

/* `longest` is the most that is left of a line. A failure shows in the pool. */
Peel *peel_new(const CloudShape *shapes, int count, size_t longest, Pool *pool);

/* The bytes that a whole line may need. */
size_t peel_longest(const Peel *peel);

/* A line that names a cloud's first column is a header. `rest` lasts until the next call. Fails for
 * a header that does not fit the shapes, and for a rest that is too long. */
bool peel_line(Peel *peel, Text line, Text *rest, Error *error);

/* Fails unless the last header had every cloud. */
bool peel_has_all(const Peel *peel, Error *error);

/* Of the last line, by cloud. Its clouds have not come if one was damaged, and this says why. */
const CloudRow *peel_rows(const Peel *peel);
const char *peel_damage(const Peel *peel);

#endif
