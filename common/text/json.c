#include "text/json.h"

#include "text/decode.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MEBIBYTE = 1 << 20, MAX_FILE_SIZE = 256 * MEBIBYTE, FIRST_READ = 1 << 16 };

static json_t *parse(const char *name, const char *text, size_t size, Error *error)
{
    size_t mark = decode_mark_length(text, size);
    if (size == mark) {
        error_set(error, "%s: the file is empty", name);
        return NULL;
    }
    json_error_t cause;
    json_t *json = json_loadb(text + mark, size - mark, JSON_REJECT_DUPLICATES, &cause);
    if (json)
        return json;
    /* jansson leaves no message when an allocation fails. */
    if (cause.text[0])
        error_set(error, "%s:%d: not valid JSON: %s", name, cause.line, cause.text);
    else
        error_set(error, "%s: out of memory", name);
    return NULL;
}

json_t *json_read_bytes(const char *name, const char *bytes, size_t size, Error *error)
{
    Encoding encoding = decode_detect(bytes, size);
    if (encoding == ENCODING_AUTO && decode_is_utf8(bytes, size))
        return parse(name, bytes, size, error);

    char *text = malloc(2 * size + 1);
    if (!text) {
        error_set(error, "%s: out of memory", name);
        return NULL;
    }
    size_t used = 0;
    size_t length = encoding == ENCODING_AUTO ? decode_latin1(bytes, size, text)
                                              : decode_utf16(encoding, bytes, size, text, &used);
    json_t *json = parse(name, text, length, error);
    free(text);
    return json;
}

/* Lets a large file of some other kind be refused from its first bytes. */
static bool may_be_json(const char *bytes, size_t size)
{
    static const char blanks_and_marks[] = " \t\r\n\xef\xbb\xbf\xfe\xff";
    size_t at = 0;
    while (at < size && (!bytes[at] || strchr(blanks_and_marks, bytes[at])))
        at++;
    return at < size ? bytes[at] == '{' || bytes[at] == '[' : memchr(bytes, ' ', size) != NULL;
}

/* The caller frees `bytes`, after a failure too. */
static bool read_all(FILE *file, char **bytes, size_t *size, Error *error)
{
    for (size_t capacity = FIRST_READ; capacity <= MAX_FILE_SIZE; capacity *= 2) {
        char *larger = realloc(*bytes, capacity);
        if (!larger)
            return FAIL_MEMORY(error);
        *bytes = larger;
        *size += fread(larger + *size, 1, capacity - *size, file);
        if (ferror(file))
            return FAIL(error, "%s", strerror(errno));
        if (*size < capacity || !may_be_json(larger, *size))
            return true;
    }
    return FAIL(error, "a JSON file must be smaller than %d MiB", MAX_FILE_SIZE / MEBIBYTE);
}

json_t *json_read_file(const char *path, Error *error)
{
    bool is_stdin = strcmp(path, "-") == 0;
    const char *name = is_stdin ? "standard input" : path;
    FILE *file = is_stdin ? stdin : fopen(path, "rb");
    if (!file) {
        error_set(error, "%s: %s", name, strerror(errno));
        return NULL;
    }
    char *bytes = NULL;
    size_t size = 0;
    json_t *json = NULL;
    if (read_all(file, &bytes, &size, error))
        json = json_read_bytes(name, bytes, size, error);
    else
        error_locate(error, "%s", name);
    free(bytes);
    if (!is_stdin)
        fclose(file);
    return json;
}
