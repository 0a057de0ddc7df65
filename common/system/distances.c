/* A field's distance is an expression in what is read from it. Those reads are piecewise constant,
 * so the expression has its own derivatives. */
#include "system/surroundings.h"

/* Cells. Between its corners a distance that curves is overstated by up to 0.15 of one. */
static const double between_corners = 0.16;

double *cloud_new_field(const Cloud *cloud, long most, Pool *pool)
{
    double *field =
        POOL_NEW(pool, double, CBF_CLOUD_NUMBERS(most, cloud->shape.axes, cloud->shape.width));
    if (field)
        cbf_assign(field, cloud->none, CBF_CLOUD_HEAD);
    return field;
}

static Expr plus(Graph *graph, Expr expr, double number)
{
    return expr_add(graph, expr, expr_constant(graph, number));
}

static Expr times(Graph *graph, Expr expr, double number)
{
    return expr_multiply(graph, expr, expr_constant(graph, number));
}

static Expr distance_between(Graph *graph, const Expr *one, const Expr *other, int axes)
{
    Expr sum = expr_constant(graph, 0);
    for (int i = 0; i < axes; i++) {
        Expr way = expr_subtract(graph, one[i], other[i]);
        sum = expr_add(graph, sum, expr_multiply(graph, way, way));
    }
    return expr_sqrt(graph, sum);
}

Expr cloud_distance(const Cloud *cloud, Graph *graph, const Expr *place, Expr time)
{
    const double *field = cloud->none;
    int axes = cloud->shape.axes;
    Expr zero = expr_constant(graph, 0);
    if (cloud->stray > 0)
        time = expr_min(graph, time, expr_read_head(graph, field, CBF_CLOUD_UNTIL, time));
    Expr query[] = {place[0], place[1], axes > 2 ? place[2] : zero,
                    cloud->shape.width > axes ? time : zero};
    Expr found = expr_find(graph, field, query), point[3], from[3];
    Expr age = expr_subtract(graph, time, expr_read_head(graph, field, CBF_CLOUD_TIME, found));
    for (int i = 0; i < axes; i++) {
        Expr speed = expr_read(graph, field, plus(graph, found, axes + i));
        point[i] = expr_read(graph, field, plus(graph, found, i));
        if (cloud->shape.width > axes)
            point[i] = expr_add(graph, point[i], expr_multiply(graph, speed, age));
        from[i] = expr_read_head(graph, field, CBF_CLOUD_FROM + i, found);
    }
    Expr distance = distance_between(graph, place, point, axes);
    if (isfinite(cloud->range))
        distance =
            expr_min(graph, distance,
                     expr_subtract(graph, expr_read_head(graph, field, CBF_CLOUD_RANGE, found),
                                   distance_between(graph, place, from, axes)));
    Expr strayed = expr_multiply(graph, expr_read_head(graph, field, CBF_CLOUD_STRAY, found), age);
    return cloud->stray > 0 ? expr_subtract(graph, distance, strayed) : distance;
}

static Expr between(Graph *graph, Expr one, Expr other, Expr share)
{
    return expr_add(graph, one, expr_multiply(graph, share, expr_subtract(graph, other, one)));
}

/* Beyond the table it falls by the way back to that. */
Expr map_distance(const RoomMap *map, Graph *graph, const Expr *place)
{
    const Grid *grid = &map->grid;
    double c = cos(grid->yaw) / grid->resolution, s = sin(grid->yaw) / grid->resolution;
    Expr x = plus(graph, place[0], -grid->origin[0]), y = plus(graph, place[1], -grid->origin[1]);
    Expr at[2], within[2], cell[2], share[2], edge[2];
    for (int i = 0; i < 2; i++) {
        int cells = i ? grid->rows : grid->columns;
        Expr of_x = times(graph, x, i ? -s : c);
        at[i] = expr_add(graph, of_x, times(graph, y, i ? c : s));
        within[i] = expr_max(graph, at[i], expr_constant(graph, 0));
        within[i] = expr_min(graph, within[i], expr_constant(graph, cells));
        cell[i] = expr_floor(graph, within[i]);
        cell[i] = expr_min(graph, cell[i], expr_constant(graph, cells - 1));
        share[i] = expr_subtract(graph, within[i], cell[i]);
    }
    Expr corner = expr_add(graph, cell[0], times(graph, cell[1], grid->columns + 1));
    for (int i = 0; i < 2; i++) {
        double first = CBF_FIELD_HEAD + i * (grid->columns + 1);
        Expr left = expr_read(graph, map->field, plus(graph, corner, first));
        Expr right = expr_read(graph, map->field, plus(graph, corner, first + 1));
        edge[i] = between(graph, left, right, share[0]);
    }
    Expr cells = plus(graph, between(graph, edge[0], edge[1], share[1]), -between_corners);
    return times(graph, expr_subtract(graph, cells, distance_between(graph, at, within, 2)),
                 grid->resolution);
}
