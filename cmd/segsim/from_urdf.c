#include "from_urdf.h"

#include "base/number.h"
#include "cli/report.h"
#include "system/fields.h"
#include "urdf/urdf.h"

#include <math.h>
#include <string.h>

enum { MOST_VALUES = 1024, LONGEST_OBSTACLE = 24 };

typedef struct {
    Pool pool;
    JointValue lock[MOST_VALUES], pose[MOST_VALUES];
    Obstacle obstacle[MOST_VALUES];
    UrdfOptions options;
} Request;

const Option *from_urdf_table(UrdfArguments *arguments)
{
    bool *given = &arguments->is_given;
    *arguments = (UrdfArguments){
        .radius = 0.06,
        .table = {
            {"from-urdf", 0, "FILE", "print a system for this robot, and stop",
             .text = &arguments->file},
            {"velocity", 0, NULL, "its joints are commanded by velocity",
             .flag = &arguments->by_velocity, .given = given},
            {"lock", 0, "JOINT[=VALUE],...", "hold these joints still", .list = &arguments->lock,
             .given = given},
            {"pose", 0, "JOINT=VALUE,...", "start runs about this pose", .list = &arguments->pose,
             .given = given},
            {"plane", 0, "NAME=X,Y,Z,D", "keep the links where X x + Y y + Z z >= D",
             .list = &arguments->plane, .given = given},
            {"sphere", 0, "NAME=X,Y,Z,R", "keep them off this sphere", .list = &arguments->sphere,
             .given = given},
            {"moving-sphere", 0, "NAME=X,Y,Z,R",
             "the same, with signals for its centre and velocity",
             .list = &arguments->moving_sphere, .given = given},
            {"self-collision", 0, NULL, "keep them off each other",
             .flag = &arguments->avoids_itself, .given = given},
            {"radius", 0, "R", "of a link that has a mesh or no shape, in metres",
             .real = &arguments->radius, .min = 1e-4, .max = 100, .given = given},
        }};
    return arguments->table;
}

static bool parse_number(const char *text, double *value)
{
    return text && number_parse(text, strlen(text), value) && isfinite(*value);
}

static bool parse_joints(Request *request, const Words *lists, bool needs_value, JointValue *values,
                         int *count, Error *error)
{
    for (int k = 0; k < lists->count; k++) {
        for (char *rest = pool_string(&request->pool, lists->items[k]); rest; ++*count) {
            char *value = strsep(&rest, ","), *name = strsep(&value, "=");
            if (*count == MOST_VALUES)
                return FAIL(error, "more than %d joints", MOST_VALUES);
            values[*count].joint = name;
            if (!*name || ((value || needs_value) && !parse_number(value, &values[*count].value)))
                return FAIL(error, "'%s' is not JOINT=VALUE,...", lists->items[k]);
        }
    }
    return !request->pool.failed || FAIL_MEMORY(error);
}

static bool parse_obstacle(char *text, Obstacle *obstacle, Error *error)
{
    bool is_plane = obstacle->kind == OBSTACLE_PLANE, sound = true;
    obstacle->name = strsep(&text, "=");
    for (int i = 0; i < 4; i++)
        sound = sound &&
                parse_number(strsep(&text, ","), i < 3 ? &obstacle->vector[i] : &obstacle->size);
    if (!sound || text)
        return FAIL(error, "expected NAME=X,Y,Z,%s",
                    is_plane ? "D, as in table=0,0,1,0" : "R, as in ball=0.5,0,0.4,0.1");
    if (strlen(obstacle->name) > LONGEST_OBSTACLE)
        return FAIL(error, "the name is longer than %d characters", LONGEST_OBSTACLE);
    if (is_plane
            ? !isnormal(hypot(hypot(obstacle->vector[0], obstacle->vector[1]), obstacle->vector[2]))
            : obstacle->size < 0)
        return FAIL(error, "%s", is_plane ? "the normal is zero" : "the radius is negative");
    return fields_check_name(obstacle->name, error);
}

static bool parse_request(const UrdfArguments *arguments, Request *request, Error *error)
{
    static const char *const names[] = {"plane", "sphere", "moving-sphere"};
    const Words *lists[] = {&arguments->plane, &arguments->sphere, &arguments->moving_sphere};
    UrdfOptions *options = &request->options;
    *options = (UrdfOptions){.by_velocity = arguments->by_velocity,
                             .avoids_itself = arguments->avoids_itself,
                             .radius = arguments->radius,
                             .lock = request->lock,
                             .pose = request->pose,
                             .obstacle = request->obstacle,
                             .warn = report};
    if (!parse_joints(request, &arguments->lock, false, request->lock, &options->locks, error))
        return FAIL_AT(error, "--lock");
    if (!parse_joints(request, &arguments->pose, true, request->pose, &options->poses, error))
        return FAIL_AT(error, "--pose");
    for (int kind = OBSTACLE_PLANE; kind <= OBSTACLE_MOVING_SPHERE; kind++) {
        for (int k = 0; k < lists[kind]->count; k++) {
            char *text = pool_string(&request->pool, lists[kind]->items[k]);
            if (!text || options->obstacles == MOST_VALUES)
                return text ? FAIL(error, "more than %d obstacles", MOST_VALUES)
                            : FAIL_MEMORY(error);
            Obstacle *obstacle = &request->obstacle[options->obstacles++];
            obstacle->kind = kind;
            if (!parse_obstacle(text, obstacle, error))
                return FAIL_AT(error, "--%s %s", names[kind], lists[kind]->items[k]);
        }
    }
    return true;
}

/* It is loaded first, so that what is printed is known to work. */
static int print_system(const char *file, const UrdfOptions *options, const Words *sets)
{
    Error error;
    System *system = system_from_json(file, urdf_to_system(file, options, &error), sets->items,
                                      sets->count, &error);
    int status = system ? print_document(system->source) : report_failure(&error);
    system_free(system);
    return status;
}

int from_urdf(const UrdfArguments *arguments, const SystemOptions *system)
{
    if (!arguments->file)
        return arguments->is_given
                   ? report_usage("the options that describe a robot go with --from-urdf")
                   : OPTIONS_PROCEED;
    if (system->name)
        return report_usage("--from-urdf prints a system, so -c does not go with it");
    Error error;
    Request request = {0};
    int status = parse_request(arguments, &request, &error)
                     ? print_system(arguments->file, &request.options, &system->sets)
                     : report_usage("%s", error.text);
    pool_free(&request.pool);
    return status;
}
