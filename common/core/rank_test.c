/* The ranked QP, on conflicts small enough to solve by hand, and on random ones. */
#include "core/rank.h"

#include "base/check.h"
#include "base/pool.h"
#include "base/rng.h"
#include "core/sized.h"

enum { INPUTS = 2, MOST_ROWS = 6 };
static const double LIMIT = 5, CLOSE = 1e-9;

/* a u >= b */
typedef struct {
    double a[INPUTS], b;
    int group, rank;
} Row;

static CbfRanked work;
static double u[INPUTS];

/* The desired input is (0.5, 0.5). */
static CbfQpOutcome solve(const Row *rows, int count)
{
    const double desired[] = {0.5, 0.5}, lower[] = {-LIMIT, -LIMIT}, upper[] = {LIMIT, LIMIT};
    double a[MOST_ROWS][INPUTS], b[MOST_ROWS];
    int groups = 0;
    for (int k = 0; k < count; k++) {
        a[k][0] = rows[k].a[0];
        a[k][1] = rows[k].a[1];
        b[k] = rows[k].b;
        work.group[k] = rows[k].group;
        work.rank[rows[k].group] = rows[k].rank;
        groups = rows[k].group < groups ? groups : rows[k].group + 1;
    }
    CbfQp qp = {INPUTS, count, desired, lower, upper, a[0], b, NULL, NULL};
    return cbf_ranked_solve(&qp, groups, &work, u);
}

#define SOLVE(...) solve((const Row[]){__VA_ARGS__}, sizeof((Row[]){__VA_ARGS__}) / sizeof(Row))

static bool is_at(double first, double second)
{
    return CHECK_NEAR(u[0], first, CLOSE) && CHECK_NEAR(u[1], second, CLOSE);
}

static void without_a_conflict_ranks_change_nothing(void)
{
    CHECK(SOLVE({{1, 0}, -1, 0, CBF_PRIORITY}, {{0, 1}, 0, 1, 0}) == CBF_QP_FREE &&
          is_at(0.5, 0.5));
    CHECK(SOLVE({{1, 1}, 3, 0, CBF_PRIORITY}, {{0, -1}, -1, 1, 0}) == CBF_QP_SOLVED && is_at(2, 1));
}

static void the_lower_rank_is_kept_and_the_other_gives_least(void)
{
    CHECK(SOLVE({{1, 0}, 2, 0, 0}, {{-1, 0}, 1, 1, CBF_MEANS}) == CBF_QP_RELAXED && is_at(2, 0.5));
    CHECK(SOLVE({{1, 0}, 2, 0, CBF_MEANS}, {{-1, 0}, 1, 1, 0}) == CBF_QP_RELAXED && is_at(-1, 0.5));
}

static void equals_give_way_alike_whatever_their_scale(void)
{
    const double scales[] = {1e-9, 1, 1e9};
    for (int k = 0; k < 3; k++)
        CHECK(SOLVE({{scales[k], 0}, 3 * scales[k], 0, 0}, {{-1, 0}, 1, 1, 0}) == CBF_QP_RELAXED &&
              is_at(1, 0.5));
}

static void a_conflict_releases_no_row_outside_it(void)
{
    CHECK(SOLVE({{1, 0}, 3, 0, 0}, {{-1, 0}, 1, 1, 0}, {{0, 1}, 2, 2, 0}) == CBF_QP_RELAXED &&
          is_at(1, 2));
    /* Nor does it loosen a smaller conflict. */
    CHECK(SOLVE({{1, 0}, 3, 0, 0}, {{-1, 0}, 1, 1, 0}, {{0, 1}, 2.25, 2, 0},
                {{0, -1}, -1.75, 3, 0}) == CBF_QP_RELAXED &&
          is_at(1, 2));
}

static void a_group_that_cannot_hold_alone_costs_no_equal(void)
{
    CHECK(SOLVE({{1, 0}, 2 * LIMIT, 0, 0}, {{-1, 0}, -1, 1, 0}) == CBF_QP_RELAXED && is_at(1, 0.5));
    CHECK(work.level[0] == CBF_HOPELESS && work.level[1] == 0);
    CHECK(SOLVE({{1, 0}, 4, 0, 0}, {{-1, 0}, -3, 0, 0}, {{-1, 0}, -1, 1, 0}) == CBF_QP_RELAXED &&
          is_at(1, 0.5));
    CHECK(SOLVE({{0, 0}, 1, 0, 0}, {{1, 0}, 2, 1, 0}) == CBF_QP_RELAXED && is_at(2, 0.5));
}

static void but_it_still_comes_before_a_lower_priority(void)
{
    CHECK(SOLVE({{1, 0}, 2 * LIMIT, 0, 0}, {{-1, 0}, -1, 1, CBF_PRIORITY}) == CBF_QP_RELAXED &&
          is_at(LIMIT, 0.5));
}

/* The first rows are drawn to hold at one input. The rest are drawn freely, and rank after them. */
static void rows_that_can_hold_together_always_do(void)
{
    enum { TRIALS = 2000, KEPT = 3 };
    Rng rng = rng_new(1, RNG_TEST, 0);
    int conflicts = 0;
    for (int trial = 0; trial < TRIALS; trial++) {
        const double good[] = {rng_uniform(&rng, -LIMIT, LIMIT), rng_uniform(&rng, -LIMIT, LIMIT)};
        Row rows[MOST_ROWS];
        for (int k = 0; k < MOST_ROWS; k++) {
            double angle = rng_uniform(&rng, -M_PI, M_PI), spare = rng_uniform(&rng, 0, 2);
            double value = cos(angle) * good[0] + sin(angle) * good[1];
            rows[k] = (Row){{cos(angle), sin(angle)},
                            k < KEPT ? value - spare : 4 * spare,
                            k,
                            k < KEPT ? 0 : CBF_PRIORITY * (k % 2 + 1)};
        }
        CbfQpOutcome outcome = solve(rows, MOST_ROWS);
        conflicts += outcome == CBF_QP_RELAXED;
        CHECK(outcome != CBF_QP_FAILED && fabs(u[0]) <= LIMIT && fabs(u[1]) <= LIMIT);
        for (int k = 0; k < KEPT; k++)
            CHECK(rows[k].a[0] * u[0] + rows[k].a[1] * u[1] >= rows[k].b - CLOSE);
    }
    CHECK(conflicts > TRIALS / 2);
}

int main(void)
{
    static Pool pool;
    cbf_size_ranked(&work, INPUTS, CBF_MAX_ROWS, CBF_MAX_GROUPS, pool_take, &pool);
    RUN(without_a_conflict_ranks_change_nothing);
    RUN(the_lower_rank_is_kept_and_the_other_gives_least);
    RUN(equals_give_way_alike_whatever_their_scale);
    RUN(a_conflict_releases_no_row_outside_it);
    RUN(a_group_that_cannot_hold_alone_costs_no_equal);
    RUN(but_it_still_comes_before_a_lower_priority);
    RUN(rows_that_can_hold_together_always_do);
    return check_done();
}
