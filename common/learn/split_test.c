#include "base/check.h"
#include "learn/split.h"

enum { ROWS = 100 };

static const System system_of_one = {.states = 1, .inputs = 1, .barriers = 1};

/* Every column holds the row's number. A run starts at each of `starts`, which ends with 0. */
static Split parted(const size_t *starts)
{
    static double index[ROWS];
    static uint32_t run[ROWS];
    uint32_t count = 0;
    for (size_t row = 0; row < ROWS; row++) {
        count += row > 0 && row == starts[count];
        index[row] = (double)row;
        run[row] = count;
    }
    Dataset data = {.rows = ROWS,
                    .run = run,
                    .t = index,
                    .dt = index,
                    .x = index,
                    .rate = index,
                    .u = index,
                    .h = index,
                    .hdot = index,
                    .hdot_nominal = index};
    Split split;
    Error error;
    CHECK(split_dataset(&data, &system_of_one, &split, &error));
    CHECK(split.fit.rows + split.held.rows == ROWS);
    return split;
}

static void whole_runs_are_held_out_from_the_last_back(void)
{
    Split split = parted((const size_t[]){10, 25, 40, 50, 70, 88, 0});
    CHECK(split.held.rows == 15 + 12);
    CHECK(split.held.x[0] == 10 && split.held.u[14] == 24 && split.held.hdot[15] == 88);
    CHECK(split.held.run[14] == 0 && split.held.run[15] == 1);
    CHECK(split.fit.t[10] == 25 && split.fit.run[10] == 1 && split.fit.run[72] == 4);
    pool_free(&split.pool);
}

static void blocks_are_held_out_when_runs_will_not_do(void)
{
    static const size_t starts[][2] = {{0}, {2, 0}, {98, 0}};
    for (int i = 0; i < 3; i++) {
        Split split = parted(starts[i]);
        CHECK(split.held.rows == 20 && split.held.rate[0] == 40 && split.held.h[10] == 90);
        /* The rows on either side of a block are not neighbours. */
        CHECK(split.fit.x[40] == 50 && split.fit.run[40] == split.fit.run[39] + 1);
        pool_free(&split.pool);
    }
}

int main(void)
{
    RUN(whole_runs_are_held_out_from_the_last_back);
    RUN(blocks_are_held_out_when_runs_will_not_do);
    return check_done();
}
