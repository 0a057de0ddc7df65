/* Which balls of two links must be kept apart, by trying poses.
 *
 * Links that are close along the arm are also close in most poses, closer than their covers are
 * tight. So for those the shapes themselves decide: two balls are kept as far apart as they ever
 * are while what they cover touches. Links that touch in every pose do so at a *hub*, such as the
 * joint between them, and may touch about that. */
#include "urdf/arm.h"

enum { POSES = 20000, CLOSE_JOINTS = 2, MOST_PROBES = 1200 };
/* Of the arm's reach. Balls that no pose brings this near are left out, */
static const double never_near = 0.15;
/* and those that no pose has this clear are treated as close. */
static const double clear = 0.02;
static const double touching = 0.005, between_poses = 0.01;
static const double hub_times = 2.5; /* the spread of the contact, where there is least */

/* Points of a link's surface, by the ball that each lies in. */
typedef struct {
    Point *point;
    int *first; /* by ball, and one more */
} Probes;

typedef struct {
    Pool pool;
    Arm *arm;
    Pose *world;    /* by pose and body */
    Probes *probes; /* by link */
} Trials;

typedef struct {
    const Trials *trials;
    const Part *part[2];
    const Probes *probes[2];
    double *apart;
    Ball hub; /* in the second's frame */
    int contacts;
    Bounds touched;
} Meeting;

static void place_bodies(const Arm *arm, const double *position, Pose *world)
{
    for (int i = 0; i < arm->bodies; i++) {
        const Body *body = &arm->body[i];
        double own = body->offset + body->multiplier * position[body->drive];
        Pose moved = pose_still();
        if (body->joint->kind == JOINT_PRISMATIC) {
            moved.shift.at[2] = own;
        } else {
            moved.turn[0] = (Point){{cos(own), -sin(own), 0}};
            moved.turn[1] = (Point){{sin(own), cos(own), 0}};
        }
        world[i] = pose_within(&body->rest, &moved);
        if (body->parent != BASE)
            world[i] = pose_within(&world[body->parent], &world[i]);
    }
}

static void list_probes(const Part *part, Pool *pool, Probes *probes)
{
    const Solid *solid = &part->solid;
    int stride = 1 + solid->samples / MOST_PROBES, count = 0;
    probes->point = POOL_NEW(pool, Point, MOST_PROBES + 1);
    probes->first = POOL_NEW(pool, int, part->coarse.count + 1);
    for (int ball = 0; ball < part->coarse.count && !pool->failed; ball++) {
        for (int k = 0; k < solid->samples; k += stride)
            if (cover_owner(part->coarse, solid->sample[k]) == ball)
                probes->point[count++] = solid->sample[k];
        probes->first[ball + 1] = count;
    }
}

static bool open_trials(Arm *arm, Trials *trials)
{
    Rng rng = rng_new(0, RNG_START, 0);
    trials->arm = arm;
    trials->world = POOL_NEW(&trials->pool, Pose, POSES * arm->bodies);
    trials->probes = POOL_NEW(&trials->pool, Probes, arm->description.links);
    for (int pose = 0; pose < POSES && !trials->pool.failed; pose++) {
        double position[MOST_DRIVES];
        arm_draw_pose(arm, &rng, position);
        place_bodies(arm, position, trials->world + pose * arm->bodies);
    }
    for (int k = 0; k < arm->description.links && !trials->pool.failed; k++)
        list_probes(&arm->part[k], &trials->pool, &trials->probes[k]);
    return !trials->pool.failed;
}

/* From the first's frame to the second's. */
static Pose between(const Meeting *meeting, int pose)
{
    const Pose *world = meeting->trials->world + pose * meeting->trials->arm->bodies;
    int from = meeting->part[0]->body, to = meeting->part[1]->body;
    Pose still = pose_still(), back = pose_inverse(to == BASE ? &still : &world[to]);
    return from == BASE ? back : pose_within(&back, &world[from]);
}

/* The drives that move one body against another, as bits. Sets whether neither carries the other.
 */
static uint32_t drives_between(const Arm *arm, int one, int other, bool *are_siblings)
{
    int body[] = {one, other};
    uint32_t drives = 0;
    while (body[0] != body[1]) {
        int *end = &body[body[1] > body[0]];
        drives |= 1U << arm->body[*end].drive;
        *end = arm->body[*end].parent;
    }
    *are_siblings = body[0] != one && body[0] != other;
    return drives;
}

/* ---- By the covers ---- */

/* Says whether some balls are never clear. */
static bool compare_covers(Meeting *meeting, int poses, bool *is_ever_clear)
{
    Cover one = meeting->part[0]->coarse, other = meeting->part[1]->coarse;
    Ball bound[] = {cover_bound(one), cover_bound(other)};
    double reach = meeting->trials->arm->reach, near = never_near * reach;
    int unclear = one.count * other.count, unmet = unclear;
    for (int pose = 0; pose < poses && unclear + unmet > 0; pose++) {
        Pose to = between(meeting, pose);
        double gap = point_distance(pose_point(&to, bound[0].center), bound[1].center) -
                     bound[0].radius - bound[1].radius;
        unclear = gap > clear * reach ? 0 : unclear;
        for (int a = 0; a < one.count && gap < near; a++) {
            Point center = pose_point(&to, one.ball[a].center);
            for (int b = 0, at = a * other.count; b < other.count; b++, at++) {
                double radii = one.ball[a].radius + other.ball[b].radius;
                double square = point_square(center, other.ball[b].center);
                if (meeting->apart[at] == 0 && square < (radii + near) * (radii + near)) {
                    meeting->apart[at] = radii;
                    unmet--;
                }
                if (unclear > 0 && !is_ever_clear[at] && sqrt(square) > radii + clear * reach) {
                    is_ever_clear[at] = true;
                    unclear--;
                }
            }
        }
    }
    return unclear > 0;
}

/* ---- By the shapes ---- */

static void keep_apart(Meeting *meeting, const Pose *to, int a, int b)
{
    const Ball *one = &meeting->part[0]->coarse.ball[a], *other = &meeting->part[1]->coarse.ball[b];
    double *apart = &meeting->apart[a * meeting->part[1]->coarse.count + b];
    double distance = point_distance(pose_point(to, one->center), other->center);
    *apart = fmax(*apart, fmin(distance + between_poses * meeting->trials->arm->reach,
                               one->radius + other->radius));
}

/* Each link's probes are put to the other's solid. Only with a hub, even of no size, are the
 * balls kept apart. */
static void find_contacts(Meeting *meeting, int pose)
{
    Pose to[] = {between(meeting, pose), pose_inverse(&to[0])};
    meeting->contacts = 0;
    meeting->touched = bounds_none();
    for (int side = 0; side < 2; side++) {
        const Part *own = meeting->part[side], *other = meeting->part[!side];
        const Probes *probes = meeting->probes[side];
        double near = fmax(touching * meeting->trials->arm->reach, other->solid.cell);
        for (int ball = 0; ball < own->coarse.count; ball++) {
            Point center = pose_point(&to[side], own->coarse.ball[ball].center);
            int nearest = cover_owner(other->coarse, center);
            if (point_distance(center, other->coarse.ball[nearest].center) >
                own->coarse.ball[ball].radius + other->coarse.ball[nearest].radius)
                continue;
            for (int k = probes->first[ball]; k < probes->first[ball + 1]; k++) {
                Point there = pose_point(&to[side], probes->point[k]);
                Point place = side ? probes->point[k] : there;
                if (point_square(place, meeting->hub.center) <
                        meeting->hub.radius * fabs(meeting->hub.radius) ||
                    solid_distance(&other->solid, there) > near)
                    continue;
                meeting->contacts++;
                bounds_take(&meeting->touched, place, 0);
                int owner = meeting->hub.radius < 0 ? -1 : cover_owner(other->coarse, there);
                if (owner >= 0)
                    keep_apart(meeting, &to[0], side ? owner : ball, side ? ball : owner);
            }
        }
    }
}

static void compare_shapes(Meeting *meeting, int poses)
{
    Ball hub = {0};
    meeting->hub.radius = -1;
    for (int pose = 0, least = INT32_MAX; pose < poses && least > 0; pose++) {
        find_contacts(meeting, pose);
        if (meeting->contacts >= least)
            continue;
        least = meeting->contacts;
        Point side = point_add(meeting->touched.high, -1, meeting->touched.low);
        double spread = fmax(fmax(side.at[0], side.at[1]), side.at[2]) / 2 +
                        touching * meeting->trials->arm->reach;
        hub = least == 0 ? (Ball){0}
                         : (Ball){point_add(meeting->touched.low, 0.5, side), hub_times * spread};
    }
    meeting->hub = hub;
    for (int at = 0; at < meeting->part[0]->coarse.count * meeting->part[1]->coarse.count; at++)
        meeting->apart[at] = 0;
    for (int pose = 0; pose < poses; pose++)
        find_contacts(meeting, pose);
}

/* ---- All the pairs ---- */

bool arm_is_allowed(const Arm *arm, const char *one, const char *other)
{
    for (int k = 0; k < 2 * arm->options->allowances; k++) {
        const NamePair *pair = &arm->options->allowed[k / 2];
        if (arm_matches(pair->name[k % 2], one) && arm_matches(pair->name[1 - k % 2], other))
            return true;
    }
    return false;
}

/* Says whether any of their balls are to be kept apart. */
static bool meet(Trials *trials, LinkPair *pair)
{
    static const int poses_by_joints[] = {0, 200, 3000};
    Arm *arm = trials->arm;
    const int *link = pair->link;
    const char *name[] = {arm->description.link[link[0]].name, arm->description.link[link[1]].name};
    Meeting meeting = {.trials = trials,
                       .part = {&arm->part[link[0]], &arm->part[link[1]]},
                       .probes = {&trials->probes[link[0]], &trials->probes[link[1]]}};
    int count = meeting.part[0]->coarse.count * meeting.part[1]->coarse.count, kept = 0;
    bool are_siblings;
    int joints = __builtin_popcount(
        drives_between(arm, meeting.part[0]->body, meeting.part[1]->body, &are_siblings));
    /* A gripper's fingers are there to close. */
    if (count == 0 || joints == 0 || (joints == 1 && are_siblings) ||
        arm_is_allowed(arm, name[0], name[1]))
        return false;
    bool *is_ever_clear = POOL_NEW(&trials->pool, bool, count);
    pair->apart = meeting.apart = POOL_NEW(&arm->pool, double, count);
    if (!is_ever_clear || !meeting.apart)
        return false;
    bool is_close = joints <= CLOSE_JOINTS;
    if (is_close || compare_covers(&meeting, POSES, is_ever_clear))
        compare_shapes(&meeting, is_close ? poses_by_joints[joints] : POSES);
    if (meeting.hub.radius > 0 && joints > 1)
        arm->options->warn(
            "links '%s' and '%s' touch in every pose, and may within %.0f mm of there", name[0],
            name[1], 1000 * meeting.hub.radius);
    for (int at = 0; at < count; at++) {
        meeting.apart[at] = ceil(1e5 * meeting.apart[at] - 1e-6) / 1e5;
        kept += meeting.apart[at] > 0;
    }
    return kept > 0;
}

int arm_pairs(Arm *arm, LinkPair **pairs)
{
    int links = arm->description.links, count = 0;
    Trials trials = {0};
    *pairs = POOL_NEW(&arm->pool, LinkPair, (links * links / 2 + 1));
    bool ok = *pairs && open_trials(arm, &trials);
    for (int one = 0; one < links && ok; one++) {
        for (int other = 0; other < one; other++) {
            (*pairs)[count] = (LinkPair){.link = {one, other}};
            count += meet(&trials, &(*pairs)[count]);
        }
    }
    ok = ok && !trials.pool.failed && !arm->pool.failed;
    pool_free(&trials.pool);
    return ok ? count : -1;
}
