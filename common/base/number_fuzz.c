/* Whatever number_parse accepts, it must read as strtod does, and number_format must keep. */
#include "base/fuzz.h"
#include "base/number.h"

#include <math.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    double value = 0;
    if (!number_parse((const char *)data, size, &value) || isnan(value))
        return 0;
    char *text = fuzz_string(data, size), again[NUMBER_SIZE];
    REQUIRE(strtod(text, NULL) == value);
    number_format(value, again);
    REQUIRE(strtod(again, NULL) == value);
    free(text);
    return 0;
}
