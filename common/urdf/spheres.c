/* Covers each link with spheres. Meshes are never opened: a link that has one, or no shape at all,
 * is taken as rods from its origin to the joints that it carries. */
#include "urdf/arm.h"

#include <math.h>
#include <string.h>

enum { MOST_IN_ROW = 32 };

typedef struct {
    Arm *arm;
    Sphere *sphere;
    int count, link;
    int first; /* of the link's own */
    bool is_full;
} Cover;

static bool holds(const Sphere *outer, const Sphere *inner)
{
    double squares = 0;
    for (int i = 0; i < 3; i++)
        squares += pow(outer->center[i] - inner->center[i], 2);
    return outer->body == inner->body &&
           sqrt(squares) + inner->radius <= outer->radius * (1 + 1e-9);
}

static void add_sphere(Cover *cover, Frame frame, const double *center, double radius)
{
    Arm *arm = cover->arm;
    const Part *part = &arm->part[cover->link];
    Sphere sphere = {.body = part->body, .radius = radius};
    Vector place = frame_point(arm->graph, frame, vector_of(arm->graph, center));
    for (int i = 0; i < 3; i++)
        sphere.center[i] = number_of(arm->graph, place.at[i]);
    for (int k = 0; k < cover->count; k++)
        if (holds(&cover->sphere[k], &sphere))
            return;
    cover->is_full |= cover->count == MOST_SPHERES;
    if (cover->is_full)
        return;
    sphere.name = arm_text(arm, "%s_%d", part->name, cover->count - cover->first + 1);
    cover->sphere[cover->count++] = sphere;
}

static int pieces_of(double length, double piece)
{
    return (int)fmin(fmax(1, ceil(length / piece - 1e-9)), MOST_IN_ROW);
}

/* A rod with round ends. Its spheres are large enough to leave no waist. */
static void add_rod(Cover *cover, Frame frame, const double *from, const double *to, double radius)
{
    double length = hypot(hypot(to[0] - from[0], to[1] - from[1]), to[2] - from[2]), center[3];
    int count = pieces_of(length, fmax(radius, cover->arm->options->radius));
    for (int k = 0; k <= count; k++) {
        for (int i = 0; i < 3; i++)
            center[i] = from[i] + (to[i] - from[i]) * k / count;
        add_sphere(cover, frame, center, hypot(radius, length / count / 2));
    }
}

/* A box or a cylinder is cut into cells, each within a sphere. */
static void add_cells(Cover *cover, Frame frame, const Shape *shape)
{
    const double *size = shape->size;
    double least = shape->kind == SHAPE_BOX ? fmin(fmin(size[0], size[1]), size[2]) : shape->radius;
    double cell[3], center[3];
    int count[3];
    for (int i = 0; i < 3; i++)
        cell[i] =
            size[i] / (count[i] = pieces_of(size[i], fmax(least, cover->arm->options->radius)));
    double radius = hypot(hypot(hypot(cell[0], cell[1]), cell[2]) / 2, shape->radius);
    for (int k = 0; k < count[0] * count[1] * count[2] && !cover->is_full; k++) {
        const int place[] = {k % count[0], k / count[0] % count[1], k / count[0] / count[1]};
        for (int i = 0; i < 3; i++)
            center[i] = (place[i] + 0.5) * cell[i] - size[i] / 2;
        add_sphere(cover, frame, center, radius);
    }
}

/* A last link is taken to reach twice as far as its centre of mass. One with no mass and no mesh
 * only marks a place. Says whether there were any rods. */
static bool add_skeleton(Cover *cover, bool has_mesh)
{
    static const double origin[3];
    const Description *robot = &cover->arm->description;
    const Link *link = &robot->link[cover->link];
    const double *center = link->center.xyz, radius = cover->arm->options->radius;
    Frame frame = cover->arm->part[cover->link].frame;
    bool reaches = false;
    for (const Joint *joint = robot->joint; joint < robot->joint + robot->joints; joint++) {
        const double *to = joint->origin.xyz;
        if (strcmp(joint->parent, link->name) != 0 || (to[0] == 0 && to[1] == 0 && to[2] == 0))
            continue;
        add_rod(cover, frame, origin, to, radius);
        reaches = true;
    }
    if (!reaches && (has_mesh || link->mass > 0))
        add_rod(cover, frame, origin, (double[]){2 * center[0], 2 * center[1], 2 * center[2]},
                radius);
    return reaches || has_mesh || link->mass > 0;
}

static bool cover_link(Cover *cover)
{
    Arm *arm = cover->arm;
    const Description *robot = &arm->description;
    bool has_shape = false, has_mesh = false;
    for (const Shape *shape = robot->shape; shape < robot->shape + robot->shapes; shape++) {
        if (shape->link != cover->link)
            continue;
        Frame frame = frame_within(arm->graph, arm->part[cover->link].frame,
                                   frame_of(arm->graph, &shape->origin));
        double half = shape->size[2] / 2;
        has_shape = true;
        has_mesh |= shape->kind == SHAPE_UNKNOWN;
        if (shape->kind == SHAPE_CAPSULE)
            add_rod(cover, frame, (double[]){0, 0, -half}, (double[]){0, 0, half}, shape->radius);
        else if (shape->kind != SHAPE_UNKNOWN)
            add_cells(cover, frame, shape);
    }
    return (has_mesh || !has_shape) && add_skeleton(cover, has_mesh);
}

int arm_spheres(Arm *arm, Sphere *spheres, Error *error)
{
    Cover cover = {.arm = arm, .sphere = spheres};
    int guessed = 0;
    for (; cover.link < arm->description.links && !cover.is_full; cover.link++) {
        cover.first = cover.count;
        guessed += cover_link(&cover);
    }
    if (cover.is_full)
        return error_set(error,
                         "the links take more than %d spheres; a larger --radius gives fewer",
                         MOST_SPHERES),
               -1;
    if (guessed > 0)
        arm->options->warn(
            "%d link%s a mesh or no shape; rods of radius %g m (--radius) stand in, and "
            "whatever stands out from those is not kept clear",
            guessed, guessed > 1 ? "s have" : " has", arm->options->radius);
    return cover.count;
}
