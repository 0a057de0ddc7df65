/* Reads a URDF file with expat. An element counts only in its own place, so that the joints that
 * transmissions and simulators' extensions name are passed over. Of one that is repeated the first
 * counts, as in urdfdom. */
#include "urdf/description.h"

#include "base/number.h"

#include <expat.h>
#include <float.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

enum { DEEPEST = 64, PATH_SIZE = 128, SHOWN = 40, SEEN_SIZE = 1024 };
enum { PART_DEPTH = 2, SHAPE_DEPTH = 3, GEOMETRY_DEPTH = 4 }; /* of a link or a joint, and so on */

static const char spaces[] = " \t\r\n";

typedef struct {
    XML_Parser parser;
    Pool *pool;
    Description *robot;
    Error *error;
    bool failed, is_done;
    int skipped;          /* the depth of the element that is being passed over, or 0 */
    char seen[SEEN_SIZE]; /* the paths that this link, joint or shape has had, between spaces */
    size_t before_shape;  /* the length of that, outside the shape */
    char path[PATH_SIZE]; /* as "/robot/link/inertial", cut short if it is long */
    size_t length[DEEPEST];
    int depth;
    const char *element, **attributes; /* of the one being opened */
} Reader;

/* ---- Attributes ---- */

static const char *attribute(const Reader *reader, const char *name)
{
    for (const char **pair = reader->attributes; *pair; pair += 2)
        if (strcmp(pair[0], name) == 0)
            return pair[1];
    return NULL;
}

static bool check_expanded(const Reader *reader, const char *text)
{
    return !(strstr(text, "${") || strstr(text, "$(")) || FAIL(reader->error, EXPAND_FIRST);
}

static bool read_text(Reader *reader, const char *name, const char **kept)
{
    const char *text = attribute(reader, name);
    if (!text || !*text)
        return FAIL(reader->error, "<%s> needs the attribute '%s'", reader->element, name);
    return check_expanded(reader, text) &&
           ((*kept = pool_string(reader->pool, text)) || FAIL_MEMORY(reader->error));
}

/* An attribute that is absent leaves the numbers as they were. */
static bool read_numbers(Reader *reader, const char *name, double *numbers, int count)
{
    const char *whole = attribute(reader, name), *text = whole;
    bool sound = true;
    if (!text)
        return true;
    for (int k = 0; k < count && sound; k++) {
        text += strspn(text, spaces);
        size_t size = strcspn(text, spaces);
        sound = size > 0 && number_parse(text, size, &numbers[k]) && isfinite(numbers[k]);
        text += size;
    }
    return check_expanded(reader, whole) && ((sound && !text[strspn(text, spaces)]) ||
                                             FAIL(reader->error, "<%s %s=\"%.*s\">: expected %s",
                                                  reader->element, name, SHOWN, whole,
                                                  count == 1   ? "a number"
                                                  : count == 3 ? "three numbers"
                                                               : "four numbers"));
}

static bool read_sizes(Reader *reader, const char *name, double *numbers, int count)
{
    if (!read_numbers(reader, name, numbers, count))
        return false;
    for (int k = 0; k < count; k++)
        if (numbers[k] < 0)
            return FAIL(reader->error, "<%s>: '%s' must not be negative", reader->element, name);
    return true;
}

static bool read_needed(Reader *reader, const char *name, double *numbers, int count)
{
    return attribute(reader, name)
               ? read_sizes(reader, name, numbers, count)
               : FAIL(reader->error, "<%s> needs the attribute '%s'", reader->element, name);
}

/* Roll and yaw come from their sum and their difference, which holds at a pitch of a quarter turn
 * too. */
static bool read_quaternion(Reader *reader, double *rpy)
{
    double q[4] = {0};
    if (!read_numbers(reader, "quat_xyzw", q, 4))
        return false;
    if (!(hypot(hypot(q[0], q[1]), hypot(q[2], q[3])) > FLT_MIN))
        return FAIL(reader->error, "<origin>: its 'quat_xyzw' is zero");
    double sum = atan2(q[2] + q[0], q[3] - q[1]), difference = atan2(q[2] - q[0], q[3] + q[1]);
    rpy[0] = sum - difference;
    rpy[1] = 2 * atan2(hypot(q[3] + q[1], q[2] - q[0]), hypot(q[3] - q[1], q[2] + q[0])) - M_PI / 2;
    rpy[2] = sum + difference;
    return true;
}

static bool read_origin(Reader *reader, Origin *origin)
{
    bool has_quaternion = attribute(reader, "quat_xyzw") != NULL;
    if (has_quaternion && attribute(reader, "rpy"))
        return FAIL(reader->error, "<origin> has both 'rpy' and 'quat_xyzw'");
    return read_numbers(reader, "xyz", origin->xyz, 3) &&
           (has_quaternion ? read_quaternion(reader, origin->rpy)
                           : read_numbers(reader, "rpy", origin->rpy, 3));
}

/* One that is infinite is none. */
static bool read_limit(Reader *reader, const char *name, double *limit, double none)
{
    const char *text = attribute(reader, name);
    double value;
    if (text && number_parse(text, strlen(text), &value) && isinf(value))
        return *limit = none, true;
    return read_numbers(reader, name, limit, 1);
}

/* ---- Elements ---- */

static bool check_room(const Reader *reader, int count, int most)
{
    return count < most ||
           FAIL(reader->error, "more than %d of <%s>, which is the limit", most, reader->element);
}

static bool open_joint(Reader *reader)
{
    static const char *const types[] = {"fixed",     "revolute", "continuous",
                                        "prismatic", "floating", "planar"};
    if (!check_room(reader, reader->robot->joints, MOST_LINKS))
        return false;
    Joint *joint = &reader->robot->joint[reader->robot->joints++];
    *joint = (Joint){.line = (int)XML_GetCurrentLineNumber(reader->parser),
                     .axis = {1},
                     .multiplier = 1,
                     .soft_lower = -DBL_MAX,
                     .soft_upper = DBL_MAX};
    if (!read_text(reader, "name", &joint->name) || !read_text(reader, "type", &joint->type))
        return false;
    for (size_t k = 0; k < sizeof types / sizeof *types; k++) {
        joint->kind = k < JOINT_FREE ? (JointKind)k : JOINT_FREE;
        if (strcmp(joint->type, types[k]) == 0)
            return true;
    }
    return FAIL(reader->error, "joint '%.*s': unknown type '%.*s'", SHOWN, joint->name, SHOWN,
                joint->type);
}

static bool read_in_joint(Reader *reader, const char *place)
{
    if (!*place)
        return open_joint(reader);
    Joint *joint = &reader->robot->joint[reader->robot->joints - 1];
    if (strcmp(place, "/origin") == 0)
        return read_origin(reader, &joint->origin);
    if (strcmp(place, "/parent") == 0 || strcmp(place, "/child") == 0)
        return read_text(reader, "link", place[1] == 'p' ? &joint->parent : &joint->child);
    if (strcmp(place, "/axis") == 0)
        return read_numbers(reader, "xyz", joint->axis, 3);
    if (strcmp(place, "/dynamics") == 0)
        return read_sizes(reader, "damping", &joint->damping, 1) &&
               read_sizes(reader, "friction", &joint->friction, 1);
    if (strcmp(place, "/mimic") == 0)
        return read_text(reader, "joint", &joint->mimics) &&
               read_numbers(reader, "multiplier", &joint->multiplier, 1) &&
               read_numbers(reader, "offset", &joint->offset, 1);
    if (strcmp(place, "/safety_controller") == 0)
        return read_limit(reader, "soft_lower_limit", &joint->soft_lower, -DBL_MAX) &&
               read_limit(reader, "soft_upper_limit", &joint->soft_upper, DBL_MAX);
    if (strcmp(place, "/limit") != 0)
        return true;
    joint->has_limit = true;
    return read_limit(reader, "lower", &joint->lower, -DBL_MAX) &&
           read_limit(reader, "upper", &joint->upper, DBL_MAX) &&
           read_limit(reader, "effort", &joint->effort, 0) &&
           read_limit(reader, "velocity", &joint->velocity, 0) &&
           read_limit(reader, "acceleration", &joint->acceleration, 0) &&
           read_limit(reader, "deceleration", &joint->deceleration, 0) &&
           read_limit(reader, "jerk", &joint->jerk, 0);
}

/* A mesh is looked for only if it is needed, so its name may be anything. */
static bool read_geometry(Reader *reader, Shape *shape)
{
    const char *file = attribute(reader, "filename");
    if (strcmp(reader->element, "mesh") == 0) {
        shape->kind = SHAPE_MESH;
        shape->size[0] = shape->size[1] = shape->size[2] = 1;
        shape->file = pool_string(reader->pool, file ? file : "");
        return shape->file ? read_numbers(reader, "scale", shape->size, 3)
                           : FAIL_MEMORY(reader->error);
    }
    if (strcmp(reader->element, "box") == 0)
        return shape->kind = SHAPE_BOX, read_needed(reader, "size", shape->size, 3);
    if (strcmp(reader->element, "sphere") == 0)
        return shape->kind = SHAPE_SPHERE, read_needed(reader, "radius", &shape->radius, 1);
    bool is_capsule = strcmp(reader->element, "capsule") == 0;
    if (!is_capsule && strcmp(reader->element, "cylinder") != 0)
        return true;
    shape->kind = is_capsule ? SHAPE_CAPSULE : SHAPE_CYLINDER;
    return read_needed(reader, "radius", &shape->radius, 1) &&
           read_needed(reader, "length", &shape->size[2], 1);
}

/* A fault in what is only to be seen leaves that shape unknown. */
static bool read_in_shape(Reader *reader, const char *place, bool is_visual)
{
    Description *robot = reader->robot;
    if (!*place) {
        if (!check_room(reader, robot->shapes, MOST_SHAPES))
            return false;
        robot->shape[robot->shapes++] = (Shape){.link = robot->links - 1, .is_visual = is_visual};
    }
    Shape *shape = &robot->shape[robot->shapes - 1];
    if (strcmp(place, "/origin") == 0 ? read_origin(reader, &shape->origin)
                                      : strncmp(place, "/geometry/", strlen("/geometry/")) != 0 ||
                                            read_geometry(reader, shape))
        return true;
    shape->kind = SHAPE_UNKNOWN;
    reader->skipped = is_visual ? SHAPE_DEPTH : 0;
    return is_visual;
}

/* What follows `start` in a path, if it lies within that; else NULL. */
static const char *within(const char *path, const char *start)
{
    size_t size = strlen(start);
    return strncmp(path, start, size) == 0 && (!path[size] || path[size] == '/') ? path + size
                                                                                 : NULL;
}

static bool read_in_link(Reader *reader, const char *place)
{
    static const char *const moments[] = {"ixx", "ixy", "ixz", "iyy", "iyz", "izz"};
    Description *robot = reader->robot;
    if (!*place) {
        if (!check_room(reader, robot->links, MOST_LINKS))
            return false;
        robot->link[robot->links].line = (int)XML_GetCurrentLineNumber(reader->parser);
        return read_text(reader, "name", &robot->link[robot->links++].name);
    }
    Link *link = &robot->link[robot->links - 1];
    if (within(place, "/collision"))
        return read_in_shape(reader, within(place, "/collision"), false);
    if (within(place, "/visual"))
        return read_in_shape(reader, within(place, "/visual"), true);
    if (strcmp(place, "/inertial/origin") == 0)
        return read_origin(reader, &link->center);
    if (strcmp(place, "/inertial/mass") == 0)
        return read_needed(reader, "value", &link->mass, 1);
    for (int k = 0; k < 6 && strcmp(place, "/inertial/inertia") == 0; k++)
        if (!read_numbers(reader, moments[k], &link->inertia[k], 1))
            return false;
    return true;
}

/* A geometry's children all count as one. */
static bool is_repeated(Reader *reader)
{
    char key[PATH_SIZE + 2], *seen = reader->seen;
    bool is_shape =
        within(reader->path, "/robot/link/collision") || within(reader->path, "/robot/link/visual");
    if (reader->depth <= PART_DEPTH)
        reader->before_shape = 0;
    if (reader->depth <= SHAPE_DEPTH)
        seen[reader->before_shape] = '\0';
    if (reader->depth <= PART_DEPTH || (is_shape && reader->depth == SHAPE_DEPTH))
        return false;
    snprintf(key, sizeof key, " %d%s ", reader->depth,
             reader->depth > GEOMETRY_DEPTH && strstr(reader->path, "/geometry/")
                 ? ""
                 : reader->element);
    if (strstr(seen, key))
        return true;
    snprintf(seen + strlen(seen), SEEN_SIZE - strlen(seen), "%s", key);
    reader->before_shape = reader->depth == SHAPE_DEPTH ? strlen(seen) : reader->before_shape;
    return false;
}

static bool read_element(Reader *reader)
{
    if (reader->depth == DEEPEST)
        return FAIL(reader->error, "elements are nested more than %d deep", DEEPEST);
    size_t length = reader->length[reader->depth++] = strlen(reader->path);
    snprintf(reader->path + length, PATH_SIZE - length, "/%s", reader->element);
    if (!within(reader->path, "/robot"))
        return FAIL(reader->error, "not URDF: it begins with <%.*s>, not <robot>", SHOWN,
                    reader->element);
    bool is_xacro = strncmp(reader->element, "xacro:", strlen("xacro:")) == 0;
    if (is_xacro && reader->robot->xacro_line == 0)
        reader->robot->xacro_line = (int)XML_GetCurrentLineNumber(reader->parser);
    if (!reader->skipped && (is_xacro || is_repeated(reader)))
        reader->skipped = reader->depth;
    if (reader->skipped)
        return true;
    if (reader->depth == 1 && attribute(reader, "name") && *attribute(reader, "name"))
        return read_text(reader, "name", &reader->robot->name);
    const char *in_link = within(reader->path, "/robot/link"),
               *in_joint = within(reader->path, "/robot/joint");
    return in_link ? read_in_link(reader, in_link) : !in_joint || read_in_joint(reader, in_joint);
}

/* ---- The parser's calls ---- */

static void stop(Reader *reader)
{
    reader->failed = true;
    XML_StopParser(reader->parser, XML_FALSE);
}

static void on_open(void *context, const char *element, const char **attributes)
{
    Reader *reader = context;
    reader->element = element;
    reader->attributes = attributes;
    if (!reader->failed && !read_element(reader))
        stop(reader);
}

static void on_close(void *context, const char *element)
{
    Reader *reader = context;
    (void)element;
    if (reader->failed)
        return;
    reader->skipped = reader->skipped == reader->depth ? 0 : reader->skipped;
    reader->path[reader->length[--reader->depth]] = '\0';
    reader->is_done = reader->depth == 0;
}

/* Its entities could make a small file enormous, or name other files. */
static void on_doctype(void *context, const char *name, const char *system, const char *public,
                       int has_subset)
{
    Reader *reader = context;
    (void)name, (void)system, (void)public;
    if (!has_subset)
        return;
    error_set(reader->error, "a DOCTYPE with declarations of its own is not read");
    stop(reader);
}

/* Whatever follows the robot is passed over. */
static bool parse(Reader *reader, const Xml *xml)
{
    XML_SetUserData(reader->parser, reader);
    XML_SetElementHandler(reader->parser, on_open, on_close);
    XML_SetStartDoctypeDeclHandler(reader->parser, on_doctype);
    if (XML_Parse(reader->parser, xml->text, (int)xml->size, XML_TRUE) == XML_STATUS_OK ||
        reader->is_done)
        return true;
    if (!reader->failed)
        error_set(reader->error, "not well-formed XML: %s",
                  XML_ErrorString(XML_GetErrorCode(reader->parser)));
    return FAIL_AT(reader->error, "line %lu",
                   (unsigned long)XML_GetCurrentLineNumber(reader->parser));
}

bool description_read(const char *path, Pool *pool, Description *description, Error *error)
{
    *description = (Description){.name = "robot",
                                 .path = path,
                                 .link = POOL_NEW(pool, Link, MOST_LINKS),
                                 .joint = POOL_NEW(pool, Joint, MOST_LINKS),
                                 .shape = POOL_NEW(pool, Shape, MOST_SHAPES)};
    Xml xml;
    if (!xml_read(path, pool, &xml, error))
        return false;
    Reader reader = {.parser = XML_ParserCreate(xml.encoding),
                     .pool = pool,
                     .robot = description,
                     .error = error};
    bool ok = reader.parser && !pool->failed ? parse(&reader, &xml) : FAIL_MEMORY(error);
    XML_ParserFree(reader.parser);
    return ok;
}
