/* A few balls that hold every triangle of a mesh, and stand out of it by little. */
#ifndef SHAPE_COVER_H
#define SHAPE_COVER_H

#include "shape/solid.h"

/* How far a cover may stand out. That is `least` where the mesh is `reach` from the origin, and
 * grows by `slope` towards the origin, up to `most`. */
typedef struct {
    double least, most, reach, slope;
} Tolerance;

static inline double tolerance_at(const Tolerance *tolerance, Point point)
{
    double short_of = fmax(0, tolerance->reach - point_length(point));
    return fmin(tolerance->least + tolerance->slope * short_of, tolerance->most);
}

typedef struct {
    Ball *ball;
    int count;
} Cover;

enum { MOST_FITTED = 128 };

/* Adds at most `most` balls to those that the cover has, which stay as they are; the tolerance
 * widens if that takes it. They fill `outline`, which is the mesh or something about it, and hold
 * both. They live in `pool`. Fails for want of memory. */
bool cover_fit(Mesh mesh, Mesh outline, Tolerance tolerance, int most, Pool *pool, Cover *cover);

/* The furthest that the cover is from the solid. */
double cover_excess(Cover cover, const Solid *solid);

/* The ball in which a point lies deepest. */
int cover_owner(Cover cover, Point point);

/* A ball about some others. */
Ball cover_bound(Cover cover);

static inline Cover cover_half(Cover cover, int half)
{
    int first = cover.count / 2;
    return half ? (Cover){cover.ball + first, cover.count - first} : (Cover){cover.ball, first};
}

/* So that each half is compact, and each half of those. */
void cover_order(Cover cover);

#endif
