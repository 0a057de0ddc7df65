/* Any bytes as a map's picture. It must give shades that are within its white, or a message. */
#include "base/fuzz.h"
#include "map/image.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    Pool pool = {0};
    Image image = {0};
    Error error = {""};
    bool ok = image_decode(data, size, &pool, &image, &error);
    REQUIRE(ok || error.text[0]);
    for (long k = 0; ok && k < (long)image.columns * image.rows; k++)
        REQUIRE(image.shade[k] >= -1 && image.shade[k] <= image.white);
    pool_free(&pool);
    return 0;
}
