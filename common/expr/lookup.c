/* Reads of a field, as core/cloud.h has those.
 *
 * A field is a constant: its address, which a double holds exactly. So a program's registers can be
 * pointed at another field. A search has four operands, which BESIDE ties into one for the graph. A
 * program copies them into four registers in a row. */
#include "core/cloud.h"
#include "expr/code.h"
#include "expr/node.h"

static Expr look_up(Graph *graph, Op op, Expr operand, const double *field)
{
    return expr_apply(graph, op, operand, expr_constant(graph, (double)(uintptr_t)field));
}

Expr expr_read(Graph *graph, const double *field, Expr place)
{
    return look_up(graph, OP_READ, place, field);
}

Expr expr_read_head(Graph *graph, const double *field, int place, Expr found)
{
    return expr_read(graph, field,
                     expr_apply(graph, OP_BESIDE, expr_constant(graph, place), found));
}

Expr expr_find(Graph *graph, const double *field, const Expr query[4])
{
    Expr first = expr_apply(graph, OP_BESIDE, query[0], query[1]);
    Expr last = expr_apply(graph, OP_BESIDE, query[2], query[3]);
    return look_up(graph, OP_FIND, expr_apply(graph, OP_BESIDE, first, last), field);
}

bool expr_searches(Graph *graph, const Expr *exprs, int count, const double *field)
{
    for (int i = 0, length = graph_walk(graph, exprs, count); i < length; i++) {
        const Node *node = &graph->nodes[graph->order[i]];
        if (node->op == OP_FIND && (!field || field_at(graph->nodes[node->b].value) == field))
            return true;
    }
    return false;
}

/* Half of a batch's searches are for the same place as the lane before, as when only a joint that
 * is further out has moved. */
void lookup_values(Op op, const double *a, long stride, const double *field, int lanes,
                   double *result)
{
    double last[4] = {0}, found = 0;
    for (int l = 0; l < lanes; l++) {
        if (op == OP_READ) {
            result[l] = cbf_field_read(field_at(field[l]), a[l]);
            continue;
        }
        bool is_same = l > 0;
        for (int i = 0; i < 4; i++) {
            is_same = is_same && a[i * stride + l] == last[i];
            last[i] = a[i * stride + l];
        }
        if (!is_same)
            found = cbf_cloud_find(field_at(field[l]), last[0], last[1], last[2], last[3]);
        result[l] = found;
    }
}

void program_see(const Program *program, double *registers, int lanes, const double *const *fields,
                 int count)
{
    for (const Instruction *at = program->instructions;
         at < program->instructions + program_length(program) && count > 0; at++) {
        int number = is_lookup(at->op) ? (int)field_of(program, at)[CBF_FIELD_NUMBER] : count;
        for (int l = 0; l < lanes && number < count && fields[number]; l++)
            registers[at->b * lanes + l] = (double)(uintptr_t)fields[number];
    }
}
