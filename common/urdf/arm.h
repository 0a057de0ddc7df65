/* The robot as a tree of rigid *bodies*, each of the links that fixed joints hold together. The
 * stages of urdf_to_system share this. Private to this folder. */
#ifndef URDF_ARM_H
#define URDF_ARM_H

#include "base/rng.h"
#include "core/config.h"
#include "shape/cover.h"
#include "system/fields.h"
#include "urdf/description.h"
#include "urdf/space.h"
#include "urdf/urdf.h"

enum { BASE = -1, MOST_DRIVES = CBF_MAX_INPUTS, MOST_BODIES = 96, MOST_VARIABLES = 1 << 14 };
enum { MOST_NAMES = 1 << 14, PLAIN_SIZE = 4 * NAME_MAX_LENGTH };

/* A joint that has an input. Its limits are also those of the joints that mimic it. */
typedef struct {
    const Joint *joint;
    const char *name;    /* the joint's, as a system may have it */
    double lower, upper; /* infinite where there is none */
    double low, high;    /* of a pose: those, or else one turn */
    bool is_angle;
    double velocity, acceleration; /* 0 where there is no limit */
    Expr position, speed, effort;  /* variables */
} Drive;

/* Its frame is its joint's, turned so that the joint moves about or along z. Parents come first. */
typedef struct {
    const Joint *joint;
    const char *name;
    int parent, drive;
    double multiplier, offset; /* from the drive's position to its own */
    Frame mount;               /* in the parent, where the joint is at zero */
    Pose rest;                 /* the same in numbers */
    bool carries;              /* another body */
    double extent;             /* from its origin, of itself and all that it carries */
    /* A factor on how far its masses lie towards their centre. In a last body it is a parameter,
     * since a tool or a load moves the centre of mass. */
    Expr reach;
    Expr position, speed;
} Body;

/* Points of a surface, and a ball about each half of them, and each half of those, as a heap. */
typedef struct {
    Cover all;
    Ball *bound;
} Probes;

/* A link. Its shapes are in its body's frame. */
typedef struct {
    const char *name; /* as a system may have it */
    int body;
    Frame frame; /* in that */
    Expr mass;   /* a variable, if it moves and has any */
    Mesh mesh;
    bool is_meshed;      /* some of that is from a file */
    double half_width;   /* of the stoutest of its other shapes */
    Solid solid, filled; /* the second has its shallow hollows filled */
    Probes probes[2];    /* of those two */
    Cover fine, coarse;  /* against the obstacles, and against the other links */
} Part;

/* A barrier that keeps a piece of a link off something. */
typedef struct {
    const char *name;
    Expr h;
    bool is_moving, is_sensed; /* that thing */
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

    /* The variables of the graph; the drives' positions are the first. */
    int variables;
    const char **variable_names;
    double *values; /* of each where runs start */
    json_t *parameters, *signals;

    Body body[MOST_BODIES];
    Drive drive[MOST_DRIVES];
    int bodies, drives;
    Part *part;   /* by link */
    double reach; /* the largest extent */

    Gap *gap;
    int gaps;
    Named *named; /* terms that are worth a name of their own */
    int names;
    double spread; /* of the starts, as a share of each joint's range */
} Arm;

/* ---- arm.c ---- */

/* Reads the description. Close it in any case, which puts the file's name before an error. */
bool arm_open(Arm *arm, const char *path, const UrdfOptions *options, Error *error);
bool arm_close(Arm *arm, bool is_well, Error *error);

/* After a failure of memory these give harmless values, and the pool shows it. */
const char *arm_text(Arm *arm, const char *format, ...) PRINTF_LIKE(2);
/* A new variable, which is also put into `section` unless that is NULL. */
Expr arm_variable(Arm *arm, json_t *section, const char *name, double value);
void arm_name(Arm *arm, const char *name, Expr expr);
/* A name as a system may have it, in PLAIN_SIZE bytes. */
void arm_plain(const char *name, char *plain);
/* Whether a pattern fits a name as the file has it, or as a system would. */
bool arm_matches(const char *pattern, const char *name);
Frame frame_of(Graph *graph, const Origin *origin);
/* Where a joint has moved its body to, within its mount. */
Frame frame_moved(Graph *graph, const Joint *joint, Expr position);
/* Makes the bodies and the parts from the description, and from what the arm holds. */
bool arm_assemble(Arm *arm, Error *error);

/* The joint that one follows in the end, which may be itself, and how. */
typedef struct {
    const Joint *joint;
    double multiplier, offset;
} Lead;
bool arm_find_lead(const Arm *arm, const Joint *joint, Lead *lead, Error *error);

/* ---- drives.c ---- */

bool arm_find_drives(Arm *arm, Error *error);

/* ---- dynamics.c ---- */

/* Each is by drive. */
typedef struct {
    Expr acceleration[MOST_DRIVES];
    Expr gravity[MOST_DRIVES],
        bias[MOST_DRIVES];      /* the efforts that keep it still, and its speeds */
    Expr momentum[MOST_DRIVES]; /* mass times speed */
    Expr pivot[MOST_DRIVES];    /* the inertia that a joint feels while those beyond it are loose */
    Expr mass[MOST_DRIVES][MOST_DRIVES];
} Dynamics;
void arm_dynamics(Arm *arm, Dynamics *dynamics);

/* ---- efforts.c ---- */

/* Where runs start. Gives each drive's pivot there. */
bool arm_check_efforts(Arm *arm, const Dynamics *dynamics, double *inertia, Error *error);
/* The time in which the efforts can take all the joints to full speed, in any pose; or 0. */
bool arm_find_ramp(Arm *arm, double *seconds, Error *error);

/* ---- shapes.c ---- */

/* A shape's triangles, in its link's frame. */
bool arm_shape_mesh(Arm *arm, const Shape *shape, Mesh *mesh, Error *error);
/* Gives the parts their meshes and covers, and the bodies their extents. */
bool arm_cover(Arm *arm, Error *error);

/* ---- pairs.c ---- */

/* Positions of one or two drives, as discs. A drive's position q has two coordinates there: cos q
 * and sin q, or if it has a scale, q times that and 0. */
typedef struct {
    double center[4], radius;
} Disc;

typedef struct {
    int axes, drive[2], discs;
    double scale[2];
    Disc *disc;
} Region;

/* Two links are kept out of a region, or if that has no discs, have balls that are kept apart. */
typedef struct {
    int link[2];
    Region region;
    bool *is_kept; /* a row for each coarse ball of the first */
} LinkPair;

bool arm_is_allowed(const Arm *arm, const char *one, const char *other);
/* Gives their count, or -1 for want of memory. */
int arm_pairs(Arm *arm, LinkPair **pairs);

/* ---- gaps.c ---- */

/* Lists the gaps that the options ask for. */
bool arm_gaps(Arm *arm, Error *error);

/* ---- poses.c ---- */

/* A position for each drive. A tenth of them are at each end of its range. */
void arm_draw_pose(const Arm *arm, Rng *rng, double *position);
/* Drops the gaps that no joint changes, and fails if one can never be kept. */
bool arm_drop_idle_gaps(Arm *arm, Error *error);
bool arm_find_start(Arm *arm, Error *error);

#endif
