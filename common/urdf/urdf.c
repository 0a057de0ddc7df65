/* Writes the system. `convert`, at the end, lists the stages. */
#include "expr/text.h"
#include "urdf/arm.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static const double sample = 0.001, duration = 10; /* seconds */
static const double settling = 25;                 /* per second, of the controller */
/* The ranges of the masses: a link's, and that of a last body, which may hold a tool or a load. A
 * link with less than the last share of its body's mass is not worth following. */
static const double link_range = 0.2, end_range = 0.3, least_share = 0.05;

static const double servo_range = 0.3;
static const double friction_scale = 0.01; /* of an effort limit */
static const double friction_range = 0.5;

enum { MOST_ROOTS = MOST_NAMES + CBF_MAX_BARRIERS + 4 * MOST_DRIVES };

typedef struct {
    Arm *arm;
    json_t *system;
    /* The expressions, and where the text of each goes. */
    ExprRoot *root;
    json_t **object;
    const char **key;
    int roots;
} Document;

static json_t *section(Document *document, const char *key)
{
    return json_object_get(document->system, key);
}

/* Takes over the value. */
static void put(Document *document, json_t *object, const char *key, json_t *value)
{
    document->arm->pool.failed |= json_object_set_new(object, key, value) != 0;
}

static void put_expr(Document *document, json_t *object, const char *key, Expr expr)
{
    put(document, object, key, json_null());
    document->object[document->roots] = object;
    document->key[document->roots] = key;
    document->root[document->roots++] = (ExprRoot){expr, NULL};
}

static bool define(void *context, int root, const char *name, const char *text)
{
    Document *document = context;
    return json_object_set_new(name ? section(document, "let") : document->object[root],
                               name ? name : document->key[root], json_string(text)) == 0;
}

static const char *name_of(const Arm *arm, Expr variable)
{
    int index = 0;
    expr_is_variable(arm->graph, variable, &index);
    return arm->variable_names[index];
}

static void list(Document *document, const char *key, Expr variable)
{
    json_t *name = json_string(name_of(document->arm, variable));
    document->arm->pool.failed |= json_array_append_new(section(document, key), name) != 0;
}

/* The arm can always stop short of what stands still, so that is kept before what moves. */
static bool add_barrier(Document *document, const char *name, Expr h, bool is_moving, Error *error)
{
    if (json_object_get(section(document, "barriers"), name))
        return FAIL(error, "two barriers would be named '%s'; rename a joint or an obstacle", name);
    json_t *barrier = json_pack("{s:n, s:s}", "h", "alpha", "auto");
    put(document, section(document, "barriers"), name, barrier);
    if (document->arm->pool.failed)
        return FAIL_MEMORY(error);
    put_expr(document, barrier, "h", h);
    if (is_moving)
        put(document, barrier, "priority", json_integer(-1));
    return true;
}

static bool add_range(Document *document, Expr variable, double low, double high, Error *error)
{
    Arm *arm = document->arm;
    Graph *graph = arm->graph;
    const char *name = name_of(arm, variable);
    return (isinf(low) ||
            add_barrier(document, arm_text(arm, "%s_low", name),
                        expr_subtract(graph, variable, expr_constant(graph, low)), false, error)) &&
           (isinf(high) ||
            add_barrier(document, arm_text(arm, "%s_high", name),
                        expr_subtract(graph, expr_constant(graph, high), variable), false, error));
}

static json_t *end_of(double limit)
{
    return isfinite(limit) ? json_real(limit) : json_null();
}

/* An input is weighed by its limit, or a target by its rate's. That is 0 if it has none. */
static void add_input(Document *document, const char *name, double limit)
{
    Arm *arm = document->arm;
    arm->pool.failed |= json_array_append_new(section(document, "inputs"), json_string(name)) != 0;
    if (limit <= 0)
        return;
    if (arm->options->command == BY_POSITION)
        put(document, section(document, "rate_limits"), name, json_real(limit));
    else
        put(document, section(document, "limits"), name, json_pack("[f, f]", -limit, limit));
    put(document, section(document, "weights"), name,
        json_string(arm_text(arm, "1/%.15g^2", limit)));
}

static bool write_positions(Document *document, Error *error)
{
    Arm *arm = document->arm;
    for (int i = 0; i < arm->drives; i++) {
        const Drive *drive = &arm->drive[i];
        double spread = arm->spread * (drive->high - drive->low),
               scale = pow(10, 2 - floor(log10(spread)));
        list(document, "states", drive->position);
        put(document, section(document, "dynamics"), drive->name, json_null());
        put(document, section(document, "initial"), drive->name,
            json_pack("[f, f]", ceil((arm->values[i] - spread) * scale) / scale,
                      floor((arm->values[i] + spread) * scale) / scale));
        if (drive->is_angle)
            list(document, "angles", drive->position);
        if (!add_range(document, drive->position, drive->lower, drive->upper, error))
            return false;
    }
    return true;
}

/* ---- Joints with servos ---- */

/* A servo that is given no limit on its acceleration has that which its effort sets. */
static bool limit_accelerations(Arm *arm, Error *error)
{
    const UrdfOptions *options = arm->options;
    double seconds = 0;
    int open = 0;
    for (int i = 0; i < arm->drives; i++)
        open += arm->drive[i].acceleration == 0;
    if (open > 0 && options->servo > 0 && !arm_find_ramp(arm, &seconds, error))
        return false;
    for (Drive *drive = arm->drive; drive < arm->drive + arm->drives; drive++) {
        if (drive->acceleration == 0 && drive->velocity > 0 && seconds > 0) {
            double scale = pow(10, 2 - floor(log10(drive->velocity / seconds)));
            drive->acceleration = floor(drive->velocity / seconds * scale) / scale;
            options->warn("joint '%s' may accelerate at %g, by the efforts and the masses",
                          drive->joint->name, drive->acceleration);
            open--;
        }
    }
    if (open > 0)
        options->warn("%d joint%s taken to change speed at once, as no real one does; give --servo "
                      "or --acceleration",
                      open, open > 1 ? "s are" : " is");
    return true;
}

static void write_target(Document *document, const Drive *drive, const char *input)
{
    json_t *target = json_pack("{s:s}", "of", drive->name);
    put(document, section(document, "targets"), input, target);
    if (drive->acceleration > 0 && !document->arm->pool.failed)
        put(document, target, "acceleration", json_real(drive->acceleration));
    if (isfinite(drive->lower) || isfinite(drive->upper))
        put(document, section(document, "limits"), input,
            json_pack("[o, o]", end_of(drive->lower), end_of(drive->upper)));
}

/* The lag of a position's servo gives its speed the same lag behind the target's. */
static bool write_servos(Document *document, Error *error)
{
    Arm *arm = document->arm;
    Graph *graph = arm->graph;
    bool by_position = arm->options->command == BY_POSITION;
    if (!limit_accelerations(arm, error))
        return false;
    for (const Drive *drive = arm->drive; drive < arm->drive + arm->drives; drive++) {
        const char *input = arm_text(arm, by_position ? "%s_pos" : "%s_vel", drive->name);
        Expr rate =
            arm_variable(arm, NULL, by_position ? arm_text(arm, "%s_rate", input) : input, 0);
        add_input(document, input, drive->velocity);
        if (by_position)
            write_target(document, drive, input);
        else if (drive->acceleration > 0)
            put(document, section(document, "rate_limits"), input, json_real(drive->acceleration));
        put_expr(document, section(document, "dynamics"), drive->name,
                 arm->options->servo > 0 ? drive->speed : rate);
        if (arm->options->servo == 0)
            continue;
        const char *name = arm_text(arm, "%s_servo", drive->name);
        Expr lag = arm_variable(arm, arm->parameters, name, arm->options->servo);
        list(document, "states", drive->speed);
        list(document, "hidden", drive->speed);
        put(document, section(document, "uncertain"), name, json_real(servo_range));
        put_expr(document, section(document, "dynamics"), name_of(arm, drive->speed),
                 expr_divide(graph, expr_subtract(graph, rate, drive->speed), lag));
    }
    return true;
}

/* ---- Joints that take efforts ---- */

static void list_uncertain(Document *document)
{
    const Arm *arm = document->arm;
    double total[MOST_BODIES] = {0};
    for (const Body *body = arm->body; body < arm->body + arm->bodies; body++)
        if (!body->carries)
            put(document, section(document, "uncertain"), name_of(arm, body->reach),
                json_real(link_range));
    for (int k = 0; k < arm->description.links; k++)
        if (arm->part[k].body != BASE)
            total[arm->part[k].body] += arm->description.link[k].mass;
    for (int k = 0; k < arm->description.links; k++) {
        int body = arm->part[k].body;
        if (body != BASE && arm->description.link[k].mass > least_share * total[body])
            put(document, section(document, "uncertain"), name_of(arm, arm->part[k].mass),
                json_real(arm->body[body].carries ? link_range : end_range));
    }
}

/* What a URDF seldom has right is left to the learner, on the scale of the joint's own. One that it
 * gives as larger than that is a guess on which a brake would lean, so the estimator follows it. */
static void list_fitted(Document *document, const Drive *drive, double inertia)
{
    static const char *const names[] = {"rotor", "friction", "damping"};
    double speed = drive->velocity > 0 ? drive->velocity : 1;
    double effort = friction_scale * (drive->joint->effort > 0 ? drive->joint->effort : 1);
    const double scales[] = {inertia, effort, effort / speed};
    for (int k = 0; k < COUNT_OF(names); k++) {
        const char *name = arm_text(document->arm, "%s_%s", drive->name, names[k]);
        if (json_number_value(json_object_get(document->arm->parameters, name)) > scales[k])
            put(document, section(document, "uncertain"), name, json_real(friction_range));
        else
            put(document, section(document, "fitted"), name,
                json_real(strtod(arm_text(document->arm, "%.2g", scales[k]), NULL)));
    }
}

/* The controller holds the arm wherever it is, and slows each joint at the rate `settling`. */
static bool write_dynamics(Document *document, Error *error)
{
    Arm *arm = document->arm;
    Graph *graph = arm->graph;
    Dynamics dynamics;
    double inertia[MOST_DRIVES];
    arm_dynamics(arm, &dynamics);
    Expr rate = arm_variable(arm, arm->parameters, "settling", settling);
    if (!arm_check_efforts(arm, &dynamics, inertia, error))
        return false;
    list_uncertain(document);
    for (int i = 0; i < arm->drives; i++) {
        const Drive *drive = &arm->drive[i];
        const char *input = name_of(arm, drive->effort);
        double fastest = drive->velocity;
        add_input(document, input, drive->joint->effort);
        if (drive->joint->effort <= 0)
            arm->options->warn("joint '%s' has no effort limit, so %s has none", drive->joint->name,
                               input);
        list(document, "states", drive->speed);
        list_fitted(document, drive, inertia[i]);
        arm_name(arm, arm_text(arm, "%s_gravity", drive->name), dynamics.gravity[i]);
        put_expr(document, section(document, "dynamics"), drive->name, drive->speed);
        put_expr(document, section(document, "dynamics"), name_of(arm, drive->speed),
                 dynamics.acceleration[i]);
        put_expr(document, section(document, "fallback"), input, dynamics.gravity[i]);
        put_expr(document, section(document, "controller"), input,
                 expr_subtract(graph, dynamics.gravity[i],
                               expr_multiply(graph, rate, dynamics.momentum[i])));
        if (fastest > 0 && !add_range(document, drive->speed, -fastest, fastest, error))
            return false;
    }
    return true;
}

/* ---- The whole ---- */

static bool write_gaps(Document *document, Error *error)
{
    Arm *arm = document->arm;
    for (const Obstacle *obstacle = arm->options->obstacle;
         obstacle < arm->options->obstacle + arm->options->obstacles; obstacle++)
        for (int i = 0; i < 3 && obstacle->kind == OBSTACLE_MOVING_SPHERE; i++)
            put(document, section(document, "dynamics"),
                arm_text(arm, "%s_%c", obstacle->name, "xyz"[i]),
                json_string(arm_text(arm, "%s_v%c", obstacle->name, "xyz"[i])));
    for (const Obstacle *obstacle = arm->options->obstacle;
         obstacle < arm->options->obstacle + arm->options->obstacles; obstacle++)
        if (obstacle->kind == OBSTACLE_CLOUD)
            put(document, section(document, "clouds"), obstacle->name,
                json_pack("{s:i, s:i}", "points", obstacle->points, "dimensions", 3));
    for (int k = 0; k < arm->gaps; k++)
        if (!add_barrier(document, arm->gap[k].name, arm->gap[k].h, arm->gap[k].is_moving, error))
            return false;
    return json_object_size(section(document, "barriers")) > 0 ||
           FAIL(error,
                "there is nothing to keep: no joint has a limit; add a --plane or a --sphere");
}

/* Each name must stand for one thing. The loader cannot tell once one has replaced another. */
static bool check_names(const Arm *arm, Error *error)
{
    json_t *seen = json_object();
    bool ok = true;
    for (int k = 0; ok && k < arm->variables + arm->names; k++) {
        const char *name =
            k < arm->variables ? arm->variable_names[k] : arm->named[k - arm->variables].name;
        ok = !json_object_get(seen, name) ||
             FAIL(error, "two things would be named '%s'; rename a joint or an obstacle", name);
        json_object_set_new(seen, name, json_null());
    }
    json_decref(seen);
    return ok;
}

static bool write_texts(Document *document, Error *error)
{
    Arm *arm = document->arm;
    for (int k = 0; k < arm->names; k++)
        document->root[document->roots++] = (ExprRoot){arm->named[k].expr, arm->named[k].name};
    if (!check_names(arm, error) || !graph_check(arm->graph, error))
        return false;
    if (arm->pool.failed || !expr_write(arm->graph, document->root, document->roots,
                                        arm->variable_names, define, document))
        return FAIL_MEMORY(error);
    /* Weights by some limits only would leave the other inputs all but fixed. */
    if (json_object_size(section(document, "weights")) < (size_t)arm->drives)
        json_object_clear(section(document, "weights"));
    const char *key;
    json_t *value;
    void *next;
    json_object_foreach_safe(document->system, next, key, value)
    {
        if ((json_is_object(value) || json_is_array(value)) &&
            json_object_size(value) + json_array_size(value) == 0)
            json_object_del(document->system, key);
    }
    return true;
}

/* What people read and change comes first. */
static bool open_document(Document *document, Error *error)
{
    Arm *arm = document->arm;
    document->root = POOL_NEW(&arm->pool, ExprRoot, MOST_ROOTS);
    document->object = POOL_NEW(&arm->pool, json_t *, MOST_ROOTS);
    document->key = POOL_NEW(&arm->pool, const char *, MOST_ROOTS);
    document->system = json_pack(
        "{s:s, s:s, s:f, s:f, s:[], s:[], s:[], s:[], s:O, s:{}, s:{}, s:{}, s:{}, s:{}, s:{}, "
        "s:{}, s:{}, "
        "s:O, s:s, s:{}, s:{}, s:{}, s:{}, s:{}}",
        "format", "system/1", "name", arm->description.name, "dt", sample, "duration", duration,
        "states", "inputs", "angles", "hidden", "signals", arm->signals, "clouds", "targets",
        "limits", "rate_limits", "weights", "initial", "uncertain", "fitted", "parameters",
        arm->parameters, "backup", arm->options->command == BY_EFFORT ? "brake" : "ramp",
        "fallback", "controller", "dynamics", "barriers", "let");
    return (document->system && !arm->pool.failed) || FAIL_MEMORY(error);
}

/* A macro that was not expanded may stand for any part of the robot. */
static bool assemble(Arm *arm, Error *error)
{
    int line = arm->description.xacro_line;
    if (!arm_assemble(arm, error))
        return line > 0 && FAIL(error, "line %d: " EXPAND_FIRST, line);
    if (line > 0)
        arm->options->warn(
            "line %d: elements of xacro are passed over, with all that they stand for", line);
    return true;
}

static bool convert(Document *document, Error *error)
{
    Arm *arm = document->arm;
    return assemble(arm, error) && arm_gaps(arm, error) && arm_find_start(arm, error) &&
           open_document(document, error) && write_positions(document, error) &&
           (arm->options->command == BY_EFFORT ? write_dynamics(document, error)
                                               : write_servos(document, error)) &&
           write_gaps(document, error) && write_texts(document, error);
}

json_t *urdf_to_system(const char *path, const UrdfOptions *options, Error *error)
{
    Arm arm;
    Document document = {.arm = &arm};
    bool ok = arm_open(&arm, path, options, error) && convert(&document, error);
    if (arm_close(&arm, ok, error))
        return document.system;
    json_decref(document.system);
    return NULL;
}
