/* What a mesh encloses, on a grid of cubic cells. Distances are right to about half a cell. */
#ifndef SHAPE_SOLID_H
#define SHAPE_SOLID_H

#include "shape/mesh.h"

typedef struct {
    Point low; /* the corner of the first cell */
    double cell;
    int size[3], cells;
    Point *sample; /* one of the surface, for each cell that this passes through */
    int samples;
    int *nearest;    /* by cell: a sample */
    bool *is_inside; /* by cell; those of the surface are not, unless it is hidden there */
} Solid;

/* Its cells are larger than is asked if there would be too many. It reaches `padding` beyond the
 * mesh, which has some triangles, and lives in `pool`. Fails for want of memory. */
bool solid_make(Mesh mesh, double cell, double padding, Pool *pool, Solid *solid);

int solid_cell_at(const Solid *solid, Point point); /* or the nearest */
Point solid_center(const Solid *solid, int cell);

static inline Point solid_nearest(const Solid *solid, Point point)
{
    return solid->sample[solid->nearest[solid_cell_at(solid, point)]];
}

/* From the solid, so 0 within it. */
double solid_distance(const Solid *solid, Point point);

/* The same against a bound, which is quick for a point that is off the grid. */
bool solid_is_near(const Solid *solid, Point point, double most);

/* Where `source` is not negative, a cell is one. Each other cell gets the value of the nearest.
 * Sets the square of that distance, in cells. */
void solid_spread(const Solid *solid, int *source, int *square);

#endif
