#include "system/room.h"

#include "base/check.h"

#include <math.h>

/* A barrier with much room must not make up for another that is broken. */
static void a_width_ends_at_the_first_edge(void)
{
    Error error;
    System *system = system_from_text(
        "test",
        "{\"format\": \"system/1\", \"states\": [\"a\", \"b\"], \"inputs\": [\"u\"], \"dt\": 0.1,"
        " \"dynamics\": {\"a\": \"u\", \"b\": \"u\"},"
        " \"barriers\": {\"band\": {\"h\": \"cos(a) - cos(0.8)\"}, \"floor\": {\"h\": \"b\"}}}",
        &error);
    double widths[2] = {0};
    CHECK(system && room_widths(system, (double[]){0, 500}, widths, &error));
    CHECK_NEAR(widths[0], 1.6, 0.17);
    CHECK(isinf(widths[1]));
    system_free(system);
}

int main(void)
{
    RUN(a_width_ends_at_the_first_edge);
    return check_done();
}
