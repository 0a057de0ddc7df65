/* Whatever number_parse accepts, it must read as strtod does, and number_format must keep. The
 * quick ways must agree with those two. */
#include "base/fuzz.h"
#include "base/number_batch.h"
#include "base/number_quick.h"

#include <math.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    double value = 0, quick = 0;
    bool is_number = number_parse((const char *)data, size, &value);
    REQUIRE(!number_quick((const char *)data, size, &quick) || (is_number && quick == value));
    if (!is_number || isnan(value))
        return 0;
    char *text = fuzz_string(data, size), again[NUMBER_SIZE];
    REQUIRE(strtod(text, NULL) == value);
    number_format(value, again);
    REQUIRE(strtod(again, NULL) == value);

    NumberBatch batch;
    char batched[BATCH_ROOM];
    const double values[] = {0, value, -1, 1e300};
    number_batch_prepare(&batch, values, sizeof values / sizeof *values);
    *number_batch_put(&batch, 1, batched) = '\0';
    REQUIRE(strcmp(batched, again) == 0);
    free(text);
    return 0;
}
