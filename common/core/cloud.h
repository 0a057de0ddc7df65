/* A *field* is a table that expressions read: a map, or a cloud of points with an index of them. It
 * is one array of numbers, which begins with a head. */
#ifndef CORE_CLOUD_H
#define CORE_CLOUD_H

#include "core/real.h"

/* A cloud's head ends with the point that is nearest when there is none. A point is its place, and
 * then its velocity if it has one. After the points come the boxes of the index. */
enum {
    CBF_FIELD_NUMBER, /* among its system's */
    CBF_FIELD_SIZE,   /* of what may be read */
    CBF_FIELD_HEAD,
    CBF_CLOUD_AXES = CBF_FIELD_HEAD,
    CBF_CLOUD_WIDTH, /* of a point */
    CBF_CLOUD_MOST,
    CBF_CLOUD_COUNT,
    CBF_CLOUD_STAGE,
    CBF_CLOUD_TIME, /* at which it was taken, */
    CBF_CLOUD_FROM, /* and from where */
    CBF_CLOUD_RANGE = CBF_CLOUD_FROM + 3,
    CBF_CLOUD_STRAY,
    CBF_CLOUD_UNTIL, /* a time after which points that stray are taken to stand */
    CBF_CLOUD_NOWHERE,
    CBF_CLOUD_HEAD = CBF_CLOUD_NOWHERE + 6
};

/* Its stage: none has come; the next sample gives it its time; it has one. */
enum { CBF_AWAITED, CBF_FRESH, CBF_DATED };

#define CBF_FAR_AWAY ((cbf_real)1e6)
#define CBF_ENDLESS ((cbf_real)1e12) /* a range, or a time */
#define CBF_IN_LEAF 8                /* points, at least; and at most twice that */
/* The numbers of a cloud with room for so many points. */
#define CBF_CLOUD_NUMBERS(most, axes, width)                                                       \
    (CBF_CLOUD_HEAD + (most) * (width) + 2 * ((most) / CBF_IN_LEAF + 1) * (2 * (axes) + 3))

typedef unsigned long long cbf_key;

/* Replaces the points, in a time that is linear in their count, which is at most the most. One
 * whose place is not finite is none. `keys` is room for twice that count. */
CBF_API void cbf_cloud_fill(cbf_real *cloud, const cbf_real *points, long count, cbf_key *keys);

/* Where in the cloud the point is that is nearest to x, y and z at the time t. */
CBF_API cbf_real cbf_cloud_find(const cbf_real *cloud, cbf_real x, cbf_real y, cbf_real z,
                                cbf_real t);

static inline cbf_real cbf_field_read(const cbf_real *field, cbf_real place)
{
    return place >= 0 && place < field[CBF_FIELD_SIZE] ? field[(long)place] : (cbf_real)NAN;
}

#endif
