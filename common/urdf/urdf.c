/* Writes the system. `convert`, at the end, lists the stages. */
#include "expr/text.h"
#include "urdf/arm.h"

#include <math.h>
#include <string.h>

static const double sample = 0.001, duration = 10; /* seconds */
static const double settling = 25;                 /* per second, of the controller */
/* The ranges of the masses: a link's, and that of a last body, which may hold a tool or a load. A
 * link with less than the last share of its body's mass is not worth following. */
static const double link_range = 0.2, end_range = 0.3, least_share = 0.05;

enum {
    MOST_NAMES = 3 * MOST_SPHERES + MOST_JOINTS,
    MOST_ROOTS = MOST_NAMES + CBF_MAX_BARRIERS + 4 * MOST_JOINTS
};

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
    return add_barrier(document, arm_text(arm, "%s_low", name),
                       expr_subtract(graph, variable, expr_constant(graph, low)), false, error) &&
           add_barrier(document, arm_text(arm, "%s_high", name),
                       expr_subtract(graph, expr_constant(graph, high), variable), false, error);
}

/* Exporters write 0 for a limit that they were not told. An input is weighed by its limit. */
static void limit_input(Document *document, const Body *body, Expr input, double limit,
                        const char *what)
{
    const char *name = name_of(document->arm, input);
    list(document, "inputs", input);
    if (limit <= 0) {
        document->arm->options->warn("joint '%s' has no %s limit, so %s has none",
                                     body->joint->name, what, name);
        return;
    }
    put(document, section(document, "limits"), name, json_pack("[f, f]", -limit, limit));
    put(document, section(document, "weights"), name,
        json_string(arm_text(document->arm, "1/%.15g^2", limit)));
}

static bool write_joints(Document *document, Error *error)
{
    Arm *arm = document->arm;
    bool by_velocity = arm->options->by_velocity;
    for (int i = 0; i < arm->bodies; i++) {
        const Body *body = &arm->body[i];
        double spread = arm->spread * (body->high - body->low),
               scale = pow(10, 2 - floor(log10(spread)));
        list(document, "states", body->position);
        put_expr(document, section(document, "dynamics"), body->name, body->speed);
        put(document, section(document, "initial"), body->name,
            json_pack("[f, f]", ceil((arm->values[i] - spread) * scale) / scale,
                      floor((arm->values[i] + spread) * scale) / scale));
        if (body->joint->kind == JOINT_CONTINUOUS)
            list(document, "angles", body->position);
        else if (!add_range(document, body->position, body->low, body->high, error))
            return false;
        limit_input(document, body, by_velocity ? body->speed : body->effort,
                    by_velocity ? body->joint->velocity : body->joint->effort,
                    by_velocity ? "velocity" : "effort");
    }
    /* Weights by some limits only would leave the other inputs all but fixed. */
    if (json_object_size(section(document, "weights")) < (size_t)arm->bodies)
        json_object_clear(section(document, "weights"));
    return true;
}

static void list_uncertain(Document *document)
{
    const Arm *arm = document->arm;
    double total[MOST_JOINTS] = {0};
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

/* What the dynamics come to where runs start. */
static bool check_dynamics(Arm *arm, Dynamics dynamics, Error *error)
{
    Expr *values = POOL_NEW(&arm->pool, Expr, arm->variables);
    if (!values)
        return FAIL_MEMORY(error);
    for (int k = 0; k < arm->variables; k++)
        values[k] = expr_constant(arm->graph, arm->values[k]);
    expr_replace(arm->graph, dynamics.pivot, arm->bodies, 0, values, arm->variables);
    expr_replace(arm->graph, dynamics.gravity, arm->bodies, 0, values, arm->variables);
    int rubbing = 0;
    for (int i = arm->bodies - 1; i >= 0; i--) {
        const Joint *joint = arm->body[i].joint;
        double needed = fabs(number_of(arm->graph, dynamics.gravity[i]));
        if (!(number_of(arm->graph, dynamics.pivot[i]) > 1e-12))
            return FAIL(error,
                        "line %d: what joint '%s' moves has no inertia; give its links an "
                        "<inertial>, or use --velocity",
                        joint->line, joint->name);
        if (joint->effort > 0 && needed > joint->effort)
            arm->options->warn("joint '%s' cannot hold the arm where runs start: that takes %.3g, "
                               "and its limit is %g",
                               joint->name, needed, joint->effort);
        rubbing += joint->friction > 0;
    }
    if (rubbing > 0)
        arm->options->warn("the dry friction of %d joint%s is left out, for the filter to learn",
                           rubbing, rubbing > 1 ? "s" : "");
    return true;
}

/* The controller holds the arm wherever it is, and slows each joint at the rate `settling`. */
static bool write_dynamics(Document *document, Error *error)
{
    Arm *arm = document->arm;
    Graph *graph = arm->graph;
    Dynamics dynamics;
    arm_dynamics(arm, &dynamics);
    Expr rate = arm_variable(arm, arm->parameters, "settling", settling);
    for (int i = 0; i < arm->bodies; i++) {
        const Body *body = &arm->body[i];
        const char *input = name_of(arm, body->effort);
        double fastest = body->joint->velocity;
        list(document, "states", body->speed);
        arm_name(arm, arm_text(arm, "%s_gravity", body->name), dynamics.gravity[i]);
        put_expr(document, section(document, "dynamics"), name_of(arm, body->speed),
                 dynamics.acceleration[i]);
        put_expr(document, section(document, "fallback"), input, dynamics.gravity[i]);
        put_expr(document, section(document, "controller"), input,
                 expr_subtract(graph, dynamics.gravity[i],
                               expr_multiply(graph, rate, dynamics.momentum[i])));
        if (fastest > 0 && !add_range(document, body->speed, -fastest, fastest, error))
            return false;
    }
    list_uncertain(document);
    return check_dynamics(arm, dynamics, error);
}

static bool write_gaps(Document *document, Error *error)
{
    Arm *arm = document->arm;
    for (const Obstacle *obstacle = arm->options->obstacle;
         obstacle < arm->options->obstacle + arm->options->obstacles; obstacle++)
        for (int i = 0; i < 3 && obstacle->kind == OBSTACLE_MOVING_SPHERE; i++)
            put(document, section(document, "dynamics"),
                arm_text(arm, "%s_%c", obstacle->name, "xyz"[i]),
                json_string(arm_text(arm, "%s_v%c", obstacle->name, "xyz"[i])));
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

/* What people read and change comes first. An arm that is commanded by velocity can stop at once,
 * and needs no look-ahead. */
static bool open_document(Document *document, Error *error)
{
    Arm *arm = document->arm;
    document->root = POOL_NEW(&arm->pool, ExprRoot, MOST_ROOTS);
    document->object = POOL_NEW(&arm->pool, json_t *, MOST_ROOTS);
    document->key = POOL_NEW(&arm->pool, const char *, MOST_ROOTS);
    document->system =
        json_pack("{s:s, s:s, s:f, s:f, s:[], s:[], s:[], s:O, s:{}, s:{}, s:{}, s:{}, s:O, s:o, "
                  "s:{}, s:{}, s:{}, s:{}, s:{}}",
                  "format", "system/1", "name", arm->description.name, "dt", sample, "duration",
                  duration, "states", "inputs", "angles", "signals", arm->signals, "limits",
                  "weights", "initial", "uncertain", "parameters", arm->parameters, "backup",
                  arm->options->by_velocity ? json_false() : json_string("brake"), "fallback",
                  "controller", "dynamics", "barriers", "let");
    return (document->system && !arm->pool.failed) || FAIL_MEMORY(error);
}

static bool convert(const char *path, Document *document, Error *error)
{
    Arm *arm = document->arm;
    if (!description_read(path, &arm->pool, &arm->description, error) || !arm_assemble(arm, error))
        return false;
    return arm_gaps(arm, error) && arm_find_start(arm, error) && open_document(document, error) &&
           write_joints(document, error) &&
           (arm->options->by_velocity || write_dynamics(document, error)) &&
           write_gaps(document, error) && write_texts(document, error);
}

json_t *urdf_to_system(const char *path, const UrdfOptions *options, Error *error)
{
    Arm arm = {.graph = graph_new(error),
               .options = options,
               .parameters = json_object(),
               .signals = json_object()};
    Document document = {.arm = &arm};
    arm.variable_names = POOL_NEW(&arm.pool, const char *, MOST_VARIABLES);
    arm.values = POOL_NEW(&arm.pool, double, MOST_VARIABLES);
    arm.part = POOL_NEW(&arm.pool, Part, MOST_LINKS);
    arm.named = POOL_NEW(&arm.pool, Named, MOST_NAMES);
    bool ready = arm.graph && arm.parameters && arm.signals && !arm.pool.failed;
    if (!(ready ? convert(path, &document, error) : FAIL_MEMORY(error))) {
        error_locate(error, "%s", strcmp(path, "-") == 0 ? "standard input" : path);
        json_decref(document.system);
        document.system = NULL;
    }
    json_decref(arm.parameters);
    json_decref(arm.signals);
    graph_free(arm.graph);
    pool_free(&arm.pool);
    return document.system;
}
