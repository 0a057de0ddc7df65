#include "base/check.h"
#include "base/rng.h"
#include "expr/operation.h"
#include "expr/parse.h"
#include "expr/program.h"

#include <stdlib.h>
#include <string.h>

static Graph *graph;
static Error error;

static bool lookup(void *context, const char *name, Expr *expr, Error *failure)
{
    static const char *const names[] = {"x", "y", "$4", "${a b/c}"};
    for (int i = 0; i < 4; i++) {
        if (strcmp(name, names[i]) == 0) {
            *expr = expr_variable(context, i % 2);
            return true;
        }
    }
    return FAIL(failure, "unknown name '%s'", name);
}

static Expr parsed(const char *text)
{
    Expr expr = 0;
    if (!CHECK(expr_parse(graph, text, lookup, graph, &expr, &error)))
        printf("# %s\n", error.text);
    return expr;
}

static bool refused(const char *text, const char *message)
{
    Expr expr;
    return !expr_parse(graph, text, lookup, graph, &expr, &error) && strstr(error.text, message);
}

static double value(Expr expr, double x, double y)
{
    Pool pool = {0};
    double result = NAN;
    const Program *program = program_compile(graph, &expr, 1, &pool, &error);
    if (CHECK(program))
        program_run(program, program_registers(program, &pool), (double[]){x, y}, &result);
    pool_free(&pool);
    return result;
}

static double slope(const char *text, double x, double y)
{
    return value(expr_derive(graph, parsed(text), 0), x, y);
}

static void follows_the_usual_precedence(void)
{
    static const struct {
        const char *text;
        double want;
    } cases[] = {
        {"-x^2", -9},        {"2^3^2", 512},   {"2^-1", 0.5},          {"x**-y", 1.0 / 9},
        {"x - y - 1", 0},    {"12/x/y", 2},    {"1 + x*y^2", 13},      {"x*-y", -6},
        {"--x + +y", 5},     {"(-x)^3", -27},  {" 1.5e1\n+ .5", 15.5}, {"cos (pi)", -1},
        {"min(x, 7, y)", 2}, {"max(y, x)", 3}, {"step(x - 3)", 1},     {"sign(y - x)", -1},
        {"$4*${a b/c}", 6},  {"-x - -y", -1},  {"x^0 + y^-2", 1.25},   {"floor(-x/y)", -2},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        CHECK_NEAR(value(parsed(cases[i].text), 3, 2), cases[i].want, 1e-15);
}

static void shares_and_folds(void)
{
    double constant = 0;
    CHECK(parsed("sin(x*y) + 1") == parsed("1 + sin(y * x)"));
    CHECK(parsed("1*x + 0*y") == parsed("x"));
    CHECK(expr_is_zero(graph, parsed("x*y - y*x")));
    CHECK(expr_is_constant(graph, parsed("sqrt(2^4) + 1"), &constant) && constant == 5);
}

static void says_where_a_mistake_is(void)
{
    CHECK(refused("x + zed*2", "column 5 of \"x + zed*2\": unknown name 'zed'"));
    CHECK(refused("sqr(x)", "unknown function 'sqr'; did you mean 'sqrt'?"));
    CHECK(refused("2 x", "column 3 of \"2 x\": expected an operator"));
    CHECK(refused("(x", "expected an operator or ')'"));
    CHECK(refused("x)", "')' has no '('"));
    CHECK(refused("x *", "column 4"));
    CHECK(refused("atan2(x)", "atan2 takes two arguments, not 1"));
    CHECK(refused("sin(x, y)", "sin takes one argument, not 2"));
    CHECK(refused("1.2.3", "not a finite number"));
    CHECK(refused("1e999", "not a finite number"));
    CHECK(refused("${x", "a column is written"));
    CHECK(refused("x \u2212 y", "a plain '-'"));
    CHECK(refused(" ", "empty"));
}

static void passes_nan_on(void)
{
    static const char *const texts[] = {"min(x, y)", "min(y, x)", "max(x, y)", "max(y, x)",
                                        "step(x)",   "sign(x)",   "abs(x)"};
    for (size_t i = 0; i < sizeof texts / sizeof *texts; i++)
        CHECK(isnan(value(parsed(texts[i]), NAN, 1)));
}

static void has_finite_slopes_at_ordinary_points(void)
{
    CHECK(slope("x^2", 0, 0) == 0);
    CHECK(slope("x^2", -3, 0) == -6);
    CHECK(slope("x^20", -1, 0) == -20);
    CHECK(slope("x^y", -2, 2) == -4);
    CHECK(slope("y^x", 2, 0) == 0);
    CHECK(slope("abs(x)", 0, 0) == 0);
    CHECK(slope("abs(x)^1.5", 0, 0) == 0);
    CHECK(slope("x*sqrt(x^2 + y^2)", 0, 0) == 0);
    CHECK(slope("hypot(x, y)", 0, 0) == 0);
    CHECK(slope("sqrt(max(x, 0))", -1, 0) == 0);
    CHECK(slope("1/(1 + exp(-1000*x))", -1, 0) == 0);
    CHECK(slope("min(x, 2*x)", 0, 0) == 1);
}

/* Gives whether the point could be judged: in the domain, and away from kinks and jumps. */
static bool check_slope(Expr expr, double x, double y)
{
    const double step = 1e-6;
    double here = value(expr, x, y);
    double left = (here - value(expr, x - step, y)) / step;
    double right = (value(expr, x + step, y) - here) / step;
    if (!(fabs(here) < 1e3 && fabs(left - right) < 1e-3))
        return false;
    CHECK_NEAR(value(expr_derive(graph, expr, 0), x, y), (left + right) / 2,
               1e-5 * (1 + fabs(left)));
    return true;
}

static void every_function_matches_finite_differences(void)
{
    Rng rng = rng_new(1, RNG_TEST, 0);
    for (Op op = 0; op < OP_CONSTANT; op++) {
        if (!*operations[op].name)
            continue;
        char text[64];
        snprintf(text, sizeof text, "%s(x*y%s)", operations[op].name,
                 operations[op].operands == 2 ? ", y - x/2" : "");
        Expr expr = parsed(text), derivative = expr_derive(graph, expr, 1);
        int judged = 0;
        for (int i = 0; i < 100; i++) {
            double x = rng_uniform(&rng, -2, 2), y = rng_uniform(&rng, -2, 2);
            judged += check_slope(expr, x, y) && check_slope(derivative, x, y);
        }
        CHECK(judged >= 10);
    }
}

/* Writes a random expression and gives its value at (x, y), computed without the graph. */
static double write_random(FILE *text, Rng *rng, int depth, const double *point)
{
    static const char *const leaves[] = {"x", "y", "0", "1", "(-1)", "2.5"};
    if (depth == 0) {
        size_t leaf = rng_below(rng, 6);
        fputs(leaves[leaf], text);
        return (double[]){point[0], point[1], 0, 1, -1, 2.5}[leaf];
    }
    static const struct {
        Op op;
        const char *open, *middle;
    } forms[] = {{OP_ADD, "(", "+"},      {OP_SUBTRACT, "(", "-"}, {OP_MULTIPLY, "(", "*"},
                 {OP_MULTIPLY, "(", "*"}, {OP_NEGATE, "(-", NULL}, {OP_SIN, "sin(", NULL},
                 {OP_COS, "cos(", NULL},  {OP_MAX, "max(", ","}};
    size_t form = rng_below(rng, sizeof forms / sizeof *forms);
    fputs(forms[form].open, text);
    double a = write_random(text, rng, depth - 1, point), b = a;
    if (forms[form].middle) {
        fputs(forms[form].middle, text);
        b = write_random(text, rng, (int)rng_below(rng, (size_t)depth), point);
    }
    fputc(')', text);
    return operation_value(forms[form].op, a, b);
}

static void random_expressions_keep_their_value_and_slope(void)
{
    Rng rng = rng_new(2, RNG_TEST, 0);
    int judged = 0;
    for (int i = 0; i < 2000; i++) {
        char text[4096] = "";
        double point[2] = {rng_uniform(&rng, -2, 2), rng_uniform(&rng, -2, 2)};
        FILE *stream = fmemopen(text, sizeof text, "w");
        double want = write_random(stream, &rng, 6, point);
        fclose(stream);
        Expr expr = parsed(text);
        CHECK_NEAR(value(expr, point[0], point[1]), want, 0);
        judged += check_slope(expr, point[0], point[1]);
    }
    CHECK(judged > 1800);
}

static void tells_affine_from_not(void)
{
    static const char *const affine[] = {"(y + 1)*x/2", "sin(x)", "-(y - x)/x^2", "y^1"};
    static const char *const other[] = {"y^2", "1/y", "abs(y)", "step(y)", "y*(x + y)"};
    for (size_t i = 0; i < sizeof affine / sizeof *affine; i++)
        CHECK(expr_is_affine(graph, parsed(affine[i]), 1, 1));
    for (size_t i = 0; i < sizeof other / sizeof *other; i++)
        CHECK(!expr_is_affine(graph, parsed(other[i]), 1, 1));
    CHECK(!expr_is_affine(graph, parsed("x*y"), 0, 2));
    CHECK(expr_depends(graph, parsed("step(y)"), 1) && !expr_depends(graph, parsed("y"), 0));
}

static void substitutes_all_at_once(void)
{
    Expr swapped[] = {parsed("y"), parsed("x + 1")};
    CHECK(expr_substitute(graph, parsed("x/y"), swapped, 2) == parsed("y/(x + 1)"));
}

static void bounds_nesting_but_not_length(void)
{
    const size_t terms = 200000, depth = EXPR_MAX_DEPTH;
    char *text = calloc(2 * terms, 1);
    for (size_t i = 0; i < 2 * terms - 1; i++)
        text[i] = i % 2 ? '+' : 'x';
    CHECK(value(parsed(text), 2, 0) == 2.0 * (double)terms);
    CHECK(slope(text, 2, 0) == (double)terms);

    memset(text, '(', 2 * terms - 1);
    CHECK(refused(text, "limit of 1000 levels"));
    text[depth] = 'x';
    memset(text + depth + 1, ')', depth);
    text[2 * depth + 1] = '\0';
    CHECK(parsed(text) == parsed("x"));
    free(text);
}

/* Outputs that share a sine and cosine, and that read the middle of a pair of operations. */
static void runs_several_outputs(void)
{
    Pool pool = {0};
    Expr exprs[] = {parsed("cos(x)"), parsed("y - x/y"), parsed("x/y"), parsed("sin(x)"),
                    parsed("y")};
    double want[] = {cos(3), 0.5, 1.5, sin(3), 2}, got[5];
    const Program *program = program_compile(graph, exprs, 5, &pool, &error);
    program_run(program, program_registers(program, &pool), (double[]){3, 2}, got);
    for (int i = 0; i < 5; i++)
        CHECK_NEAR(got[i], want[i], 1e-15);
    pool_free(&pool);
}

static void runs_every_pair_of_operations(void)
{
    static const char signs[] = "+-*/";
    for (Op first = OP_ADD; first <= OP_DIVIDE; first++) {
        for (Op second = OP_ADD; second <= OP_DIVIDE; second++) {
            char text[32];
            double inner = operation_value(first, 3, 2);
            snprintf(text, sizeof text, "(x %c y) %c 7", signs[first], signs[second]);
            CHECK(value(parsed(text), 3, 2) == operation_value(second, inner, 7));
            snprintf(text, sizeof text, "7 %c (x %c y)", signs[second], signs[first]);
            CHECK(value(parsed(text), 3, 2) == operation_value(second, 7, inner));
        }
    }
}

static void prints_c(void)
{
    Pool pool = {0};
    char text[512] = "";
    Expr expr = parsed("exp(y)/-2");
    FILE *stream = fmemopen(text, sizeof text, "w");
    program_print_c(program_compile(graph, &expr, 1, &pool, &error), "real", true, stream);
    fclose(stream);
    CHECK(strcmp(text, "    const real r0 = in[1];\n"
                       "    const real r1 = expf(r0);\n"
                       "    const real r2 = r1 / (-2.0f);\n"
                       "    out[0] = r2;\n") == 0);
    pool_free(&pool);
}

static void a_full_graph_does_not_compile(void)
{
    Pool pool = {0};
    Expr expr = parsed("x");
    for (int i = 0; i < GRAPH_MAX_NODES; i++)
        expr = expr_exp(graph, expr);
    CHECK(!program_compile(graph, &expr, 1, &pool, &error) && strstr(error.text, "limit"));
    pool_free(&pool);
}

static void hoists_what_is_given_while_there_is_room(void)
{
    Expr given = expr_variable(graph, EXPR_GIVEN), x = expr_variable(graph, 0);
    Expr whole = expr_substitute(graph, parsed("x*exp(y) + sin(x + y^2)"), (Expr[]){x, given}, 2);
    for (int most = 1; most <= 4; most++) {
        Pool pool = {0};
        Expr parts[4] = {given}, rest = whole;
        Hoisted hoisted = {1, most, parts};
        expr_hoist(graph, &rest, 1, &hoisted);
        CHECK(hoisted.count == (most < 3 ? most : 3));

        double values[4] = {0.3}, result = NAN;
        const Program *first = program_compile(graph, parts, hoisted.count, &pool, &error);
        const Program *second = program_compile(graph, &rest, 1, &pool, &error);
        double *registers = program_registers(first, &pool);
        program_give(first, registers, values);
        program_run(first, registers, NULL, values);
        registers = program_registers(second, &pool);
        program_give(second, registers, values);
        program_run(second, registers, (double[]){2}, &result);
        CHECK_NEAR(result, 2 * exp(0.3) + sin(2.09), 1e-12);
        pool_free(&pool);
    }
}

int main(void)
{
    graph = graph_new(&error);
    RUN(follows_the_usual_precedence);
    RUN(shares_and_folds);
    RUN(says_where_a_mistake_is);
    RUN(passes_nan_on);
    RUN(has_finite_slopes_at_ordinary_points);
    RUN(every_function_matches_finite_differences);
    RUN(random_expressions_keep_their_value_and_slope);
    RUN(tells_affine_from_not);
    RUN(substitutes_all_at_once);
    RUN(bounds_nesting_but_not_length);
    RUN(runs_several_outputs);
    RUN(runs_every_pair_of_operations);
    RUN(hoists_what_is_given_while_there_is_room);
    RUN(prints_c);
    RUN(a_full_graph_does_not_compile);
    graph_free(graph);
    return check_done();
}
