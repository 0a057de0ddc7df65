#include "system/fields.h"

#include <string.h>

#define LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ_"

int fields_find(const char *const *names, int count, const char *what, const char *name,
                Error *error)
{
    for (int i = 0; i < count; i++)
        if (strcmp(names[i], name) == 0)
            return i;
    Suggestion near = suggest_for(name);
    for (int i = 0; i < count; i++)
        suggest_offer(&near, names[i]);
    error_set(error, "unknown %s '%s'%s", what, name, near.hint);
    return -1;
}

void fields_offer_keys(Suggestion *near, json_t *object)
{
    for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at))
        suggest_offer(near, json_object_iter_key(at));
}

bool fields_check_member(json_t *object, const char *what, const char *name, Error *error)
{
    if (json_object_get(object, name))
        return true;
    Suggestion near = suggest_for(name);
    fields_offer_keys(&near, object);
    return FAIL(error, "unknown %s '%s'%s", what, name, near.hint);
}

bool fields_check_keys(json_t *object, const char *const *names, int count, const char *what,
                       Error *error)
{
    if (!json_is_object(object))
        return FAIL(error, "expected an object, {\"%s\": ...}", count ? names[0] : "name");
    for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at))
        if (fields_find(names, count, what, json_object_iter_key(at), error) < 0)
            return false;
    return true;
}

bool fields_check_section(const json_t *document, const char *key, Error *error)
{
    const json_t *section = json_object_get(document, key);
    return !section || json_is_object(section) ||
           FAIL(error, "%s: expected an object, {\"name\": ...}", key);
}

bool fields_check_name(const char *name, Error *error)
{
    if (strlen(name) > NAME_MAX_LENGTH)
        return FAIL(error, "'%.20s...' is longer than the limit of %d characters", name,
                    NAME_MAX_LENGTH);
    if (strspn(name, LETTERS) == 0 || name[strspn(name, LETTERS "0123456789")])
        return FAIL(error,
                    "'%s' is not a name: use ASCII letters, digits and '_', and no digit first",
                    name);
    return true;
}

bool fields_read_section(const json_t *document, Section section, SectionReader *read,
                         void *context, Error *error)
{
    json_t *object = json_object_get(document, section.key);
    if (object && !fields_check_keys(object, section.names, section.count, section.what, error))
        return FAIL_AT(error, "%s", section.key);
    for (int i = 0; i < section.count; i++) {
        const json_t *value = json_object_get(object, section.names[i]);
        if (value && !read(context, i, value, error))
            return FAIL_AT(error, "%s.%s", section.key, section.names[i]);
    }
    return true;
}
