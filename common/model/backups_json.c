#include "model/backups_json.h"

#include "base/digest.h"
#include "model/net_json.h"

#include <inttypes.h>
#include <stdlib.h>

/* Backups suit only the barriers and limits that they were found for, so they name those by a
 * digest. Keys that have no part in them are left out. */
static json_t *backups_digest(const System *system)
{
    static const char *const idle[] = {"name",          "controller", "initial",
                                       "initial_where", "duration",   "uncertain"};
    json_t *source = json_copy(system->source);
    for (size_t k = 0; k < sizeof idle / sizeof *idle; k++)
        json_object_del(source, idle[k]);
    char *text = json_dumps(source, JSON_COMPACT);
    json_t *json = text ? json_sprintf("%016" PRIx64, text_digest(text)) : NULL;
    free(text);
    json_decref(source);
    return json;
}

json_t *backups_to_json(const Backups *backups, const System *system)
{
    json_t *json = json_pack("{s:o, s:i}", "for", backups_digest(system), "count", backups->count);
    int failed = 0;
#define WRITE_BACKUPS(member, key, rows, columns)                                                  \
    failed |= json_object_set_new(json, key, array_to_json(backups->member, rows, columns));
    if (backups->count > 0) {
        BACKUP_FIELDS(WRITE_BACKUPS, backups->count, system->states, system->inputs,
                      system->barriers)
    }
    if (!failed)
        return json;
    json_decref(json);
    return NULL;
}

static bool check_backups(const Backups *backups, const System *system, Error *error)
{
    for (int b = 0; b < backups->count; b++) {
        if (!(backups->step[b] > 0 && backups->nodes[b] >= 1))
            return FAIL(error, "each needs a positive step, and at least one of nodes");
        if (!check_signs("cap", CBF_ROW(backups->cap, b, system->states), system->state_names,
                         system->states, error))
            return false;
    }
    for (int k = 0; k < system->barriers; k++)
        if (!(backups->depth[k] > 0))
            return FAIL(error, "depth: that of %s is not positive", system->barrier[k].name);
    return check_signs("period", backups->period, system->state_names, system->states, error);
}

bool backups_from_json(const json_t *json, const System *system, Model *model, Error *error)
{
    if (json && !json_is_string(json_object_get(json, "for")))
        return FAIL(error, "must be an object, with a digest under 'for'");
    json_t *digest = backups_digest(system);
    model->guarded.has_backups = json_equal(digest, json_object_get(json, "for"));
    json_decref(digest);
    double count = 0;
    bool ok = !model->guarded.has_backups ||
              number_from_json(json, "count", 0, MOST_BACKUPS, &count, error);
    Backups *backups = &model->guarded.backups;
    *backups = (Backups){.count = (int)count};
    if (!ok || backups->count == 0)
        return ok;
#define READ_BACKUPS(member, key, rows, columns)                                                   \
    ok = ok &&                                                                                     \
         array_from_json(json, key, rows, columns, false, &model->pool, &backups->member, error);
    BACKUP_FIELDS(READ_BACKUPS, backups->count, system->states, system->inputs, system->barriers)
    return ok && check_backups(backups, system, error);
}
