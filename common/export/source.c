#include "export/source.h"

#include "base/embedded.h"
#include "base/number.h"

#include <ctype.h>
#include <math.h>
#include <stdarg.h>
#include <string.h>

static const struct {
    const char *from, *to;
    bool capitals;
} renamings[] = {{"public_", "_", false},
                 {"PUBLIC_", "_", true},
                 {"cbf_", "_private_", false},
                 {"CBF_", "_PRIVATE_", true},
                 {"Cbf", "_Private", false}};

Source source_new(FILE *stream, const char *prefix, bool single)
{
    Source source = {.stream = stream, .single = single};
    snprintf(source.prefix, sizeof source.prefix, "%s", prefix);
    for (int i = 0; source.prefix[i]; i++)
        source.capitals[i] = (char)toupper((unsigned char)source.prefix[i]);
    return source;
}

/* Gives the length of the start of the name that it has replaced. */
static size_t rename_start(const Source *source, const char *name)
{
    for (size_t k = 0; k < sizeof renamings / sizeof *renamings; k++) {
        if (starts_with(name, renamings[k].from)) {
            fputs(renamings[k].capitals ? source->capitals : source->prefix, source->stream);
            fputs(renamings[k].to, source->stream);
            return strlen(renamings[k].from);
        }
    }
    return 0;
}

void source_write(const Source *source, const char *text, size_t size)
{
    for (size_t i = 0; i < size;) {
        bool within_name = i > 0 && (isalnum((unsigned char)text[i - 1]) || text[i - 1] == '_');
        size_t replaced = within_name ? 0 : rename_start(source, text + i);
        if (replaced == 0)
            fputc(text[i++], source->stream);
        i += replaced;
    }
}

void source_print(const Source *source, const char *format, ...)
{
    char text[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    source_write(source, text, strlen(text));
}

/* Parts whatever would open or end a comment, or make a trigraph. */
void source_comment_text(const Source *source, const char *text)
{
    for (const char *c = text; *c; c++) {
        fputc(*c < ' ' || *c > '~' || *c == '\\' ? '_' : *c, source->stream);
        if (starts_with(c, "*/") || starts_with(c, "/*") || starts_with(c, "??"))
            fputc(' ', source->stream);
    }
}

bool source_real(const Source *source, double value)
{
    char text[NUMBER_SIZE];
    if (!isfinite(value)) {
        source_print(source, "%s(public_real)%s", value < 0 ? "-" : "",
                     isnan(value) ? "NAN" : "INFINITY");
        return true;
    }
    if (source->single)
        snprintf(text, sizeof text, "%.9g", (double)(float)value);
    else
        number_format(value, text);
    fprintf(source->stream, "%s%s%s", text, strpbrk(text, ".eE") ? "" : ".0",
            source->single ? "f" : "");
    return !source->single || isfinite((float)value);
}

int source_index(const char *path)
{
    size_t length = strcspn(path, "\"");
    for (int i = 0; i < MOST_FILES && embedded_files[i].path; i++)
        if (strlen(embedded_files[i].path) == length && starts_with(path, embedded_files[i].path))
            return i;
    return -1;
}

const char *source_find(const char *path)
{
    int file = source_index(path);
    return file < 0 ? NULL : embedded_files[file].text;
}

const char *source_next_line(const char *line)
{
    const char *end = strchrnul(line, '\n');
    return *end ? end + 1 : end;
}
