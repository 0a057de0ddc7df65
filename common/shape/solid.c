#include "shape/solid.h"

#include <limits.h>

enum { MOST_CELLS = 160000, LONGEST_SIDE = 512, FAR = INT_MAX / 2 };

int solid_cell_at(const Solid *solid, Point point)
{
    int cell = 0;
    for (int i = 2; i >= 0; i--) {
        double place = (point.at[i] - solid->low.at[i]) / solid->cell;
        cell = cell * solid->size[i] + (place >= solid->size[i] ? solid->size[i] - 1
                                        : place > 0             ? (int)place
                                                                : 0);
    }
    return cell;
}

Point solid_center(const Solid *solid, int cell)
{
    Point center;
    for (int i = 0; i < 3; cell /= solid->size[i++])
        center.at[i] = solid->low.at[i] + (cell % solid->size[i] + 0.5) * solid->cell;
    return center;
}

double solid_distance(const Solid *solid, Point point)
{
    int cell = solid_cell_at(solid, point);
    return solid->is_inside[cell] ? 0 : point_distance(point, solid->sample[solid->nearest[cell]]);
}

bool solid_is_near(const Solid *solid, Point point, double most)
{
    for (int i = 0; i < 3; i++)
        if (point.at[i] < solid->low.at[i] - most ||
            point.at[i] > solid->low.at[i] + solid->size[i] * solid->cell + most)
            return false;
    int cell = solid_cell_at(solid, point);
    return solid->is_inside[cell] ||
           point_square(point, solid->sample[solid->nearest[cell]]) < most * most;
}

/* ---- Lines of cells ---- */

typedef struct {
    int first, stride, length;
} Line;

static Line line_of(const Solid *solid, int axis, int index)
{
    int stride = axis == 0 ? 1 : axis == 1 ? solid->size[0] : solid->size[0] * solid->size[1];
    return (Line){index % stride + index / stride * stride * solid->size[axis], stride,
                  solid->size[axis]};
}

/* The lower envelope of the parabolas square[k] + (i - k)^2, after Felzenszwalb and Huttenlocher,
 * Distance Transforms of Sampled Functions (2012). */
static void spread_along(Line line, int *source, int *square)
{
    int place[LONGEST_SIDE], height[LONGEST_SIDE], value[LONGEST_SIDE], count = 0;
    double begins[LONGEST_SIDE];
    for (int k = 0, at = line.first; k < line.length; k++, at += line.stride) {
        if (square[at] == FAR)
            continue;
        double crossing = -INFINITY;
        for (; count > 0; count--) {
            int last = place[count - 1];
            crossing = (square[at] + k * k - height[count - 1] - last * last) / (2.0 * (k - last));
            if (crossing > begins[count - 1])
                break;
        }
        place[count] = k;
        height[count] = square[at];
        value[count] = source[at];
        begins[count] = count > 0 ? crossing : -INFINITY;
        count++;
    }
    for (int k = 0, own = 0, at = line.first; k < line.length && count > 0;
         k++, at += line.stride) {
        while (own + 1 < count && begins[own + 1] < k)
            own++;
        square[at] = height[own] + (k - place[own]) * (k - place[own]);
        source[at] = value[own];
    }
}

void solid_spread(const Solid *solid, int *source, int *square)
{
    for (int cell = 0; cell < solid->cells; cell++)
        square[cell] = source[cell] >= 0 ? 0 : FAR;
    for (int axis = 0; axis < 3; axis++)
        for (int index = 0; index < solid->cells / solid->size[axis]; index++)
            spread_along(line_of(solid, axis, index), source, square);
}

/* A cell is inside if the surface lies both ways from it along two of the axes. That holds for a
 * mesh with holes, and for one of many parts; and it fills a tube. */
static void find_inside(Solid *solid, int *axes)
{
    for (int axis = 0; axis < 3; axis++) {
        for (int index = 0; index < solid->cells / solid->size[axis]; index++) {
            Line line = line_of(solid, axis, index);
            int from = line.first, to = from + (line.length - 1) * line.stride;
            while (from < to && solid->nearest[from] < 0)
                from += line.stride;
            while (from < to && solid->nearest[to] < 0)
                to -= line.stride;
            for (int at = from + line.stride; at < to; at += line.stride)
                axes[at] += 1 + (solid->nearest[at] < 0);
        }
    }
    for (int cell = 0; cell < solid->cells; cell++)
        solid->is_inside[cell] = axes[cell] >= 3;
}

/* ---- The whole ---- */

static void lay_grid(Bounds bounds, double cell, double padding, Solid *solid)
{
    for (int tries = 0;; tries++) {
        *solid = (Solid){.cell = cell * pow(1.1, tries)};
        double cells = 1, longest = 0, side[3];
        for (int i = 0; i < 3; i++) {
            side[i] = 3 + ceil((bounds.high.at[i] - bounds.low.at[i] + 2 * padding) / solid->cell);
            side[i] += 1 - fmod(side[i], 2); /* so that a cell lies on each middle line */
            longest = fmax(longest, side[i]);
            cells *= side[i];
        }
        if (cells > MOST_CELLS || longest > LONGEST_SIDE)
            continue;
        for (int i = 0; i < 3; i++) {
            solid->size[i] = (int)side[i];
            solid->low.at[i] = (bounds.low.at[i] + bounds.high.at[i] - side[i] * solid->cell) / 2;
        }
        solid->cells = (int)cells;
        return;
    }
}

/* A cell keeps the point that is furthest from the middle, and so any corner. */
static void take_sample(void *context, Point point)
{
    Solid *solid = context;
    int *own = &solid->nearest[solid_cell_at(solid, point)];
    Point middle;
    for (int i = 0; i < 3; i++)
        middle.at[i] = solid->low.at[i] + solid->size[i] * solid->cell / 2;
    if (*own < 0)
        solid->sample[ *own = solid->samples++] = point;
    else if (point_square(point, middle) > point_square(solid->sample[*own], middle))
        solid->sample[*own] = point;
}

bool solid_make(Mesh mesh, double cell, double padding, Pool *pool, Solid *solid)
{
    Pool scratch = {0};
    lay_grid(mesh_bounds(mesh), cell, padding, solid);
    solid->sample = POOL_NEW(&scratch, Point, solid->cells);
    solid->nearest = POOL_NEW(pool, int, solid->cells);
    solid->is_inside = POOL_NEW(pool, bool, solid->cells);
    int *room = POOL_NEW(&scratch, int, solid->cells);
    bool ok = !pool->failed && !scratch.failed;
    if (ok) {
        for (int k = 0; k < solid->cells; k++)
            solid->nearest[k] = -1;
        mesh_sample(mesh, solid->cell / 2, take_sample, solid);
        find_inside(solid, room);
        solid_spread(solid, solid->nearest, room);
        solid->sample = pool_copy(pool, solid->sample, (size_t)solid->samples, sizeof(Point));
    }
    pool_free(&scratch);
    return ok && !pool->failed;
}
