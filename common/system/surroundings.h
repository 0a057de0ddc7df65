/* What is about a robot and is no formula: clouds of points, and maps. Each is a field, and a
 * function in expressions. See dacbarf-senses(7). */
#ifndef SYSTEM_SURROUNDINGS_H
#define SYSTEM_SURROUNDINGS_H

#include "core/cloud.h"
#include "expr/graph.h"
#include "map/grid.h"
#include "text/peel.h"

enum { MOST_POINTS = 100000, MOST_MAPS = 8 };

typedef struct {
    CloudShape shape;
    double period, stale; /* seconds */
    double range, stray, noise;
    int sensor[3];               /* by axis: the state that says where that is, or -1 */
    double none[CBF_CLOUD_HEAD]; /* the field that has no points */

    /* For the simulator alone, which scans the grid or else sees all the points. `truth` is NULL if
     * there is no world. */
    Grid grid;
    const double *truth;
} Cloud;

typedef struct {
    const char *name;
    Grid grid;
    const double *field;
} RoomMap;

/* The fields are numbered with the clouds first. */
typedef struct {
    int clouds, maps;
    Cloud *cloud;
    RoomMap *map;
    CloudShape *shapes;
} Surroundings;

/* A field with no points and room for so many. A failure shows in the pool. */
double *cloud_new_field(const Cloud *cloud, long most, Pool *pool);

/* The distance from a place to the nearest point at that time; or to the end of what was seen. */
Expr cloud_distance(const Cloud *cloud, Graph *graph, const Expr *place, Expr time);

/* The signed distance from a place to the nearest cell that is not free, or a little less. */
Expr map_distance(const RoomMap *map, Graph *graph, const Expr *place);

#endif
