#include "cli/system_options.h"

#include "cli/report.h"
#include "system/preset.h"

#include <float.h>
#include <stdlib.h>
#include <string.h>

const Option *system_options_table(SystemOptions *options)
{
    *options = (SystemOptions){
        .table = {
            {"system", 'c', "SYSTEM", "a system file or preset", .text = &options->name},
            {"set", 0, "KEY=VALUE", "change the system, as barriers.tilt.alpha=10; may be repeated",
             .list = &options->sets},
            {"presets", 0, NULL, "list the built-in systems and plants",
             .flag = &options->list_presets},
            {"print-system", 0, NULL, "print the system, or the plant preset, that -c names",
             .flag = &options->print},
        }};
    return options->table;
}

static int list_presets(void)
{
    Preset preset;
    for (DocumentKind kind = DOCUMENT_SYSTEM; kind <= DOCUMENT_PLANT; kind++)
        for (int cursor = 0; preset_next(&cursor, &preset);)
            if (preset.kind == kind)
                printf("%s\t%s\n", preset.name, document_kinds[kind]);
    return report_flush();
}

/* With the fewest digits that keep every number, so that 0.15 stays 0.15 where it can. */
char *document_text(const json_t *json)
{
    for (size_t digits = DBL_DIG; digits <= DBL_DECIMAL_DIG; digits++) {
        char *text = json_dumps(json, JSON_INDENT(2) | JSON_REAL_PRECISION(digits));
        json_t *again = text ? json_loads(text, 0, NULL) : NULL;
        bool exact = json_equal(json, again);
        json_decref(again);
        if (exact)
            return text;
        free(text);
    }
    return NULL;
}

int print_document(const json_t *json)
{
    char *text = document_text(json);
    if (!text) {
        report("out of memory");
        return EXIT_FAILED;
    }
    puts(text);
    free(text);
    return report_flush();
}

int system_options_load(const SystemOptions *options, System **system)
{
    *system = NULL;
    if (options->list_presets)
        return list_presets();
    if (!options->name)
        return report_usage("no system: give -c FILE or -c PRESET (--presets lists them)");
    for (int i = 0; i < options->sets.count; i++)
        if (!strchr(options->sets.items[i], '='))
            return report_usage("--set: '%s' is not KEY=VALUE", options->sets.items[i]);

    Preset preset;
    if (options->print && options->sets.count == 0 &&
        (preset_find(options->name, DOCUMENT_SYSTEM, &preset) ||
         preset_find(options->name, DOCUMENT_PLANT, &preset))) {
        fputs(preset.text, stdout);
        return report_flush();
    }

    Error error;
    System *loaded = system_load(options->name, options->sets.items, options->sets.count, &error);
    if (!loaded)
        return report_failure(&error);
    if (!options->print) {
        *system = loaded;
        return OPTIONS_PROCEED;
    }
    int status = print_document(loaded->source);
    system_free(loaded);
    return status;
}
