#include "text/json.h"

#include "text/decode.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    MEBIBYTE = 1 << 20,
    FIRST_READ = 1 << 16,
    SMALL_FILE_SIZE = 4 * MEBIBYTE,   /* far above a system of the largest size */
    LARGE_FILE_SIZE = 256 * MEBIBYTE, /* three networks of the largest size */
    /* jansson takes some 40 bytes for a number and over 200 for a list or an object, however short
     * their text. Weights take over 10 bytes of text each, and come in long lists. */
    LEAST_BYTES_A_VALUE = 8,
    VALUES_A_LIST = 4
};

/* Whether a large text would take far more time and memory than a model of its size. */
static bool is_too_dense(const char *text, size_t size)
{
    size_t values = 0;
    for (size_t i = 0; i < size; i++)
        values += text[i] == '[' || text[i] == '{' ? VALUES_A_LIST : text[i] == ',';
    return values > SMALL_FILE_SIZE && values * LEAST_BYTES_A_VALUE > size;
}

static json_t *parse(const char *name, const char *text, size_t size, Error *error)
{
    size_t mark = decode_mark_length(text, size);
    if (size == mark) {
        error_set(error, "%s: the file is empty", name);
        return NULL;
    }
    if (is_too_dense(text, size)) {
        error_set(error, "%s: more than %d values, and not the weights of a model", name,
                  SMALL_FILE_SIZE);
        return NULL;
    }
    json_error_t cause = {0};
    json_t *json = json_loadb(text + mark, size - mark, JSON_REJECT_DUPLICATES, &cause);
    /* JSON has one kind of number, but jansson refuses a whole one beyond 64 bits. */
    if (!json && json_error_code(&cause) == json_error_numeric_overflow)
        json = json_loadb(text + mark, size - mark,
                          JSON_REJECT_DUPLICATES | JSON_DECODE_INT_AS_REAL, &cause);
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
static bool read_all(FILE *file, size_t limit, char **bytes, size_t *size, Error *error)
{
    for (size_t capacity = FIRST_READ; capacity <= limit; capacity *= 2) {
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
    return FAIL(error, "a JSON file of this kind must be smaller than %zu MiB", limit / MEBIBYTE);
}

static json_t *read_file(const char *path, size_t limit, Error *error)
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
    if (read_all(file, limit, &bytes, &size, error))
        json = json_read_bytes(name, bytes, size, error);
    else
        error_locate(error, "%s", name);
    free(bytes);
    if (!is_stdin)
        fclose(file);
    return json;
}

json_t *json_read_file(const char *path, Error *error)
{
    return read_file(path, LARGE_FILE_SIZE, error);
}

json_t *json_read_small_file(const char *path, Error *error)
{
    return read_file(path, SMALL_FILE_SIZE, error);
}
