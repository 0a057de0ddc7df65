/* Loading goes through the tools' own options, so that it accepts, refuses and warns as they do. */
#include "library/types.h"

#include "base/version.h"
#include "cli/report.h"
#include "formats/model_file.h"
#include "system/preset.h"
#include "text/json.h"

#include <locale.h>
#include <stdlib.h>
#include <string.h>

const char *dacbarf_version(void)
{
    return DACBARF_VERSION;
}

static void keep_message(void *context, const char *message)
{
    static const char warning[] = "warning: ";
    dacbarf_system *loaded = context;
    if (strncmp(message, warning, strlen(warning)) == 0)
        message += strlen(warning);
    loaded->lost_message |= json_array_append_new(loaded->messages, json_string_nocheck(message));
}

static bool is_json(const char *text)
{
    return text[strspn(text, " \t\r\n")] == '{';
}

static bool read_options(PolicyOptions *options, Words *sets, const char *const *words,
                         Error *error)
{
    const Option own[] = {{"set", .list = sets}, {0}};
    const Option *tables[] = {policy_options_table(options), own, NULL};
    for (int taken; words && *words; words += taken)
        if (!(taken = options_take(tables, words[0], words[1], error)))
            return false;
    for (int i = 0; i < sets->count; i++)
        if (!strchr(sets->items[i], '='))
            return FAIL(error, "--set: '%s' is not KEY=VALUE", sets->items[i]);
    return !options->model || FAIL(error, "--model: the model has an argument of its own");
}

static bool read_system(dacbarf_system *loaded, const char *given, const Words *sets, Error *error)
{
    if (!given)
        return FAIL(error, "no system: give a file, a preset or JSON text");
    const char *name = is_json(given) ? "the system" : given;
    json_t *source = is_json(given) ? json_read_bytes(name, given, strlen(given), error)
                                    : document_read(given, DOCUMENT_SYSTEM, error);
    loaded->system = system_from_json(name, source, sets->items, sets->count, error);
    return loaded->system;
}

static bool read_model(dacbarf_system *loaded, const char *given, Error *error)
{
    Model **model = &loaded->options.loaded;
    if (!given)
        return true;
    if (!is_json(given))
        return (*model = model_load(given, loaded->system, error));
    json_t *json = json_read_bytes("the model", given, strlen(given), error);
    if (!json)
        return false;
    *model = model_from_json(json, loaded->system, error);
    json_decref(json);
    return *model || FAIL_AT(error, "the model");
}

/* After a failure, the last message says why. */
static bool make_policy(dacbarf_system *loaded, Error *error)
{
    PolicyOptions *options = &loaded->options;
    options->explain = false;
    report_divert((Listener){keep_message, loaded});
    bool made = policy_options_load(options, loaded->system) == OPTIONS_PROCEED;
    if (made)
        policy_options_try_starts(options);
    report_divert((Listener){0});
    if (loaded->lost_message)
        return FAIL_MEMORY(error);
    if (!made)
        return FAIL(error, "%s",
                    dacbarf_warning(loaded, (int)json_array_size(loaded->messages) - 1));
    options->explainer = explainer_new(options->policy, &options->policy->pool, error);
    return options->explainer;
}

static bool load(dacbarf_system *loaded, const char *system, const char *model,
                 const char *const *options, Error *error)
{
    Words sets = {0};
    loaded->messages = json_array();
    loaded->runs = calloc(1, sizeof *loaded->runs);
    if (!loaded->messages || !loaded->runs)
        return FAIL_MEMORY(error);
    return read_options(&loaded->options, &sets, options, error) &&
           read_system(loaded, system, &sets, error) && read_model(loaded, model, error) &&
           make_policy(loaded, error) &&
           ((loaded->description = describe_system(loaded->system)) || FAIL_MEMORY(error));
}

/* The caller's locale may have a decimal comma, which the files never do. */
dacbarf_system *dacbarf_load(const char *system, const char *model, const char *const *options,
                             dacbarf_error *error)
{
    Error why = {"out of memory"};
    dacbarf_system *loaded = calloc(1, sizeof *loaded);
    locale_t plain = newlocale(LC_ALL_MASK, "C", NULL);
    bool done = loaded && plain;
    if (done) {
        locale_t callers = uselocale(plain);
        done = load(loaded, system, model, options, &why);
        uselocale(callers);
    }
    if (plain)
        freelocale(plain);
    if (done)
        return loaded;
    hand_over(&why, error);
    dacbarf_unload(loaded);
    return NULL;
}

void dacbarf_unload(dacbarf_system *system)
{
    if (!system)
        return;
    policy_options_free(&system->options);
    system_free(system->system);
    json_decref(system->messages);
    free(system->description);
    free(system->runs);
    free(system);
}

const char *dacbarf_warning(const dacbarf_system *system, int index)
{
    return json_string_value(json_array_get(system->messages, (size_t)index));
}
