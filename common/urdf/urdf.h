/* From a robot's URDF to a system. See segsim(1) and dacbarf-arms(7). */
#ifndef URDF_URDF_H
#define URDF_URDF_H

#include "base/error.h"

#include <jansson.h>
#include <stdio.h>

/* A joint's name may be a pattern, as of the shell; so may both of those in a NamePair. */
typedef struct {
    const char *joint;
    double value;
} JointValue;

typedef struct {
    const char *name[2];
} NamePair;

typedef struct {
    enum {
        OBSTACLE_PLANE,
        OBSTACLE_SPHERE,
        OBSTACLE_MOVING_SPHERE,
        OBSTACLE_BOX,
        OBSTACLE_CLOUD
    } kind;
    const char *name;
    double vector[3], size; /* a normal and the least distance along it; or a centre and a radius */
    double sides[3], yaw;   /* of a box */
    int points;             /* of a cloud, each with that radius */
    const char *link;       /* of a shape that is held, in whose frame it then lies */
} Obstacle;

typedef enum { BY_EFFORT, BY_VELOCITY, BY_POSITION } UrdfCommand;

typedef struct {
    UrdfCommand command;
    double servo, acceleration; /* 0 if they are not given; as is the tolerance */
    bool avoids_itself;
    double radius, tolerance;      /* of a link whose shape the file does not give; of the cover */
    const JointValue *lock, *pose; /* none of these lists is NULL */
    const Obstacle *obstacle, *held;
    const NamePair *allowed;
    int locks, poses, obstacles, holds, allowances;
    FILE *cover; /* for the spheres as CSV, or NULL */
    void (*warn)(const char *format, ...) PRINTF_LIKE(1);
} UrdfOptions;

/* `path` may be "-" for standard input. The caller owns the system/1 document. */
json_t *urdf_to_system(const char *path, const UrdfOptions *options, Error *error);

/* Writes the corners of the collision meshes' triangles as CSV, each in its link's frame. */
bool urdf_print_meshes(const char *path, const UrdfOptions *options, FILE *stream, Error *error);

#endif
