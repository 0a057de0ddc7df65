/* Any text as an expression in x and y. What parses is derived, compiled and run. */
#include "base/fuzz.h"
#include "expr/parse.h"
#include "expr/program.h"

static bool look_up(void *graph, const char *name, Expr *expr, Error *error)
{
    *expr = expr_variable(graph, name[0] == 'y');
    return name[0] == 'x' || name[0] == 'y' || name[0] == '$' || FAIL(error, "unknown name");
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    Error error = {""};
    Pool pool = {0};
    Graph *graph = graph_new(&error);
    char *text = fuzz_string(data, size);
    const Program *program = NULL;
    Expr exprs[3];
    if (graph && expr_parse(graph, text, look_up, graph, &exprs[0], &error)) {
        exprs[1] = expr_derive(graph, exprs[0], 0);
        exprs[2] = expr_derive(graph, exprs[1], 1);
        program = program_compile(graph, exprs, 3, &pool, &error);
    }
    REQUIRE(program || error.text[0]);
    double outputs[3], *registers = program ? program_registers(program, &pool) : NULL;
    if (registers)
        program_run(program, registers, (const double[]){0.5, -2}, outputs);
    free(text);
    pool_free(&pool);
    graph_free(graph);
    return 0;
}
