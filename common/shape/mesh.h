/* Surfaces as lists of triangles, which need not be closed, joined or turned one way. */
#ifndef SHAPE_MESH_H
#define SHAPE_MESH_H

#include "base/error.h"
#include "base/pool.h"
#include "shape/geometry.h"

typedef struct {
    Triangle *triangle;
    int count;
} Mesh;

/* All live in `pool`, and have no triangles after a failure of memory. */

/* mesh.c. Each lies about the origin, and along z. The cylinder's mesh holds it, and the sphere
 * holds its mesh. */
Mesh mesh_box(const double *size, Pool *pool);
Mesh mesh_cylinder(double radius, double length, Pool *pool);
Mesh mesh_sphere(double radius, Pool *pool);
Mesh mesh_join(Mesh one, Mesh other, Pool *pool);
void mesh_move(Mesh mesh, const Pose *pose);
Bounds mesh_bounds(Mesh mesh);

/* Visits points of a triangle that are at most `spacing` apart, its corners among them. */
typedef void MeshVisit(void *context, Point point);
void mesh_sample(Mesh mesh, double spacing, MeshVisit *visit, void *context);

/* hull.c. No corner is further than `slack` outside it. A mesh that is flat has none. */
Mesh mesh_hull(Mesh mesh, double slack, Pool *pool);

/* import.c. An STL, OBJ or COLLADA file, in metres where it names its unit, and on its own axes. */
bool mesh_read(const char *path, Pool *pool, Mesh *mesh, Error *error);

#endif
