/* The robot as a tree of rigid *bodies*, each of the links that fixed joints hold together. The
 * stages of urdf_to_system share this. Private to this folder. */
#ifndef URDF_ARM_H
#define URDF_ARM_H

#include "core/config.h"
#include "system/fields.h"
#include "urdf/description.h"
#include "urdf/space.h"
#include "urdf/urdf.h"

enum { BASE = -1, MOST_JOINTS = CBF_MAX_INPUTS, MOST_VARIABLES = 1 << 14 };

/* Its frame is its joint's, turned so that the joint moves about or along z. Parents come first. */
typedef struct {
    const Joint *joint;
    const char *name; /* the joint's, as a system may have it */
    int parent;
    Frame mount;      /* in the parent, where the joint is at zero */
    double low, high; /* of a pose; for a continuous joint, one turn */
    bool carries;     /* another body */
    /* A factor on how far its masses lie towards their centre. In a last body it is a parameter,
     * since a tool or a load moves the centre of mass. */
    Expr reach;
    Expr position, speed, effort; /* variables */
} Body;

typedef struct {
    const char *name; /* as a system may have it */
    int body;
    Frame frame; /* in that */
    Expr mass;   /* a variable, if it moves and has any */
} Part;

/* A barrier that keeps a sphere off something. */
typedef struct {
    const char *name;
    Expr h;
    bool is_moving; /* that thing */
} Gap;

typedef struct {
    const char *name;
    Expr expr;
} Named;

typedef struct {
    Pool pool;
    Graph *graph;
    const UrdfOptions *options;
    Description description;

    /* The variables of the graph; the bodies' positions are the first. */
    int variables;
    const char **variable_names;
    double *values; /* of each where runs start */
    json_t *parameters, *signals;

    Body body[MOST_JOINTS];
    int bodies;
    Part *part; /* by link */

    Gap *gap;
    int gaps;
    Named *named; /* terms that are worth a name of their own */
    int names;
    double spread; /* of the starts, as a share of each joint's range */
} Arm;

/* arm.c. After a failure of memory these give harmless values, and the pool shows it. */
const char *arm_text(Arm *arm, const char *format, ...) PRINTF_LIKE(2);
/* A new variable, which is also put into `section` unless that is NULL. */
Expr arm_variable(Arm *arm, json_t *section, const char *name, double value);
void arm_name(Arm *arm, const char *name, Expr expr);
Frame frame_of(Graph *graph, const Origin *origin);
/* Where a joint has moved its body to, within its mount. */
Frame frame_moved(Graph *graph, const Joint *joint, Expr position);
/* Makes the bodies and the parts from the description. */
bool arm_assemble(Arm *arm, Error *error);

/* dynamics.c; each is by body. */
typedef struct {
    Expr acceleration[MOST_JOINTS];
    Expr gravity[MOST_JOINTS],
        momentum[MOST_JOINTS]; /* the efforts that hold it; mass times speed */
    Expr pivot[MOST_JOINTS];   /* the inertia that a joint feels while those beyond it are loose */
} Dynamics;
void arm_dynamics(Arm *arm, Dynamics *dynamics);

/* spheres.c */
typedef struct {
    const char *name;
    int body;
    double center[3], radius; /* in the body */
} Sphere;
enum { MOST_SPHERES = 1024 };
/* Gives their count, or -1. */
int arm_spheres(Arm *arm, Sphere *spheres, Error *error);

/* gaps.c: lists the gaps that the options ask for, and then finds where runs may start. */
bool arm_gaps(Arm *arm, Error *error);
bool arm_find_start(Arm *arm, Error *error);

/* A joint's name as the file or the system has it. Gives its body, or -1 after a message. */
int arm_find_joint(const Arm *arm, const char *name, Error *error);

#endif
