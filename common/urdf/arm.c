/* From the links and joints of a description to a tree of bodies. */
#include "urdf/arm.h"

#include <ctype.h>
#include <fnmatch.h>
#include <math.h>
#include <stdarg.h>
#include <string.h>

enum { LONGEST_LINK = 24 }; /* so that the names made of two fit a system */

bool arm_open(Arm *arm, const char *path, const UrdfOptions *options, Error *error)
{
    *arm = (Arm){.graph = graph_new(error),
                 .options = options,
                 .description.path = path,
                 .parameters = json_object(),
                 .signals = json_object()};
    arm->variable_names = POOL_NEW(&arm->pool, const char *, MOST_VARIABLES);
    arm->values = POOL_NEW(&arm->pool, double, MOST_VARIABLES);
    arm->part = POOL_NEW(&arm->pool, Part, MOST_LINKS);
    arm->named = POOL_NEW(&arm->pool, Named, MOST_NAMES);
    if (!arm->graph || !arm->parameters || !arm->signals || arm->pool.failed)
        return FAIL_MEMORY(error);
    return description_read(path, &arm->pool, &arm->description, error);
}

bool arm_close(Arm *arm, bool is_well, Error *error)
{
    const char *path = arm->description.path;
    json_decref(arm->parameters);
    json_decref(arm->signals);
    graph_free(arm->graph);
    pool_free(&arm->pool);
    return is_well || FAIL_AT(error, "%s", strcmp(path, "-") == 0 ? "standard input" : path);
}

const char *arm_text(Arm *arm, const char *format, ...)
{
    char text[4 * NAME_MAX_LENGTH];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    const char *kept = pool_string(&arm->pool, text);
    return kept ? kept : "";
}

Expr arm_variable(Arm *arm, json_t *section, const char *name, double value)
{
    if (arm->variables == MOST_VARIABLES ||
        (section && json_object_set_new(section, name, json_real(value)) != 0)) {
        arm->pool.failed = true;
        return expr_constant(arm->graph, value);
    }
    arm->variable_names[arm->variables] = name;
    arm->values[arm->variables] = value;
    return expr_variable(arm->graph, arm->variables++);
}

void arm_name(Arm *arm, const char *name, Expr expr)
{
    arm->pool.failed |= arm->names == MOST_NAMES;
    if (!arm->pool.failed)
        arm->named[arm->names++] = (Named){name, expr};
}

/* Roll, pitch and yaw are about the fixed x, y and z, in that order. */
Frame frame_of(Graph *graph, const Origin *origin)
{
    Frame frame = {frame_still(graph).turn, vector_of(graph, origin->xyz)};
    for (int axis = 0; axis < 3; axis++)
        frame.turn = matrix_product(
            graph, matrix_about(graph, axis, expr_constant(graph, origin->rpy[axis])), frame.turn);
    return frame;
}

Frame frame_moved(Graph *graph, const Joint *joint, Expr position)
{
    Frame moved = frame_still(graph);
    if (joint->kind == JOINT_PRISMATIC)
        moved.shift.at[2] = position;
    else
        moved.turn = matrix_about(graph, 2, position);
    return moved;
}

/* What a system's names may not have becomes an underscore. */
void arm_plain(const char *name, char *plain)
{
    snprintf(plain, PLAIN_SIZE, "%s%s", isdigit((unsigned char)*name) ? "_" : "", name);
    for (char *c = plain; *c; c++)
        *c = (char)((unsigned char)*c < 128 && isalnum((unsigned char)*c) ? *c : '_');
}

static const char *plain_name(Arm *arm, const char *name)
{
    char plain[PLAIN_SIZE];
    arm_plain(name, plain);
    return arm_text(arm, "%s", plain);
}

bool arm_matches(const char *pattern, const char *name)
{
    char plain[PLAIN_SIZE];
    arm_plain(name, plain);
    return strcmp(pattern, name) == 0 || fnmatch(pattern, name, 0) == 0 ||
           fnmatch(pattern, plain, 0) == 0;
}

/* ---- The tree ---- */

static int find_link(const Description *robot, const char *name)
{
    for (int k = 0; k < robot->links; k++)
        if (strcmp(robot->link[k].name, name) == 0)
            return k;
    return -1;
}

static const Joint *find_joint(const Description *robot, const char *name)
{
    for (int k = 0; k < robot->joints; k++)
        if (strcmp(robot->joint[k].name, name) == 0)
            return &robot->joint[k];
    return NULL;
}

/* Sets each link's joint to its parent, or -1. */
static bool join_links(const Description *robot, int *joint_of, Error *error)
{
    for (int k = 0; k < robot->links; k++) {
        joint_of[k] = -1;
        if (find_link(robot, robot->link[k].name) != k)
            return FAIL(error, "line %d: a second link is named '%s'", robot->link[k].line,
                        robot->link[k].name);
    }
    for (const Joint *joint = robot->joint; joint < robot->joint + robot->joints; joint++) {
        if (find_joint(robot, joint->name) != joint)
            return FAIL(error, "line %d: a second joint is named '%s'", joint->line, joint->name);
        if (!joint->parent || !joint->child)
            return FAIL(error, "line %d: joint '%s' needs a <parent> and a <child>", joint->line,
                        joint->name);
        int child = find_link(robot, joint->child);
        if (child < 0 || find_link(robot, joint->parent) < 0)
            return FAIL(error, "line %d: joint '%s': there is no link '%s'", joint->line,
                        joint->name, child < 0 ? joint->child : joint->parent);
        if (joint_of[child] >= 0)
            return FAIL(error,
                        "line %d: link '%s' has two parents; a closed chain cannot be modelled",
                        joint->line, joint->child);
        joint_of[child] = (int)(joint - robot->joint);
    }
    return true;
}

/* Gives the one link that has no parent, or -1. */
static int find_root(const Description *robot, const int *joint_of, Error *error)
{
    int root = -1;
    for (int k = 0; k < robot->links; k++) {
        if (joint_of[k] < 0 && root >= 0)
            return error_set(error, "no joints join the links '%s' and '%s'",
                             robot->link[root].name, robot->link[k].name),
                   -1;
        root = joint_of[k] < 0 ? k : root;
    }
    if (root < 0)
        error_set(error, robot->links ? "the joints make a loop, which cannot be modelled"
                                      : "it has no <link>");
    return root;
}

/* The first that fits it. */
static const JointValue *find_lock(const Arm *arm, const char *name)
{
    for (const JointValue *lock = arm->options->lock;
         lock < arm->options->lock + arm->options->locks; lock++)
        if (arm_matches(lock->joint, name))
            return lock;
    return NULL;
}

static bool check_locks(Arm *arm, Error *error)
{
    const Description *robot = &arm->description;
    for (const JointValue *lock = arm->options->lock;
         lock < arm->options->lock + arm->options->locks; lock++) {
        Suggestion near = suggest_for(lock->joint);
        bool is_known = false;
        for (int k = 0; k < robot->joints; k++) {
            is_known |= find_lock(arm, robot->joint[k].name) == lock;
            suggest_offer(&near, robot->joint[k].name);
        }
        if (!is_known)
            return FAIL(error, "--lock: no joint '%s', or it is given twice%s", lock->joint,
                        near.hint);
    }
    return true;
}

/* A joint that is locked follows none. */
bool arm_find_lead(const Arm *arm, const Joint *joint, Lead *lead, Error *error)
{
    *lead = (Lead){joint, 1, 0};
    for (int steps = 0; lead->joint->mimics && lead->joint->kind != JOINT_FIXED &&
                        !find_lock(arm, lead->joint->name);
         steps++) {
        const Joint *own = lead->joint;
        if (!(lead->joint = find_joint(&arm->description, own->mimics)))
            return FAIL(error, "joint '%s' mimics '%s', which is not there", own->name,
                        own->mimics);
        if (steps == arm->description.joints)
            return FAIL(error, "joint '%s' mimics others in a circle", joint->name);
        lead->offset += lead->multiplier * own->offset;
        lead->multiplier *= own->multiplier;
    }
    return true;
}

/* A joint stands still with the one that it follows. */
static bool find_fixing(Arm *arm, const Joint *joint, bool *is_fixed, double *value, Error *error)
{
    Lead lead;
    if (!arm_find_lead(arm, joint, &lead, error))
        return false;
    const JointValue *lock = find_lock(arm, lead.joint->name);
    bool is_pinned = !lock && lead.joint->kind != JOINT_FIXED &&
                     lead.joint->kind != JOINT_CONTINUOUS && lead.joint->lower != 0 &&
                     lead.joint->lower == lead.joint->upper;
    *is_fixed = lock || is_pinned || lead.joint->kind == JOINT_FIXED;
    *value = lead.offset + lead.multiplier * (lock        ? lock->value
                                              : is_pinned ? lead.joint->lower
                                                          : 0);
    if (is_pinned && lead.joint == joint)
        arm->options->warn("joint '%s' is held at %g, where both its limits are", joint->name,
                           *value);
    if (joint->kind == JOINT_FREE && !*is_fixed)
        return FAIL(
            error,
            "joint '%s' is %s, and only a fixed base can be modelled; --lock %s would fix it",
            joint->name, joint->type, joint->name);
    if (joint->kind == JOINT_FIXED || joint->kind == JOINT_FREE)
        return *value = 0, true;
    return hypot(hypot(joint->axis[0], joint->axis[1]), joint->axis[2]) > FLT_MIN ||
           FAIL(error, "joint '%s': its axis is zero", joint->name);
}

/* A turn that takes z to the axis. It is exact for an axis along x, y or z. */
static Frame frame_along(Graph *graph, const double *axis)
{
    double length = hypot(hypot(axis[0], axis[1]), axis[2]), least[3] = {0};
    least[fabs(axis[0]) <= fabs(axis[1]) && fabs(axis[0]) <= fabs(axis[2]) ? 0
          : fabs(axis[1]) <= fabs(axis[2])                                 ? 1
                                                                           : 2] = 1;
    Vector z = vector_of(graph, (double[]){axis[0] / length, axis[1] / length, axis[2] / length});
    Vector y = vector_cross(graph, z, vector_of(graph, least));
    y = vector_scale(graph, expr_constant(graph, 1 / constant_length(graph, y)), y);
    return (Frame){matrix_transpose((Matrix){{vector_cross(graph, y, z), y, z}}),
                   frame_still(graph).shift};
}

static bool add_body(Arm *arm, const Joint *joint, int parent, Frame mount, Error *error)
{
    if (arm->bodies == MOST_BODIES)
        return FAIL(error, "more than %d joints move, which is the limit; --lock some",
                    MOST_DRIVES);
    arm->body[arm->bodies++] = (Body){.joint = joint,
                                      .name = plain_name(arm, joint->name),
                                      .parent = parent,
                                      .mount = mount,
                                      .rest = pose_of(arm->graph, mount)};
    if (parent != BASE)
        arm->body[parent].carries = true;
    return true;
}

/* Places the child of a joint, in its parent's body or in a new one. */
static bool attach(Arm *arm, const Joint *joint, const Part *parent, Part *child, Error *error)
{
    Graph *graph = arm->graph;
    bool is_fixed;
    double value;
    if (!find_fixing(arm, joint, &is_fixed, &value, error))
        return false;
    child->body = parent->body;
    child->frame = frame_within(graph, parent->frame, frame_of(graph, &joint->origin));
    if (is_fixed && value == 0)
        return true;
    Frame along = frame_along(graph, joint->axis),
          back = {matrix_transpose(along.turn), along.shift};
    Frame mount = frame_within(graph, child->frame, along);
    Frame moved = frame_moved(graph, joint, expr_constant(graph, value));
    child->body = is_fixed ? parent->body : arm->bodies;
    child->frame = is_fixed ? frame_within(graph, frame_within(graph, mount, moved), back) : back;
    return is_fixed || add_body(arm, joint, parent->body, mount, error);
}

/* Depth first, and in the file's order, as other tools number joints. Gives the links reached. */
static int walk_tree(Arm *arm, const int *joint_of, int root, Error *error)
{
    const Description *robot = &arm->description;
    int stack[MOST_LINKS] = {root}, waiting = 1, reached = 0;
    arm->part[root] = (Part){.body = BASE, .frame = frame_still(arm->graph)};
    for (; waiting > 0; reached++) {
        int link = stack[--waiting];
        const Joint *joint = link == root ? NULL : &robot->joint[joint_of[link]];
        if (joint && !attach(arm, joint, &arm->part[find_link(robot, joint->parent)],
                             &arm->part[link], error))
            return error_locate(error, "line %d", joint->line), -1;
        for (int k = robot->joints - 1; k >= 0; k--) {
            bool carries = strcmp(robot->joint[k].parent, robot->link[link].name) == 0;
            int child = carries ? find_link(robot, robot->joint[k].child) : -1;
            if (child >= 0)
                stack[waiting++] = child;
        }
    }
    return reached;
}

/* A name that is long, or that another link has taken, gives way to the link's number. */
static void name_parts(Arm *arm)
{
    for (int k = 0; k < arm->description.links; k++) {
        const char *name = plain_name(arm, arm->description.link[k].name);
        bool is_usable = strlen(name) <= LONGEST_LINK;
        for (int other = 0; other < k; other++)
            is_usable = is_usable && strcmp(arm->part[other].name, name) != 0;
        arm->part[k].name = is_usable ? name : arm_text(arm, "link_%d_", k + 1);
    }
}

/* What is held becomes a link with no mass, fixed to the one that holds it. */
static bool add_held(Arm *arm, const Obstacle *held, Error *error)
{
    Description *robot = &arm->description;
    Suggestion near = suggest_for(held->link);
    int link = 0;
    for (; link < robot->links && !arm_matches(held->link, robot->link[link].name); link++)
        suggest_offer(&near, robot->link[link].name);
    if (link == robot->links)
        return FAIL(error, "--hold: no link '%s'%s", held->link, near.hint);
    if (find_link(robot, held->name) >= 0)
        return FAIL(error, "--hold: a link is already named '%s'", held->name);
    if (robot->links == MOST_LINKS || robot->joints == MOST_LINKS || robot->shapes == MOST_SHAPES)
        return FAIL(error, "--hold: there are too many links");
    Shape *shape = &robot->shape[robot->shapes++];
    *shape = (Shape){.kind = held->kind == OBSTACLE_BOX ? SHAPE_BOX : SHAPE_SPHERE,
                     .link = robot->links,
                     .origin.rpy[2] = held->yaw,
                     .radius = held->size};
    memcpy(shape->origin.xyz, held->vector, sizeof held->vector);
    memcpy(shape->size, held->sides, sizeof held->sides);
    robot->joint[robot->joints++] = (Joint){.name = arm_text(arm, "%s (held)", held->name),
                                            .parent = robot->link[link].name,
                                            .child = held->name};
    robot->link[robot->links++] = (Link){.name = held->name};
    return true;
}

bool arm_assemble(Arm *arm, Error *error)
{
    const Description *robot = &arm->description;
    int joint_of[MOST_LINKS] = {0};
    for (int k = 0; k < arm->options->holds; k++)
        if (!add_held(arm, &arm->options->held[k], error))
            return false;
    if (!join_links(robot, joint_of, error) || !check_locks(arm, error))
        return false;
    int root = find_root(robot, joint_of, error);
    int reached = root < 0 ? -1 : walk_tree(arm, joint_of, root, error);
    if (reached < 0)
        return false;
    if (reached < robot->links)
        return FAIL(error, "the joints make a loop, which cannot be modelled");
    name_parts(arm);
    return arm_find_drives(arm, error);
}
