#include "base/check.h"
#include "library/dacbarf.h"

#include <malloc.h>
#include <string.h>

enum { ROBOTS = 24, STEPS = 150 };

static const char cart[] =
    " {\"format\": \"system/1\", \"states\": [\"x\", \"v\"], \"inputs\": [\"u\"], \"dt\": 0.01,"
    " \"dynamics\": {\"x\": \"v\", \"v\": \"u\"}, \"limits\": {\"u\": [-5, 5]},"
    " \"controller\": {\"u\": 0.25}, \"barriers\": {\"wall\": {\"h\": \"1 - x\", \"alpha\": 5}}}";

static bool is_refused(const char *system, const char *model, const char *option, const char *why)
{
    dacbarf_error error = {""};
    const char *options[] = {option, NULL};
    return !dacbarf_load(system, model, options, NULL) &&
           !dacbarf_load(system, model, options, &error) && strstr(error.text, why);
}

static void what_is_wrong_is_named(void)
{
    CHECK(is_refused(NULL, NULL, NULL, "no system"));
    CHECK(is_refused("segwey", NULL, NULL, "segway"));
    CHECK(is_refused("{\"format\": \"system/1\"}", NULL, NULL, "the system: the key 'states'"));
    CHECK(is_refused(cart, "{", NULL, "the model"));
    CHECK(is_refused(cart, "testdata/formats/model-1-guarded-physics.json", NULL, "physics.json"));
    CHECK(is_refused(cart, NULL, "--margni=1", "--margin"));
    CHECK(is_refused(cart, NULL, "--margin=door=1", "'door'"));
    CHECK(is_refused(cart, NULL, "--trust", "needs a value"));
    CHECK(is_refused(cart, NULL, "--set=dt", "KEY=VALUE"));
    CHECK(is_refused(cart, NULL, "--help", "unknown option"));
    CHECK(is_refused(cart, NULL, "", "unexpected"));
}

static void warnings_are_kept(void)
{
    dacbarf_system *system =
        dacbarf_load(cart, NULL, (const char *[]){"--set", "backup=false", 0}, 0);
    CHECK(strstr(dacbarf_warning(system, 0), "turns the look-ahead off"));
    CHECK(!dacbarf_warning(system, 1) && !dacbarf_warning(system, -1));
    dacbarf_unload(system);
}

static void a_step_says_why(void)
{
    dacbarf_system *system = dacbarf_load(cart, NULL, NULL, NULL);
    dacbarf_filter *filter = dacbarf_new(system, NULL);
    double u, h, margin, x[] = {0, 0};
    CHECK(dacbarf_why(filter, &h, &margin, NULL) == -1 && isnan(h) && isnan(margin));
    CHECK(dacbarf_step(filter, 0, x, NULL, &u) == DACBARF_PASS && u == 0.25);
    dacbarf_reset(filter);
    x[0] = 0.9, x[1] = 0.4, u = 5;
    CHECK(dacbarf_step(filter, 0, x, &u, &u) == DACBARF_FILTERED && u < 0);
    CHECK(dacbarf_why(filter, &h, &margin, NULL) == 0 && margin >= 0 && margin < h);
    CHECK_NEAR(h, 0.1, 1e-12);
    x[0] = NAN;
    CHECK(dacbarf_step(filter, 0.01, x, &u, &u) == DACBARF_INVALID && u == 0);
    CHECK(strcmp(dacbarf_name(system, DACBARF_STATES, 1), "v") == 0);
    CHECK(!dacbarf_name(system, DACBARF_STATES, 2) && dacbarf_dt(system) == 0.01);
    dacbarf_free(filter);
    dacbarf_unload(system);
}

static void a_cloud_is_checked_and_then_counts(void)
{
    dacbarf_error error;
    dacbarf_system *system = dacbarf_load("rover", NULL, NULL, NULL);
    dacbarf_filter *filter = dacbarf_new(system, NULL);
    double points[] = {3, 3, 0, -1}, x[3] = {0}, u[2], h;
    CHECK(!dacbarf_cloud(filter, 1, points, 2, 2, &error) && strstr(error.text, "no cloud 1"));
    CHECK(!dacbarf_cloud(filter, 0, points, 1, 3, &error) && strstr(error.text, "not 3"));
    CHECK(!dacbarf_cloud(filter, 0, points, 361, 2, &error) && strstr(error.text, "room for 360"));
    dacbarf_step(filter, 0, x, NULL, u);
    CHECK(dacbarf_surprise(filter) >= 1 && u[0] == 0);
    CHECK(dacbarf_cloud(filter, 0, points, 2, 2, NULL));
    dacbarf_step(filter, 0.05, x, NULL, u);
    dacbarf_why(filter, &h, NULL, NULL);
    CHECK(dacbarf_surprise(filter) < 1 && u[0] > 0);
    CHECK_NEAR(h, 0.75, 1e-9);
    dacbarf_free(filter);
    dacbarf_unload(system);
}

static void threads_answer_as_one_robot_at_a_time_does(void)
{
    dacbarf_system *system = dacbarf_load(cart, NULL, NULL, NULL);
    dacbarf_filter *many[ROBOTS], *each[ROBOTS];
    dacbarf_status statuses[ROBOTS];
    double t[ROBOTS] = {0}, x[ROBOTS][2] = {{0}}, desired[ROBOTS], u[ROBOTS], own;
    for (int k = 0; k < ROBOTS; k++) {
        many[k] = dacbarf_new(system, NULL), each[k] = dacbarf_new(system, NULL);
        desired[k] = 5 - 0.1 * k;
    }
    for (int step = 0; step < STEPS; step++) {
        dacbarf_step_all(many, ROBOTS, t, x[0], desired, u, statuses, 4);
        for (int k = 0; k < ROBOTS; k++) {
            CHECK(dacbarf_step(each[k], t[k], x[k], &desired[k], &own) == statuses[k] &&
                  own == u[k]);
            x[k][0] += 0.01 * (x[k][1] + 0.005 * own), x[k][1] += 0.01 * own, t[k] += 0.01;
        }
    }
    for (int k = 0; k < ROBOTS; k++) {
        CHECK(x[k][0] > 0.8 && x[k][0] < 1);
        dacbarf_free(many[k]), dacbarf_free(each[k]);
    }
    dacbarf_unload(system);
}

static size_t bytes_of_a_filter(const char *name)
{
    dacbarf_system *system = dacbarf_load(name, NULL, NULL, NULL);
    struct mallinfo2 before = mallinfo2();
    dacbarf_filter *filter = dacbarf_new(system, NULL);
    struct mallinfo2 after = mallinfo2();
    dacbarf_free(filter);
    dacbarf_unload(system);
    return after.uordblks + after.hblkhd - before.uordblks - before.hblkhd;
}

/* Under a sanitizer's allocator both are zero. */
static void memory_follows_the_size(void)
{
    size_t small = bytes_of_a_filter(cart), large = bytes_of_a_filter("quadrotor");
    CHECK(small <= large && small < 100000 && large < 150000);
}

int main(void)
{
    RUN(what_is_wrong_is_named);
    RUN(warnings_are_kept);
    RUN(a_step_says_why);
    RUN(a_cloud_is_checked_and_then_counts);
    RUN(threads_answer_as_one_robot_at_a_time_does);
    RUN(memory_follows_the_size);
    return check_done();
}
