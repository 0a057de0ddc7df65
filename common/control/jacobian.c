/* The slopes of a plan's rates in its variables, as one program. They are chords, since a
 * derivative may be unbounded. Written out as expressions, the chords share all that does not
 * depend on their variable, and those of a rate that does not are zero. */
#include "control/compile.h"

/* Terms of the rates, times the variables. Past that, smooth rates are left to differences on
 * batches, which need no more code. */
enum { MOST_WRITTEN_OUT = 10000 };

typedef struct {
    Graph *graph;
    Expr rates[CBF_MAX_STATES];
    int count, variable;
} Column;

/* The rates with the variable moved by so much. */
static void move_by(const Column *column, double change, Expr *moved)
{
    Graph *graph = column->graph;
    Expr there =
        expr_add(graph, expr_variable(graph, column->variable), expr_constant(graph, change));
    for (int a = 0; a < column->count; a++)
        moved[a] = column->rates[a];
    expr_replace(graph, moved, column->count, column->variable, &there, 1);
}

/* A rate that is affine in the variable has its exact slope. */
static void find_chords(const Column *column, double from, double to, Expr *slopes)
{
    Graph *graph = column->graph;
    Expr below[CBF_MAX_STATES], above[CBF_MAX_STATES];
    move_by(column, from, below);
    move_by(column, to, above);
    for (int a = 0; a < column->count; a++)
        slopes[a] = expr_is_affine(graph, column->rates[a], column->variable, 1)
                        ? expr_derive(graph, column->rates[a], column->variable)
                        : expr_multiply(graph, expr_subtract(graph, above[a], below[a]),
                                        expr_constant(graph, 1 / (to - from)));
}

/* Where the rates are rough, a slope is the gentler of a chord on either side, so that a jump, as
 * of dry friction, is not taken for a spring. */
static void find_slopes(const Column *column, double scale, Expr *slopes)
{
    Graph *graph = column->graph;
    Expr other[CBF_MAX_STATES], zero = expr_constant(graph, 0);
    if (!expr_is_rough(graph, column->rates, column->count, column->variable)) {
        find_chords(column, 0, CBF_SHORT_CHORD * scale, slopes);
        return;
    }
    find_chords(column, -1.5 * CBF_CHORD * scale, -0.5 * CBF_CHORD * scale, other);
    find_chords(column, 0.5 * CBF_CHORD * scale, 1.5 * CBF_CHORD * scale, slopes);
    for (int a = 0; a < column->count; a++) {
        if (slopes[a] == other[a])
            continue;
        Expr least = expr_min(graph, slopes[a], other[a]);
        Expr most = expr_max(graph, slopes[a], other[a]);
        slopes[a] = expr_max(graph, least, expr_min(graph, most, zero));
    }
}

bool compile_jacobian(Policy *policy, Error *error)
{
    const System *system = &policy->believed;
    CbfPlanning *planning = &policy->filter.planning;
    int n = planning->states, w = n + system->inputs;
    Column column = {.graph = system->graph, .count = n};
    Expr slopes[CBF_MAX_STATES];
    for (int a = 0; a < n; a++)
        column.rates[a] = system->rate[planning->place[a]];
    planning->has_jacobian = expr_size(column.graph, column.rates, n) <= MOST_WRITTEN_OUT / w;
    for (int c = 0; c < w; c++)
        planning->has_jacobian |= expr_is_rough(column.graph, column.rates, n, planning->place[c]);
    if (!planning->has_jacobian)
        return true;
    Outputs table = compile_table(policy, n, w);
    for (int c = 0; c < w; c++) {
        column.variable = planning->place[c];
        find_slopes(&column, planning->scale[c], slopes);
        compile_column(table, c, slopes);
    }
    return compile_finish(policy, &policy->programs[CBF_JACOBIAN], error);
}
