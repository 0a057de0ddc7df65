#include "base/check.h"
#include "base/memory_file.h"
#include "text/json.h"

#include <stdlib.h>
#include <string.h>

#define READ(bytes, error) json_read_file(memory_file(bytes, sizeof(bytes) - 1), error)

static void check_text(json_t *json, const char *want)
{
    const char *got = json_string_value(json_array_get(json, 0));
    CHECK(got && strcmp(got, want) == 0);
    json_decref(json);
}

static void every_encoding_gives_the_same_text(void)
{
    Error error;
    check_text(READ("[\"\xc2\xb0\"]", &error), "\xc2\xb0");
    check_text(READ("\xef\xbb\xbf[\"\xc2\xb0\"]", &error), "\xc2\xb0");
    check_text(READ("[\"\xb0\"]", &error), "\xc2\xb0");
    check_text(READ("\xff\xfe[\0\"\0\xb0\0\"\0]\0", &error), "\xc2\xb0");
    check_text(READ("\0[\0\"\xd8\x3e\xdd\x16\0\"\0]", &error), "\xf0\x9f\xa4\x96");
}

static void a_mistake_names_its_line(void)
{
    Error error;
    CHECK(!READ("{\"a\": 1,\n\"a\": 2}", &error) && strstr(error.text, ":2: not valid JSON"));
    CHECK(!READ("", &error) && strstr(error.text, "empty"));
    CHECK(!json_read_file("/dev/zero", &error) && strstr(error.text, "/dev/zero:1: not valid"));
}

static void a_large_integer_is_a_number(void)
{
    Error error;
    json_t *json = READ("[-100000000000000000000, 2]", &error);
    CHECK(json_number_value(json_array_get(json, 0)) == -1e20);
    CHECK(json_number_value(json_array_get(json, 1)) == 2);
    json_decref(json);
    CHECK(!READ("[100000000000000000000,\n1e999]", &error) && strstr(error.text, ":2: not valid"));
}

/* A list of `size` bytes, with a number in every `step` of them. */
static const char *list_file(size_t size, size_t step)
{
    char *text = malloc(size);
    if (!text)
        abort();
    memset(text, ' ', size);
    for (size_t i = 0; i + 2 < size; i += step) {
        text[i] = i ? ',' : '[';
        text[i + 1] = '0';
    }
    text[size - 1] = ']';
    const char *path = memory_file(text, size);
    free(text);
    return path;
}

static void only_a_model_may_be_large(void)
{
    Error error;
    const char *path = list_file(5 << 20, 1000);
    json_t *json = json_read_file(path, &error);
    CHECK(json_array_size(json) == 5243);
    json_decref(json);
    CHECK(!json_read_small_file(path, &error) && strstr(error.text, "smaller than 4 MiB"));
    CHECK(!json_read_file(list_file(9 << 20, 2), &error) && strstr(error.text, "4194304 values"));
}

int main(void)
{
    RUN(every_encoding_gives_the_same_text);
    RUN(a_mistake_names_its_line);
    RUN(a_large_integer_is_a_number);
    RUN(only_a_model_may_be_large);
    return check_done();
}
