/* From a robot's URDF to a system. See segsim(1) and dacbarf-arms(7). */
#ifndef URDF_URDF_H
#define URDF_URDF_H

#include "base/error.h"

#include <jansson.h>

typedef struct {
    const char *joint;
    double value;
} JointValue;

typedef struct {
    enum { OBSTACLE_PLANE, OBSTACLE_SPHERE, OBSTACLE_MOVING_SPHERE } kind;
    const char *name;
    double vector[3], size; /* a normal and the least distance along it; or a centre and a radius */
} Obstacle;

typedef struct {
    bool by_velocity, avoids_itself;
    double radius;                 /* of a link whose shape the file does not give */
    const JointValue *lock, *pose; /* these three are never NULL */
    const Obstacle *obstacle;
    int locks, poses, obstacles;
    void (*warn)(const char *format, ...) PRINTF_LIKE(1);
} UrdfOptions;

/* `path` may be "-" for standard input. The caller owns the system/1 document. */
json_t *urdf_to_system(const char *path, const UrdfOptions *options, Error *error);

#endif
