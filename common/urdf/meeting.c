#include "urdf/meeting.h"

enum { MOST_PROBES = 2048, IN_LEAF = 4, EXCUSE_POSES = 200 };
static const double touching = 0.004; /* of the arm's reach */
/* Boxes and cylinders are drawn through the joints, and overlap there where no metal meets: within
 * this many times their half-widths together. */
static const double through_joints = 1.25;
static const double hub_growth = 1.3;
static const double hub_times = 2.5; /* the spread of the contact, where there is least */

static void bound_probes(Probes *probes, Cover some, int node) /* NOLINT(misc-no-recursion) */
{
    probes->bound[node] = cover_bound(some);
    for (int half = 0; half < 2 && some.count > IN_LEAF; half++)
        bound_probes(probes, cover_half(some, half), 2 * node + half);
}

static void list_probes(const Solid *solid, Pool *pool, Probes *probes)
{
    int stride = 1 + solid->samples / MOST_PROBES;
    probes->all = (Cover){POOL_NEW(pool, Ball, MOST_PROBES + 1), 0};
    probes->bound = POOL_NEW(pool, Ball, 4 * MOST_PROBES / IN_LEAF);
    for (int k = 0; k < solid->samples && !pool->failed; k += stride)
        if (!solid->is_inside[solid_cell_at(solid, solid->sample[k])])
            probes->all.ball[probes->all.count++].center = solid->sample[k];
    cover_order(probes->all);
    if (probes->all.count > 0)
        bound_probes(probes, probes->all, 1);
}

void meeting_prepare(Part *part, Pool *pool)
{
    list_probes(&part->solid, pool, &part->probes[0]);
    list_probes(&part->filled, pool, &part->probes[1]);
}

Meeting meeting_of(const Arm *arm, int one, int other)
{
    Meeting meeting = {.arm = arm, .part = {&arm->part[one], &arm->part[other]}};
    int body[] = {arm->part[one].body, arm->part[other].body};
    bool is_between[MOST_DRIVES] = {false};
    while (body[0] != body[1]) {
        int *end = &body[body[1] > body[0]];
        is_between[arm->body[*end].drive] = true;
        *end = arm->body[*end].parent;
    }
    if (!meeting.part[0]->is_meshed && !meeting.part[1]->is_meshed)
        meeting.about_pivots =
            through_joints * (meeting.part[0]->half_width + meeting.part[1]->half_width);
    meeting.are_siblings = body[0] != arm->part[one].body && body[0] != arm->part[other].body;
    for (int i = 0; i < arm->drives; i++) {
        if (is_between[i] && meeting.joints < CLOSE_JOINTS)
            meeting.drive[meeting.joints] = i;
        meeting.joints += is_between[i];
    }
    return meeting;
}

static Pose pose_in_parent(const Body *body, const double *position)
{
    double own = body->offset + body->multiplier * position[body->drive];
    Pose moved = pose_still();
    if (body->joint->kind == JOINT_PRISMATIC) {
        moved.shift.at[2] = own;
    } else {
        moved.turn[0] = (Point){{cos(own), -sin(own), 0}};
        moved.turn[1] = (Point){{sin(own), cos(own), 0}};
    }
    return pose_within(&body->rest, &moved);
}

void meeting_place(const Arm *arm, const double *position, Pose *world)
{
    for (int i = 0; i < arm->bodies; i++) {
        world[i] = pose_in_parent(&arm->body[i], position);
        if (arm->body[i].parent != BASE)
            world[i] = pose_within(&world[arm->body[i].parent], &world[i]);
    }
}

/* The two links in one pose. */
typedef struct {
    Pose to[2];                /* from each one's frame to the other's */
    Point pivot[CLOSE_JOINTS]; /* of the joints that turn between them, in the second's */
    int pivots;
} Stance;

static Stance stance_at(const Meeting *meeting, const double *position)
{
    Pose world[MOST_BODIES], still = pose_still();
    int body[] = {meeting->part[0]->body, meeting->part[1]->body}, chain[2][MOST_BODIES];
    int length[] = {0, 0};
    while (body[0] != body[1]) {
        int end = body[1] > body[0];
        body[end] = meeting->arm->body[chain[end][length[end]++] = body[end]].parent;
    }
    const Pose *last[] = {&still, &still}; /* from the body that carries both */
    for (int end = 0; end < 2; end++) {
        for (int k = length[end] - 1; k >= 0; last[end] = &world[chain[end][k--]]) {
            Pose own = pose_in_parent(&meeting->arm->body[chain[end][k]], position);
            world[chain[end][k]] = pose_within(last[end], &own);
        }
    }
    Pose back = pose_inverse(last[1]);
    Stance stance = {.to[0] = pose_within(&back, last[0])};
    stance.to[1] = pose_inverse(&stance.to[0]);
    for (int k = 0; k < length[0] + length[1] && stance.pivots < CLOSE_JOINTS; k++) {
        int own = k < length[0] ? chain[0][k] : chain[1][k - length[0]];
        if (meeting->arm->body[own].joint->kind != JOINT_PRISMATIC)
            stance.pivot[stance.pivots++] = pose_point(&back, world[own].shift);
    }
    return stance;
}

static double near_at(const Meeting *meeting, const Stance *stance, Point place)
{
    double square = 0;
    for (int k = 0; k < stance->pivots; k++) {
        double own = point_square(place, stance->pivot[k]);
        square = own > square ? own : square;
    }
    double swing = meeting->step * sqrt(square);
    return swing > meeting->near ? swing : meeting->near;
}

static bool is_excused(const Meeting *meeting, const Stance *stance, Point place, double radius)
{
    for (int k = 0; k < stance->pivots && meeting->about_pivots > 0; k++)
        if (point_distance(place, stance->pivot[k]) + radius < meeting->about_pivots)
            return true;
    return point_distance(place, meeting->hub.center) + radius < meeting->hub.radius;
}

/* Links that share a joint reach into one another's hollows. Others are taken with those filled. */
static const Solid *solid_of(const Meeting *meeting, int side)
{
    return meeting->joints == 1 ? &meeting->part[side]->solid : &meeting->part[side]->filled;
}

typedef struct {
    const Meeting *meeting;
    Stance stance;
    int side, count, enough;
    Bounds touched;
} Probing;

/* A distance from off a solid's grid may be a little long, so a group is tried with room to spare.
 */
static void probe(Probing *probing, Cover some, int node) /* NOLINT(misc-no-recursion) */
{
    const Meeting *meeting = probing->meeting;
    const Solid *other = solid_of(meeting, !probing->side);
    const Ball *own = some.count > 1
                          ? &meeting->part[probing->side]->probes[meeting->joints > 1].bound[node]
                          : some.ball;
    Point there = pose_point(&probing->stance.to[probing->side], own->center);
    Point place = probing->side ? own->center : there;
    double near = near_at(meeting, &probing->stance, place);
    if (probing->count == probing->enough ||
        is_excused(meeting, &probing->stance, place, own->radius) ||
        !solid_is_near(other, there,
                       some.count > 1 ? near + 1.3 * own->radius + other->cell : near))
        return;
    for (int half = 0; half < 2 && some.count > IN_LEAF; half++)
        probe(probing, cover_half(some, half), 2 * node + half);
    for (int k = 0; k < some.count && some.count > 1 && some.count <= IN_LEAF; k++)
        probe(probing, (Cover){some.ball + k, 1}, 0);
    if (some.count > 1)
        return;
    bounds_take(&probing->touched, place, 0);
    probing->count++;
}

/* Puts the probes of each surface to the other's solid. Gives how many touch, up to `enough`. */
static int count_contacts(const Meeting *meeting, const double *position, int enough,
                          Bounds *touched)
{
    Probing probing = {meeting, stance_at(meeting, position), 0, 0, enough, bounds_none()};
    for (; probing.side < 2; probing.side++) {
        Cover all = meeting->part[probing.side]->probes[meeting->joints > 1].all;
        if (all.count > 0)
            probe(&probing, all, 1);
    }
    *touched = probing.touched;
    return probing.count;
}

bool meeting_touches(const Meeting *meeting, const double *position)
{
    Bounds touched;
    return count_contacts(meeting, position, 1, &touched) > 0;
}

/* Says whether they touch in most of the poses that are tried. If `where` is given, it is set from
 * the pose that has the fewest contacts, but some. */
static bool touch_mostly(const Meeting *meeting, Bounds *where)
{
    Rng rng = rng_new(0, RNG_START, 0);
    int least = where ? INT32_MAX : 1, touches = 0;
    for (int pose = 0; pose < EXCUSE_POSES; pose++) {
        double position[MOST_DRIVES];
        Bounds touched;
        arm_draw_pose(meeting->arm, &rng, position);
        int count = count_contacts(meeting, position, least, &touched);
        touches += count > 0;
        if (where && count > 0 && count < least) {
            *where = touched;
            least = count;
        }
    }
    return touches > MOST_FORBIDDEN * EXCUSE_POSES;
}

/* First the shapes must come nearer to count, and then one must enter the other. Links that still
 * touch, or that share a joint, are drawn so, and get a hub. */
static void excuse_more(Meeting *meeting)
{
    Bounds where = {0};
    if (meeting->joints > 1 && meeting->near > 0) {
        double share = meeting->near < meeting->usual ? 0 : 0.5;
        meeting->near *= share;
        meeting->step *= share;
    } else if (meeting->hub.radius > 0) {
        meeting->hub.radius *= hub_growth;
        meeting->has_grown = true;
    } else {
        touch_mostly(meeting, &where);
        Point side = point_add(where.high, -1, where.low);
        double spread = fmax(fmax(side.at[0], side.at[1]), side.at[2]) / 2 + meeting->usual;
        meeting->hub = (Ball){point_add(where.low, 0.5, side), hub_times * spread};
    }
}

void meeting_excuse(Meeting *meeting, double spacing)
{
    if (meeting->usual > 0) {
        excuse_more(meeting);
    } else {
        meeting->near = meeting->usual =
            fmax(touching * meeting->arm->reach,
                 fmax(solid_of(meeting, 0)->cell, solid_of(meeting, 1)->cell));
        meeting->step = spacing / 2;
    }
    while (touch_mostly(meeting, NULL))
        excuse_more(meeting);
}
