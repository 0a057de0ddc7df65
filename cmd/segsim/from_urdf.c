#include "from_urdf.h"

#include "base/memory_text.h"
#include "base/number.h"
#include "cli/report.h"
#include "system/fields.h"
#include "urdf/urdf.h"

#include <errno.h>
#include <math.h>
#include <string.h>

enum { MOST_VALUES = 1024, MOST_NUMBERS = 7, LONGEST_OBSTACLE = 24 };

typedef struct {
    Pool pool;
    JointValue lock[MOST_VALUES], pose[MOST_VALUES];
    Obstacle obstacle[MOST_VALUES], held[MOST_VALUES];
    NamePair allowed[MOST_VALUES];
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
            {"position", 0, NULL, "or by position", .flag = &arguments->by_position,
             .given = given},
            {"servo", 0, "SECONDS", "the lag of their own loops", .real = &arguments->servo,
             .min = 1e-4, .max = 100, .given = given},
            {"acceleration", 0, "A", "the most that those can follow",
             .real = &arguments->acceleration, .min = 1e-6, .max = 1e9, .given = given},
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
            {"box", 0, "NAME=X,Y,Z,DX,DY,DZ[,YAW]",
             "keep them off a box with this centre and these sides", .list = &arguments->box,
             .given = given},
            {"cloud", 0, "NAME=POINTS[,R]", "keep them that far off the points of a cloud",
             .list = &arguments->cloud, .given = given},
            {"self-collision", 0, NULL, "keep them off each other",
             .flag = &arguments->avoids_itself, .given = given},
            {"hold", 0, "NAME=LINK,X,Y,Z,...",
             "this link holds a sphere or a box, in its own frame", .list = &arguments->hold,
             .given = given},
            {"allow", 0, "ONE,OTHER", "these two links or things may touch",
             .list = &arguments->allow, .given = given},
            {"gap", 0, "METRES", "how far the spheres may stand out of the hand",
             .real = &arguments->tolerance, .min = 1e-5, .max = 100, .given = given},
            {"radius", 0, "R", "of a link whose shape is not known, in metres",
             .real = &arguments->radius, .min = 1e-4, .max = 100, .given = given},
            {"cover", 0, "FILE", "also write the spheres as CSV", .text = &arguments->cover,
             .given = given},
            {"print-meshes", 0, NULL, "print the meshes' triangles as CSV instead",
             .flag = &arguments->prints_meshes, .given = given},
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

/* What is held is a sphere or a box, by the count of its numbers. */
static bool parse_obstacle(char *text, bool is_held, Obstacle *obstacle, Error *error)
{
    static const char *const forms[] = {"X,Y,Z,D, as in table=0,0,1,0",
                                        "X,Y,Z,R, as in ball=0.5,0,0.4,0.1",
                                        "X,Y,Z,R, as in ball=0.5,0,0.4,0.1",
                                        "X,Y,Z,DX,DY,DZ[,YAW], as in shelf=0,0.6,0.4,0.8,0.3,0.02",
                                        "LINK,X,Y,Z,R or NAME=LINK,X,Y,Z,DX,DY,DZ[,YAW]"};
    double number[MOST_NUMBERS] = {0};
    int count = 0;
    obstacle->name = strsep(&text, "=");
    obstacle->link = is_held ? strsep(&text, ",") : NULL;
    while (text && count >= 0)
        count = count < MOST_NUMBERS && parse_number(strsep(&text, ","), &number[count]) ? count + 1
                                                                                         : -1;
    obstacle->kind = !is_held ? obstacle->kind : count > 4 ? OBSTACLE_BOX : OBSTACLE_SPHERE;
    bool is_plane = obstacle->kind == OBSTACLE_PLANE, is_box = obstacle->kind == OBSTACLE_BOX;
    if (is_box ? count < 6 : count != 4)
        return FAIL(error, "expected NAME=%s", forms[is_held ? OBSTACLE_BOX + 1 : obstacle->kind]);
    memcpy(obstacle->vector, number, sizeof obstacle->vector);
    memcpy(obstacle->sides, number + 3, is_box ? sizeof obstacle->sides : 0);
    obstacle->size = is_box ? 0 : number[3];
    obstacle->yaw = number[6];
    if (strlen(obstacle->name) > LONGEST_OBSTACLE)
        return FAIL(error, "the name is longer than %d characters", LONGEST_OBSTACLE);
    if (is_plane ? !isnormal(hypot(hypot(number[0], number[1]), number[2]))
                 : fmin(fmin(number[3], number[4]), number[5]) < 0)
        return FAIL(error, "%s",
                    is_plane ? "the normal is zero"
                    : is_box ? "a side is negative"
                             : "the radius is negative");
    return fields_check_name(obstacle->name, error);
}

static bool parse_obstacles(const UrdfArguments *arguments, Request *request, Error *error)
{
    static const char *const names[] = {"plane", "sphere", "moving-sphere", "box", "hold"};
    const Words *lists[] = {&arguments->plane, &arguments->sphere, &arguments->moving_sphere,
                            &arguments->box, &arguments->hold};
    UrdfOptions *options = &request->options;
    for (int kind = 0; kind < COUNT_OF(names); kind++) {
        bool is_held = kind > OBSTACLE_BOX;
        for (int k = 0; k < lists[kind]->count; k++) {
            char *text = pool_string(&request->pool, lists[kind]->items[k]);
            if (!text || options->obstacles + options->holds == MOST_VALUES)
                return text ? FAIL(error, "more than %d obstacles", MOST_VALUES)
                            : FAIL_MEMORY(error);
            Obstacle *obstacle = is_held ? &request->held[options->holds++]
                                         : &request->obstacle[options->obstacles++];
            obstacle->kind = is_held ? OBSTACLE_SPHERE : kind;
            if (!parse_obstacle(text, is_held, obstacle, error))
                return FAIL_AT(error, "--%s %s", names[kind], lists[kind]->items[k]);
        }
    }
    return true;
}

static bool parse_clouds(const Words *list, Request *request, Error *error)
{
    for (int k = 0; k < list->count; k++) {
        char *rest = pool_string(&request->pool, list->items[k]), *name = strsep(&rest, "=");
        if (!name || request->options.obstacles == MOST_VALUES)
            return name ? FAIL(error, "more than %d obstacles", MOST_VALUES) : FAIL_MEMORY(error);
        Obstacle *cloud = &request->obstacle[request->options.obstacles++];
        double points = 0;
        if (!parse_number(strsep(&rest, ","), &points) || points < 1 || points > MOST_POINTS ||
            points != floor(points) || (rest && !parse_number(rest, &cloud->size)) ||
            cloud->size < 0 || strlen(name) > LONGEST_OBSTACLE)
            return FAIL(error, "--cloud %s: expected NAME=POINTS[,R], with up to %d points",
                        list->items[k], MOST_POINTS);
        *cloud = (Obstacle){OBSTACLE_CLOUD, name, .size = cloud->size, .points = (int)points};
        if (!fields_check_name(name, error))
            return FAIL_AT(error, "--cloud");
    }
    return true;
}

static bool parse_allowances(const Words *list, Request *request, Error *error)
{
    for (int k = 0; k < list->count; k++) {
        char *other = pool_string(&request->pool, list->items[k]), *one = strsep(&other, ",");
        if (!one || k == MOST_VALUES)
            return one ? FAIL(error, "--allow: more than %d pairs", MOST_VALUES)
                       : FAIL_MEMORY(error);
        if (!*one || !other || !*other || strchr(other, ','))
            return FAIL(error, "--allow %s: expected ONE,OTHER", list->items[k]);
        request->allowed[request->options.allowances++] = (NamePair){{one, other}};
    }
    return true;
}

static bool parse_request(const UrdfArguments *arguments, Request *request, Error *error)
{
    UrdfOptions *options = &request->options;
    *options = (UrdfOptions){.command = arguments->by_position   ? BY_POSITION
                                        : arguments->by_velocity ? BY_VELOCITY
                                                                 : BY_EFFORT,
                             .servo = arguments->servo,
                             .acceleration = arguments->acceleration,
                             .avoids_itself = arguments->avoids_itself,
                             .radius = arguments->radius,
                             .tolerance = arguments->tolerance,
                             .lock = request->lock,
                             .pose = request->pose,
                             .obstacle = request->obstacle,
                             .held = request->held,
                             .allowed = request->allowed,
                             .warn = report};
    if (arguments->by_position && arguments->by_velocity)
        return FAIL(error, "--position and --velocity do not go together");
    if (options->command == BY_EFFORT && (options->servo > 0 || options->acceleration > 0))
        return FAIL(error, "--servo and --acceleration go with --position or --velocity");
    if (!parse_joints(request, &arguments->lock, false, request->lock, &options->locks, error))
        return FAIL_AT(error, "--lock");
    if (!parse_joints(request, &arguments->pose, true, request->pose, &options->poses, error))
        return FAIL_AT(error, "--pose");
    return parse_obstacles(arguments, request, error) &&
           parse_clouds(&arguments->cloud, request, error) &&
           parse_allowances(&arguments->allow, request, error);
}

static bool write_file(const char *path, const MemoryText *text, Error *error)
{
    FILE *file = fopen(path, "w");
    bool is_whole = file && fwrite(text->text, 1, text->size, file) == text->size;
    return (file && fclose(file) == 0 && is_whole) || FAIL(error, "%s: %s", path, strerror(errno));
}

/* It is loaded first, so that what is printed is known to work. */
static int print_system(const UrdfArguments *arguments, UrdfOptions *options, const Words *sets)
{
    Error error;
    MemoryText cover = {0};
    if (arguments->cover && !(options->cover = memory_text_open(&cover)))
        return report("out of memory"), EXIT_FAILED;
    System *system =
        system_from_json(arguments->file, urdf_to_system(arguments->file, options, &error),
                         sets->items, sets->count, &error);
    bool has_cover = memory_text_close(&cover);
    bool ok = system &&
              (!arguments->cover ||
               (has_cover ? write_file(arguments->cover, &cover, &error) : FAIL_MEMORY(&error)));
    int status = ok ? print_document(system->source) : report_failure(&error);
    if (!system && strstr(error.text, "exceed the limit"))
        report("a larger --gap takes fewer spheres, and --lock fewer joints");
    free(cover.text);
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
    int status;
    if (!parse_request(arguments, &request, &error))
        status = report_usage("%s", error.text);
    else if (!arguments->prints_meshes)
        status = print_system(arguments, &request.options, &system->sets);
    else
        status = urdf_print_meshes(arguments->file, &request.options, stdout, &error)
                     ? report_flush()
                     : report_failure(&error);
    pool_free(&request.pool);
    return status;
}
