/* The barriers that keep the links' balls off the obstacles and off each other, in metres.
 *
 * One barrier is the least of many gaps, and most of those are far. So the balls are halved into
 * groups, each within a larger ball whose gap is a *bound* on theirs, and a group's gap is
 *
 *     min(max(bound, far + k (bound - far)), unless(bound - far, the least of its halves')).
 *
 * While the bound is beyond `far` the halves are not worked out. Within that the first term falls
 * slowly, to far / 2 at most, so the whole has no jump and is exact below there. */
#include "core/cloud.h"
#include "expr/text.h"
#include "urdf/arm.h"

#include <string.h>

enum { NO_GAP = -1, MOST_GAPS = 1 << 16 };
/* Gaps: those of one barrier against an obstacle, those that need no bound, and those that need no
 * halving. */
enum { IN_PIECE = 16, FEW = 3, UNHALVED = 16 };
static const double far_share = 0.1;    /* of the arm's reach */
static const double lever_share = 0.15; /* of that, what a radian of a region counts for */

/* An obstacle in the graph. */
typedef struct {
    const Obstacle *given;
    Vector vector, halves;
    Expr size, cloud;
    Matrix back; /* into a box's frame */
} Thing;

typedef struct {
    Arm *arm;
    Frame world[MOST_BODIES];
    /* The two sides of the gap in the making. The second is an obstacle, or else a link. */
    const Part *part[2];
    const Thing *thing;
    const bool *is_kept;
} Scene;

static Vector center_of(const Scene *scene, int side, Point point)
{
    Graph *graph = scene->arm->graph;
    int body = scene->part[side]->body;
    Vector center = vector_of(graph, point.at);
    return body == BASE ? center : frame_point(graph, scene->world[body], center);
}

/* Negative within it. */
static Expr box_distance(Graph *graph, const Thing *box, Vector off)
{
    Expr zero = expr_constant(graph, 0), most = zero;
    Vector beyond = matrix_apply(graph, box->back, off);
    for (int i = 0; i < 3; i++) {
        Expr own = expr_max(graph, beyond.at[i], expr_negate(graph, beyond.at[i]));
        own = expr_subtract(graph, own, box->halves.at[i]);
        most = i == 0 ? own : expr_max(graph, most, own);
        beyond.at[i] = expr_max(graph, own, zero);
    }
    Expr outside = vector_length(graph, beyond);
    return expr_add(graph, outside, expr_min(graph, most, zero));
}

/* From a point of the first side to the obstacle, or to a point of the second. */
static Expr distance_of(const Scene *scene, Point one, Point other)
{
    Graph *graph = scene->arm->graph;
    const Thing *thing = scene->thing;
    Vector center = center_of(scene, 0, one);
    if (thing && thing->given->kind == OBSTACLE_PLANE)
        return expr_subtract(graph, vector_dot(graph, thing->vector, center), thing->size);
    if (thing && thing->given->kind == OBSTACLE_CLOUD)
        return expr_subtract(graph, expr_foreign_call(graph, thing->cloud, center.at), thing->size);
    Vector off = vector_subtract(graph, center, thing ? thing->vector : center_of(scene, 1, other));
    if (thing && thing->given->kind == OBSTACLE_BOX)
        return box_distance(graph, thing, off);
    Expr length = vector_length(graph, off);
    return thing ? expr_subtract(graph, length, thing->size) : length;
}

/* How far apart two balls are kept, or 0 if they are not. */
static double apart_of(const Scene *scene, const Ball *one, const Ball *other)
{
    if (scene->thing)
        return fmax(one->radius, DBL_MIN);
    Cover first = scene->part[0]->coarse, second = scene->part[1]->coarse;
    return scene->is_kept[(one - first.ball) * second.count + (other - second.ball)]
               ? ceil(1e6 * (one->radius + other->radius) - 1e-3) / 1e6
               : 0;
}

static Expr lesser(Graph *graph, Expr one, Expr other)
{
    return one == NO_GAP ? other : other == NO_GAP ? one : expr_min(graph, one, other);
}

static Expr each_gap(const Scene *scene, const Cover *group)
{
    Graph *graph = scene->arm->graph;
    Expr least = NO_GAP;
    for (const Ball *one = group[0].ball; one < group[0].ball + group[0].count; one++) {
        for (const Ball *other = group[1].ball; other < group[1].ball + group[1].count; other++) {
            double apart = apart_of(scene, one, other);
            Expr distance = apart > 0 ? distance_of(scene, one->center, other->center) : NO_GAP;
            if (apart > 0)
                least = lesser(graph, least,
                               expr_subtract(graph, distance, expr_constant(graph, apart)));
        }
    }
    return least;
}

/* Against an obstacle the second group is one ball of no size. */
static Expr group_gap(const Scene *scene, const Cover *group) /* NOLINT(misc-no-recursion) */
{
    Graph *graph = scene->arm->graph;
    int count = 0;
    for (int at = 0; at < group[0].count * group[1].count; at++)
        count += apart_of(scene, &group[0].ball[at / group[1].count],
                          &group[1].ball[at % group[1].count]) > 0;
    if (count <= FEW)
        return each_gap(scene, group);
    Ball outer[] = {cover_bound(group[0]), cover_bound(group[1])};
    int side = group[0].count == 1 || (group[1].count > 1 && outer[1].radius > outer[0].radius);
    Expr least = count <= UNHALVED ? each_gap(scene, group) : NO_GAP;
    for (int half = 0; half < 2 && count > UNHALVED; half++) {
        Cover halves[] = {group[0], group[1]};
        halves[side] = cover_half(group[side], half);
        least = lesser(graph, least, group_gap(scene, halves));
    }
    double radii = outer[0].radius + outer[1].radius;
    double far = round(1e4 * far_share * scene->arm->reach) / 1e4;
    Expr beyond = distance_of(scene, outer[0].center, outer[1].center);
    beyond = expr_subtract(graph, beyond, expr_constant(graph, radii + far));
    Expr slowly = expr_constant(graph, floor(500 * far / (far + radii)) / 1000);
    Expr cap = expr_max(graph, beyond, expr_multiply(graph, slowly, beyond));
    cap = expr_add(graph, cap, expr_constant(graph, far));
    return expr_min(graph, cap, expr_unless(graph, beyond, least));
}

static void add_gap(Arm *arm, const char *one, const char *other, Expr h, const Obstacle *given)
{
    if (arm->gaps < MOST_GAPS)
        arm->gap[arm->gaps++] = (Gap){arm_text(arm, "%s_%s", one, other), h,
                                      given && given->kind == OBSTACLE_MOVING_SPHERE,
                                      given && given->kind == OBSTACLE_CLOUD};
}

/* ---- Obstacles ---- */

/* A moving sphere's centre and velocity are signals. */
static Thing place_thing(Arm *arm, const Obstacle *given)
{
    Graph *graph = arm->graph;
    bool is_plane = given->kind == OBSTACLE_PLANE, moves = given->kind == OBSTACLE_MOVING_SPHERE;
    double length =
        is_plane ? hypot(hypot(given->vector[0], given->vector[1]), given->vector[2]) : 1;
    Thing thing = {.given = given,
                   .back = matrix_about(graph, 2, expr_constant(graph, -given->yaw))};
    if (given->kind == OBSTACLE_CLOUD)
        thing.cloud = arm_variable(arm, NULL, given->name, CBF_FAR_AWAY);
    for (int i = 0; i < 3 && given->kind != OBSTACLE_CLOUD; i++)
        thing.vector.at[i] = is_plane ? expr_constant(graph, given->vector[i] / length)
                                      : arm_variable(arm, moves ? arm->signals : arm->parameters,
                                                     arm_text(arm, "%s_%c", given->name, "xyz"[i]),
                                                     given->vector[i]);
    for (int i = 0; i < 3 && moves; i++)
        arm_variable(arm, arm->signals, arm_text(arm, "%s_v%c", given->name, "xyz"[i]), 0);
    for (int i = 0; i < 3 && given->kind == OBSTACLE_BOX; i++) {
        Expr side = arm_variable(arm, arm->parameters,
                                 arm_text(arm, "%s_d%c", given->name, "xyz"[i]), given->sides[i]);
        thing.halves.at[i] = expr_divide(graph, side, expr_constant(graph, 2));
    }
    if (given->kind != OBSTACLE_BOX)
        thing.size = arm_variable(arm, arm->parameters,
                                  arm_text(arm, is_plane ? "%s_offset" : "%s_radius", given->name),
                                  given->size / length);
    return thing;
}

/* A link has a barrier for each *piece* of its cover, so that several can bear on one obstacle.
 * Gives the count of its pieces so far. */
static int add_pieces(Scene *scene, const Thing *things, Cover piece,
                      int before) /* NOLINT(misc-no-recursion) */
{
    Arm *arm = scene->arm;
    if (piece.count > IN_PIECE)
        return add_pieces(scene, things, cover_half(piece, 1),
                          add_pieces(scene, things, cover_half(piece, 0), before));
    const char *name = arm_text(arm, "%s_%d", scene->part[0]->name, before + 1);
    Ball outer = cover_bound(piece), none = {0};
    Vector center = center_of(scene, 0, outer.center);
    Expr radius = piece.count > 1 ? NO_GAP
                                  : arm_variable(arm, arm->parameters,
                                                 arm_text(arm, "%s_radius", name), outer.radius);
    for (int i = 0; i < 3; i++)
        arm_name(arm, arm_text(arm, "%s_%c", name, "xyz"[i]), center.at[i]);
    for (scene->thing = things; scene->thing < things + arm->options->obstacles; scene->thing++) {
        const Obstacle *given = scene->thing->given;
        if (arm_is_allowed(arm, arm->description.link[scene->part[0] - arm->part].name,
                           given->name))
            continue;
        Expr h =
            piece.count > 1
                ? group_gap(scene, (Cover[]){piece, {&none, 1}})
                : expr_subtract(arm->graph, distance_of(scene, outer.center, none.center), radius);
        add_gap(arm, name, given->name, h, given);
    }
    return before + 1;
}

static bool add_obstacles(Scene *scene)
{
    Arm *arm = scene->arm;
    Thing *things = POOL_NEW(&arm->pool, Thing, arm->options->obstacles);
    for (int k = 0; things && k < arm->options->obstacles; k++)
        things[k] = place_thing(arm, &arm->options->obstacle[k]);
    for (int k = 0; things && k < arm->description.links && arm->options->obstacles > 0; k++) {
        scene->part[0] = &arm->part[k];
        if (arm->part[k].fine.count > 0)
            add_pieces(scene, things, arm->part[k].fine, 0);
    }
    return things != NULL;
}

/* ---- Links ---- */

/* Its `unless` never holds. It marks the discs as pieces, each of which has its own psi. */
static Expr region_gap(const Arm *arm, const Region *region)
{
    Graph *graph = arm->graph;
    Expr least = NO_GAP, lever = expr_constant(graph, round(1e3 * lever_share * arm->reach) / 1e3);
    for (const Disc *disc = region->disc; disc < region->disc + region->discs; disc++) {
        Expr squares = expr_constant(graph, 0);
        for (int i = 0; i < 2 * region->axes; i++) {
            Expr q = arm->drive[region->drive[i / 2]].position;
            Expr scale = expr_constant(graph, i % 2 ? 0 : region->scale[i / 2]);
            Expr own = region->scale[i / 2] > 0 ? expr_multiply(graph, scale, q)
                       : i % 2                  ? expr_sin(graph, q)
                                                : expr_cos(graph, q);
            own = expr_subtract(graph, own, expr_constant(graph, disc->center[i]));
            squares = expr_add(graph, squares, expr_multiply(graph, own, own));
        }
        Expr gap =
            expr_subtract(graph, expr_sqrt(graph, squares), expr_constant(graph, disc->radius));
        least = lesser(graph, least, expr_multiply(graph, lever, gap));
    }
    return expr_unless(graph, expr_constant(graph, 0), least);
}

static bool are_same_bodies(const Arm *arm, const LinkPair *one, const LinkPair *other)
{
    return arm->part[one->link[0]].body == arm->part[other->link[0]].body &&
           arm->part[one->link[1]].body == arm->part[other->link[1]].body;
}

/* Where there would be too many, as between two hands, all the pairs of two bodies share one. */
static bool add_pairs(Scene *scene)
{
    Arm *arm = scene->arm;
    LinkPair *pairs;
    int count = arm_pairs(arm, &pairs);
    bool shares = arm->gaps + count + 4 * arm->drives > CBF_MAX_BARRIERS;
    if (shares)
        arm->options->warn("%d pairs of links can meet, so links that move as one share their "
                           "barriers, under the name of the first",
                           count);
    scene->thing = NULL;
    for (int k = 0; k < count; k++) {
        const Part *one = scene->part[0] = &arm->part[pairs[k].link[0]];
        const Part *other = scene->part[1] = &arm->part[pairs[k].link[1]];
        scene->is_kept = pairs[k].is_kept;
        Expr h = pairs[k].region.discs > 0
                     ? region_gap(arm, &pairs[k].region)
                     : group_gap(scene, (Cover[]){one->coarse, other->coarse});
        if (shares && k > 0 && are_same_bodies(arm, &pairs[k - 1], &pairs[k]))
            arm->gap[arm->gaps - 1].h = expr_min(arm->graph, arm->gap[arm->gaps - 1].h, h);
        else
            add_gap(arm, one->name, other->name, h, NULL);
    }
    return count >= 0;
}

/* ---- The whole ---- */

static bool check_allowances(Arm *arm, Error *error)
{
    const UrdfOptions *options = arm->options;
    for (int at = 0; at < 2 * options->allowances; at++) {
        const char *pattern = options->allowed[at / 2].name[at % 2];
        Suggestion near = suggest_for(pattern);
        bool is_known = false;
        for (int k = -options->obstacles; k < arm->description.links; k++) {
            const char *name =
                k < 0 ? options->obstacle[-1 - k].name : arm->description.link[k].name;
            is_known |= arm_matches(pattern, name);
            suggest_offer(&near, name);
        }
        if (!is_known)
            return FAIL(error, "--allow: no link or obstacle '%s'%s", pattern, near.hint);
    }
    return true;
}

bool arm_gaps(Arm *arm, Error *error)
{
    const UrdfOptions *options = arm->options;
    Graph *graph = arm->graph;
    Scene scene = {.arm = arm};
    if (!check_allowances(arm, error))
        return false;
    if (options->obstacles == 0 && !options->avoids_itself && !options->cover)
        return true;
    for (int i = 0; i < arm->bodies; i++) {
        const Body *body = &arm->body[i];
        Frame above = body->parent == BASE ? frame_still(graph) : scene.world[body->parent];
        Frame moved = frame_moved(graph, body->joint, body->position);
        scene.world[i] = frame_within(graph, frame_within(graph, above, body->mount), moved);
    }
    if (!arm_cover(arm, error))
        return false;
    if (!(arm->gap = POOL_NEW(&arm->pool, Gap, MOST_GAPS)) || !add_obstacles(&scene) ||
        (options->avoids_itself && !add_pairs(&scene)))
        return FAIL_MEMORY(error);
    if (arm->gaps < MOST_GAPS && !arm_drop_idle_gaps(arm, error))
        return false;
    return arm->gaps + 4 * arm->drives <= CBF_MAX_BARRIERS ||
           FAIL(error,
                "this needs more than the limit of %d barriers; --lock some joints, or give a "
                "wider --gap",
                CBF_MAX_BARRIERS);
}
