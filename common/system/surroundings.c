/* Reads `clouds` and `maps`. */
#include "expr/parse.h"
#include "map/ros.h"
#include "system/fields.h"
#include "system/load.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

enum { POINTS_TO_EDGE = 4, MOST_OUTLINED = 1 << 23 }; /* of a world's truth */
/* A cloud is stale after so many of its periods; or if it has none, after so many seconds. */
static const double stale_periods = 3, usual_stale = 0.5;

/* ---- Maps ---- */

/* Its rows are text, from the top down. */
static bool read_drawing(json_t *drawing, Pool *scratch, Grid *grid, Error *error)
{
    json_t *rows = NULL;
    if (json_unpack(drawing, "{s:F, s:[FF!], s:o!}", "resolution", &grid->resolution, "origin",
                    &grid->origin[0], &grid->origin[1], "rows", &rows) != 0 ||
        !isnormal(grid->resolution) || grid->resolution < 0)
        return FAIL(error, "expected a YAML file's name, or a positive resolution, an origin "
                           "[x, y] and rows");
    size_t columns = json_string_length(json_array_get(rows, 0)), count = json_array_size(rows);
    for (size_t row = 0; row < count; row++) {
        const char *text = json_string_value(json_array_get(rows, row));
        if (!text || strlen(text) != columns || strspn(text, ".#") != columns)
            return FAIL(error, "rows: row %zu is not %zu of '.', which is free, and '#'", row + 1,
                        columns);
    }
    grid->columns = (int)columns;
    grid->rows = (int)count;
    grid->is_free = pool_alloc(scratch, columns * count, 1);
    for (size_t at = 0; at < columns * count && grid->is_free; at++)
        grid->is_free[at] =
            json_string_value(json_array_get(rows, count - 1 - at / columns))[at % columns] == '.';
    return grid->is_free || FAIL_MEMORY(error);
}

/* A file's name is made absolute, so that a copy of the system finds it from anywhere. */
static bool read_grid(Loader *loader, json_t *value, Grid *grid, Error *error)
{
    Pool *pool = &loader->system->pool, scratch = {0};
    char folder[PATH_MAX];
    bool ok = false;
    if (json_is_string(value)) {
        const char *name = path_beside(loader->path, json_string_value(value), &scratch);
        char *whole = NULL;
        ok = (name || FAIL_MEMORY(error)) && ros_map_read(name, pool, grid, error);
        if (ok && name[0] != '/' && realpath(".", folder) &&
            asprintf(&whole, "%s/%s", folder, name) < 0)
            whole = NULL;
        if (ok)
            json_string_set(value, whole ? whole : name);
        free(whole);
    } else {
        ok = read_drawing(value, &scratch, grid, error) && grid_crop(grid, pool, error);
    }
    pool_free(&scratch);
    return ok;
}

static bool read_map(Loader *loader, json_t *value, RoomMap *map, Error *error)
{
    Surroundings *around = &loader->system->around;
    if (!read_grid(loader, value, &map->grid, error))
        return false;
    long size = CBF_FIELD_HEAD + (map->grid.columns + 1L) * (map->grid.rows + 1L);
    double *field = POOL_NEW(&loader->system->pool, double, size);
    if (!field || !grid_distances(&map->grid, field + CBF_FIELD_HEAD))
        return FAIL_MEMORY(error);
    field[CBF_FIELD_NUMBER] = around->clouds + around->maps;
    field[CBF_FIELD_SIZE] = (double)size;
    map->field = field;
    return true;
}

/* ---- A cloud's world ---- */

static bool fill_truth(System *system, Cloud *cloud, const double *points, long count,
                       Pool *scratch)
{
    double *truth = cloud_new_field(cloud, count, &system->pool);
    cbf_key *keys = POOL_NEW(scratch, cbf_key, 2 * count);
    if (truth && keys)
        cbf_cloud_fill(truth, points, count, keys);
    cloud->truth = truth;
    return truth && keys;
}

static bool list_points(System *system, const json_t *list, Cloud *cloud, Pool *scratch,
                        Error *error)
{
    size_t width = (size_t)cloud->shape.width, count = json_array_size(list);
    double *points = POOL_NEW(scratch, double, (count * width));
    if (count > (size_t)cloud->shape.points)
        return FAIL(error, "it has %zu points, and the cloud %d", count, cloud->shape.points);
    for (size_t at = 0; at < count * width && points; at++) {
        const json_t *point = json_array_get(list, at / width);
        if (json_array_size(point) != width || !json_is_number(json_array_get(point, at % width)))
            return FAIL(error, "point %zu is not a list of %zu numbers", at / width + 1, width);
        points[at] = json_number_value(json_array_get(point, at % width));
    }
    return (points && fill_truth(system, cloud, points, (long)count, scratch)) ||
           FAIL_MEMORY(error);
}

static bool outline_world(Loader *loader, json_t *value, Cloud *cloud, Pool *scratch, Error *error)
{
    if (cloud->shape.axes != 2 || cloud->sensor[0] < 0)
        return FAIL(error, "a map is scanned in two dimensions, from the cloud's \"sensor\"");
    if (!read_grid(loader, value, &cloud->grid, error))
        return false;
    long count = grid_outline(&cloud->grid, POINTS_TO_EDGE, NULL), width = cloud->shape.width;
    if (count > MOST_OUTLINED)
        return FAIL(error, "its walls are over %d cells long", MOST_OUTLINED / POINTS_TO_EDGE);
    double *places = POOL_NEW(scratch, double, 2 * count);
    double *points = POOL_NEW(scratch, double, (width * count));
    if (scratch->failed)
        return FAIL_MEMORY(error);
    grid_outline(&cloud->grid, POINTS_TO_EDGE, places);
    for (long k = 0; k < count; k++)
        cbf_assign(points + k * width, places + 2 * k, 2);
    return fill_truth(loader->system, cloud, points, count, scratch) || FAIL_MEMORY(error);
}

static bool read_world(Loader *loader, json_t *value, Cloud *cloud, Error *error)
{
    Pool scratch = {0};
    bool ok = !value || json_is_null(value) ||
              (json_is_array(value) ? list_points(loader->system, value, cloud, &scratch, error)
                                    : outline_world(loader, value, cloud, &scratch, error));
    pool_free(&scratch);
    return ok || FAIL_AT(error, "world");
}

/* ---- Clouds ---- */

static bool read_shape(const json_t *json, CloudShape *shape, Error *error)
{
    double points = json_number_value(json_object_get(json, "points"));
    double axes = json_number_value(json_object_get(json, "dimensions"));
    const json_t *moves = json_object_get(json, "velocities");
    if (!(points >= 1 && points <= MOST_POINTS) || points != floor(points))
        return FAIL(error, "points: expected a whole number from 1 to %d", MOST_POINTS);
    if (axes != 2 && axes != 3)
        return FAIL(error, "dimensions: expected 2 or 3");
    shape->points = (int)points;
    shape->axes = (int)axes;
    shape->width = json_is_true(moves) ? 2 * shape->axes : shape->axes;
    return !moves || json_is_boolean(moves) || FAIL(error, "velocities: expected true or false");
}

static bool read_sensor(const System *system, const json_t *list, Cloud *cloud, Error *error)
{
    for (int i = 0; i < 3; i++) {
        const char *name = json_string_value(json_array_get(list, (size_t)i));
        if (list && (name != NULL) != (i < cloud->shape.axes))
            return FAIL(error, "expected a state for each axis, as [\"x\", \"y\"]");
        cloud->sensor[i] = name ? system_find_state(system, name, error) : -1;
        if (name && cloud->sensor[i] < 0)
            return false;
    }
    return list || isinf(cloud->range) ||
           FAIL(error, "a range needs the states that say where the sensor is, as [\"x\", \"y\"]");
}

static bool read_amount(Loader *loader, const json_t *json, const char *key, double usual,
                        double *amount, Error *error)
{
    const json_t *value = json_object_get(json, key);
    *amount = usual;
    if (value && !parameter_value(loader->system->graph, value, amount, error))
        return FAIL_AT(error, "%s", key);
    return *amount > 0 || *amount == usual || FAIL(error, "%s: must be positive", key);
}

static bool read_cloud(Loader *loader, json_t *json, Cloud *cloud, Error *error)
{
    static const char *const keys[] = {"points", "dimensions", "velocities", "stray", "period",
                                       "stale",  "range",      "sensor",     "noise", "world"};
    if (!fields_check_keys(json, keys, COUNT_OF(keys), "key", error) ||
        !read_shape(json, &cloud->shape, error) ||
        !read_amount(loader, json, "period", 0, &cloud->period, error) ||
        !read_amount(loader, json, "stale", 0, &cloud->stale, error) ||
        !read_amount(loader, json, "range", INFINITY, &cloud->range, error) ||
        !read_amount(loader, json, "stray", 0, &cloud->stray, error) ||
        !read_amount(loader, json, "noise", 0, &cloud->noise, error))
        return false;
    if (!read_sensor(loader->system, json_object_get(json, "sensor"), cloud, error))
        return FAIL_AT(error, "sensor");
    if (cloud->stale == 0)
        cloud->stale = cloud->period > 0 ? stale_periods * cloud->period : usual_stale;
    if (cloud->stale < cloud->period)
        return FAIL(error, "stale: it must be no shorter than the period");
    double *none = cloud->none;
    none[CBF_FIELD_NUMBER] = loader->system->around.clouds;
    none[CBF_FIELD_SIZE] = CBF_CLOUD_HEAD;
    none[CBF_CLOUD_AXES] = cloud->shape.axes;
    none[CBF_CLOUD_WIDTH] = cloud->shape.width;
    none[CBF_CLOUD_MOST] = cloud->shape.points;
    none[CBF_CLOUD_RANGE] = none[CBF_CLOUD_UNTIL] = CBF_ENDLESS;
    for (int i = 0; i < cloud->shape.axes; i++)
        none[CBF_CLOUD_NOWHERE + i] = CBF_FAR_AWAY;
    return read_world(loader, json_object_get(json, "world"), cloud, error);
}

/* ---- Both ---- */

static bool check_name(const Loader *loader, const char *name, Error *error)
{
    const json_t *source = loader->system->source;
    if (expr_is_function(name) || (json_object_get(json_object_get(source, "clouds"), name) &&
                                   json_object_get(json_object_get(source, "maps"), name)))
        return FAIL(error, "there is already a function of that name");
    return fields_check_name(name, error);
}

static bool check_section(const System *system, const char *key, int most, Error *error)
{
    return fields_check_section(system->source, key, error) &&
           (json_object_size(json_object_get(system->source, key)) <= (size_t)most ||
            FAIL(error, "%s: there may be %d", key, most));
}

bool load_surroundings(Loader *loader, Error *error)
{
    System *system = loader->system;
    Surroundings *around = &system->around;
    if (!check_section(system, "clouds", CBF_MAX_CLOUDS, error) ||
        !check_section(system, "maps", MOST_MAPS, error))
        return false;
    around->cloud = POOL_NEW(&system->pool, Cloud, CBF_MAX_CLOUDS);
    around->shapes = POOL_NEW(&system->pool, CloudShape, CBF_MAX_CLOUDS);
    around->map = POOL_NEW(&system->pool, RoomMap, MOST_MAPS);
    if (system->pool.failed)
        return FAIL_MEMORY(error);
    const char *name;
    json_t *value;
    json_object_foreach(json_object_get(system->source, "clouds"), name, value)
    {
        Cloud *cloud = &around->cloud[around->clouds];
        cloud->shape.name = name;
        if (!check_name(loader, name, error) || !read_cloud(loader, value, cloud, error))
            return FAIL_AT(error, "clouds.%s", name);
        around->shapes[around->clouds++] = cloud->shape;
    }
    json_object_foreach(json_object_get(system->source, "maps"), name, value)
    {
        around->map[around->maps].name = name;
        if (!check_name(loader, name, error) ||
            !read_map(loader, value, &around->map[around->maps], error))
            return FAIL_AT(error, "maps.%s", name);
        around->maps++;
    }
    return true;
}

double *system_true_registers(const System *system, const Program *program, Pool *pool)
{
    const double *truth[CBF_MAX_CLOUDS];
    double *registers = program_registers(program, pool);
    for (int k = 0; k < system->around.clouds; k++)
        truth[k] = system->around.cloud[k].truth;
    if (registers)
        program_see(program, registers, 1, truth, system->around.clouds);
    return registers;
}

bool system_may_start(const System *system, double *registers, const double *point)
{
    double test = 0;
    for (int k = 0; k < system->around.clouds; k++) {
        const Cloud *cloud = &system->around.cloud[k];
        if (!cloud->grid.is_free)
            continue;
        const double from[] = {point[cloud->sensor[0]], point[cloud->sensor[1]]};
        if (grid_cast(&cloud->grid, from, 0, cloud->grid.resolution) == 0)
            return false;
    }
    if (system->start_test)
        program_run(system->start_test, registers, point, &test);
    return test >= 0;
}
