/* What a URDF file says, as it says it. Private to this folder. */
#ifndef URDF_DESCRIPTION_H
#define URDF_DESCRIPTION_H

#include "base/error.h"
#include "base/pool.h"

enum { MOST_LINKS = 1024, MOST_SHAPES = 4096 };

typedef struct {
    double xyz[3], rpy[3];
} Origin;

typedef struct {
    const char *name;
    int line;
    double mass, inertia[6]; /* xx xy xz yy yz zz, about `center` and along its axes */
    Origin center;
} Link;

typedef enum {
    JOINT_FIXED,
    JOINT_REVOLUTE,
    JOINT_CONTINUOUS,
    JOINT_PRISMATIC,
    JOINT_FREE
} JointKind;

typedef struct {
    const char *name, *type, *parent, *child;
    int line;
    JointKind kind;
    Origin origin;
    double axis[3];
    double lower, upper, effort, velocity, damping, friction;
    const char *mimics; /* the joint that it follows, or NULL */
    double multiplier, offset;
} Joint;

/* One of a link's collision shapes. */
typedef struct {
    enum { SHAPE_UNKNOWN, SHAPE_SPHERE, SHAPE_CYLINDER, SHAPE_CAPSULE, SHAPE_BOX } kind;
    int link;
    Origin origin;
    double radius, size[3]; /* a cylinder's length is the last */
} Shape;

typedef struct {
    const char *name;
    Link *link;
    Joint *joint;
    Shape *shape;
    int links, joints, shapes;
} Description;

/* It lives in `pool`. */
bool description_read(const char *path, Pool *pool, Description *description, Error *error);

#endif
