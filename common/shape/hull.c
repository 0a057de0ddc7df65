/* A convex hull, grown a corner at a time: the faces that see a corner give way to a fan from their
 * rim. The slack starts wide and narrows, so that few corners are ever added. */
#include "shape/mesh.h"

#include <string.h>

enum { MOST_FACES = 4096, ROUNDS = 4 };

typedef struct {
    int corner[3];
    Point normal;
    double level;
} Face;

typedef struct {
    Mesh mesh;
    Point inside;
    Face *face, *seeing;
    int faces;
} Hull;

static Point corner_of(const Hull *hull, int index)
{
    return hull->mesh.triangle[index / 3].corner[index % 3];
}

static void add_face(Hull *hull, int a, int b, int c)
{
    Point from = corner_of(hull, a);
    Point normal = point_cross(point_add(corner_of(hull, b), -1, from),
                               point_add(corner_of(hull, c), -1, from));
    double way = point_dot(normal, point_add(from, -1, hull->inside)) < 0 ? -1 : 1;
    normal = point_add((Point){0}, way / (point_length(normal) + 1e-300), normal);
    if (hull->faces < MOST_FACES)
        hull->face[hull->faces++] = (Face){{a, b, c}, normal, point_dot(normal, from)};
}

/* Four corners, each as far as can be from the point, the line or the plane of those before. */
static bool begin(Hull *hull, double slack)
{
    int chosen[4] = {0};
    Point axis[3] = {0};
    for (int k = 0; k < 3; k++) {
        double most = 0;
        for (int index = 0; index < 3 * hull->mesh.count; index++) {
            Point off = point_add(corner_of(hull, index), -1, corner_of(hull, 0));
            for (int a = 0; a < k; a++)
                off = point_add(off, -point_dot(off, axis[a]), axis[a]);
            if (point_length(off) <= most)
                continue;
            most = point_length(off);
            axis[k] = point_add((Point){0}, 1 / most, off);
            chosen[k + 1] = index;
        }
        if (most <= slack)
            return false;
    }
    for (int k = 0; k < 4; k++)
        hull->inside = point_add(hull->inside, 0.25, corner_of(hull, chosen[k]));
    for (int k = 0; k < 4; k++)
        add_face(hull, chosen[k], chosen[(k + 1) % 4], chosen[(k + 2) % 4]);
    return true;
}

static bool has_edge(const Face *face, int a, int b)
{
    int found = 0;
    for (int k = 0; k < 3; k++)
        found += face->corner[k] == a || face->corner[k] == b;
    return found == 2;
}

static void offer(Hull *hull, int index, double slack)
{
    Point point = corner_of(hull, index);
    int k = 0, seeing = 0, kept = 0;
    while (k < hull->faces && point_dot(hull->face[k].normal, point) - hull->face[k].level <= slack)
        k++;
    if (k == hull->faces)
        return;
    for (Face *face = hull->face; face < hull->face + hull->faces; face++)
        *(point_dot(face->normal, point) - face->level > 1e-6 * slack ? &hull->seeing[seeing++]
                                                                      : &hull->face[kept++]) =
            *face;
    hull->faces = kept;
    for (int edge = 0; edge < 3 * seeing; edge++) {
        const int *corner = hull->seeing[edge / 3].corner;
        int a = corner[edge % 3], b = corner[(edge + 1) % 3], owners = 0;
        for (k = 0; k < seeing; k++)
            owners += has_edge(&hull->seeing[k], a, b);
        if (owners == 1)
            add_face(hull, a, b, index);
    }
}

Mesh mesh_hull(Mesh mesh, double slack, Pool *pool)
{
    Pool scratch = {0};
    Hull hull = {.mesh = mesh,
                 .face = POOL_NEW(&scratch, Face, MOST_FACES),
                 .seeing = POOL_NEW(&scratch, Face, MOST_FACES)};
    Mesh made = {0};
    if (!scratch.failed && begin(&hull, slack))
        for (int round = ROUNDS - 1; round >= 0; round--)
            for (int index = 0; index < 3 * mesh.count && hull.faces < MOST_FACES; index++)
                offer(&hull, index, slack * pow(4, round));
    if (hull.faces < MOST_FACES && (made.triangle = POOL_NEW(pool, Triangle, hull.faces)))
        made.count = hull.faces;
    for (int k = 0; k < 3 * made.count; k++)
        made.triangle[k / 3].corner[k % 3] = corner_of(&hull, hull.face[k / 3].corner[k % 3]);
    pool_free(&scratch);
    return made;
}
