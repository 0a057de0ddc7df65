/* Where two close links touch, on a grid of the one or two joints between them, and a few discs
 * that cover that. A third joint is tried at several positions, and counts if any of those touches.
 */
#include "urdf/meeting.h"

enum { ALONG_ONE = 360, ALONG_TWO = 96, OF_THIRD = 8, MOST_DISCS = 48 };
static const double padding = 0.25; /* of a range, either way, in which discs may have centres */
static const double most_added =
    0.35;                             /* of the poses, that the discs may add to those that touch */
static const double tolerance = 0.75; /* steps */

typedef enum { OUTSIDE, FREE, TOUCHING, COVERED } Mark;

typedef struct {
    double at[4]; /* in the region's measure */
    double position[2];
    Mark mark;
    double reach; /* to the nearest node that is free */
    int gain;     /* the most that its disc may add */
} Node;

typedef struct {
    Pool pool;
    const Meeting *meeting;
    Region *region;
    int along, nodes;
    Node *node, **touching;
    int touches, tried;
} Grid;

/* Only if each joint that follows it comes back after a turn. */
static bool wraps(const Arm *arm, int drive)
{
    for (const Body *body = arm->body; body < arm->body + arm->bodies; body++)
        if (body->drive == drive &&
            (body->joint->kind == JOINT_PRISMATIC || body->multiplier != round(body->multiplier)))
            return false;
    return true;
}

/* Says whether a step is within the joint's range, or next to it. */
static bool place_on_axis(const Grid *grid, int axis, int step, Node *node)
{
    const Region *region = grid->region;
    const Drive *drive = &grid->meeting->arm->drive[region->drive[axis]];
    double angle = 2 * M_PI * ((double)step / grid->along - 0.5), scale = region->scale[axis];
    double position = (drive->low + drive->high) / 2 + angle / (scale > 0 ? scale : 1);
    double slack = 2 * M_PI / grid->along / (scale > 0 ? scale : 1);
    node->position[axis] = fmin(fmax(position, drive->low), drive->high);
    node->at[2 * axis] = scale > 0 ? scale * position : cos(position);
    node->at[2 * axis + 1] = scale > 0 ? 0 : sin(position);
    return fabs(position - node->position[axis]) < slack;
}

static bool touches_at(const Grid *grid, const Node *node)
{
    const Meeting *meeting = grid->meeting;
    double position[MOST_DRIVES] = {0};
    for (int axis = 0; axis < grid->region->axes; axis++)
        position[meeting->drive[axis]] = node->position[axis];
    for (int k = 0; k < (meeting->joints > 2 ? OF_THIRD : 1); k++) {
        const Drive *third = &meeting->arm->drive[meeting->drive[2]];
        double range = third->high - third->low;
        if (meeting->joints > 2)
            position[meeting->drive[2]] =
                third->low + k * fmin(range / (OF_THIRD - 1), wraps(meeting->arm, meeting->drive[2])
                                                                  ? 2 * M_PI / OF_THIRD
                                                                  : INFINITY);
        if (meeting_touches(meeting, position))
            return true;
    }
    return false;
}

static void mark_nodes(Grid *grid)
{
    for (int k = 0; k < grid->nodes; k++) {
        Node *node = &grid->node[k];
        bool is_inside = true;
        for (int axis = 0, rest = k; axis < grid->region->axes; axis++, rest /= grid->along)
            is_inside &= place_on_axis(grid, axis, rest % grid->along, node);
        node->mark = !is_inside ? OUTSIDE : touches_at(grid, node) ? TOUCHING : FREE;
        grid->tried += is_inside;
        if (node->mark == TOUCHING)
            grid->touching[grid->touches++] = node;
    }
}

static double square_between(const double *one, const double *other)
{
    double sum = 0;
    for (int i = 0; i < 4; i++)
        sum += (one[i] - other[i]) * (one[i] - other[i]);
    return sum;
}

/* The nearest free node to any other has a neighbour that is not. */
static void find_reaches(Grid *grid)
{
    for (Node *node = grid->node; node < grid->node + grid->nodes; node++)
        node->reach = 4 * M_PI * M_PI;
    for (int k = 0; k < grid->nodes; k++) {
        bool is_edge = false;
        for (int way = 0; way < 4 && grid->node[k].mark == FREE; way++) {
            int step = (way < 2 ? 1 : grid->along) * (way % 2 ? 1 : -1);
            is_edge |= grid->node[(k + step + grid->nodes) % grid->nodes].mark != FREE ||
                       k % grid->along % (grid->along - 1) == 0;
        }
        for (Node *node = grid->node; is_edge && node < grid->node + grid->nodes; node++) {
            double square = square_between(node->at, grid->node[k].at);
            node->reach = square < node->reach ? square : node->reach;
        }
    }
    for (Node *node = grid->node; node < grid->node + grid->nodes; node++)
        node->reach = sqrt(node->reach);
}

/* The touching nodes that a disc would add. If it is `taken`, they are covered, and this gives the
 * furthest's distance. */
static int count_new(const Grid *grid, const Node *center, double radius, double *taken)
{
    int count = 0;
    for (int k = 0; k < grid->touches; k++) {
        Node *node = grid->touching[k];
        double square = node->mark == TOUCHING ? square_between(center->at, node->at) : INFINITY;
        if (square >= radius * radius)
            continue;
        count++;
        if (taken) {
            node->mark = COVERED;
            *taken = fmax(*taken, sqrt(square));
        }
    }
    return count;
}

/* Says whether so few discs will do. A disc reaches a step beyond its nodes, as the edge may. */
static bool choose_discs(Grid *grid, double wider)
{
    Region *region = grid->region;
    int left = grid->touches;
    for (Node *node = grid->node; node < grid->node + grid->nodes; node++) {
        node->mark = node->mark == COVERED ? TOUCHING : node->mark;
        node->gain = node->mark == FREE ? 0 : left;
    }
    for (region->discs = 0; left > 0 && region->discs < MOST_DISCS; region->discs++) {
        const Node *best = grid->touching[0];
        int most = 0;
        for (Node *node = grid->node; node < grid->node + grid->nodes; node++) {
            if (node->gain <= most ||
                (node->gain = count_new(grid, node, node->reach + wider, NULL)) <= most)
                continue;
            most = node->gain;
            best = node;
        }
        Disc *disc = &region->disc[region->discs];
        disc->radius = 0;
        left -= count_new(grid, best, best->reach + wider, &disc->radius);
        disc->radius = ceil(1e3 * (disc->radius + 2 * M_PI / grid->along)) / 1e3;
        for (int i = 0; i < 4; i++)
            disc->center[i] = round(1e4 * best->at[i]) / 1e4;
    }
    return left == 0;
}

static double covered_share(const Grid *grid)
{
    int count = 0;
    for (const Node *node = grid->node; node < grid->node + grid->nodes; node++) {
        bool is_covered = false;
        for (int k = 0; k < grid->region->discs && node->mark != OUTSIDE; k++) {
            const Disc *disc = &grid->region->disc[k];
            is_covered |= square_between(node->at, disc->center) < disc->radius * disc->radius;
        }
        count += is_covered;
    }
    return (double)count / grid->tried;
}

/* Links that barely touch everywhere give scattered nodes, which no discs can follow. */
static bool try_region(Grid *grid, Meeting *meeting, double *share)
{
    meeting_excuse(meeting, 2 * M_PI / grid->along);
    grid->touches = grid->tried = grid->region->discs = 0;
    mark_nodes(grid);
    if (grid->touches > 0) {
        find_reaches(grid);
        for (int steps = 1; !choose_discs(grid, steps * tolerance * 2 * M_PI / grid->along);)
            steps *= 2;
    }
    *share = covered_share(grid);
    return *share <
           fmin((double)grid->touches / grid->tried + most_added, (1 + MOST_FORBIDDEN) / 2);
}

bool region_find(Meeting *meeting, Pool *pool, Region *region, double *share)
{
    *region =
        (Region){.axes = meeting->joints > 1 ? 2 : 1, .disc = POOL_NEW(pool, Disc, MOST_DISCS)};
    Grid grid = {.meeting = meeting,
                 .region = region,
                 .along = region->axes == 1 ? ALONG_ONE : ALONG_TWO,
                 .nodes = region->axes == 1 ? ALONG_ONE : ALONG_TWO * ALONG_TWO};
    for (int axis = 0; axis < region->axes; axis++) {
        const Drive *drive = &meeting->arm->drive[region->drive[axis] = meeting->drive[axis]];
        if (!wraps(meeting->arm, meeting->drive[axis]))
            region->scale[axis] = 2 * M_PI / (1 + 2 * padding) / (drive->high - drive->low);
    }
    grid.node = POOL_NEW(&grid.pool, Node, grid.nodes);
    grid.touching = POOL_NEW(&grid.pool, Node *, grid.nodes);
    bool ok = !grid.pool.failed && region->disc;
    while (ok && !try_region(&grid, meeting, share))
        continue;
    pool_free(&grid.pool);
    return ok;
}
