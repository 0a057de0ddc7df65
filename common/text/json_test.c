#include "base/check.h"
#include "base/memory_file.h"
#include "text/json.h"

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

int main(void)
{
    RUN(every_encoding_gives_the_same_text);
    RUN(a_mistake_names_its_line);
    return check_done();
}
