/* What keeps each pair of links apart, by trying poses.
 *
 * Links that are close along the arm are also close in most poses, closer than their covers are
 * tight. So for those the shapes themselves decide, and the joints between them are kept out of a
 * *region*. The others keep their balls apart. */
#include "urdf/meeting.h"

enum { POSES = 20000 };
/* Of the arm's reach. Balls that no pose brings this near are left out, and so are those that none
 * has this clear. Few joints are tried so closely that the second will do for both. */
static const double never_near = 0.15, clear = 0.02;
/* A region leaves out a third joint. It then takes the place of the balls only if it is empty, or
 * leaves this share of the poses more. */
static const double worth_region = 0.03;

typedef struct {
    Pool pool;
    Arm *arm;
    Pose *world;   /* by body and pose */
    Pose *between; /* by pose: from the frame of one body to that of another */
} Trials;

static bool open_trials(Arm *arm, Trials *trials)
{
    Rng rng = rng_new(0, RNG_START, 0);
    *trials = (Trials){.arm = arm};
    trials->world = POOL_NEW(&trials->pool, Pose, POSES * arm->bodies);
    trials->between = POOL_NEW(&trials->pool, Pose, POSES);
    for (int pose = 0; pose < POSES && trials->world; pose++) {
        double position[MOST_DRIVES];
        Pose world[MOST_BODIES];
        arm_draw_pose(arm, &rng, position);
        meeting_place(arm, position, world);
        for (int i = 0; i < arm->bodies; i++)
            trials->world[i * POSES + pose] = world[i];
    }
    for (int k = 0; k < arm->description.links; k++)
        meeting_prepare(&arm->part[k], &trials->pool);
    return !trials->pool.failed;
}

/* For each pair of balls, the least and the greatest square of their distance, in the poses that
 * bring the links near. Gives the share of the poses in which some overlap. */
static double compare_covers(const Trials *trials, const Meeting *meeting, double (*range)[2])
{
    Cover one = meeting->part[0]->coarse, other = meeting->part[1]->coarse;
    Ball bound[] = {cover_bound(one), cover_bound(other)};
    double near = bound[0].radius + bound[1].radius + never_near * trials->arm->reach;
    int overlaps = 0, far = 0;
    for (int at = 0; at < one.count * other.count; at++)
        range[at][0] = INFINITY;
    for (int pose = 0; pose < POSES; pose++) {
        const Pose *to = &trials->between[pose];
        bool is_near = point_distance(pose_point(to, bound[0].center), bound[1].center) < near;
        bool is_over = false;
        for (int a = 0; a < one.count && is_near; a++) {
            Point center = pose_point(to, one.ball[a].center);
            for (int b = 0, at = a * other.count; b < other.count; b++, at++) {
                double square = point_square(center, other.ball[b].center);
                double radii = one.ball[a].radius + other.ball[b].radius;
                range[at][0] = square < range[at][0] ? square : range[at][0];
                range[at][1] = square > range[at][1] ? square : range[at][1];
                is_over |= square < radii * radii;
            }
        }
        far += !is_near;
        overlaps += is_over;
    }
    for (int at = 0; at < one.count * other.count && far > 0; at++)
        range[at][1] = INFINITY;
    return (double)overlaps / POSES;
}

static double least_gap(const Meeting *meeting, double (*range)[2])
{
    Cover one = meeting->part[0]->coarse, other = meeting->part[1]->coarse;
    double least = INFINITY;
    for (int at = 0; at < one.count * other.count; at++)
        least = fmin(least, sqrt(range[at][0]) - one.ball[at / other.count].radius -
                                other.ball[at % other.count].radius);
    return least;
}

/* Says whether any are kept. */
static bool keep_balls(Arm *arm, const Meeting *meeting, double (*range)[2], LinkPair *pair)
{
    Cover one = meeting->part[0]->coarse, other = meeting->part[1]->coarse;
    int kept = 0, unclear = 0;
    pair->region.discs = 0;
    pair->is_kept = POOL_NEW(&arm->pool, bool, (one.count * other.count));
    for (int at = 0; pair->is_kept && at < one.count * other.count; at++) {
        double radii = one.ball[at / other.count].radius + other.ball[at % other.count].radius;
        bool is_clear = sqrt(range[at][1]) > radii + clear * arm->reach;
        kept += pair->is_kept[at] =
            is_clear && sqrt(range[at][0]) < radii + never_near * arm->reach;
        unclear += !is_clear;
    }
    if (unclear > 0)
        arm->options->warn(
            "links '%s' and '%s': %d pairs of their spheres are never clear, so those "
            "are not kept apart",
            arm->description.link[pair->link[0]].name, arm->description.link[pair->link[1]].name,
            unclear);
    return kept > 0;
}

bool arm_is_allowed(const Arm *arm, const char *one, const char *other)
{
    for (int k = 0; k < 2 * arm->options->allowances; k++) {
        const NamePair *pair = &arm->options->allowed[k / 2];
        if (arm_matches(pair->name[k % 2], one) && arm_matches(pair->name[1 - k % 2], other))
            return true;
    }
    return false;
}

/* Says whether they need a barrier. A gripper's fingers are there to close. */
static bool meet(Trials *trials, LinkPair *pair)
{
    Arm *arm = trials->arm;
    const char *one = arm->description.link[pair->link[0]].name;
    const char *other = arm->description.link[pair->link[1]].name;
    Meeting meeting = meeting_of(arm, pair->link[0], pair->link[1]);
    int count = meeting.part[0]->coarse.count * meeting.part[1]->coarse.count;
    if (count == 0 || meeting.joints == 0 || (meeting.joints == 1 && meeting.are_siblings) ||
        arm_is_allowed(arm, one, other))
        return false;
    double(*range)[2] = pool_alloc(&trials->pool, (size_t)count, sizeof *range), share = 1;
    if (!range)
        return false;
    double of_balls = compare_covers(trials, &meeting, range);
    if (!(least_gap(&meeting, range) <
          (meeting.joints <= CLOSE_JOINTS ? clear : never_near) * arm->reach))
        return false;
    if (meeting.joints <= CLOSE_JOINTS)
        arm->pool.failed |= !region_find(&meeting, &arm->pool, &pair->region, &share);
    bool is_exact = meeting.joints < CLOSE_JOINTS && share < 1;
    if (share > 0 && !is_exact && share + worth_region >= of_balls)
        return keep_balls(arm, &meeting, range, pair);
    if (meeting.hub.radius > 0 && (meeting.joints > 1 || meeting.has_grown))
        arm->options->warn(
            "links '%s' and '%s' are drawn to overlap, and may within %.0f mm of there", one, other,
            1000 * meeting.hub.radius);
    return pair->region.discs > 0;
}

/* Of the links of two bodies. Gives the count of the pairs so far. */
static int meet_bodies(Trials *trials, int from, int to, LinkPair *pairs, int count)
{
    const Arm *arm = trials->arm;
    for (int pose = 0; pose < POSES; pose++) {
        Pose back = to == BASE ? pose_still() : pose_inverse(&trials->world[to * POSES + pose]);
        trials->between[pose] = pose_within(&back, &trials->world[from * POSES + pose]);
    }
    for (int one = 0; one < arm->description.links; one++) {
        for (int other = 0; other < arm->description.links && arm->part[one].body == from;
             other++) {
            pairs[count] = (LinkPair){.link = {one, other}};
            count += arm->part[other].body == to && meet(trials, &pairs[count]);
        }
    }
    return count;
}

int arm_pairs(Arm *arm, LinkPair **pairs)
{
    int links = arm->description.links, count = 0;
    Trials trials = {0};
    *pairs = POOL_NEW(&arm->pool, LinkPair, (links * links / 2 + 1));
    bool ok = *pairs && open_trials(arm, &trials);
    for (int from = 0; from < arm->bodies && ok; from++)
        for (int to = BASE; to < from && !arm->pool.failed; to++)
            count = meet_bodies(&trials, from, to, *pairs, count);
    ok = ok && !trials.pool.failed && !arm->pool.failed;
    pool_free(&trials.pool);
    return ok ? count : -1;
}
