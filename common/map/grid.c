#include "map/grid.h"

#include <math.h>

void grid_place(const Grid *grid, double column, double row, double *place)
{
    double c = cos(grid->yaw) * grid->resolution, s = sin(grid->yaw) * grid->resolution;
    double x = grid->origin[0] + c * column - s * row;
    place[1] = grid->origin[1] + s * column + c * row;
    place[0] = x;
}

bool grid_crop(Grid *grid, Pool *pool, Error *error)
{
    int low[2] = {grid->columns, grid->rows}, high[2] = {-1, -1};
    for (int row = 0; row < grid->rows; row++) {
        for (int column = 0; column < grid->columns; column++) {
            for (int i = 0; i < 2 && grid_is_free(grid, column, row); i++) {
                int at = i ? row : column;
                low[i] = at < low[i] ? at : low[i];
                high[i] = at > high[i] ? at : high[i];
            }
        }
    }
    if (high[0] < 0)
        return FAIL(error, "none of its cells is free");
    Grid cut = *grid;
    cut.columns = high[0] - low[0] + 3;
    cut.rows = high[1] - low[1] + 3;
    if ((cut.columns + 1L) * (cut.rows + 1L) > GRID_MOST_CORNERS)
        return FAIL(error, "its free cells span %d by %d, and the limit is about 4,000 by 4,000",
                    cut.columns - 2, cut.rows - 2);
    if (!(cut.is_free = pool_alloc(pool, (size_t)cut.columns, (size_t)cut.rows)))
        return FAIL_MEMORY(error);
    grid_place(grid, low[0] - 1, low[1] - 1, cut.origin);
    for (long at = 0; at < (long)cut.columns * cut.rows; at++)
        cut.is_free[at] =
            grid_is_free(grid, low[0] - 1 + at % cut.columns, low[1] - 1 + at / cut.columns);
    *grid = cut;
    return true;
}

/* ---- Distances ----
 *
 * The nearest point of a cell to a corner is itself a corner. So these are exact distances between
 * corners, which Felzenszwalb and Huttenlocher (2012) find along one axis and then the other. */

typedef struct {
    int *apex;
    double *height, *from; /* of each parabola, and where it begins to be the lowest */
} Envelope;

/* Makes each value the least of (its distance to another)^2 + that one's. */
static void sweep(double *values, long stride, int count, Envelope low)
{
    int top = -1;
    for (int at = 0; at < count; at++) {
        double height = values[at * stride], from = -INFINITY;
        if (isinf(height))
            continue;
        for (; top >= 0; top--) {
            from = (height - low.height[top]) / (2.0 * (at - low.apex[top])) +
                   (at + low.apex[top]) / 2.0;
            if (from > low.from[top])
                break;
        }
        low.apex[++top] = at;
        low.height[top] = height;
        low.from[top] = from;
    }
    for (int at = 0, k = 0; at < count && top >= 0; at++) {
        while (k < top && low.from[k + 1] < at)
            k++;
        values[at * stride] = (double)(at - low.apex[k]) * (at - low.apex[k]) + low.height[k];
    }
}

static int count_free_about(const Grid *grid, long corner)
{
    long column = corner % (grid->columns + 1), row = corner / (grid->columns + 1);
    return grid_is_free(grid, column - 1, row - 1) + grid_is_free(grid, column, row - 1) +
           grid_is_free(grid, column - 1, row) + grid_is_free(grid, column, row);
}

/* Either kind of distance is one to the corners that have cells of both kinds about them. */
bool grid_distances(const Grid *grid, double *distances)
{
    int width = grid->columns + 1, height = grid->rows + 1;
    long corners = (long)width * height;
    Pool pool = {0};
    Envelope low = {POOL_NEW(&pool, int, width + height), POOL_NEW(&pool, double, width + height),
                    POOL_NEW(&pool, double, width + height)};
    bool ok = !pool.failed;
    for (long at = 0; at < corners; at++)
        distances[at] = count_free_about(grid, at) % 4 ? 0 : INFINITY;
    for (int column = 0; column < width && ok; column++)
        sweep(distances + column, width, height, low);
    for (long row = 0; row < height && ok; row++)
        sweep(distances + row * width, 1, width, low);
    for (long at = 0; at < corners; at++)
        distances[at] = (count_free_about(grid, at) ? 1 : -1) * sqrt(distances[at]);
    pool_free(&pool);
    return ok;
}

/* ---- What a sensor would see ---- */

/* The edges run round a free cell, so each corner is the start of one. */
long grid_outline(const Grid *grid, int to_edge, double *points)
{
    static const int way[][2] = {{1, 0}, {0, 1}, {-1, 0}, {0, -1}};
    static const int start[][2] = {{0, 0}, {1, 0}, {1, 1}, {0, 1}};
    long count = 0;
    for (long at = 0; at < 4L * grid->columns * grid->rows; at++) {
        long side = at % 4, column = at / 4 % grid->columns, row = at / 4 / grid->columns;
        if (!grid_is_free(grid, column, row) ||
            grid_is_free(grid, column + way[side][1], row - way[side][0]))
            continue;
        for (int k = 0; k < to_edge && points; k++) {
            double share = (double)k / to_edge;
            grid_place(grid, (double)column + start[side][0] + share * way[side][0],
                       (double)row + start[side][1] + share * way[side][1],
                       points + 2 * (count + k));
        }
        count += to_edge;
    }
    return count;
}

double grid_cast(const Grid *grid, const double *from, double angle, double range)
{
    double x = from[0] - grid->origin[0], y = from[1] - grid->origin[1];
    double c = cos(grid->yaw) / grid->resolution, s = sin(grid->yaw) / grid->resolution;
    const double at[] = {c * x + s * y, c * y - s * x};
    const double way[] = {cos(angle - grid->yaw), sin(angle - grid->yaw)};
    if (!(at[0] >= 0 && at[0] < grid->columns && at[1] >= 0 && at[1] < grid->rows))
        return 0;
    long cell[] = {(long)at[0], (long)at[1]};
    double length = 0;
    while (grid_is_free(grid, cell[0], cell[1]) && length <= range) {
        double next[2];
        for (int i = 0; i < 2; i++)
            next[i] = way[i] == 0 ? INFINITY : ((double)cell[i] + (way[i] > 0) - at[i]) / way[i];
        int axis = next[1] < next[0];
        length = next[axis] * grid->resolution;
        cell[axis] += way[axis] > 0 ? 1 : -1;
    }
    return length <= range ? length : INFINITY;
}
