#include "map/ros.h"

#include "base/number.h"
#include "map/image.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>
#include <yaml.h>

enum { MOST_YAML = 1 << 14, MOST_IMAGE = 1 << 29 }; /* bytes */
/* ROS saves an unknown cell as this grey of 255, which some of its own thresholds take for free. */
enum { UNKNOWN_GREY = 205 };

typedef struct {
    const char *image;
    bool negates, is_raw, is_trinary;
    double most_free; /* the chance of being occupied */
} Notes;

const char *path_beside(const char *other, const char *name, Pool *pool)
{
    const char *slash = name[0] == '/' ? NULL : strrchr(other, '/');
    size_t folder = slash ? (size_t)(slash + 1 - other) : 0, size = folder + strlen(name) + 1;
    char *path = POOL_NEW(pool, char, size);
    if (path)
        snprintf(path, size, "%.*s%s", (int)folder, other, name);
    return path;
}

static unsigned char *read_file(const char *path, size_t most, Pool *pool, size_t *size,
                                Error *error)
{
    struct stat about;
    unsigned char *bytes = NULL;
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
    if (fd < 0 || fstat(fd, &about) != 0)
        error_set(error, "%s", strerror(errno));
    else if (!S_ISREG(about.st_mode) || (size_t)about.st_size > most)
        error_set(error, "it is not a plain file of up to %zu bytes", most);
    else if (!(bytes = pool_alloc(pool, *size = (size_t)about.st_size, 1)))
        error_set(error, "out of memory");
    else if (read(fd, bytes, *size) != about.st_size)
        bytes = (error_set(error, "it cannot be read to its end"), NULL);
    if (fd >= 0)
        close(fd);
    return bytes;
}

/* ---- The YAML ---- */

static const char *text_of(const yaml_node_t *node)
{
    return node && node->type == YAML_SCALAR_NODE ? (const char *)node->data.scalar.value : "";
}

static yaml_node_t *member_of(yaml_document_t *document, const char *key)
{
    const yaml_node_t *root = yaml_document_get_root_node(document);
    if (!root || root->type != YAML_MAPPING_NODE)
        return NULL;
    for (yaml_node_pair_t *pair = root->data.mapping.pairs.start;
         pair < root->data.mapping.pairs.top; pair++)
        if (strcmp(text_of(yaml_document_get_node(document, pair->key)), key) == 0)
            return yaml_document_get_node(document, pair->value);
    return NULL;
}

static bool number_of(const yaml_node_t *node, double *number)
{
    return number_parse(text_of(node), strlen(text_of(node)), number) && isfinite(*number);
}

static bool read_origin(yaml_document_t *document, Grid *grid)
{
    const yaml_node_t *list = member_of(document, "origin");
    if (!list || list->type != YAML_SEQUENCE_NODE ||
        list->data.sequence.items.top - list->data.sequence.items.start != 3)
        return false;
    const yaml_node_item_t *item = list->data.sequence.items.start;
    return number_of(yaml_document_get_node(document, item[0]), &grid->origin[0]) &&
           number_of(yaml_document_get_node(document, item[1]), &grid->origin[1]) &&
           number_of(yaml_document_get_node(document, item[2]), &grid->yaw);
}

static bool take_notes(yaml_document_t *document, Notes *notes, Grid *grid, Error *error)
{
    const char *mode = text_of(member_of(document, "mode"));
    const char *negate = text_of(member_of(document, "negate"));
    double least_occupied = 0;
    notes->image = text_of(member_of(document, "image"));
    notes->negates = strcmp(negate, "1") == 0 || strcasecmp(negate, "true") == 0;
    notes->is_raw = strcasecmp(mode, "raw") == 0;
    notes->is_trinary = !*mode || strcasecmp(mode, "trinary") == 0;
    if (!*notes->image)
        return FAIL(error, "image: expected the name of a PGM or a PNG file");
    if (!number_of(member_of(document, "resolution"), &grid->resolution) ||
        !isnormal(grid->resolution) || grid->resolution < 0)
        return FAIL(error, "resolution: expected a positive number");
    if (!read_origin(document, grid))
        return FAIL(error, "origin: expected [x, y, yaw]");
    if (!notes->negates && strcmp(negate, "0") != 0 && strcasecmp(negate, "false") != 0)
        return FAIL(error, "negate: expected 0 or 1");
    if (!notes->is_raw && !notes->is_trinary && strcasecmp(mode, "scale") != 0)
        return FAIL(error, "mode: expected trinary, scale or raw");
    return (number_of(member_of(document, "free_thresh"), &notes->most_free) &&
            number_of(member_of(document, "occupied_thresh"), &least_occupied) &&
            notes->most_free >= 0 && notes->most_free <= least_occupied && least_occupied <= 1) ||
           FAIL(error, "expected 0 <= free_thresh <= occupied_thresh <= 1");
}

/* The name of the image then lives in `pool`, as a path. */
static bool read_notes(const char *path, Pool *pool, Notes *notes, Grid *grid, Error *error)
{
    size_t size = 0;
    const unsigned char *bytes = read_file(path, MOST_YAML, pool, &size, error);
    yaml_parser_t parser;
    yaml_document_t document;
    if (!bytes || !(yaml_parser_initialize(&parser) || FAIL_MEMORY(error)))
        return false;
    yaml_parser_set_input_string(&parser, bytes, size);
    bool ok = yaml_parser_load(&parser, &document) ||
              FAIL(error, "line %zu: not YAML: %s", parser.problem_mark.line + 1,
                   parser.problem ? parser.problem : "out of memory");
    if (ok) {
        ok = take_notes(&document, notes, grid, error) &&
             ((notes->image = path_beside(path, notes->image, pool)) || FAIL_MEMORY(error));
        yaml_document_delete(&document);
    }
    yaml_parser_delete(&parser);
    return ok;
}

/* ---- The picture ---- */

static bool is_free(const Notes *notes, const Image *image, int shade)
{
    double light = (double)shade / image->white, grey = round(UINT8_MAX * light);
    double chance = notes->is_raw ? grey / 100 : notes->negates ? light : 1 - light;
    return shade >= 0 && chance < notes->most_free && !(notes->is_trinary && grey == UNKNOWN_GREY);
}

static bool read_cells(const Notes *notes, Pool *scratch, Grid *grid, Error *error)
{
    size_t size = 0;
    Image image = {0};
    const unsigned char *bytes = read_file(notes->image, MOST_IMAGE, scratch, &size, error);
    if (!bytes || !image_decode(bytes, size, scratch, &image, error))
        return false;
    grid->columns = image.columns;
    grid->rows = image.rows;
    if (!(grid->is_free = pool_alloc(scratch, (size_t)image.columns, (size_t)image.rows)))
        return FAIL_MEMORY(error);
    for (long row = 0; row < image.rows; row++)
        for (long column = 0; column < image.columns; column++)
            grid->is_free[row * image.columns + column] = is_free(
                notes, &image, image.shade[(image.rows - 1 - row) * image.columns + column]);
    return true;
}

bool ros_map_read(const char *path, Pool *pool, Grid *grid, Error *error)
{
    Pool scratch = {0};
    Notes notes = {0};
    bool ok = (read_notes(path, &scratch, &notes, grid, error) || FAIL_AT(error, "%s", path)) &&
              ((read_cells(&notes, &scratch, grid, error) && grid_crop(grid, pool, error)) ||
               FAIL_AT(error, "%s", notes.image));
    pool_free(&scratch);
    return ok;
}
