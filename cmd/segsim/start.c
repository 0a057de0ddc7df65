#include "start.h"

#include "system/scope.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static bool parse_pair(const System *system, char *pair, double *start, Error *error)
{
    char *value = pair, *name = strsep(&value, "=");
    if (!value)
        return FAIL(error, "'%s' is not NAME=VALUE", pair);
    name += strspn(name, " ");
    name[strcspn(name, " ")] = '\0';
    int state = system_find_state(system, name, error);
    if (state < 0)
        return false;
    json_t *text = json_string_nocheck(value);
    bool read = parameter_value(system->graph, text, &start[state], error);
    json_decref(text);
    return read || FAIL(error, "%s: '%s' is not a finite number", name, value);
}

bool start_parse(const System *system, const Words *lists, double *start, Error *error)
{
    for (int i = 0; i < system->states; i++)
        start[i] = NAN;
    bool ok = true;
    for (int i = 0; ok && i < lists->count; i++) {
        char *copy = strdup(lists->items[i]), *rest = copy;
        ok = copy || FAIL_MEMORY(error);
        while (ok && rest)
            ok = parse_pair(system, strsep(&rest, ","), start, error);
        free(copy);
    }
    return ok;
}
