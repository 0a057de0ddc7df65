/* An occupancy grid, and what is asked of one. */
#ifndef MAP_GRID_H
#define MAP_GRID_H

#include "base/error.h"
#include "base/pool.h"

/* Cells, in an image; and corners, in a table, which a float must be able to count. */
enum { GRID_MOST_CELLS = 1 << 26, GRID_MOST_CORNERS = (1 << 24) - 8 };

/* Cell (0, 0) has its lower left corner at the origin, and rows go up from there. */
typedef struct {
    int columns, rows;
    double resolution, origin[2], yaw;
    unsigned char *is_free;
} Grid;

/* All beyond the edge is not free. */
static inline bool grid_is_free(const Grid *grid, long column, long row)
{
    return column >= 0 && column < grid->columns && row >= 0 && row < grid->rows &&
           grid->is_free[row * grid->columns + column];
}

/* From a place in cells to one in the world. */
void grid_place(const Grid *grid, double column, double row, double *place);

/* Cuts it down to its free cells and one more about them. It then lives in `pool`. Fails if none is
 * free, or it is still too large. */
bool grid_crop(Grid *grid, Pool *pool, Error *error);

/* By corner, a row at a time: the distance in cells to the nearest cell that is not free; or within
 * those, less that to the nearest that is. Fails for want of memory. */
bool grid_distances(const Grid *grid, double *distances);

/* Points along the edges of the free cells, so many to an edge. Gives their count; `points` may be
 * NULL. */
long grid_outline(const Grid *grid, int to_edge, double *points);

/* How far a ray goes before it meets a cell that is not free, or infinity beyond `range`. */
double grid_cast(const Grid *grid, const double *from, double angle, double range);

#endif
