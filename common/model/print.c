#include "model/print.h"

#include "base/number.h"

#include <stdbool.h>
#include <string.h>

static void print_value(json_t *json, int depth, FILE *stream);

/* With neither point nor exponent it would be read as an integer, which has no -0 and overflows. */
static void print_real(double value, FILE *stream)
{
    char text[NUMBER_SIZE];
    number_format(value, text);
    fputs(text, stream);
    if (!strpbrk(text, ".eE"))
        fputs(".0", stream);
}

static void start_line(int depth, FILE *stream)
{
    fprintf(stream, "\n%*s", 2 * depth, "");
}

static void print_array(json_t *array, int depth, FILE *stream)
{
    const json_t *first = json_array_get(array, 0);
    bool nested = json_is_array(first) || json_is_object(first);
    fputc('[', stream);
    for (size_t i = 0; i < json_array_size(array); i++) {
        if (i > 0)
            fputs(nested ? "," : ", ", stream);
        if (nested)
            start_line(depth + 1, stream);
        print_value(json_array_get(array, i), depth + 1, stream);
    }
    if (nested)
        start_line(depth, stream);
    fputc(']', stream);
}

static void print_key(const char *key, FILE *stream)
{
    fputc('"', stream);
    for (; *key; key++) {
        if (*key == '"' || *key == '\\' || (unsigned char)*key < ' ')
            fprintf(stream, "\\u%04x", (unsigned)*key);
        else
            fputc(*key, stream);
    }
    fputs("\": ", stream);
}

static void print_object(json_t *object, int depth, FILE *stream)
{
    const char *before = "{";
    for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at)) {
        fputs(before, stream);
        start_line(depth + 1, stream);
        print_key(json_object_iter_key(at), stream);
        print_value(json_object_iter_value(at), depth + 1, stream);
        before = ",";
    }
    start_line(depth, stream);
    fputc('}', stream);
}

static void print_value(json_t *json, int depth, FILE *stream)
{
    if (json_is_real(json))
        print_real(json_real_value(json), stream);
    else if (json_is_array(json))
        print_array(json, depth, stream);
    else if (json_object_size(json) > 0)
        print_object(json, depth, stream);
    else
        json_dumpf(json, stream, JSON_ENCODE_ANY);
}

void model_print(json_t *json, FILE *stream)
{
    print_value(json, 0, stream);
    fputc('\n', stream);
}
