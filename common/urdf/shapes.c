/* Gives each link its shape, and covers that with balls. It is the link's collision shapes; failing
 * those, what is seen of it; and failing that, rods from its origin to the joints that it carries.
 */
#include "urdf/arm.h"

#include <limits.h>
#include <string.h>

enum { MOST_FINE = 64, MOST_COARSE = 16 }; /* balls that are fitted to a link */
/* The tolerance at the hand, as a share of the arm's reach; how many times that it may be
 * elsewhere; and what it gains over a length of the arm. */
static const double at_hand = 0.004, widest = 4, widening = 0.05;
static const double coarser = 2.5; /* times that, between the links */
/* Simulators take a mesh as its convex hull, so a hollow is filled if it is no deeper than so many
 * tolerances. */
static const double shallow = 2.5;
static const double longest = 1e4; /* metres */

/* What is gathered of a link. */
typedef struct {
    Mesh *piece; /* one for each shape */
    int pieces;
    Cover exact; /* its spheres */
    const char *source;
} Gathered;

static bool read_mesh(Arm *arm, const Shape *shape, Mesh *mesh, Error *error)
{
    char path[PATH_MAX];
    Pose scale = {0};
    if (!package_find(arm->description.path, shape->file, path, error) ||
        !mesh_read(path, &arm->pool, mesh, error))
        return FAIL_AT(error, "the mesh '%s'", shape->file);
    for (int i = 0; i < 3; i++)
        scale.turn[i].at[i] = shape->size[i];
    mesh_move(*mesh, &scale);
    return true;
}

static Mesh rod_mesh(Arm *arm, double radius, double length)
{
    Mesh mesh = length > 0 ? mesh_cylinder(radius, length, &arm->pool) : (Mesh){0};
    for (int end = -1; end <= (length > 0); end += 2) {
        Mesh cap = mesh_sphere(radius, &arm->pool);
        Pose pose = pose_still();
        pose.shift.at[2] = end * length / 2;
        mesh_move(cap, &pose);
        mesh = mesh_join(mesh, cap, &arm->pool);
    }
    return mesh;
}

bool arm_shape_mesh(Arm *arm, const Shape *shape, Mesh *mesh, Error *error)
{
    if (shape->kind == SHAPE_UNKNOWN)
        return FAIL(error, "a shape is of no known kind");
    if (shape->kind == SHAPE_BOX)
        *mesh = mesh_box(shape->size, &arm->pool);
    else if (shape->kind == SHAPE_CYLINDER)
        *mesh = mesh_cylinder(shape->radius, shape->size[2], &arm->pool);
    else if (shape->kind != SHAPE_MESH)
        *mesh = rod_mesh(arm, shape->radius, shape->size[2]);
    else if (!read_mesh(arm, shape, mesh, error))
        return false;
    Pose pose = pose_of(arm->graph, frame_of(arm->graph, &shape->origin));
    mesh_move(*mesh, &pose);
    Bounds bounds = mesh_bounds(*mesh);
    if (mesh->count == 0 || point_length(bounds.low) + point_length(bounds.high) < longest)
        return true;
    *mesh = (Mesh){0};
    return FAIL(error, "a shape reaches further than %g m", longest);
}

/* ---- Gathering ---- */

static void add_piece(Arm *arm, int link, const Shape *shape, Mesh mesh, Gathered *own)
{
    Pose pose = pose_of(arm->graph, arm->part[link].frame);
    Pose within = pose_of(arm->graph, frame_of(arm->graph, &shape->origin));
    mesh_move(mesh, &pose);
    own->piece[own->pieces++] = mesh;
    arm->part[link].is_meshed |= shape->kind == SHAPE_MESH;
    arm->part[link].mesh = mesh_join(arm->part[link].mesh, mesh, &arm->pool);
    double half = shape->kind == SHAPE_BOX
                      ? fmin(fmin(shape->size[0], shape->size[1]), shape->size[2]) / 2
                      : shape->radius;
    arm->part[link].half_width = fmax(arm->part[link].half_width, half);
    int ends = shape->kind == SHAPE_SPHERE ? 1 : shape->kind == SHAPE_CAPSULE ? 2 : 0;
    for (int end = 0; end < ends; end++) {
        Point center = pose_point(&within, (Point){{0, 0, (end - 0.5) * shape->size[2]}});
        own->exact.ball[own->exact.count++] = (Ball){pose_point(&pose, center), shape->radius};
    }
}

/* Says whether there are some of that kind, and all could be read. `fault` has the first that
 * could not. */
static bool add_shapes(Arm *arm, int link, bool is_visual, Gathered *own, Error *fault)
{
    const Description *robot = &arm->description;
    int good = 0, bad = 0;
    for (const Shape *shape = robot->shape; shape < robot->shape + robot->shapes; shape++) {
        Mesh mesh;
        Error error;
        if (shape->link != link || shape->is_visual != is_visual)
            continue;
        if (arm_shape_mesh(arm, shape, &mesh, &error)) {
            add_piece(arm, link, shape, mesh, own);
            good++;
        } else if (bad++, !*fault->text) {
            *fault = error;
        } else if (!is_visual) {
            arm->options->warn("link '%s': %s", robot->link[link].name, error.text);
        }
    }
    return good > 0 && bad == 0;
}

static void add_rod(Arm *arm, int link, Point end, Gathered *own)
{
    Error error;
    Mesh mesh;
    Shape rod = {.kind = SHAPE_CAPSULE,
                 .radius = arm->options->radius,
                 .size = {0, 0, point_length(end)},
                 .origin = {{end.at[0] / 2, end.at[1] / 2, end.at[2] / 2},
                            {0, atan2(hypot(end.at[0], end.at[1]), end.at[2]),
                             atan2(end.at[1], end.at[0])}}};
    if (arm_shape_mesh(arm, &rod, &mesh, &error))
        add_piece(arm, link, &rod, mesh, own);
}

/* A last link is taken to reach twice as far as its centre of mass. Says whether there are any. */
static bool add_rods(Arm *arm, int link, bool has_shape, Gathered *own)
{
    const Description *robot = &arm->description;
    const double *center = robot->link[link].center.xyz;
    int before = own->pieces;
    for (const Joint *joint = robot->joint; joint < robot->joint + robot->joints; joint++) {
        Point end = {{joint->origin.xyz[0], joint->origin.xyz[1], joint->origin.xyz[2]}};
        if (strcmp(joint->parent, robot->link[link].name) == 0 && point_length(end) > 0)
            add_rod(arm, link, end, own);
    }
    if (own->pieces == before && (has_shape || robot->link[link].mass > 0))
        add_rod(arm, link, (Point){{2 * center[0], 2 * center[1], 2 * center[2]}}, own);
    return own->pieces > before;
}

/* A link with no shape only marks a place, if others of its body have the shapes and the mass. */
static bool is_marker(const Arm *arm, int link)
{
    const Description *robot = &arm->description;
    for (const Shape *shape = robot->shape; shape < robot->shape + robot->shapes; shape++)
        if (arm->part[shape->link].body == arm->part[link].body &&
            (arm->part[link].body == BASE ||
             robot->link[shape->link].mass >= robot->link[link].mass))
            return true;
    return false;
}

static void gather(Arm *arm, int link, Gathered *own)
{
    const Description *robot = &arm->description;
    const char *name = robot->link[link].name;
    int most = 1;
    for (int k = 0; k < robot->shapes; k++)
        most += robot->shape[k].link == link;
    for (int k = 0; k < robot->joints; k++)
        most += strcmp(robot->joint[k].parent, name) == 0;
    *own = (Gathered){.piece = POOL_NEW(&arm->pool, Mesh, most),
                      .exact.ball = POOL_NEW(&arm->pool, Ball, 2 * most),
                      .source = "its shape"};
    Error fault = {""};
    if (arm->pool.failed || add_shapes(arm, link, false, own, &fault))
        return;
    bool has_fault = *fault.text;
    if (add_shapes(arm, link, true, own, &fault)) {
        own->source = "its visual shape";
        if (has_fault)
            arm->options->warn("link '%s': %s; its visual shape stands in", name, fault.text);
    } else if ((*fault.text || !is_marker(arm, link)) && add_rods(arm, link, *fault.text, own)) {
        own->source = "the rods";
        arm->options->warn("link '%s': %s; rods of radius %g m (--radius) stand in, and whatever "
                           "stands out from those is not kept clear",
                           name, *fault.text ? fault.text : "it has no shape",
                           arm->options->radius);
    }
}

static void find_extents(Arm *arm)
{
    for (const Part *part = arm->part; part < arm->part + arm->description.links; part++)
        for (int k = 0; k < 3 * part->mesh.count && part->body != BASE; k++)
            arm->body[part->body].extent =
                fmax(arm->body[part->body].extent,
                     point_length(part->mesh.triangle[k / 3].corner[k % 3]));
    for (int i = arm->bodies - 1; i >= 0; i--) {
        const Body *body = &arm->body[i];
        const Drive *drive = &arm->drive[body->drive];
        arm->reach = fmax(arm->reach, body->extent);
        if (body->parent == BASE)
            continue;
        double way = point_length(body->rest.shift) + body->extent;
        if (body->joint->kind == JOINT_PRISMATIC)
            way += fmax(fabs(body->offset + body->multiplier * drive->low),
                        fabs(body->offset + body->multiplier * drive->high));
        arm->body[body->parent].extent = fmax(arm->body[body->parent].extent, way);
    }
    arm->reach = arm->reach > 0 ? arm->reach : arm->options->radius;
}

/* ---- Covering ---- */

static Tolerance tolerance_of(const Arm *arm, const Part *part, double times)
{
    double least = arm->options->tolerance > 0 ? arm->options->tolerance : at_hand * arm->reach;
    return (Tolerance){times * least, times * least * widest,
                       part->body == BASE ? INFINITY : arm->body[part->body].extent,
                       times * widening};
}

typedef struct {
    const Solid *solid;
    const Tolerance *tolerance;
    double depth; /* in tolerances */
} Hollow;

static void sound_hollow(void *context, Point point)
{
    Hollow *hollow = context;
    hollow->depth = fmax(hollow->depth, solid_distance(hollow->solid, point) /
                                            tolerance_at(hollow->tolerance, point));
}

static Mesh outline_of(Arm *arm, const Part *part, const Gathered *own, Tolerance tolerance)
{
    Mesh outline = {0};
    for (const Mesh *piece = own->piece; piece < own->piece + own->pieces; piece++) {
        Mesh hull = mesh_hull(*piece, tolerance.least / 10, &arm->pool);
        Hollow hollow = {&part->solid, &tolerance, 0};
        mesh_sample(hull, 2 * part->solid.cell, sound_hollow, &hollow);
        outline = mesh_join(outline, hull.count > 0 && hollow.depth <= shallow ? hull : *piece,
                            &arm->pool);
    }
    return outline;
}

static void print_cover(const Arm *arm, int link, Cover cover, const char *against)
{
    Pose pose = pose_of(arm->graph, arm->part[link].frame), back = pose_inverse(&pose);
    char name[PLAIN_SIZE];
    arm_plain(arm->description.link[link].name, name);
    for (const Ball *ball = cover.ball; ball < cover.ball + cover.count; ball++) {
        Point center = pose_point(&back, ball->center);
        fprintf(arm->options->cover, "%s,%s,%.9g,%.9g,%.9g,%.9g\n", name, against, center.at[0],
                center.at[1], center.at[2], ball->radius);
    }
}

/* Adds to the link's line of the report. */
static bool fit_cover(Arm *arm, int link, const Gathered *own, Mesh outline, bool is_coarse,
                      Error *line)
{
    Part *part = &arm->part[link];
    Cover *cover = is_coarse ? &part->coarse : &part->fine;
    *cover = own->exact;
    if (!cover_fit(part->mesh, outline, tolerance_of(arm, part, is_coarse ? coarser : 1),
                   is_coarse ? MOST_COARSE : MOST_FINE, &arm->pool, cover))
        return false;
    cover_order(*cover);
    Error before = *line;
    error_set(line, "%s%s%.0f mm with %d sphere%s against %s", before.text,
              *before.text ? "; " : "", ceil(1000 * cover_excess(*cover, &part->solid)),
              cover->count, cover->count > 1 ? "s" : "", is_coarse ? "links" : "obstacles");
    if (arm->options->cover)
        print_cover(arm, link, *cover, is_coarse ? "links" : "obstacles");
    return true;
}

static bool cover_link(Arm *arm, int link, const Gathered *own)
{
    Part *part = &arm->part[link];
    Tolerance tolerance = tolerance_of(arm, part, 1);
    bool is_fine = arm->options->obstacles > 0 || arm->options->cover;
    Error line = {""};
    is_fine &= part->body != BASE;
    if (part->mesh.count == 0 || !(is_fine || arm->options->avoids_itself))
        return true;
    if (!solid_make(part->mesh, tolerance.least / 2, tolerance.most, &arm->pool, &part->solid))
        return false;
    Mesh outline = outline_of(arm, part, own, tolerance);
    if (arm->options->avoids_itself && !arm->pool.failed)
        arm->pool.failed |=
            !solid_make(outline, part->solid.cell, tolerance.least, &arm->pool, &part->filled);
    if (arm->pool.failed || (is_fine && !fit_cover(arm, link, own, outline, false, &line)) ||
        (arm->options->avoids_itself && !fit_cover(arm, link, own, outline, true, &line)))
        return false;
    arm->options->warn("link '%s': the cover stands out of %s by %s",
                       arm->description.link[link].name, own->source, line.text);
    return true;
}

bool arm_cover(Arm *arm, Error *error)
{
    int links = arm->description.links;
    Gathered *own = POOL_NEW(&arm->pool, Gathered, links);
    for (int k = 0; k < links && own; k++)
        if (arm->part[k].body != BASE || arm->options->avoids_itself)
            gather(arm, k, &own[k]);
    find_extents(arm);
    if (arm->options->cover)
        fputs("link,against,x,y,z,radius\n", arm->options->cover);
    for (int k = 0; k < links && !arm->pool.failed; k++)
        arm->pool.failed |= !cover_link(arm, k, &own[k]);
    return !arm->pool.failed || FAIL_MEMORY(error);
}

bool urdf_print_meshes(const char *path, const UrdfOptions *options, FILE *stream, Error *error)
{
    Arm arm;
    const Description *robot = &arm.description;
    bool ok = arm_open(&arm, path, options, error);
    if (ok)
        fputs("link,shape,x,y,z\n", stream);
    for (int k = 0, own = 0, link = -1; ok && k < robot->shapes; k++) {
        const Shape *shape = &robot->shape[k];
        char name[PLAIN_SIZE];
        Mesh mesh = {0};
        own = (shape->link == link ? own : 0) + !shape->is_visual;
        arm_plain(robot->link[link = shape->link].name, name);
        if (!shape->is_visual && shape->kind == SHAPE_MESH &&
            !arm_shape_mesh(&arm, shape, &mesh, error))
            options->warn("link '%s': %s; it is left out", robot->link[link].name, error->text);
        for (int c = 0; c < 3 * mesh.count; c++) {
            const double *at = mesh.triangle[c / 3].corner[c % 3].at;
            fprintf(stream, "%s,%d,%.7g,%.7g,%.7g\n", name, own, at[0], at[1], at[2]);
        }
    }
    return arm_close(&arm, ok && (!arm.pool.failed || FAIL_MEMORY(error)), error);
}
