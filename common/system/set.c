/* --set KEY=VALUE, as a change to the document before it is read. Most misspelt keys are caught
 * afterwards, like those of a file; the rest are the ones that could pass for new names. */
#include "system/fields.h"
#include "system/load.h"

#include <stdlib.h>
#include <string.h>

static json_t *parse_value(const char *text, Error *error)
{
    const size_t flags = JSON_DECODE_ANY | JSON_REJECT_DUPLICATES;
    json_error_t cause = {0};
    json_t *value = json_loads(text, flags, &cause);
    /* JSON has one kind of number, but jansson refuses a whole one beyond 64 bits. */
    if (!value && json_error_code(&cause) == json_error_numeric_overflow)
        value = json_loads(text, flags | JSON_DECODE_INT_AS_REAL, &cause);
    char first = text[strspn(text, " ")];
    if (!value && (first == '[' || first == '{' || first == '"')) {
        error_set(error, "the value is not valid JSON: %s", cause.text);
        return NULL;
    }
    if (!value)
        value = json_string(text);
    if (!value)
        error_set(error, "the value is not UTF-8");
    return value;
}

static bool parse_index(const json_t *array, const char *key, size_t *index, Error *error)
{
    *index = strtoul(key, NULL, 10);
    if (key[strspn(key, "0123456789")] || *index >= json_array_size(array))
        return FAIL(error, "'%s' is not a position in a list of %zu, counted from 0", key,
                    json_array_size(array));
    return true;
}

static bool store(json_t *parent, const char *key, json_t *value, Error *error)
{
    size_t index;
    if (json_is_array(parent))
        return parse_index(parent, key, &index, error) &&
               (json_array_set(parent, index, value) == 0 || FAIL_MEMORY(error));
    if (json_is_null(value))
        return fields_check_member(parent, "key", key, error) && json_object_del(parent, key) == 0;
    return json_object_set(parent, key, value) == 0 || FAIL(error, "the key is not UTF-8");
}

static bool note_addition(json_t *section, const char *section_name, const char *key, json_t *added,
                          Error *error)
{
    Error unknown;
    if (fields_check_member(section, "name", key, &unknown))
        return true;
    error_locate(&unknown, "--set %s.%s", section_name, key);
    return json_object_set_new_nocheck(added, key, json_string_nocheck(unknown.text)) == 0 ||
           FAIL_MEMORY(error);
}

/* The container that `key` names in `parent`, made if it is absent. */
static json_t *descend(json_t *parent, const char *key, Error *error)
{
    if (json_is_object(parent) && !json_object_get(parent, key))
        json_object_set_new(parent, key, json_object());
    json_t *child = json_object_get(parent, key);
    if (json_is_object(child) || json_is_array(child))
        return child;
    error_set(error, "'%s' has no parts to set", key);
    return NULL;
}

static bool set_path(json_t *document, char *path, json_t *value, json_t *added, Error *error)
{
    json_t *parent = document;
    const char *section = "";
    for (;;) {
        const char *key = strsep(&path, ".");
        if (!*key)
            return FAIL(error, "expected a key such as barriers.tilt.alpha");
        bool defines = strcmp(section, "parameters") == 0 || strcmp(section, "let") == 0;
        if (defines && !note_addition(parent, section, key, added, error))
            return false;
        if (!path)
            return store(parent, key, value, error);
        /* Only its h can bring a new barrier into being. */
        if (strcmp(section, "barriers") == 0 && strcmp(path, "h") != 0 &&
            !fields_check_member(parent, "barrier", key, error))
            return false;
        section = parent == document ? key : "";
        parent = descend(parent, key, error);
        if (!parent)
            return false;
    }
}

bool load_set(json_t *document, const char *assignment, json_t *added, Error *error)
{
    size_t length = strcspn(assignment, "=");
    if (!assignment[length])
        return FAIL(error, "--set %s: expected KEY=VALUE", assignment);
    char *path = strndup(assignment, length);
    if (!path)
        return FAIL_MEMORY(error);
    json_t *value = parse_value(assignment + length + 1, error);
    bool done = value && set_path(document, path, value, added, error);
    json_decref(value);
    free(path);
    return done || FAIL_AT(error, "--set %.*s", (int)length, assignment);
}
