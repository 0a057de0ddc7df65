/* The solver against brute force. qp_float_test.c runs this file again in float. */
#include "core/qp.h"

#include "base/check.h"
#include "base/pool.h"
#include "base/rng.h"
#include "core/sized.h"

#include <stdlib.h>
#include <string.h>

enum { INPUTS = 8, ROWS = 24, PLANES = ROWS + 2 * INPUTS + 1 };

#define SINGLE (sizeof(cbf_real) == sizeof(float))
#define CLOSE (SINGLE ? 2e-3 : 1e-9)
#ifndef TRIALS
#define TRIALS 2000
#endif

typedef struct {
    int inputs, rows;
    cbf_real desired[INPUTS], lower[INPUTS], upper[INPUTS], a[ROWS * INPUTS], b[ROWS];
} Problem;

static CbfQpWork work;

static CbfQpOutcome solve(const Problem *p, cbf_real *u)
{
    CbfQp qp = {p->inputs, p->rows, p->desired, p->lower, p->upper, p->a, p->b, NULL, NULL};
    return cbf_qp_solve(&qp, &work, u);
}

/* ---- Brute force: project a point on every set of planes, and keep the best that is inside ----
 */

typedef long double Wide;

typedef struct {
    Wide normal[INPUTS + 1], offset;
} Plane;

typedef struct {
    int size, count; /* of a point; of the planes */
    Plane planes[PLANES];
    bool lowest; /* seek the lowest last coordinate, not the nearest point */
    Wide from[INPUTS + 1], best[INPUTS + 1], cost;
} Search;

static Wide dot(const Wide *x, const Wide *y, int n)
{
    Wide sum = 0;
    for (int j = 0; j < n; j++)
        sum += x[j] * y[j];
    return sum;
}

static void consider(Search *s, const Wide *x)
{
    Wide cost = 0, rounding = 1e-14L * (1 + sqrtl(dot(x, x, s->size)));
    for (int i = 0; i < s->count; i++)
        if (dot(s->planes[i].normal, x, s->size) < s->planes[i].offset - rounding)
            return;
    for (int j = 0; j < s->size; j++)
        cost += (x[j] - s->from[j]) * (x[j] - s->from[j]);
    cost = s->lowest ? x[s->size - 1] + 10 * rounding : cost; /* a far point is less certain */
    if (cost < s->cost) {
        s->cost = cost;
        memcpy(s->best, x, s->size * sizeof *x);
    }
}

/* x lies on `depth` planes, whose normals `chosen` spans orthonormally. */
static void search(Search *s, const Wide *x, Plane *chosen, int depth, int next)
{
    consider(s, x);
    for (int i = next; i < s->count && depth < s->size; i++) {
        Wide *z = chosen[depth].normal, moved[INPUTS + 1] = {0};
        chosen[depth] = s->planes[i];
        for (int k = 0; k < depth; k++) {
            Wide part = dot(z, chosen[k].normal, s->size);
            for (int j = 0; j < s->size; j++)
                z[j] -= part * chosen[k].normal[j];
        }
        Wide length = sqrtl(dot(z, z, s->size));
        if (length < 1e-10L)
            continue;
        Wide step = (s->planes[i].offset - dot(s->planes[i].normal, x, s->size)) / length;
        for (int j = 0; j < s->size; j++) {
            z[j] /= length;
            moved[j] = x[j] + step * z[j];
        }
        search(s, moved, chosen, depth + 1, i + 1);
    }
}

static void add_limit(Search *s, int j, Wide sign, Wide value)
{
    if (isinf(value))
        return;
    s->planes[s->count] = (Plane){.offset = sign * value};
    s->planes[s->count++].normal[j] = sign;
}

/* Gives the least violation, and sets u and whether a row without an input fails. */
static double brute_force(const Problem *p, double *u, bool *hopeless)
{
    int n = p->inputs;
    Search s = {.size = n + 1, .lowest = true, .cost = INFINITY};
    Plane chosen[INPUTS + 1];
    *hopeless = false;
    for (int i = 0; i < p->rows; i++) {
        Plane row = {.offset = p->b[i]};
        for (int j = 0; j < n; j++)
            row.normal[j] = p->a[i * n + j];
        row.normal[n] = 1;
        if (dot(row.normal, row.normal, n) > 0)
            s.planes[s.count++] = row;
        else
            *hopeless |= p->b[i] > 0;
    }
    for (int j = 0; j < n; j++) {
        add_limit(&s, j, 1, p->lower[j]);
        add_limit(&s, j, -1, p->upper[j]);
        s.from[j] = p->desired[j];
    }
    add_limit(&s, n, 1, 0);
    search(&s, s.from, chosen, 0, 0);

    Wide violation = s.best[n];
    for (int i = 0; i < s.count; i++)
        s.planes[i].offset -= violation * s.planes[i].normal[n];
    s.size = n;
    s.lowest = false;
    s.cost = INFINITY;
    search(&s, s.from, chosen, 0, 0);
    for (int j = 0; j < n; j++)
        u[j] = (double)s.best[j];
    return (double)violation;
}

/* ---- Random problems ---- */

/* Small whole numbers make ties, zero rows and dependent rows common. */
static cbf_real draw(Rng *rng, bool whole)
{
    return (cbf_real)(whole ? (double)rng_below(rng, 5) - 2 : round(1024 * rng_normal(rng)) / 1024);
}

static Problem random_problem(Rng *rng, int most_inputs, int most_rows, bool whole)
{
    static const cbf_real factors[] = {1, -1, 3, -3, 0.5F, 0};
    Problem p = {.inputs = 1 + (int)rng_below(rng, most_inputs)};
    int n = p.inputs;
    p.rows = (int)rng_below(rng, most_rows + 1);
    for (int j = 0; j < n; j++) {
        cbf_real x = draw(rng, whole), y = draw(rng, whole) * 2;
        p.desired[j] = 2 * draw(rng, whole);
        p.lower[j] = rng_below(rng, 3) ? (x < y ? x : y) : -INFINITY;
        p.upper[j] = rng_below(rng, 3) ? (x < y ? y : x) : INFINITY;
    }
    for (int i = 0; i < p.rows; i++) {
        int copied = i > 0 && rng_below(rng, 4) == 0 ? (int)rng_below(rng, i) : -1;
        cbf_real factor = factors[rng_below(rng, 6)];
        for (int j = 0; j < n; j++)
            p.a[i * n + j] = copied < 0 ? draw(rng, whole) : factor * p.a[copied * n + j];
        p.b[i] = copied >= 0 && rng_below(rng, 2) ? factor * p.b[copied] : draw(rng, whole) - 1;
    }
    return p;
}

static double size_of(const cbf_real *u, int n)
{
    double size = 1;
    for (int j = 0; j < n; j++)
        size = fmax(size, fabs((double)u[j]));
    return size;
}

static void compare_with_brute_force(bool whole)
{
    int seen[CBF_QP_FAILED + 1] = {0};
    for (int trial = 0; trial < TRIALS; trial++) {
        Rng rng = rng_new(whole, RNG_TEST, trial);
        Problem p = random_problem(&rng, 4, 6, whole);
        cbf_real u[INPUTS];
        double want[INPUTS] = {0};
        bool hopeless, moved = false;
        double violation = brute_force(&p, want, &hopeless);
        CbfQpOutcome outcome = solve(&p, u);
        double close = CLOSE * size_of(u, p.inputs);
        bool right = CHECK_NEAR(work.violation, violation, close);
        for (int j = 0; j < p.inputs; j++) {
            right &= CHECK_NEAR(u[j], want[j], close);
            right &= CHECK(u[j] >= p.lower[j] && u[j] <= p.upper[j]);
            moved |= fabs(want[j] - fmin(fmax(p.desired[j], p.lower[j]), p.upper[j])) > 1e-11;
        }
        CbfQpOutcome feasible = moved ? CBF_QP_SOLVED : CBF_QP_FREE;
        right &= CHECK(outcome == (hopeless || violation > 1e-11 ? CBF_QP_RELAXED : feasible));
        if (!right)
            printf("# in trial %d\n", trial);
        seen[outcome]++;
    }
    for (int outcome = CBF_QP_FREE; outcome < CBF_QP_FAILED; outcome++)
        CHECK(seen[outcome] > TRIALS / 10);
}

static void matches_brute_force(void)
{
    compare_with_brute_force(false);
}

static void matches_brute_force_when_degenerate(void)
{
    compare_with_brute_force(true);
}

/* Changes the unit of the inputs and of every row; `each` gives each row a unit of its own. */
static Problem rescaled(Problem p, Rng *rng, double input_unit, bool each)
{
    double row_unit = 1;
    for (int j = 0; j < p.inputs; j++) {
        p.desired[j] = (cbf_real)(p.desired[j] * input_unit);
        p.lower[j] = (cbf_real)(p.lower[j] * input_unit);
        p.upper[j] = (cbf_real)(p.upper[j] * input_unit);
    }
    for (int i = 0; i < p.rows; i++) {
        if (each || i == 0)
            row_unit = pow(10, rng_uniform(rng, -12, 12));
        for (int j = 0; j < p.inputs; j++)
            p.a[i * p.inputs + j] = (cbf_real)(p.a[i * p.inputs + j] * row_unit / input_unit);
        p.b[i] = (cbf_real)(p.b[i] * row_unit);
    }
    return p;
}

static void units_change_nothing(void)
{
    for (int trial = 0; trial < 5 * TRIALS; trial++) {
        Rng rng = rng_new(2, RNG_TEST, trial);
        Problem p = random_problem(&rng, INPUTS, ROWS, trial % 2);
        cbf_real u[INPUTS], scaled_u[INPUTS];
        double unit = pow(10, rng_uniform(&rng, -12, 12));
        CbfQpOutcome outcome = solve(&p, u);
        Problem scaled = rescaled(p, &rng, unit, outcome != CBF_QP_RELAXED);
        CbfQpOutcome again = solve(&scaled, scaled_u);
        bool right = CHECK(outcome != CBF_QP_FAILED && again != CBF_QP_FAILED) &&
                     CHECK((outcome == CBF_QP_RELAXED) == (again == CBF_QP_RELAXED));
        for (int j = 0; right && j < p.inputs; j++)
            right = CHECK_NEAR(scaled_u[j] / unit, u[j], CLOSE * size_of(u, p.inputs));
        if (!right)
            printf("# in trial %d\n", trial);
    }
}

/* For problems too wild for brute force: the violation claimed must be the one that is left.
 * Gives whether the solver owned up to failing. */
static bool check_violation(const Problem *p, int trial)
{
    cbf_real u[INPUTS];
    if (solve(p, u) == CBF_QP_FAILED)
        return true;
    bool right = true, reached = work.violation == 0;
    for (int i = 0; right && i < p->rows; i++) {
        double left = p->b[i], size = 0;
        for (int j = 0; j < p->inputs; j++) {
            left -= (double)p->a[i * p->inputs + j] * u[j];
            size += fabs((double)p->a[i * p->inputs + j]) * size_of(u, p->inputs);
        }
        right = CHECK(size == 0 || left <= work.violation + CLOSE * size);
        reached |= left >= work.violation - CLOSE * size;
    }
    if (!right || !CHECK(reached))
        printf("# in trial %d\n", trial);
    return false;
}

static void rows_of_mixed_scale_keep_to_the_violation(void)
{
    for (int trial = 0; trial < 5 * TRIALS; trial++) {
        Rng rng = rng_new(3, RNG_TEST, trial);
        Problem p = rescaled(random_problem(&rng, INPUTS, ROWS, trial % 2), &rng, 1, true);
        CHECK(!check_violation(&p, trial));
    }
}

/* As successive cuts of one curved constraint are. */
static void nearly_parallel_rows_keep_to_the_violation(void)
{
    int failures = 0;
    for (int trial = 0; trial < 5 * TRIALS; trial++) {
        Rng rng = rng_new(4, RNG_TEST, trial);
        Problem p = random_problem(&rng, INPUTS, ROWS, trial % 2);
        double blur = pow(CBF_EPSILON, rng_uniform(&rng, 0.3, 1));
        for (int i = 0; i < p.rows * p.inputs; i++)
            p.a[i] = (cbf_real)(p.a[i] * (1 + blur * rng_normal(&rng)));
        failures += check_violation(&p, trial);
    }
    CHECK(failures <= (SINGLE ? TRIALS / 1000 : 0));
}

/* ---- Single cases ---- */

static Problem one_row(int inputs, double a, double b, double limit)
{
    Problem p = {.inputs = inputs, .rows = 1, .a = {(cbf_real)a}, .b = {(cbf_real)b}};
    for (int j = 0; j < inputs; j++) {
        p.desired[j] = -1;
        p.lower[j] = (cbf_real)-limit;
        p.upper[j] = (cbf_real)limit;
    }
    return p;
}

static void faint_rows_do_not_overflow(void)
{
    double faint = SINGLE ? 1e-30 : 1e-300;
    for (int n = 1; n <= 2; n++) {
        cbf_real u[INPUTS];
        Problem p = one_row(n, faint, 1, 2);
        CHECK(solve(&p, u) == CBF_QP_RELAXED && u[0] == 2 && (n == 1 || u[1] == -1));
        p = one_row(n, faint, faint, 2);
        CHECK(solve(&p, u) == CBF_QP_SOLVED);
        CHECK_NEAR(u[0], 1, CLOSE);
        p = one_row(n, faint, 1e20, INFINITY);
        CHECK(solve(&p, u) == CBF_QP_RELAXED && u[0] == -1);
        p = one_row(n, faint, -1e20, INFINITY);
        CHECK(solve(&p, u) == CBF_QP_FREE && u[0] == -1);
    }
}

static void a_wild_desired_input_costs_no_accuracy(void)
{
    Problem p = {2, 2, {1e30F, 0}, {-9, -9}, {9, 9}, {-1, -1, -1, 1}, {-3, -1}};
    cbf_real u[INPUTS];
    CHECK(solve(&p, u) == CBF_QP_SOLVED);
    CHECK_NEAR(u[0], 2, 16 * CBF_EPSILON);
    CHECK_NEAR(u[1], 1, 16 * CBF_EPSILON);
}

static void numbers_that_are_not_finite_fail(void)
{
    for (int n = 1; n <= 2; n++) {
        for (int k = 0; k < 10; k++) {
            Problem p = one_row(n, 1, -5, 2);
            cbf_real u[INPUTS], *places[] = {p.a, p.b, p.desired, p.lower, p.upper};
            *places[k / 2] = k % 2 ? NAN : (k == 8 ? -INFINITY : INFINITY);
            CHECK(solve(&p, u) == CBF_QP_FAILED);
        }
    }
}

/* u >= 3 and u <= -1, beside u >= -4 and a row that is left out. */
static void rows_give_way_as_told_and_the_conflict_is_named(void)
{
    const cbf_real desired = 0, lower = -9, upper = 9, a[] = {1, 1, -1, 1}, b[] = {3, -4, 1, 8};
    cbf_real give[] = {3, 1, 1, -1}, u;
    CbfQp qp = {1, 4, &desired, &lower, &upper, a, b, give, NULL};
    CHECK(cbf_qp_solve(&qp, &work, &u) == CBF_QP_RELAXED);
    CHECK_NEAR(u, 0, CLOSE);
    for (int row = 0; row < 4; row++)
        CHECK(cbf_qp_in_conflict(&work, row) == (row % 2 == 0));
    give[0] = 0;
    CHECK(cbf_qp_solve(&qp, &work, &u) == CBF_QP_RELAXED);
    CHECK_NEAR(u, 3, CLOSE);
}

int main(void)
{
    static Pool pool;
    cbf_size_qp(&work, CBF_MAX_INPUTS, CBF_MAX_ROWS, pool_take, &pool);
    RUN(matches_brute_force);
    RUN(matches_brute_force_when_degenerate);
    RUN(units_change_nothing);
    RUN(rows_of_mixed_scale_keep_to_the_violation);
    RUN(nearly_parallel_rows_keep_to_the_violation);
    RUN(faint_rows_do_not_overflow);
    RUN(a_wild_desired_input_costs_no_accuracy);
    RUN(numbers_that_are_not_finite_fail);
    RUN(rows_give_way_as_told_and_the_conflict_is_named);
    return check_done();
}
