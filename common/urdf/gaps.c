/* The barriers that keep the links' spheres off the obstacles and off each other, in metres; and a
 * pose that is clear of them all. */
#include "base/rng.h"
#include "expr/program.h"
#include "urdf/arm.h"

#include <math.h>

enum { POSES = 20000, START_DRAWS = 256, MOST_GAPS = 1 << 16 };
static const double beyond_ends =
    0.1; /* of a range: so many poses are drawn at a joint's very ends */
/* Two spheres are *neighbours*, and may touch, if the way from one to the other along the arm is
 * shorter than so many times their radii. */
static const double neighbourly = 2;
/* Of the arm's reach. A pair that no pose brings this near is left out, and a start is this clear.
 */
static const double never_near = 0.1, clear = 0.02;
static const double start_spread = 0.05; /* of each range, either way */

typedef struct {
    Arm *arm;
    Sphere *sphere;
    int count;
    Vector *center; /* by sphere, from the base */
    Expr *radius;
    bool *is_pair; /* by gap */
} Scene;

static double reach_of(const Arm *arm)
{
    double most = 0, reach[MOST_JOINTS];
    for (int i = 0; i < arm->bodies; i++) {
        const Body *body = &arm->body[i];
        reach[i] = constant_length(arm->graph, body->mount.shift) +
                   (body->parent == BASE ? 0 : reach[body->parent]);
        reach[i] += body->joint->kind == JOINT_PRISMATIC ? body->high - body->low : 0;
        most = fmax(most, reach[i]);
    }
    return most + arm->options->radius;
}

static void place_spheres(Scene *scene)
{
    Arm *arm = scene->arm;
    Graph *graph = arm->graph;
    Frame world[MOST_JOINTS], still = frame_still(graph);
    for (int i = 0; i < arm->bodies; i++) {
        const Body *body = &arm->body[i];
        Frame moved = frame_moved(graph, body->joint, body->position);
        world[i] = frame_within(
            graph,
            frame_within(graph, body->parent == BASE ? still : world[body->parent], body->mount),
            moved);
    }
    for (int k = 0; k < scene->count; k++) {
        const Sphere *sphere = &scene->sphere[k];
        scene->center[k] = frame_point(graph, sphere->body == BASE ? still : world[sphere->body],
                                       vector_of(graph, sphere->center));
        scene->radius[k] = arm_variable(arm, arm->parameters,
                                        arm_text(arm, "%s_radius", sphere->name), sphere->radius);
        for (int i = 0; i < 3; i++)
            arm_name(arm, arm_text(arm, "%s_%c", sphere->name, "xyz"[i]), scene->center[k].at[i]);
    }
}

static void add_gap(Scene *scene, int sphere, const char *other, Expr distance, bool is_moving)
{
    Arm *arm = scene->arm;
    if (arm->gaps < MOST_GAPS)
        arm->gap[arm->gaps++] =
            (Gap){arm_text(arm, "%s_%s", scene->sphere[sphere].name, other),
                  expr_subtract(arm->graph, distance, scene->radius[sphere]), is_moving};
}

/* A moving sphere's centre and velocity are signals. */
static void add_obstacle(Scene *scene, const Obstacle *obstacle)
{
    Arm *arm = scene->arm;
    Graph *graph = arm->graph;
    bool is_plane = obstacle->kind == OBSTACLE_PLANE,
         moves = obstacle->kind == OBSTACLE_MOVING_SPHERE;
    double length =
        is_plane ? hypot(hypot(obstacle->vector[0], obstacle->vector[1]), obstacle->vector[2]) : 1;
    Vector vector;
    for (int i = 0; i < 3; i++)
        vector.at[i] = is_plane ? expr_constant(graph, obstacle->vector[i] / length)
                                : arm_variable(arm, moves ? arm->signals : arm->parameters,
                                               arm_text(arm, "%s_%c", obstacle->name, "xyz"[i]),
                                               obstacle->vector[i]);
    for (int i = 0; i < 3 && moves; i++)
        arm_variable(arm, arm->signals, arm_text(arm, "%s_v%c", obstacle->name, "xyz"[i]), 0);
    Expr size = arm_variable(arm, arm->parameters,
                             arm_text(arm, is_plane ? "%s_offset" : "%s_radius", obstacle->name),
                             obstacle->size / length);
    for (int k = 0; k < scene->count; k++) {
        Expr distance =
            is_plane ? vector_dot(graph, vector, scene->center[k])
                     : vector_length(graph, vector_subtract(graph, scene->center[k], vector));
        if (scene->sphere[k].body != BASE)
            add_gap(scene, k, obstacle->name, expr_subtract(graph, distance, size), moves);
    }
}

/* Each end climbs to the body that carries both, from joint to joint. */
static bool are_neighbours(const Arm *arm, const Sphere *one, const Sphere *other)
{
    Graph *graph = arm->graph;
    int body[] = {one->body, other->body}, joints = 0;
    Vector place[] = {vector_of(graph, one->center), vector_of(graph, other->center)};
    double way = 0;
    for (; body[0] != body[1]; joints++) {
        int end = body[1] > body[0];
        const Body *climbing = &arm->body[body[end]];
        way += constant_length(graph, place[end]);
        way += climbing->joint->kind == JOINT_PRISMATIC ? climbing->high - climbing->low : 0;
        place[end] = climbing->mount.shift;
        body[end] = climbing->parent;
    }
    way += constant_length(graph, vector_subtract(graph, place[0], place[1]));
    return joints < 2 || way < neighbourly * (one->radius + other->radius);
}

static void add_pairs(Scene *scene)
{
    Graph *graph = scene->arm->graph;
    for (int k = 0; k < scene->count; k++) {
        for (int other = 0; other < k && scene->arm->gaps < MOST_GAPS; other++) {
            if (are_neighbours(scene->arm, &scene->sphere[k], &scene->sphere[other]))
                continue;
            Expr distance = vector_length(
                graph, vector_subtract(graph, scene->center[k], scene->center[other]));
            scene->is_pair[scene->arm->gaps] = true;
            add_gap(scene, k, scene->sphere[other].name,
                    expr_subtract(graph, distance, scene->radius[other]), false);
        }
    }
}

/* ---- Trying poses ---- */

typedef struct {
    const Arm *arm;
    const Program *program;
    double *registers, *point, *h;
    Rng rng;
} Poser;

static bool poser_open(Poser *poser, Arm *arm, Error *error)
{
    Expr *h = POOL_NEW(&arm->pool, Expr, arm->gaps);
    for (int k = 0; h && k < arm->gaps; k++)
        h[k] = arm->gap[k].h;
    *poser = (Poser){.arm = arm, .rng = rng_new(0, RNG_START, 0)};
    if (!h || !(poser->program = program_compile(arm->graph, h, arm->gaps, &arm->pool, error)))
        return h ? false : FAIL_MEMORY(error);
    poser->registers = program_registers(poser->program, &arm->pool);
    poser->point = pool_copy(&arm->pool, arm->values, (size_t)arm->variables, sizeof(double));
    poser->h = POOL_NEW(&arm->pool, double, arm->gaps);
    return !arm->pool.failed || FAIL_MEMORY(error);
}

/* Draws each joint within a share of its range of a pose. If that is NULL, it is of the range's
 * middle, and at least the share `inside` from its ends. Gives the tightest gap. */
static int try_pose(Poser *poser, const double *about, double share, double inside)
{
    int tightest = 0;
    for (int i = 0; i < poser->arm->bodies; i++) {
        const Body *body = &poser->arm->body[i];
        double range = body->high - body->low, middle = about ? about[i] : body->low + range / 2;
        double drawn = middle + range * rng_uniform(&poser->rng, -share, share);
        poser->point[i] =
            about ? drawn
                  : fmin(fmax(drawn, body->low + inside * range), body->high - inside * range);
    }
    program_run(poser->program, poser->registers, poser->point, poser->h);
    for (int k = 0; k < poser->arm->gaps; k++)
        tightest = poser->h[k] < poser->h[tightest] ? k : tightest;
    return tightest;
}

/* No joint changes some gaps, as that between a table and a sphere on the first axis. */
static bool drop_idle_gaps(Scene *scene, Error *error)
{
    Arm *arm = scene->arm;
    Poser poser;
    double *least = POOL_NEW(&arm->pool, double, arm->gaps),
           *most = POOL_NEW(&arm->pool, double, arm->gaps);
    if (!poser_open(&poser, arm, error))
        return false;
    for (int pose = 0; pose < POSES; pose++) {
        try_pose(&poser, NULL, 0.5 + beyond_ends, 0);
        for (int k = 0; k < arm->gaps; k++) {
            least[k] = pose > 0 && least[k] < poser.h[k] ? least[k] : poser.h[k];
            most[k] = pose > 0 && most[k] > poser.h[k] ? most[k] : poser.h[k];
        }
    }
    int kept = 0;
    double reach = reach_of(arm);
    for (int k = 0; k < arm->gaps; k++) {
        if (most[k] - least[k] < 1e-9 * reach ||
            (scene->is_pair[k] && (least[k] > never_near * reach || most[k] < clear * reach)))
            continue;
        if (most[k] < 0)
            return FAIL(error, "no pose keeps the barrier %s: it is at most %.3g m",
                        arm->gap[k].name, most[k]);
        arm->gap[kept++] = arm->gap[k];
    }
    arm->gaps = kept;
    return true;
}

bool arm_gaps(Arm *arm, Error *error)
{
    const UrdfOptions *options = arm->options;
    if (options->obstacles == 0 && !options->avoids_itself)
        return true;
    Scene scene = {.arm = arm,
                   .sphere = POOL_NEW(&arm->pool, Sphere, MOST_SPHERES),
                   .center = POOL_NEW(&arm->pool, Vector, MOST_SPHERES),
                   .radius = POOL_NEW(&arm->pool, Expr, MOST_SPHERES),
                   .is_pair = POOL_NEW(&arm->pool, bool, MOST_GAPS)};
    arm->gap = POOL_NEW(&arm->pool, Gap, MOST_GAPS);
    if (arm->pool.failed)
        return FAIL_MEMORY(error);
    if ((scene.count = arm_spheres(arm, scene.sphere, error)) < 0)
        return false;
    place_spheres(&scene);
    for (int k = 0; k < options->obstacles; k++)
        add_obstacle(&scene, &options->obstacle[k]);
    if (options->avoids_itself)
        add_pairs(&scene);
    if (arm->gaps < MOST_GAPS && !drop_idle_gaps(&scene, error))
        return false;
    return arm->gaps + 4 * arm->bodies <= CBF_MAX_BARRIERS ||
           FAIL(error,
                "%d spheres need more than the limit of %d barriers; a larger --radius gives fewer",
                scene.count, CBF_MAX_BARRIERS);
}

/* ---- The start ---- */

/* Of the poses that are clear, the nearest to the middle of the joints' ranges. */
static bool find_clear_pose(Arm *arm, Poser *poser, Error *error)
{
    double nearest = INFINITY, wanted = clear * reach_of(arm), best = -INFINITY;
    int culprit = 0;
    for (int pose = 0; pose < POSES; pose++) {
        double share = 0.5 * pose / POSES, far = 0;
        int tightest = try_pose(poser, NULL, share, 2 * start_spread);
        culprit = poser->h[tightest] > best ? tightest : culprit;
        best = fmax(best, poser->h[tightest]);
        for (int i = 0; i < arm->bodies; i++)
            far += pow(
                (poser->point[i] - arm->body[i].low) / (arm->body[i].high - arm->body[i].low) - 0.5,
                2);
        far += 1e3 * fmax(0, 1 - poser->h[tightest] / wanted); /* clearance comes first */
        for (int i = 0; i < arm->bodies && far < nearest && poser->h[tightest] > 0; i++)
            arm->values[i] = poser->point[i];
        nearest = poser->h[tightest] > 0 ? fmin(nearest, far) : nearest;
    }
    return best > 0 ||
           FAIL(error, "found no pose that keeps every barrier, and %s least; give one with --pose",
                arm->gap[culprit].name);
}

static bool take_pose(Arm *arm, Error *error)
{
    for (const JointValue *pose = arm->options->pose;
         pose < arm->options->pose + arm->options->poses; pose++) {
        int i = arm_find_joint(arm, pose->joint, error);
        if (i < 0)
            return FAIL_AT(error, "--pose");
        const Body *body = &arm->body[i];
        arm->values[i] = pose->value;
        if (body->joint->kind == JOINT_CONTINUOUS)
            continue;
        double room = fmin(pose->value - body->low, body->high - pose->value);
        if (room <= 0)
            return FAIL(error, "--pose: %s is not between its limits, %g and %g", body->name,
                        body->low, body->high);
        arm->spread = fmin(arm->spread, room / 2 / (body->high - body->low));
    }
    return true;
}

/* The starts are a box about one pose, small enough to keep half of that pose's tightest gap. */
bool arm_find_start(Arm *arm, Error *error)
{
    Poser poser;
    arm->spread = start_spread;
    if (!take_pose(arm, error))
        return false;
    if (arm->gaps == 0)
        return true;
    if (!poser_open(&poser, arm, error) ||
        (arm->options->poses == 0 && !find_clear_pose(arm, &poser, error)))
        return false;
    int tightest = try_pose(&poser, arm->values, 0, 0);
    double wanted = poser.h[tightest] / 2;
    if (wanted <= 0)
        return FAIL(error, "--pose: the barrier %s is %.3g m there", arm->gap[tightest].name,
                    2 * wanted);
    for (int draws = 0; draws < START_DRAWS; draws++) {
        if (poser.h[try_pose(&poser, arm->values, arm->spread, 0)] >= wanted)
            continue;
        arm->spread *= 0.7;
        draws = 0;
    }
    return true;
}
