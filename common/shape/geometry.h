/* Points, rigid motions and triangles, in numbers. */
#ifndef SHAPE_GEOMETRY_H
#define SHAPE_GEOMETRY_H

#include <math.h>

typedef struct {
    double at[3];
} Point;

typedef struct {
    Point center;
    double radius;
} Ball;

typedef struct {
    Point corner[3];
} Triangle;

/* x becomes turn x + shift. */
typedef struct {
    Point turn[3], shift;
} Pose;

/* a + share b */
static inline Point point_add(Point a, double share, Point b)
{
    for (int i = 0; i < 3; i++)
        a.at[i] += share * b.at[i];
    return a;
}

static inline Point point_between(Point a, Point b, double share)
{
    return point_add(a, share, point_add(b, -1, a));
}

static inline double point_dot(Point a, Point b)
{
    return a.at[0] * b.at[0] + a.at[1] * b.at[1] + a.at[2] * b.at[2];
}

static inline Point point_cross(Point a, Point b)
{
    return (Point){{a.at[1] * b.at[2] - a.at[2] * b.at[1], a.at[2] * b.at[0] - a.at[0] * b.at[2],
                    a.at[0] * b.at[1] - a.at[1] * b.at[0]}};
}

static inline double point_length(Point a)
{
    return sqrt(point_dot(a, a));
}

static inline double point_square(Point a, Point b)
{
    Point way = point_add(a, -1, b);
    return point_dot(way, way);
}

static inline double point_distance(Point a, Point b)
{
    return sqrt(point_square(a, b));
}

static inline Point pose_point(const Pose *pose, Point a)
{
    Point moved = pose->shift;
    for (int i = 0; i < 3; i++)
        moved.at[i] += point_dot(pose->turn[i], a);
    return moved;
}

static inline Pose pose_still(void)
{
    return (Pose){.turn = {{{1, 0, 0}}, {{0, 1, 0}}, {{0, 0, 1}}}};
}

static inline Pose pose_within(const Pose *outer, const Pose *inner)
{
    Pose pose = {.shift = pose_point(outer, inner->shift)};
    for (int k = 0; k < 9; k++)
        pose.turn[k / 3] =
            point_add(pose.turn[k / 3], outer->turn[k / 3].at[k % 3], inner->turn[k % 3]);
    return pose;
}

static inline Pose pose_inverse(const Pose *pose)
{
    Pose back = {0};
    for (int k = 0; k < 9; k++)
        back.turn[k / 3].at[k % 3] = pose->turn[k % 3].at[k / 3];
    back.shift = point_add(back.shift, -1, pose_point(&back, pose->shift));
    return back;
}

/* The least box along the axes about some points. */
typedef struct {
    Point low, high;
} Bounds;

static inline Bounds bounds_none(void)
{
    return (Bounds){{{INFINITY, INFINITY, INFINITY}}, {{-INFINITY, -INFINITY, -INFINITY}}};
}

static inline void bounds_take(Bounds *bounds, Point point, double radius)
{
    for (int i = 0; i < 3; i++) {
        bounds->low.at[i] = fmin(bounds->low.at[i], point.at[i] - radius);
        bounds->high.at[i] = fmax(bounds->high.at[i], point.at[i] + radius);
    }
}

#endif
