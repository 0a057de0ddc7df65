/* Any bytes as a URDF. It must give a system or a message. Covers take seconds under the
 * sanitizers, so few inputs ask for them. */
#include "base/fuzz.h"
#include "base/memory_file.h"
#include "urdf/urdf.h"

static void ignore(const char *format, ...)
{
    (void)format;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const Obstacle floor = {
        .kind = OBSTACLE_PLANE, .name = "floor", .vector = {0, 0, 1}, .size = -1};
    static const JointValue none[1];
    UrdfOptions options = {.lock = none,
                           .pose = none,
                           .command = (UrdfCommand)(size % 7 % 3),
                           .servo = size % 2 ? 0.04 : 0,
                           .avoids_itself = size % 509 == 0,
                           .radius = 0.06,
                           .obstacle = &floor,
                           .obstacles = size % 251 == 0,
                           .warn = ignore};
    Error error = {""};
    json_t *system = urdf_to_system(memory_file(data, size), &options, &error);
    REQUIRE(system || error.text[0]);
    json_decref(system);
    return 0;
}
