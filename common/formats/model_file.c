#include "formats/model_file.h"

#include "control/method.h"
#include "model/net_json.h"
#include "model/reorder.h"
#include "text/json.h"

#include <math.h>
#include <string.h>

#define FORMAT "model/1"

static json_t *margin_to_json(const double *margin, const System *system)
{
    json_t *json = json_object();
    for (int i = 0; margin && i < system->barriers; i++) {
        if (!isnan(margin[i]) &&
            json_object_set_new(json, system->barrier[i].name, json_real(margin[i])) != 0) {
            json_decref(json);
            return NULL;
        }
    }
    return json;
}

json_t *model_to_json(const Model *model, const System *system, Error *error)
{
    const char *method = methods[model->method].name;
    json_t *learned = methods[model->method].to_json(model, system);
    json_t *json = json_pack("{s:s, s:s, s:o*, s:O, s:O*, s:o, s:o}", "format", FORMAT, "method",
                             method, "dt", model->dt > 0 ? json_real(model->dt) : NULL, "system",
                             model->identity, "training", model->training, "margin",
                             margin_to_json(model->margin, system), method, learned);
    if (!json)
        error_set(error, "the model holds a number that is not finite, or memory ran out");
    return json;
}

static bool check_format(const json_t *json, Error *error)
{
    const char *format = json_string_value(json_object_get(json, "format"));
    if (!format)
        return FAIL(error, "not a model: it lacks \"format\": \"" FORMAT "\"");
    if (strcmp(format, FORMAT) == 0)
        return true;
    if (strncmp(format, "model/", strlen("model/")) == 0)
        return FAIL(error, "format: this release reads " FORMAT ", not %s", format);
    return FAIL(error, "not a model: its format is %s, not " FORMAT, format);
}

static bool read_method(const json_t *json, CbfMethod *method, Error *error)
{
    const char *name = json_string_value(json_object_get(json, "method"));
    for (int i = 0; name && i < CBF_METHODS; i++) {
        if (strcmp(name, methods[i].name) == 0) {
            *method = (CbfMethod)i;
            return true;
        }
    }
    return FAIL(error, "method: must be \"paper\" or \"guarded\"");
}

static bool check_object(const json_t *json, const char *key, Error *error)
{
    const json_t *member = json_object_get(json, key);
    return json_is_object(member) ||
           FAIL(error, "%s: %s", key, member ? "must be an object" : "is missing");
}

/* A guarded model serves barriers that it was not fitted with, so names need not match. */
static bool read_margin(const json_t *json, const System *system, Model *model, Error *error)
{
    const json_t *margins = json_object_get(json, "margin");
    if (!margins)
        return true;
    if (!check_object(json, "margin", error))
        return false;
    model->margin = POOL_NEW(&model->pool, double, system->barriers);
    if (!model->margin)
        return FAIL_MEMORY(error);
    for (int i = 0; i < system->barriers; i++) {
        const char *name = system->barrier[i].name;
        model->margin[i] = NAN;
        if (json_object_get(margins, name) &&
            !number_from_json(margins, name, 0, INFINITY, &model->margin[i], error))
            return FAIL_AT(error, "margin");
    }
    return true;
}

static bool read_model(const json_t *json, const System *system, Model *model, Error *error)
{
    if (!check_format(json, error) || !read_method(json, &model->method, error))
        return false;
    const char *method = methods[model->method].name;
    if (!check_object(json, "system", error) || !check_object(json, method, error) ||
        !system_matches(system, json_object_get(json, "system"),
                        methods[model->method].learns_barriers, error))
        return false;

    json_decref(model->identity);
    model->identity = json_incref(json_object_get(json, "system"));
    const json_t *dt = json_object_get(json, "dt");
    model->dt = json_number_value(dt);
    if (dt && model->dt <= 0)
        return FAIL(error, "dt: must be a positive number of seconds");
    model->training = json_incref(json_object_get(json, "training"));
    if (model->training && !check_object(json, "training", error))
        return false;
    if (!read_margin(json, system, model, error))
        return false;
    const json_t *learned = json_object_get(json, method);
    return methods[model->method].from_json(learned, system, model, error) ||
           FAIL_AT(error, "%s", method);
}

Model *model_from_json(const json_t *json, const System *system, Error *error)
{
    Model *model = model_new(system, DEFAULT_METHOD, error);
    json_t *own = json_deep_copy(json);
    bool ok = model && (own || FAIL_MEMORY(error)) && model_reorder(own, system, error) &&
              read_model(own, system, model, error);
    json_decref(own);
    if (ok)
        return model;
    model_free(model);
    return NULL;
}

Model *model_load(const char *path, const System *system, Error *error)
{
    json_t *json = json_read_file(path, error);
    if (!json)
        return NULL;
    Model *model = model_from_json(json, system, error);
    json_decref(json);
    if (!model)
        error_locate(error, "%s", strcmp(path, "-") == 0 ? "standard input" : path);
    return model;
}
