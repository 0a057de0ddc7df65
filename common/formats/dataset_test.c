#include "base/check.h"
#include "base/memory_file.h"
#include "formats/dataset.h"

#include <string.h>

#define HEADER                                                                                     \
    "run,t,dt,theta,omega,u,h_speed,hdot_speed,hdot_nominal_speed,rate_theta,rate_omega\n"

static System *arm;
static Error error;

static bool load(Dataset *dataset, const char *text)
{
    const char *path = memory_file(text, strlen(text));
    return dataset_load(dataset, arm, (DatasetFiles){.files = &path, .count = 1}, &error);
}

static void the_stored_format_opens(void)
{
    const char *const files[] = {"testdata/formats/dataset-1.csv",
                                 "testdata/formats/dataset-1.csv"};
    Dataset set;
    if (CHECK(dataset_load(&set, arm, (DatasetFiles){.files = files, .count = 2}, &error)) &&
        CHECK(set.rows == 6)) {
        CHECK(memcmp(set.run, (const uint32_t[]){0, 0, 1, 2, 2, 3}, 6 * sizeof *set.run) == 0);
        CHECK(set.t[1] == 0.25 && set.dt[1] == 0.25 && set.x[2] == 0.28125 && set.x[3] == 1.25);
        CHECK(set.u[1] == 1 && set.h[1] == 7.75 && set.hdot[1] == -2 && set.rate[2] == 1.5);
    }
    dataset_free(&set);
}

static void the_digest_is_of_the_values(void)
{
    Dataset plain, foreign, other;
    CHECK(load(&plain, HEADER "1,0,0.5,1,2,3,4,5,6,7,0\n"));
    CHECK(load(&foreign, "7;0,0;0,5;1;2;3;4;5;6;7e0;-0\r\n"));
    CHECK(load(&other, HEADER "1,0,0.5,1,2,3,4,6,5,7,0\n"));
    CHECK(plain.digest == foreign.digest && plain.digest != other.digest);
    CHECK(plain.rows == 1 && plain.hdot[0] == 5 && plain.hdot_nominal[0] == 6);
    dataset_free(&plain);
    dataset_free(&foreign);
    dataset_free(&other);
}

static void what_is_not_a_dataset_is_refused(void)
{
    Dataset set;
    CHECK(!load(&set, "t,theta,omega,u\n0,1,2,3\n") && strstr(error.text, "cbfdiff"));
    CHECK(!load(&set, HEADER "1,0,0,1,2,3,4,5,6,7,8\n") && strstr(error.text, ":2: dt is 0"));
    CHECK(!load(&set, HEADER "1,0,1,1,2,3,4,nan,6,7,8\n") && strstr(error.text, "no usable row"));
}

int main(void)
{
    arm = system_load("testdata/logs/arm.json", NULL, 0, &error);
    if (!arm)
        return 1;
    RUN(the_stored_format_opens);
    RUN(the_digest_is_of_the_values);
    RUN(what_is_not_a_dataset_is_refused);
    system_free(arm);
    return check_done();
}
