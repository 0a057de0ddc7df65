/* Follows backups along their ways, one in each lane, and keeps the least of each barrier. */
#ifndef FILTER_FOLLOW_H
#define FILTER_FOLLOW_H

#include "filter/way.h"

#define CBF_ONWARD 8 /* steps over which a barrier that is still falling is taken to go on */

typedef struct {
    CbfWay way;
    CbfNode ring[3], *node[3]; /* the latest is the last */
    int count;                 /* of steps taken */
    cbf_lanes fewest, decided;
} CbfFollower;

/* Lowers a barrier's least and its prospect to a blend of the three nodes, if that is lower. */
static inline void cbf_offer_least(CbfFollower *follower, const cbf_lanes *weight, int k,
                                   cbf_mask where)
{
    const CbfWay *way = &follower->way;
    cbf_lanes h = cbf_each(0), sure = h, *slope = CBF_ROW(way->slope, k, way->n);
    for (int a = 0; a < 3; a++) {
        h += weight[a] * follower->node[a]->h[k];
        sure += weight[a] * follower->node[a]->sure[k];
    }
    way->least[k] = cbf_pick(where & (h < way->least[k]), h, way->least[k]);
    where &= sure < way->prospect[k];
    if (!cbf_any(where))
        return;
    cbf_mask much = where & (way->prospect[k] - sure > (cbf_real)0.05 * cbf_sizes(sure));
    follower->decided = cbf_pick(much, cbf_each(follower->count), follower->decided);
    way->prospect[k] = cbf_pick(where, sure, way->prospect[k]);
    for (int c = 0; c < way->flows; c++) {
        cbf_lanes sum = cbf_each(0);
        for (int a = 0; a < 3; a++)
            sum += weight[a] * follower->node[a]->slope[k * way->n + c];
        slope[c] = cbf_pick(where, sum, slope[c]);
    }
}

/* The least may lie between nodes: this takes the vertex of the parabola through the last three. */
static inline void cbf_offer_vertex(CbfFollower *follower, int k, cbf_mask where)
{
    CbfNode *const *node = follower->node;
    cbf_lanes p = node[1]->step, q = node[2]->step;
    cbf_lanes rise = node[1]->sure[k] - node[0]->sure[k],
              next_rise = node[2]->sure[k] - node[1]->sure[k];
    /* The slopes at the ends, to within a positive factor, have the vertex between them. */
    where &=
        (rise * q * (2 * p + q) < next_rise * p * p) & (next_rise * p * (2 * q + p) > rise * q * q);
    /* Past the start, an h that only rises faster has no dip. */
    where = follower->count > 2 ? where & (rise <= 0) : where;
    if (!cbf_any(where))
        return;
    cbf_lanes early = rise / p, bend = (next_rise / q - early) / (p + q);
    cbf_lanes t = -(early / bend + p) / 2, weight[3]; /* from the middle node */
    weight[0] = t * (t - q) / (p * (p + q));
    weight[2] = t * (t + p) / (q * (p + q));
    weight[1] = 1 - weight[0] - weight[2];
    cbf_offer_least(follower, weight, k, where & (t > -p) & (t < q));
}

static inline void cbf_offer_steepest(const CbfWay *way, const CbfNode *node, cbf_mask where)
{
    for (int k = 0; k < way->barriers && way->flows > 0; k++) {
        cbf_lanes share = cbf_pick(where, 1 / cbf_sizes(node->h[k]), cbf_each(0));
        for (int c = 0; c < way->flows; c++)
            way->steepest[c] =
                cbf_greater(share * cbf_sizes(node->slope[k * way->n + c]), way->steepest[c]);
    }
}

/* A barrier is *falling* if it would reach zero in CBF_ONWARD more such steps. One that began below
 * zero is measured from there. Gives the lanes that are lost. */
static inline cbf_mask cbf_judge_node(CbfFollower *follower, cbf_mask going, cbf_mask *falling)
{
    const CbfWay *way = &follower->way;
    cbf_mask lost = *falling = cbf_nowhere();
    cbf_offer_steepest(way, follower->node[2], going);
    for (int k = 0; k < way->barriers; k++) {
        cbf_lanes level = cbf_lesser(cbf_each(0), way->start[k]), h = follower->node[2]->h[k];
        cbf_lanes fall = follower->node[1]->h[k] - h;
        if (follower->count > 1)
            cbf_offer_vertex(follower, k, going);
        way->least[k] = cbf_pick(going & (h < way->least[k]), h, way->least[k]);
        lost |= way->least[k] - level < -way->depth[k];
        *falling |= (fall > 0) & (CBF_ONWARD * fall > h - level);
    }
    *falling = cbf_unless(*falling, lost);
    return lost;
}

/* The lanes where a barrier would reach zero, or an effort its limit, if it kept its pace for the
 * nodes that are left. A robot may lose its reserve long before it falls. */
static inline cbf_mask cbf_is_unsettled(const CbfFollower *follower)
{
    const CbfWay *way = &follower->way;
    const CbfNode *before = follower->node[1], *node = follower->node[2];
    int input = cbf_places(way->n, way->m).input;
    cbf_real left = (cbf_real)(way->rollout->most_nodes - follower->count);
    cbf_mask unsettled = cbf_nowhere();
    for (int k = 0; k < way->barriers; k++)
        unsettled |= left * (before->h[k] - node->h[k]) > cbf_sizes(node->h[k]);
    for (int j = 0; j < way->m; j++) {
        cbf_lanes effort = node->point[input + j];
        effort += left * (effort - before->point[input + j]);
        unsettled |= (effort <= way->lower[j]) | (effort >= way->upper[j]);
    }
    return unsettled;
}

/* A barrier that is still falling where a way ends is taken to go on. */
static inline void cbf_end_ways(CbfFollower *follower, cbf_mask where, cbf_mask falling)
{
    cbf_lanes onward = cbf_pick(falling, cbf_each(CBF_ONWARD), cbf_each(0)), weight[3];
    weight[0] = cbf_each(0);
    weight[1] = -onward;
    weight[2] = 1 + onward;
    for (int k = 0; k < follower->way.barriers && cbf_any(where); k++)
        cbf_offer_least(follower, weight, k, where);
}

/* Steps grow, so the first nodes lie close together. The trail is spread over the later of those
 * that a backup usually takes, and its last point is the end. */
static inline void cbf_lay_trail(CbfFollower *follower, const CbfNode *node, cbf_mask going)
{
    int size = follower->way.n + 1;
    for (int mark = 0; mark < CBF_TRAIL; mark++) {
        cbf_real share = (cbf_real)(2 * mark + CBF_TRAIL) / (3 * CBF_TRAIL);
        cbf_mask is_due = cbf_each(follower->count) <= share * follower->fewest;
        is_due = mark + 1 < CBF_TRAIL ? is_due & going : going;
        for (int i = 0; i < size; i++) {
            cbf_lanes *kept = &follower->way.trail[mark * size + i];
            *kept = follower->count == 0 ? node->point[i] : cbf_pick(is_due, node->point[i], *kept);
        }
    }
}

/* ---- Into the lanes and out of them ---- */

static inline void cbf_put_lane(cbf_lanes *to, int lane, const cbf_real *from, int count)
{
    (void)lane;
    for (int i = 0; i < count; i++)
        CBF_LANE(to[i], lane) = from[i];
}

static inline void cbf_take_lane(cbf_real *to, const cbf_lanes *from, int lane, int count)
{
    (void)lane;
    for (int i = 0; i < count; i++)
        to[i] = CBF_LANE(from[i], lane);
}

static inline void cbf_share_room(CbfFollower *follower, cbf_lanes *room)
{
    CbfWay *way = &follower->way;
    int n = way->n, m = way->m, k = way->barriers;
#define CBF_SHARE_WAY(member, count) way->member = room, room += (count);
#define CBF_SHARE_NODE(member, count) follower->ring[a].member = room, room += (count);
    CBF_WAY_ARRAYS(CBF_SHARE_WAY, n, m, k)
    for (int a = 0; a < 3; a++) {
        CBF_NODE_ARRAYS(CBF_SHARE_NODE, n, m, k)
        follower->node[a] = follower->ring;
    }
}

static inline void cbf_board(CbfFollower *follower, int lane, const CbfTrip *trip)
{
    CbfWay *way = &follower->way;
    const CbfBackups *backups = way->backups;
    int n = way->n, m = way->m, b = trip->backup;
    for (int a = 0; a < 3; a++)
        cbf_put_lane(follower->ring[a].point, lane, trip->point, cbf_places(n, m).size);
    cbf_put_lane(way->effort, lane, CBF_ROW(backups->effort, b, m), m);
    cbf_put_lane(way->state, lane, CBF_ROW(backups->state, b, n), n);
    cbf_put_lane(way->cap, lane, CBF_ROW(backups->cap, b, n), n);
    cbf_put_lane(way->gain, lane, CBF_ROW(backups->gain, b * m, n), m * n);
    cbf_put_lane(way->depth, lane, trip->depth, way->barriers);
    cbf_put_lane(&way->longest, lane, backups->step + b, 1);
    cbf_put_lane(&follower->fewest, lane, backups->nodes + b, 1);
}

static inline void cbf_set_off(CbfFollower *follower)
{
    CbfWay *way = &follower->way;
    const CbfRollout *rollout = way->rollout;
    CbfNode *node = follower->ring;
    int n = way->n, input = cbf_places(n, way->m).input;
    follower->count = 0;
    follower->decided = node->step = way->pace = cbf_each(0);
    for (int i = 0; i < n; i++) {
        way->fastest[i] = cbf_each(way->backups->slow[i]);
        way->steepest[i] = way->move[i] = cbf_each(0);
    }
    cbf_law(way, node->point);
    for (int j = 0; j < way->m; j++) {
        cbf_real rest = rollout->fallback[j];
        way->low[j] = way->lower[j] =
            cbf_each(rest + rollout->authority * (rollout->lower[j] - rest));
        way->high[j] = way->upper[j] =
            cbf_each(rest + rollout->authority * (rollout->upper[j] - rest));
        way->first[j] = cbf_reserved(way, j, way->law[j * (1 + n)]);
        if (!CBF_PACED(rollout))
            node->point[input + j] = way->first[j];
    }
    for (int at = 0; at < n * way->flows; at++)
        node->flow[at] = cbf_each(at % (n + 1) == 0);
    cbf_measure(way, node);
    if (CBF_TRAILS(rollout))
        cbf_lay_trail(follower, node, cbf_each(1) > 0);
    cbf_offer_steepest(way, node, cbf_each(1) > 0);
    for (int k = 0; k < way->barriers; k++) {
        way->start[k] = way->least[k] = node->h[k];
        way->sure_start[k] = way->prospect[k] = node->sure[k];
    }
    for (int at = 0; at < way->barriers * way->flows; at++)
        way->slope[at] = node->slope[at];
}

static inline void cbf_report(const CbfFollower *follower, int lane, CbfOutlook *outlook)
{
    const CbfWay *way = &follower->way;
    cbf_take_lane(outlook->start, way->start, lane, way->barriers);
    cbf_take_lane(outlook->least, way->least, lane, way->barriers);
    cbf_take_lane(outlook->sure_start, way->sure_start, lane, way->barriers);
    cbf_take_lane(outlook->prospect, way->prospect, lane, way->barriers);
    cbf_take_lane(outlook->slope, way->slope, lane, way->barriers * way->flows);
    cbf_take_lane(outlook->effort, way->first, lane, way->m);
    cbf_take_lane(outlook->fastest, way->fastest_then, lane, way->n);
    cbf_take_lane(outlook->steepest, way->steepest, lane, way->n);
    cbf_take_lane(&outlook->decided, &follower->decided, lane, 1);
    if (CBF_TRAILS(way->rollout))
        cbf_take_lane(outlook->trail, way->trail, lane, CBF_TRAIL * (way->n + 1));
}

/* A way ends where the backup has come to rest, or had its nodes and settled, and no barrier is
 * falling; or where it is lost; or where the nodes or the numbers run out. */
static inline void cbf_go_on(CbfFollower *follower)
{
    CbfWay *way = &follower->way;
    CbfNode **node = follower->node;
    int input = cbf_places(way->n, way->m).input;
    cbf_mask going = cbf_each(1) > 0, at_rest, falling;
    while (cbf_any(going)) {
        CbfNode *next = &follower->ring[(follower->count + 1) % 3];
        bool is_first = follower->count == 0;
        cbf_mask sound = cbf_take_step(way, node[2], next, is_first, going, &at_rest);
        node[0] = node[1]; /* `next` has taken the place of the oldest */
        cbf_end_ways(follower, cbf_unless(going, sound), going);
        for (int j = 0; j < way->m && is_first; j++)
            way->first[j] = cbf_pick(sound, next->point[input + j], way->first[j]);
        for (int i = 0; i < way->n; i++)
            way->fastest_then[i] =
                is_first ? way->fastest[i] : cbf_pick(going, way->fastest[i], way->fastest_then[i]);
        node[1] = node[2];
        node[2] = next;
        follower->count++;
        if (CBF_TRAILS(way->rollout))
            cbf_lay_trail(follower, next, sound);

        cbf_mask lost = cbf_judge_node(follower, sound, &falling);
        cbf_mask early = cbf_each(follower->count) < follower->fewest;
        if (cbf_any(cbf_unless(sound, early)))
            early |= cbf_is_unsettled(follower);
        early = cbf_unless(early, at_rest);
        going = follower->count < way->rollout->most_nodes
                    ? cbf_unless(sound & (falling | early), lost)
                    : cbf_nowhere();
        cbf_end_ways(follower, cbf_unless(sound, going), falling);
    }
}

/* For 1 to CBF_LANES trips. `room` has CBF_WAY_ROOM lanes, and `context` is cbf_evaluate_lanes's.
 */
static inline void cbf_follow(const CbfRollout *rollout, const CbfBackups *backups,
                              const CbfTrip *trips, int count, cbf_lanes *room, void *context)
{
    CbfFollower follower;
    CbfWay *way = &follower.way;
    way->rollout = rollout;
    way->backups = backups;
    way->context = context;
    way->n = CBF_SIZE(rollout->states, CBF_MAX_STATES);
    way->m = CBF_SIZE(rollout->inputs, CBF_MAX_INPUTS);
    way->barriers =
        CBF_TRAILS(rollout) ? rollout->barriers : CBF_SIZE(rollout->barriers, CBF_MAX_WATCHED);
    way->flows = CBF_SIZE(rollout->error ? way->n : 0, CBF_MAX_STATES);
    way->longest = follower.fewest = cbf_each(0);
    cbf_share_room(&follower, room);
    for (int lane = 0; lane < CBF_LANES; lane++)
        cbf_board(&follower, lane, &trips[lane < count ? lane : 0]);
    cbf_set_off(&follower);
    cbf_go_on(&follower);
    for (int lane = 0; lane < CBF_LANES && lane < count; lane++)
        cbf_report(&follower, lane, trips[lane].outlook);
}

#endif
