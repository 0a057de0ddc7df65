/* Any bytes as a map's YAML file. It must give a grid or a message. */
#include "base/fuzz.h"
#include "base/memory_file.h"
#include "map/ros.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    Pool pool = {0};
    Grid grid = {0};
    Error error = {""};
    bool ok = ros_map_read(memory_file(data, size), &pool, &grid, &error);
    REQUIRE(ok ? grid.resolution > 0 && grid.columns > 2 : error.text[0] != '\0');
    pool_free(&pool);
    return 0;
}
