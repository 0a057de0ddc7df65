#include "shape/mesh.h"

#include <string.h>

enum { AROUND = 32, RINGS = 16 };

static Mesh mesh_new(int most, Pool *pool)
{
    return (Mesh){POOL_NEW(pool, Triangle, most), 0};
}

static void add_face(Mesh *mesh, Point a, Point b, Point c, Point d)
{
    if (!mesh->triangle)
        return;
    mesh->triangle[mesh->count++] = (Triangle){{a, b, c}};
    mesh->triangle[mesh->count++] = (Triangle){{a, c, d}};
}

Mesh mesh_box(const double *size, Pool *pool)
{
    Mesh mesh = mesh_new(12, pool);
    for (int face = 0; face < 6; face++) {
        Point corner[4];
        for (int k = 0; k < 12; k++) {
            int axis = (face + k % 3) % 3, at = k / 3;
            bool is_high = k % 3 == 0 ? face < 3 : k % 3 == 1 ? at < 2 : at == 1 || at == 2;
            corner[at].at[axis] = is_high ? size[axis] / 2 : -size[axis] / 2;
        }
        add_face(&mesh, corner[0], corner[1], corner[2], corner[3]);
    }
    return mesh;
}

static Point on_ring(const double *ring, int step)
{
    double angle = 2 * M_PI * step / AROUND;
    return (Point){{ring[0] * cos(angle), ring[0] * sin(angle), ring[1]}};
}

/* Turns a line of radii and heights about z. */
static Mesh revolve(double (*ring)[2], int rings, Pool *pool)
{
    Mesh mesh = mesh_new(2 * AROUND * rings, pool);
    for (int r = 0; r + 1 < rings; r++)
        for (int k = 0; k < AROUND; k++)
            add_face(&mesh, on_ring(ring[r], k), on_ring(ring[r], k + 1),
                     on_ring(ring[r + 1], k + 1), on_ring(ring[r + 1], k));
    return mesh;
}

Mesh mesh_cylinder(double radius, double length, Pool *pool)
{
    double wide = radius / cos(M_PI / AROUND), half = length / 2;
    return revolve((double[][2]){{0, -half}, {wide, -half}, {wide, half}, {0, half}}, 4, pool);
}

Mesh mesh_sphere(double radius, Pool *pool)
{
    double ring[RINGS + 1][2], inner = radius * (1 - 1e-9);
    for (int r = 0; r <= RINGS; r++) {
        ring[r][0] = inner * sin(M_PI * r / RINGS);
        ring[r][1] = inner * cos(M_PI * r / RINGS);
    }
    return revolve(ring, RINGS + 1, pool);
}

Mesh mesh_join(Mesh one, Mesh other, Pool *pool)
{
    if (one.count == 0 || other.count == 0)
        return one.count ? one : other;
    Mesh both = mesh_new(one.count + other.count, pool);
    if (!both.triangle)
        return both;
    memcpy(both.triangle, one.triangle, (size_t)one.count * sizeof(Triangle));
    memcpy(both.triangle + one.count, other.triangle, (size_t)other.count * sizeof(Triangle));
    both.count = one.count + other.count;
    return both;
}

void mesh_move(Mesh mesh, const Pose *pose)
{
    for (int k = 0; k < 3 * mesh.count; k++)
        mesh.triangle[k / 3].corner[k % 3] = pose_point(pose, mesh.triangle[k / 3].corner[k % 3]);
}

Bounds mesh_bounds(Mesh mesh)
{
    Bounds bounds = bounds_none();
    for (int k = 0; k < 3 * mesh.count; k++)
        bounds_take(&bounds, mesh.triangle[k / 3].corner[k % 3], 0);
    return bounds;
}

/* In rows along its shortest side, so that a sliver gets no more points than a line. */
void mesh_sample(Mesh mesh, double spacing, MeshVisit *visit, void *context)
{
    for (const Triangle *face = mesh.triangle; face < mesh.triangle + mesh.count; face++) {
        double side[3];
        int tip = 0;
        for (int k = 0; k < 3; k++) {
            side[k] = point_distance(face->corner[(k + 1) % 3], face->corner[(k + 2) % 3]);
            tip = side[k] < side[tip] ? k : tip;
        }
        int rows = 1 + (int)(fmax(side[(tip + 1) % 3], side[(tip + 2) % 3]) / spacing);
        visit(context, face->corner[tip]);
        for (int row = 1; row <= rows; row++) {
            double share = (double)row / rows;
            Point from = point_between(face->corner[tip], face->corner[(tip + 1) % 3], share);
            Point to = point_between(face->corner[tip], face->corner[(tip + 2) % 3], share);
            for (int steps = 1 + (int)(share * side[tip] / spacing), k = 0; k <= steps; k++)
                visit(context, point_between(from, to, (double)k / steps));
        }
    }
}
