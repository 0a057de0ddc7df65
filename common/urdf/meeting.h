/* Two links, and whether they touch in a pose. Private to this folder. */
#ifndef URDF_MEETING_H
#define URDF_MEETING_H

#include "urdf/arm.h"

enum { CLOSE_JOINTS = 3 };
#define MOST_FORBIDDEN 0.7 /* of the poses: links that touch in more are drawn so */

typedef struct {
    const Arm *arm;
    const Part *part[2];
    int joints;              /* the drives that move one against the other, */
    int drive[CLOSE_JOINTS]; /* and the first of those, from the base outwards */
    bool are_siblings;       /* neither carries the other */
    double near, step;   /* shapes touch if they are this near, or could meet within this angle; */
    Ball hub;            /* unless that is within this, in the second's frame */
    double usual;        /* what `near` is at first */
    double about_pivots; /* the same as a hub, about each joint between them */
    bool has_grown;      /* the hub, beyond what the least contact asked */
} Meeting;

/* ---- meeting.c ---- */

/* Gives a part its probes. A failure shows in the pool. */
void meeting_prepare(Part *part, Pool *pool);
Meeting meeting_of(const Arm *arm, int one, int other);
/* By body, for positions by drive. */
void meeting_place(const Arm *arm, const double *position, Pose *world);
bool meeting_touches(const Meeting *meeting, const double *position);
/* Sets `near`, `step` and `hub`, so that in many poses they do not touch. Poses are to be tried
 * that angle apart. Each further call excuses more. */
void meeting_excuse(Meeting *meeting, double spacing);

/* ---- region.c ---- */

/* The positions of the first two drives at which they may touch, and their share of all. It lives
 * in `pool`. Fails for want of memory. */
bool region_find(Meeting *meeting, Pool *pool, Region *region, double *share);

#endif
