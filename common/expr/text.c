#include "expr/text.h"

#include "base/memory_text.h"
#include "base/number.h"
#include "base/pool.h"
#include "expr/node.h"

enum { DEEPEST = 12 }; /* a term is named before it nests any deeper */
enum { LOOSE, SUM, PRODUCT, POWER, TIGHT };

typedef struct {
    int uses, depth;
    const char *name;
    bool is_defined;
} Term;

typedef struct {
    const Graph *graph;
    const char *const *variables;
    Term *term; /* by node */
    ExprDefine *define;
    void *context;
} Scribe;

static bool is_square(const Node *node)
{
    return node->op == OP_MULTIPLY && node->a == node->b;
}

Expr expr_foreign_call(Graph *graph, Expr variable, const Expr arguments[3])
{
    Expr last = expr_apply(graph, OP_BESIDE, arguments[1], arguments[2]);
    return expr_apply(graph, OP_BESIDE, variable, expr_apply(graph, OP_BESIDE, arguments[0], last));
}

static int binding_of(const Node *node)
{
    if (is_square(node))
        return POWER;
    if (node->op == OP_NEGATE || (node->op == OP_CONSTANT && signbit(node->value)))
        return LOOSE;
    return node->op <= OP_SUBTRACT ? SUM : node->op <= OP_DIVIDE ? PRODUCT : TIGHT;
}

/* In parentheses if it binds less tightly than `least`. */
static void print(const Scribe *scribe, Expr at, int least,
                  FILE *stream) /* NOLINT(misc-no-recursion) */
{
    const Node *node = &scribe->graph->nodes[at];
    char number[NUMBER_SIZE];
    if (scribe->term[at].is_defined || node->op == OP_VARIABLE) {
        fputs(node->op == OP_VARIABLE ? scribe->variables[node->a] : scribe->term[at].name, stream);
        return;
    }
    int binding = binding_of(node);
    fputs(binding < least ? "(" : "", stream);
    if (node->op == OP_CONSTANT) {
        number_format(node->value, number);
        fputs(number, stream);
    } else if (node->op == OP_NEGATE) {
        fputc('-', stream);
        print(scribe, node->a, TIGHT, stream);
    } else if (is_square(node)) {
        print(scribe, node->a, TIGHT, stream);
        fputs("^2", stream);
    } else if (node->op <= OP_DIVIDE) {
        print(scribe, node->a, binding, stream);
        fputs((const char *[]){" + ", " - ", "*", "/"}[node->op], stream);
        print(scribe, node->b, binding + 1, stream);
    } else if (node->op == OP_BESIDE) {
        const Node *first = &scribe->graph->nodes[node->b], *last = &scribe->graph->nodes[first->b];
        const Expr parts[] = {node->a, first->a, last->a, last->b};
        for (int k = 0; k < 4; k++) {
            print(scribe, parts[k], LOOSE, stream);
            fputs((const char *[]){"(", ", ", ", ", ")"}[k], stream);
        }
    } else {
        fprintf(stream, "%s(", operations[node->op].name);
        print(scribe, node->a, LOOSE, stream);
        if (operations[node->op].operands > 1) {
            fputs(", ", stream);
            print(scribe, node->b, LOOSE, stream);
        }
        fputc(')', stream);
    }
    fputs(binding < least ? ")" : "", stream);
}

static bool give(const Scribe *scribe, Expr at, int root, const char *name)
{
    MemoryText text;
    if (memory_text_open(&text))
        print(scribe, at, LOOSE, text.stream);
    bool given = memory_text_close(&text) && scribe->define(scribe->context, root, name, text.text);
    free(text.text);
    return given;
}

static bool define_terms(const Scribe *scribe, int length, Pool *pool)
{
    const Graph *graph = scribe->graph;
    for (int i = 0, named = 0; i < length; i++) {
        const Node *node = &graph->nodes[graph->order[i]];
        Term *term = &scribe->term[graph->order[i]];
        if (operations[node->op].operands == 0)
            continue;
        int a = scribe->term[node->a].depth, b = scribe->term[node->b].depth;
        term->depth = 1 + (a > b ? a : b);
        if (!term->name && (node->op == OP_BESIDE || (term->uses < 2 && term->depth < DEEPEST)))
            continue;
        char name[NUMBER_SIZE];
        snprintf(name, sizeof name, "_%d", named += !term->name);
        term->name = term->name ? term->name : pool_string(pool, name);
        if (!term->name || !give(scribe, graph->order[i], -1, term->name))
            return false;
        term->is_defined = true;
        term->depth = 0;
    }
    return true;
}

bool expr_write(Graph *graph, const ExprRoot *roots, int count, const char *const *variables,
                ExprDefine *define, void *context)
{
    Pool pool = {0};
    Scribe scribe = {graph, variables, POOL_NEW(&pool, Term, graph->count), define, context};
    Expr *exprs = POOL_NEW(&pool, Expr, count);
    bool ok = !pool.failed;
    for (int k = 0; ok && k < count; k++) {
        Term *term = &scribe.term[exprs[k] = roots[k].expr];
        term->name = term->name ? term->name : roots[k].name;
        term->uses++;
    }
    int length = ok ? graph_walk(graph, exprs, count) : 0;
    for (int i = 0; i < length; i++) {
        const Node *node = &graph->nodes[graph->order[i]];
        for (int k = 0; k < operations[node->op].operands - is_square(node); k++)
            scribe.term[k ? node->b : node->a].uses++;
    }
    ok = ok && define_terms(&scribe, length, &pool);
    for (int k = 0; ok && k < count; k++) {
        const Term *term = &scribe.term[roots[k].expr];
        if (!roots[k].name || !term->is_defined || term->name != roots[k].name)
            ok = give(&scribe, roots[k].expr, k, roots[k].name);
    }
    pool_free(&pool);
    return ok;
}
