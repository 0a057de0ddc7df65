/* Machine code, groups and batches must all give the bits that the plain interpreter does. */
#include "base/check.h"
#include "base/rng.h"
#include "expr/code.h"
#include "expr/parse.h"

#include <string.h>

enum { VARIABLES = 5, TERMS = 900, GROUPS = 40, WIDTH = 2, OUTPUTS = GROUPS * WIDTH };

typedef struct {
    Expr term[TERMS];
    int count;
    Rng rng;
} Terms;

/* Any name stands for some earlier term, so that many are alive at once and must be spilled. */
static bool any_term(void *context, const char *name, Expr *expr, Error *error)
{
    Terms *terms = context;
    (void)name, (void)error;
    *expr = terms->term[rng_below(&terms->rng, (size_t)terms->count)];
    return true;
}

static void draw_outputs(Graph *graph, uint64_t seed, Expr *outputs)
{
    static const char *const forms[] = {
        "a + b",
        "a - b",
        "a*b",
        "a/(1 + b*b)",
        "-a",
        "a*b + 0.3*c",
        "min(a, b)",
        "max(a, b)",
        "abs(a)",
        "sign(a)",
        "sqrt(a*a+1)",
        "sin(a)*cos(a)",
        "tanh(a)",
        "atan2(a, b)",
        "a^3/100",
        "exp(-a*a)",
        "2 - a",
        "sin(a)",
        "step(a)*b",
        "min(a, unless(b, c))",
        "min(a, unless(b + 1, sin(c*d)*cos(e + 2) - min(f, unless(g, h*i))))"};
    Terms terms = {.rng = rng_new(seed, 0, 0)};
    Error error;
    for (; terms.count < TERMS; terms.count++) {
        const char *form = forms[rng_below(&terms.rng, sizeof forms / sizeof *forms)];
        if (terms.count < VARIABLES)
            terms.term[terms.count] = expr_variable(graph, terms.count);
        else
            CHECK(expr_parse(graph, form, any_term, &terms, &terms.term[terms.count], &error));
    }
    for (int k = 0; k < OUTPUTS; k++)
        any_term(&terms, "", &outputs[k], &error);
    outputs[0] = outputs[1] = terms.term[0];
    outputs[2] = expr_constant(graph, 7);
}

static bool same(double a, double b)
{
    return isnan(a) ? isnan(b) : a == b && !signbit(a) == !signbit(b);
}

/* `want` is by lane, then by output. */
static bool agrees(const Program *program, const int *groups, int count, const double *points,
                   double (*want)[OUTPUTS], Pool *pool)
{
    double batch[OUTPUTS * PROGRAM_BATCH], got[OUTPUTS], point[VARIABLES];
    bool all = true;
    program_run_batch(program, program_batch_registers(program, pool), points, groups, count,
                      batch);
    for (int lane = 0; lane < PROGRAM_BATCH; lane++) {
        for (int i = 0; i < VARIABLES; i++)
            point[i] = points[i * PROGRAM_BATCH + lane];
        program_run_some(program, program_registers(program, pool), point, groups, count, got);
        for (int k = 0; k < (groups ? count * WIDTH : OUTPUTS); k++) {
            double value = want[lane][groups ? groups[k / WIDTH] * WIDTH + k % WIDTH : k];
            all = all && same(got[k], value) && same(batch[k * PROGRAM_BATCH + lane], value);
        }
    }
    return all;
}

static void check_program(Graph *graph, uint64_t seed, Pool *pool)
{
    static const int some[] = {7, 0, 39, 1};
    Error error;
    Expr outputs[OUTPUTS];
    double points[VARIABLES * PROGRAM_BATCH], want[PROGRAM_BATCH][OUTPUTS], point[VARIABLES];
    Rng rng = rng_new(seed, 0, 1);
    draw_outputs(graph, seed, outputs);
    Program plain = *program_compile(graph, outputs, OUTPUTS, pool, &error);
    plain.native[0].code = NULL;
    for (int lane = 0; lane < PROGRAM_BATCH; lane++) {
        for (int i = 0; i < VARIABLES; i++)
            point[i] = points[i * PROGRAM_BATCH + lane] = lane != i  ? rng_normal(&rng)
                                                          : lane % 2 ? NAN
                                                                     : 0;
        program_run(&plain, program_registers(&plain, pool), point, want[lane]);
    }
    for (int groups = 0; groups <= GROUPS; groups += GROUPS) {
        Program program = *program_compile_as(graph, outputs, (ProgramShape){OUTPUTS, groups, true},
                                              pool, &error);
        for (int lanes = 0; lanes <= PROGRAM_BATCH; lanes += PROGRAM_BATCH / 2) {
            program.native[0] = lanes ? native_compile(&program, 1, pool) : (Native){0};
            program.native[1] = lanes ? native_compile(&program, lanes, pool) : (Native){0};
            CHECK(agrees(&program, NULL, 0, points, want, pool));
            CHECK(!groups || agrees(&program, some, 4, points, want, pool));
        }
    }
}

static void every_way_to_run_gives_the_same_bits(void)
{
    for (uint64_t seed = 1; seed <= 30; seed++) {
        Error error;
        Pool pool = {0};
        Graph *graph = graph_new(&error);
        check_program(graph, seed, &pool);
        pool_free(&pool);
        graph_free(graph);
    }
}

static void what_only_an_unless_needs_is_not_worked_out(void)
{
    Error error;
    Pool pool = {0};
    Graph *graph = graph_new(&error);
    Expr x = expr_variable(graph, 0), near = expr_sin(graph, expr_exp(graph, x));
    Expr least = expr_min(graph, expr_constant(graph, 5), expr_unless(graph, x, near));
    Program program = *program_compile(graph, &least, 1, &pool, &error);
    for (int lanes = 0; lanes < 2; lanes++) {
        program.native[0] = lanes ? native_compile(&program, 1, &pool) : (Native){0};
        double *registers = program_registers(&program, &pool), got;
        program_run(&program, registers, &(double){1}, &got);
        CHECK(got == 5);
        for (int i = 0; i < count_registers(&program); i++)
            CHECK(registers[i] != exp(1));
        program_run(&program, registers, &(double){0}, &got);
        CHECK(got == sin(1));
    }
    pool_free(&pool);
    graph_free(graph);
}

int main(void)
{
    RUN(what_only_an_unless_needs_is_not_worked_out);
    RUN(every_way_to_run_gives_the_same_bits);
    return check_done();
}
