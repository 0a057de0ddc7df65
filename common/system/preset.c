#include "system/preset.h"

#include "base/embedded.h"
#include "base/suggest.h"
#include "text/json.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

const char *const document_kinds[] = {"system", "plant"};

bool preset_next(int *cursor, Preset *preset)
{
    static const char folder[] = "presets/";
    while (embedded_files[*cursor].path) {
        const EmbeddedFile *file = &embedded_files[(*cursor)++];
        if (strncmp(file->path, folder, strlen(folder)) != 0)
            continue;
        const char *name = file->path + strlen(folder);
        snprintf(preset->name, sizeof preset->name, "%.*s", (int)strcspn(name, "."), name);
        preset->kind = strstr(name, ".plant.") ? DOCUMENT_PLANT : DOCUMENT_SYSTEM;
        preset->text = file->text;
        return true;
    }
    return false;
}

bool preset_find(const char *name, DocumentKind kind, Preset *preset)
{
    for (int cursor = 0; preset_next(&cursor, preset);)
        if (preset->kind == kind && strcmp(preset->name, name) == 0)
            return true;
    return false;
}

static void explain_missing(const char *name, DocumentKind kind, Error *error)
{
    Suggestion near = suggest_for(name);
    Preset preset;
    for (int cursor = 0; preset_next(&cursor, &preset);) {
        if (preset.kind == kind) {
            suggest_offer(&near, preset.name);
        } else if (strcmp(preset.name, name) == 0) {
            error_set(error, "%s: this preset is a %s, not a %s", name, document_kinds[preset.kind],
                      document_kinds[kind]);
            return;
        }
    }
    error_set(error, "%s: no such file or %s preset%s", name, document_kinds[kind], near.hint);
}

json_t *document_read(const char *name, DocumentKind kind, Error *error)
{
    Preset preset;
    if (preset_find(name, kind, &preset))
        return json_read_bytes(name, preset.text, strlen(preset.text), error);
    if (strcmp(name, "-") != 0 && access(name, F_OK) != 0 && errno == ENOENT) {
        explain_missing(name, kind, error);
        return NULL;
    }
    return json_read_small_file(name, error);
}

bool document_check_format(const json_t *document, DocumentKind kind, Error *error)
{
    const char *wanted = kind == DOCUMENT_SYSTEM ? "system/1" : "plant/1";
    const char *format = json_string_value(json_object_get(document, "format"));
    if (!format)
        return FAIL(error, "not a %s: expected an object with \"format\": \"%s\"",
                    document_kinds[kind], wanted);
    if (strcmp(format, wanted) != 0)
        return FAIL(error, "format: expected '%s', not '%s'", wanted, format);
    return true;
}
