/* A ball may be as large as keeps it off the *forbidden* cells, which are further from the solid
 * than the tolerance. Of the largest such balls, those that hold most of the surface's samples are
 * chosen in turn. They are then cut back to their samples, and grown again until each triangle is
 * shown to lie within them. Only that last stage decides whether the mesh is covered. */
#include "shape/cover.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_TARGETS = 4096, WORDS = MOST_TARGETS / 64, MOST_CANDIDATES = 1500, DIRECTIONS = 300 };
static const double cells_in_tolerance = 2.5;
static const double before_growth = 0.85; /* of the tolerance */

typedef struct {
    Ball ball;
    uint64_t holds[WORDS]; /* a bit for each target */
} Candidate;

typedef struct {
    Pool pool;
    Solid solid;
    Tolerance tolerance;
    Point target[MOST_TARGETS];
    int targets;
    Candidate *candidate;
    int candidates;
} Fit;

int cover_owner(Cover cover, Point point)
{
    int owner = 0;
    double least = INFINITY;
    for (int k = 0; k < cover.count; k++) {
        double off = point_distance(point, cover.ball[k].center) - cover.ball[k].radius;
        owner = off < least ? k : owner;
        least = off < least ? off : least;
    }
    return owner;
}

static bool is_within(Cover cover, Point point, int skipped)
{
    for (int k = 0; k < cover.count; k++)
        if (k != skipped && point_square(point, cover.ball[k].center) <=
                                cover.ball[k].radius * cover.ball[k].radius)
            return true;
    return false;
}

/* ---- Choosing ---- */

/* One in so many of a list, with no pattern that a grid could fall in with. */
static bool is_kept(int index, int count, int most)
{
    return count <= most || fmod(index * 0.6180339887498949, 1) * count < 0.98 * most;
}

static void list_targets(Fit *fit, Cover given)
{
    const Solid *solid = &fit->solid;
    int count = 0;
    for (int pass = 0, seen = 0; pass < 2; pass++) {
        for (const Point *point = solid->sample; point < solid->sample + solid->samples; point++) {
            if (solid->is_inside[solid_cell_at(solid, *point)] || is_within(given, *point, -1))
                continue;
            count += pass == 0;
            if (pass > 0 && is_kept(seen++, count, MOST_TARGETS) && fit->targets < MOST_TARGETS)
                fit->target[fit->targets++] = *point;
        }
    }
}

/* Whether no neighbour's ball all but holds a cell's own. */
static bool is_ridge(const Solid *solid, const int *square, int cell)
{
    int row = solid->size[0], layer = row * solid->size[1];
    for (int k = 0; k < 27 && square[cell] > 0; k++) {
        int x = k % 3 - 1, y = k / 3 % 3 - 1, z = k / 9 - 1;
        if (k != 13 && sqrt(square[cell + x + y * row + z * layer]) - sqrt(square[cell]) >
                           0.85 * sqrt(x * x + y * y + z * z))
            return false;
    }
    return square[cell] > 0;
}

static void add_candidate(Fit *fit, const int *square, int cell)
{
    Candidate *next = &fit->candidate[fit->candidates++];
    Ball ball = {solid_center(&fit->solid, cell), sqrt(square[cell]) * fit->solid.cell};
    next->ball = ball;
    for (int k = 0; k < fit->targets; k++)
        next->holds[k / 64] |=
            (uint64_t)(point_square(fit->target[k], ball.center) <= ball.radius * ball.radius)
            << k % 64;
}

static bool list_candidates(Fit *fit)
{
    const Solid *solid = &fit->solid;
    int *source = POOL_NEW(&fit->pool, int, solid->cells), ridges = 0;
    int *square = POOL_NEW(&fit->pool, int, solid->cells);
    fit->candidate = POOL_NEW(&fit->pool, Candidate, MOST_CANDIDATES);
    if (fit->pool.failed)
        return false;
    for (int cell = 0; cell < solid->cells; cell++) {
        Point center = solid_center(solid, cell), near = solid->sample[solid->nearest[cell]];
        double most = fmax(before_growth * tolerance_at(&fit->tolerance, near), solid->cell);
        bool is_forbidden = !solid->is_inside[cell] && point_square(center, near) > most * most;
        for (int i = 0, rest = cell; i < 3; rest /= solid->size[i++])
            is_forbidden |= rest % solid->size[i] % (solid->size[i] - 1) == 0;
        source[cell] = is_forbidden ? 0 : -1;
    }
    solid_spread(solid, source, square);
    for (int cell = 0; cell < solid->cells; cell++)
        if (is_ridge(solid, square, cell))
            source[ridges++] = cell;
    /* The deepest are worth most, so they are never thinned out. */
    int deepest = 0, deep = 0;
    for (int k = 0; k < ridges; k++)
        deepest = square[source[k]] > deepest ? square[source[k]] : deepest;
    for (int k = 0; k < ridges; k++)
        deep += square[source[k]] > 0.7 * deepest;
    for (int k = 0; k < ridges && fit->candidates < MOST_CANDIDATES; k++)
        if (square[source[k]] > 0.7 * deepest ? is_kept(k, deep, MOST_CANDIDATES / 3)
                                              : is_kept(k, ridges - deep, 2 * MOST_CANDIDATES / 3))
            add_candidate(fit, square, source[k]);
    return true;
}

static int count_new(const Candidate *candidate, const uint64_t *held)
{
    int count = 0;
    for (int w = 0; w < WORDS; w++)
        count += __builtin_popcountll(candidate->holds[w] & ~held[w]);
    return count;
}

/* Gives how many it takes, which may be up to twice `most`. What a candidate adds can only fall, so
 * one that was no better before needs no new count. */
static int choose(const Fit *fit, int most, const Candidate **chosen)
{
    uint64_t held[WORDS] = {0};
    int count = 0, before[MOST_CANDIDATES];
    for (int k = 0; k < fit->candidates; k++)
        before[k] = MOST_TARGETS;
    for (; count < 2 * most; count++) {
        int best = 0;
        for (int k = 0; k < fit->candidates; k++) {
            if (before[k] <= best || (before[k] = count_new(&fit->candidate[k], held)) <= best)
                continue;
            best = before[k];
            chosen[count] = &fit->candidate[k];
        }
        if (best == 0)
            break;
        for (int w = 0; w < WORDS; w++)
            held[w] |= chosen[count]->holds[w];
    }
    for (int k = count - 1; k >= 0; k--) { /* an early one may have become needless */
        memset(held, 0, sizeof held);
        for (int at = 0; at < count * WORDS; at++)
            held[at % WORDS] |= at / WORDS == k ? 0 : chosen[at / WORDS]->holds[at % WORDS];
        if (count_new(chosen[k], held) == 0)
            chosen[k] = chosen[--count];
    }
    return count;
}

/* ---- Sizing ---- */

typedef struct {
    Cover cover;
    int given;    /* the first balls, which do not grow unless they are all */
    double least; /* a side that is not worth halving */
} Growth;

/* A ball holds a triangle if it holds its corners. */
static void hold(const Growth *growth, Triangle face) /* NOLINT(misc-no-recursion) */
{
    int owner = 0, longest = 0;
    double lack = INFINITY, side[3];
    for (int k = 0; k < growth->cover.count; k++) {
        const Ball *ball = &growth->cover.ball[k];
        double square = 0;
        for (int c = 0; c < 3; c++) {
            double own = point_square(face.corner[c], ball->center);
            square = own > square ? own : square;
        }
        if (square <= ball->radius * ball->radius)
            return;
        if ((k >= growth->given || growth->given == growth->cover.count) &&
            sqrt(square) - ball->radius < lack) {
            lack = sqrt(square) - ball->radius;
            owner = k;
        }
    }
    for (int c = 0; c < 3; c++) {
        side[c] = point_distance(face.corner[c], face.corner[(c + 1) % 3]);
        longest = side[c] > side[longest] ? c : longest;
    }
    if (side[longest] <= growth->least) {
        growth->cover.ball[owner].radius += lack * (1 + 1e-9);
        return;
    }
    Point middle = point_between(face.corner[longest], face.corner[(longest + 1) % 3], 0.5);
    for (int end = 0; end < 2; end++) {
        Triangle half = face;
        half.corner[(longest + end) % 3] = middle;
        hold(growth, half);
    }
}

/* The numbers are short, so that a system can be read. */
static void size_balls(const Fit *fit, Mesh mesh, Mesh outline, Growth *growth)
{
    Cover cover = growth->cover;
    double scale = pow(10, 1 - floor(log10(fit->solid.cell)));
    double needed[MOST_FITTED] = {0};
    for (int k = growth->given; k < cover.count; k++)
        for (int i = 0; i < 3; i++)
            cover.ball[k].center.at[i] = round(cover.ball[k].center.at[i] * scale) / scale;
    Cover own = {cover.ball + growth->given, cover.count - growth->given};
    for (int k = 0; k < fit->targets && own.count > 0; k++) {
        int owner = cover_owner(own, fit->target[k]);
        needed[owner] = fmax(needed[owner], point_distance(fit->target[k], own.ball[owner].center));
    }
    for (int k = 0; k < own.count; k++)
        own.ball[k].radius = needed[k];
    for (int k = 0; k < mesh.count; k++)
        hold(growth, mesh.triangle[k]);
    for (int k = 0; k < outline.count && outline.triangle != mesh.triangle; k++)
        hold(growth, outline.triangle[k]);
    for (int k = 0; k < own.count; k++)
        own.ball[k].radius = ceil(own.ball[k].radius * scale) / scale;
}

/* Gives the balls that this tolerance takes, or -1. They are added if they are few enough. */
static int try_fit(Fit *fit, Mesh mesh, Mesh outline, int most, Cover *cover)
{
    const Candidate *chosen[2 * MOST_FITTED];
    double least = INFINITY, widest = 0;
    for (int k = 0; k < 3 * outline.count; k++) {
        double own = tolerance_at(&fit->tolerance, outline.triangle[k / 3].corner[k % 3]);
        least = own < least ? own : least;
        widest = own > widest ? own : widest;
    }
    if (!solid_make(outline, least / cells_in_tolerance, widest, &fit->pool, &fit->solid))
        return -1;
    list_targets(fit, *cover);
    if (!list_candidates(fit))
        return -1;
    int count = choose(fit, most, chosen);
    if (count > most)
        return count;
    Growth growth = {*cover, cover->count, fit->solid.cell / 2};
    for (int k = 0; k < count; k++)
        growth.cover.ball[growth.cover.count++] = chosen[k]->ball;
    if (growth.cover.count == 0)
        growth.cover.ball[growth.cover.count++] = (Ball){fit->solid.sample[0], 0};
    size_balls(fit, mesh, outline, &growth);
    *cover = growth.cover;
    return count;
}

bool cover_fit(Mesh mesh, Mesh outline, Tolerance tolerance, int most, Pool *pool, Cover *cover)
{
    Ball *ball = POOL_NEW(pool, Ball, cover->count + most);
    Fit *fit = ball ? malloc(sizeof *fit) : NULL;
    int count = fit ? most + 1 : -1;
    for (int k = 0; k < cover->count && ball; k++)
        ball[k] = cover->ball[k];
    for (cover->ball = ball; fit && count > most;) {
        *fit = (Fit){.tolerance = tolerance};
        count = try_fit(fit, mesh, outline, most, cover);
        pool_free(&fit->pool);
        double wider = fmax(1.12, pow((double)count / most, 0.7));
        tolerance.least *= wider;
        tolerance.most *= wider;
        tolerance.slope *= wider;
    }
    free(fit);
    return count >= 0;
}

/* ---- What is asked of one ---- */

/* At points in a spiral over each ball. */
double cover_excess(Cover cover, const Solid *solid)
{
    double most = 0;
    for (int d = 0; d < DIRECTIONS; d++) {
        double z = 1 - (2 * d + 1.0) / DIRECTIONS, angle = d * M_PI * (3 - sqrt(5));
        Point way = {{sqrt(1 - z * z) * cos(angle), sqrt(1 - z * z) * sin(angle), z}};
        for (int k = 0; k < cover.count; k++) {
            Point point = point_add(cover.ball[k].center, cover.ball[k].radius, way);
            double distance = solid_distance(solid, point);
            most = distance > most && !is_within(cover, point, k) ? distance : most;
        }
    }
    return most;
}

Ball cover_bound(Cover cover)
{
    Bounds bounds = bounds_none();
    for (int k = 0; k < cover.count; k++)
        bounds_take(&bounds, cover.ball[k].center, cover.ball[k].radius);
    double scale = pow(10, 3 - floor(log10(point_distance(bounds.low, bounds.high) + 1e-9)));
    Ball bound = {point_between(bounds.low, bounds.high, 0.5), 0};
    for (int i = 0; i < 3; i++)
        bound.center.at[i] = round(bound.center.at[i] * scale) / scale;
    for (int k = 0; k < cover.count; k++)
        bound.radius = fmax(bound.radius, point_distance(bound.center, cover.ball[k].center) +
                                              cover.ball[k].radius);
    bound.radius = ceil(bound.radius * scale) / scale;
    return cover.count == 1 ? cover.ball[0] : bound;
}

void cover_order(Cover cover) /* NOLINT(misc-no-recursion) */
{
    Bounds bounds = bounds_none();
    for (int k = 0; k < cover.count; k++)
        bounds_take(&bounds, cover.ball[k].center, 0);
    Point side = point_add(bounds.high, -1, bounds.low);
    int axis = side.at[1] > side.at[0];
    axis = side.at[2] > side.at[axis] ? 2 : axis;
    for (int k = 1; k < cover.count; k++) {
        Ball ball = cover.ball[k];
        int to = k;
        for (; to > 0 && cover.ball[to - 1].center.at[axis] > ball.center.at[axis]; to--)
            cover.ball[to] = cover.ball[to - 1];
        cover.ball[to] = ball;
    }
    for (int half = 0; half < 2 && cover.count > 2; half++)
        cover_order(cover_half(cover, half));
}
