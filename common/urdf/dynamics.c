/* The drives' accelerations, M(q) a = effort - friction(v) - bias(q, v), by the recursions in
 * Featherstone's Rigid Body Dynamics Algorithms (2008): Newton-Euler for the bias, composite bodies
 * for M, and a factoring of M from the leaves. All is in each body's own frame, about its origin. A
 * joint that mimics another adds its terms to that one's, times its multiplier. */
#include "urdf/arm.h"

static const double gravity = 9.81;
static const double creep = 0.01; /* of a speed limit: the speed over which dry friction sets in */

typedef struct {
    Expr mass;
    Vector moment; /* the mass times its centre */
    Matrix tensor;
} Inertia;

typedef struct {
    Vector force, torque;
} Wrench;

/* How a body lies in its parent. The two turns stay apart, since each alone is mostly zeros. */
typedef struct {
    Matrix mount, spin;
    Vector shift;
    bool slides;
} Hinge;

typedef struct {
    Graph *graph;
    const Arm *arm;
    Hinge hinge[MOST_BODIES];
    Inertia inertia[MOST_BODIES];
} Tree;

static Vector to_parent(Graph *graph, const Hinge *hinge, Vector a)
{
    return matrix_apply(graph, hinge->mount, matrix_apply(graph, hinge->spin, a));
}

static Vector to_child(Graph *graph, const Hinge *hinge, Vector a)
{
    return matrix_apply(graph, matrix_transpose(hinge->spin),
                        matrix_apply(graph, matrix_transpose(hinge->mount), a));
}

static Wrench pass_up(Graph *graph, const Hinge *hinge, Wrench wrench)
{
    Vector force = to_parent(graph, hinge, wrench.force),
           torque = to_parent(graph, hinge, wrench.torque);
    return (Wrench){force, vector_add(graph, torque, vector_cross(graph, hinge->shift, force))};
}

static Expr effort_in(const Hinge *hinge, Wrench wrench)
{
    return hinge->slides ? wrench.force.at[2] : wrench.torque.at[2];
}

/* Adds an inertia whose origin is at `shift`. With t that shift, g its moment and w = g + m t / 2,
 * the tensor gains 2 (t.w) I - t w' - w t'. */
static void add_inertia(Graph *graph, Inertia *sum, Inertia part, Vector shift)
{
    Vector half = vector_scale(graph, expr_constant(graph, 0.5), shift);
    Vector w = vector_add(graph, part.moment, vector_scale(graph, part.mass, half));
    for (int i = 0; i < 3; i++) {
        for (int j = i; j < 3; j++) {
            int a = (i + 1) % 3, b = (i + 2) % 3;
            Expr first = expr_multiply(graph, shift.at[i == j ? a : i], w.at[i == j ? a : j]);
            Expr both = expr_add(
                graph, first, expr_multiply(graph, shift.at[i == j ? b : j], w.at[i == j ? b : i]));
            Expr gain = i == j ? expr_add(graph, both, both) : expr_negate(graph, both);
            sum->tensor.row[j].at[i] = sum->tensor.row[i].at[j] = expr_add(
                graph, sum->tensor.row[i].at[j], expr_add(graph, part.tensor.row[i].at[j], gain));
        }
    }
    sum->moment = vector_add(graph, sum->moment,
                             vector_add(graph, part.moment, vector_scale(graph, part.mass, shift)));
    sum->mass = expr_add(graph, sum->mass, part.mass);
}

/* The direction of a body's centre of mass, or zero. */
static Vector find_outward(const Arm *arm, int body)
{
    Graph *graph = arm->graph;
    Vector sum = frame_still(graph).shift;
    for (int k = 0; k < arm->description.links; k++) {
        const Link *link = &arm->description.link[k];
        Vector center = frame_point(graph, arm->part[k].frame, vector_of(graph, link->center.xyz));
        if (arm->part[k].body == body)
            sum = vector_add(graph, sum,
                             vector_scale(graph, expr_constant(graph, link->mass), center));
    }
    double length = constant_length(graph, sum);
    return vector_scale(graph, expr_constant(graph, length > FLT_MIN ? 1 / length : 0), sum);
}

/* A link's whole inertia is in proportion to its mass, which is a parameter. One that has none
 * keeps its tensor as it is. */
static void add_link(Arm *arm, int index, Vector outward, Inertia *sum)
{
    Graph *graph = arm->graph;
    const Link *link = &arm->description.link[index];
    Part *part = &arm->part[index];
    Frame center = frame_within(graph, part->frame, frame_of(graph, &link->center));
    part->mass = link->mass > 0 ? arm_variable(arm, arm->parameters,
                                               arm_text(arm, "%s_mass", part->name), link->mass)
                                : expr_constant(graph, 1);
    Inertia own = {.mass = link->mass > 0 ? part->mass : expr_constant(graph, 0),
                   .moment = frame_still(graph).shift};
    for (int k = 0; k < 9; k++) {
        double entry = link->inertia[(int[]){0, 1, 2, 1, 3, 4, 2, 4, 5}[k]];
        own.tensor.row[k / 3].at[k % 3] =
            expr_constant(graph, link->mass > 0 ? entry / link->mass : entry);
    }
    own.tensor = matrix_turned(graph, center.turn, own.tensor);
    for (int i = 0; i < 3; i++)
        own.tensor.row[i] = vector_scale(graph, part->mass, own.tensor.row[i]);
    Expr more = expr_subtract(graph, arm->body[part->body].reach, expr_constant(graph, 1));
    Vector along = vector_scale(graph, vector_dot(graph, outward, center.shift), outward);
    add_inertia(graph, sum, own, vector_add(graph, center.shift, vector_scale(graph, more, along)));
}

static void plant_tree(Arm *arm, Tree *tree)
{
    Graph *graph = tree->graph = arm->graph;
    Frame still = frame_still(graph);
    Vector outward[MOST_BODIES];
    tree->arm = arm;
    for (int i = 0; i < arm->bodies; i++) {
        Body *body = &arm->body[i];
        body->reach = body->carries ? expr_constant(graph, 1)
                                    : arm_variable(arm, arm->parameters,
                                                   arm_text(arm, "%s_reach", body->name), 1);
        outward[i] = find_outward(arm, i);
        bool slides = body->joint->kind == JOINT_PRISMATIC;
        tree->hinge[i] =
            (Hinge){body->mount.turn, slides ? still.turn : matrix_about(graph, 2, body->position),
                    body->mount.shift, slides};
        if (slides)
            tree->hinge[i].shift =
                frame_point(graph, body->mount, vector_along_z(graph, body->position));
        tree->inertia[i] =
            (Inertia){still.shift.at[0], still.shift, {{still.shift, still.shift, still.shift}}};
    }
    for (int k = 0; k < arm->description.links; k++)
        if (arm->part[k].body != BASE)
            add_link(arm, k, outward[arm->part[k].body], &tree->inertia[arm->part[k].body]);
}

/* ---- The bias ---- */

typedef struct {
    Vector spin, spin_rate, acceleration; /* the last is of the origin, less gravity */
} Motion;

/* The acceleration of a point of a body, beyond its origin's. */
static Vector swing(Graph *graph, const Motion *motion, Vector point)
{
    Vector inward = vector_cross(graph, motion->spin, vector_cross(graph, motion->spin, point));
    return vector_add(graph, vector_cross(graph, motion->spin_rate, point), inward);
}

static Motion move_child(Graph *graph, const Hinge *hinge, const Motion *parent, Expr speed)
{
    Vector own = vector_along_z(graph, speed);
    Motion motion;
    motion.spin = to_child(graph, hinge, parent->spin);
    motion.spin_rate = to_child(graph, hinge, parent->spin_rate);
    motion.acceleration = to_child(
        graph, hinge, vector_add(graph, parent->acceleration, swing(graph, parent, hinge->shift)));
    Vector coriolis = vector_cross(graph, motion.spin, own);
    if (hinge->slides) {
        motion.acceleration =
            vector_add(graph, motion.acceleration, vector_add(graph, coriolis, coriolis));
    } else {
        motion.spin_rate = vector_add(graph, motion.spin_rate, coriolis);
        motion.spin = vector_add(graph, motion.spin, own);
    }
    return motion;
}

static Wrench wrench_for(Graph *graph, const Inertia *inertia, const Motion *motion)
{
    Vector force = vector_scale(graph, inertia->mass, motion->acceleration);
    Vector torque = matrix_apply(graph, inertia->tensor, motion->spin_rate);
    torque = vector_add(
        graph, torque,
        vector_cross(graph, motion->spin, matrix_apply(graph, inertia->tensor, motion->spin)));
    torque = vector_add(graph, torque, vector_cross(graph, inertia->moment, motion->acceleration));
    return (Wrench){vector_add(graph, force, swing(graph, motion, inertia->moment)), torque};
}

static void add_times(Graph *graph, Expr *sum, double factor, Expr term)
{
    *sum = expr_add(graph, *sum, expr_multiply(graph, expr_constant(graph, factor), term));
}

/* By drive: the efforts under which none speeds up, at their speeds or at rest. */
static void find_bias(const Tree *tree, bool is_moving, Expr *bias)
{
    Graph *graph = tree->graph;
    const Body *body = tree->arm->body;
    Vector zero = frame_still(graph).shift;
    Motion base = {zero, zero, vector_along_z(graph, expr_constant(graph, gravity))},
           motion[MOST_BODIES];
    Wrench wrench[MOST_BODIES];
    for (int i = 0; i < tree->arm->bodies; i++) {
        motion[i] = move_child(graph, &tree->hinge[i],
                               body[i].parent == BASE ? &base : &motion[body[i].parent],
                               is_moving ? body[i].speed : zero.at[0]);
        wrench[i] = wrench_for(graph, &tree->inertia[i], &motion[i]);
    }
    for (int k = 0; k < tree->arm->drives; k++)
        bias[k] = zero.at[0];
    for (int i = tree->arm->bodies - 1; i >= 0; i--) {
        add_times(graph, &bias[body[i].drive], body[i].multiplier,
                  effort_in(&tree->hinge[i], wrench[i]));
        if (body[i].parent == BASE)
            continue;
        Wrench passed = pass_up(graph, &tree->hinge[i], wrench[i]), *sum = &wrench[body[i].parent];
        sum->force = vector_add(graph, sum->force, passed.force);
        sum->torque = vector_add(graph, sum->torque, passed.torque);
    }
}

/* ---- The mass matrix ---- */

/* Leaves each body's inertia as that of all that it carries. */
static void find_mass(Tree *tree, Expr (*mass)[MOST_DRIVES])
{
    Graph *graph = tree->graph;
    const Body *body = tree->arm->body;
    Vector z = vector_along_z(graph, expr_constant(graph, 1));
    for (int i = tree->arm->bodies - 1; i >= 0; i--) {
        const Hinge *hinge = &tree->hinge[i];
        Inertia all = tree->inertia[i];
        Wrench wrench = {vector_cross(graph, z, all.moment), all.tensor.row[2]};
        if (hinge->slides)
            wrench = (Wrench){vector_along_z(graph, all.mass), vector_cross(graph, all.moment, z)};
        for (int j = i; j != BASE; j = body[j].parent) {
            int a = body[i].drive, b = body[j].drive;
            add_times(graph, &mass[a][b],
                      body[i].multiplier * body[j].multiplier * (a == b && i != j ? 2 : 1),
                      effort_in(&tree->hinge[j], wrench));
            mass[b][a] = mass[a][b];
            wrench = pass_up(graph, &tree->hinge[j], wrench);
        }
        all.moment = to_parent(graph, hinge, all.moment);
        all.tensor =
            matrix_turned(graph, hinge->mount, matrix_turned(graph, hinge->spin, all.tensor));
        if (body[i].parent != BASE)
            add_inertia(graph, &tree->inertia[body[i].parent], all, hinge->shift);
    }
}

/* Turns the efforts in x into accelerations. M = L' D L, and the graph drops the terms that a tree
 * leaves zero. */
static void solve(const Arm *arm, Expr (*mass)[MOST_DRIVES], Expr *x, Expr *pivot)
{
    Graph *graph = arm->graph;
    for (int k = arm->drives - 1; k >= 0; k--) {
        Expr inverse = expr_divide(graph, expr_constant(graph, 1), pivot[k] = mass[k][k]);
        for (int i = k - 1; i >= 0; i--) {
            Expr share = expr_multiply(graph, mass[k][i], inverse);
            for (int j = i; j >= 0; j--)
                mass[i][j] =
                    expr_subtract(graph, mass[i][j], expr_multiply(graph, share, mass[k][j]));
            x[i] = expr_subtract(graph, x[i], expr_multiply(graph, share, x[k]));
            mass[k][i] = share;
        }
        x[k] = expr_multiply(graph, x[k], inverse);
    }
    for (int k = 0; k < arm->drives; k++)
        for (int i = k - 1; i >= 0; i--)
            x[k] = expr_subtract(graph, x[k], expr_multiply(graph, mass[k][i], x[i]));
}

static Expr parameter_of(Arm *arm, const Drive *drive, const char *what, double value)
{
    return arm_variable(arm, arm->parameters, arm_text(arm, "%s_%s", drive->name, what), value);
}

/* A drive's friction is also that of the joints that follow it. */
static Expr friction_of(Arm *arm, int index)
{
    Graph *graph = arm->graph;
    const Drive *drive = &arm->drive[index];
    double viscous = 0, dry = 0;
    for (const Body *body = arm->body; body < arm->body + arm->bodies; body++) {
        double share = body->drive == index ? fabs(body->multiplier) : 0;
        viscous += share * share * body->joint->damping;
        dry += share * body->joint->friction;
    }
    Expr slow = expr_constant(graph, creep * (drive->velocity > 0 ? drive->velocity : 1));
    Expr sum = expr_multiply(graph, parameter_of(arm, drive, "damping", viscous), drive->speed);
    Expr way = expr_tanh(graph, expr_divide(graph, drive->speed, slow));
    return expr_add(graph, sum,
                    expr_multiply(graph, parameter_of(arm, drive, "friction", dry), way));
}

void arm_dynamics(Arm *arm, Dynamics *dynamics)
{
    Graph *graph = arm->graph;
    Tree tree = {0};
    plant_tree(arm, &tree);
    find_bias(&tree, false, dynamics->gravity);
    find_bias(&tree, true, dynamics->bias);
    for (int i = 0; i < arm->drives; i++)
        for (int j = 0; j < arm->drives; j++)
            dynamics->mass[i][j] = expr_constant(graph, 0);
    find_mass(&tree, dynamics->mass);
    for (int i = 0; i < arm->drives; i++) {
        const Drive *drive = &arm->drive[i];
        Expr *own = dynamics->mass[i];
        own[i] = expr_add(graph, own[i], parameter_of(arm, drive, "rotor", 0));
        dynamics->bias[i] = expr_add(graph, dynamics->bias[i], friction_of(arm, i));
        dynamics->acceleration[i] = expr_subtract(graph, drive->effort, dynamics->bias[i]);
        dynamics->momentum[i] = expr_constant(graph, 0);
        for (int j = 0; j < arm->drives; j++)
            dynamics->momentum[i] = expr_add(graph, dynamics->momentum[i],
                                             expr_multiply(graph, own[j], arm->drive[j].speed));
    }
    Dynamics factors = *dynamics;
    solve(arm, factors.mass, dynamics->acceleration, dynamics->pivot);
}
