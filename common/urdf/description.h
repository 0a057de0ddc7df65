/* What a URDF file says, as it says it. Private to this folder. */
#ifndef URDF_DESCRIPTION_H
#define URDF_DESCRIPTION_H

#include "base/error.h"
#include "base/pool.h"

enum { MOST_LINKS = 1024, MOST_SHAPES = 8192 };
#define EXPAND_FIRST "this is xacro; expand it first, as in: xacro FILE > robot.urdf"

typedef struct {
    double xyz[3], rpy[3]; /* a quaternion has become those angles */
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
    bool has_limit;
    double lower, upper, soft_lower, soft_upper;
    double effort, velocity, acceleration, deceleration, jerk; /* 0 where there is none */
    double damping, friction;
    const char *mimics; /* the joint that it follows, or NULL */
    double multiplier, offset;
} Joint;

/* A link's shape, for collisions or only to be seen. */
typedef struct {
    enum { SHAPE_UNKNOWN, SHAPE_SPHERE, SHAPE_CYLINDER, SHAPE_CAPSULE, SHAPE_BOX, SHAPE_MESH } kind;
    int link;
    bool is_visual;
    Origin origin;
    double radius, size[3]; /* a cylinder's length is the last; a mesh has its scale */
    const char *file;
} Shape;

typedef struct {
    const char *name, *path;
    Link *link;
    Joint *joint;
    Shape *shape;
    int links, joints, shapes;
    int xacro_line; /* of the first of its elements, which are passed over; or 0 */
} Description;

/* It lives in `pool`. */
bool description_read(const char *path, Pool *pool, Description *description, Error *error);

/* xml.c. ROS reads XML with TinyXML, which lets much pass. This is the file as a strict parser
 * takes it, with each line where it was. It lives in `pool`. */
typedef struct {
    char *text;
    size_t size;
    const char *encoding; /* or NULL, if it marks its own */
} Xml;
bool xml_read(const char *path, Pool *pool, Xml *xml, Error *error);

/* package.c. The path of a file that a URDF names, in PATH_MAX bytes. */
bool package_find(const char *urdf, const char *name, char *path, Error *error);

#endif
