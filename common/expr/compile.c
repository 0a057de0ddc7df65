/* From a graph to straight-line code. */
#include "expr/code.h"
#include "expr/node.h"

_Static_assert(OP_ADD == 0 && OP_DIVIDE == 3, "the pairs are numbered by these four operations");

static Program *allocate(const Graph *graph, int length, int outputs, Pool *pool)
{
    Program *program = POOL_NEW(pool, Program, 1);
    if (!program)
        return NULL;
    for (int i = 0; i < length; i++) {
        const Node *node = &graph->nodes[graph->order[i]];
        program->constant_count += node->op == OP_CONSTANT;
        program->variable_count += node->op == OP_VARIABLE;
        program->given_count += node->op == OP_VARIABLE && node->a >= EXPR_GIVEN;
    }
    program->instruction_count = length - program->constant_count - program->variable_count;
    program->output_count = outputs;
    program->constants = POOL_NEW(pool, double, program->constant_count);
    program->variables = POOL_NEW(pool, int, program->variable_count);
    program->instructions = POOL_NEW(pool, Instruction, program->instruction_count + 1);
    program->outputs = POOL_NEW(pool, int, outputs);
    return pool->failed ? NULL : program;
}

static void emit_instruction(Graph *graph, Expr at, Program *program, int *count)
{
    const Node *node = &graph->nodes[at];
    Mark *marks = graph->marks;
    marks[at].result = program->constant_count + program->variable_count + *count;
    program->instructions[(*count)++] =
        (Instruction){node->op, node->op, marks[node->a].result, marks[node->b].result};
}

/* One call gives both the sine and the cosine of an angle, so they go together if both are needed.
 */
static void emit_operation(Graph *graph, Expr at, Program *program, int *count)
{
    Node sine = graph->nodes[at], cosine = sine;
    if (sine.op == OP_SIN || sine.op == OP_COS) {
        sine.op = OP_SIN;
        cosine.op = OP_COS;
        Expr first = graph_find_walked(graph, sine), second = graph_find_walked(graph, cosine);
        if (first != NO_NODE && second != NO_NODE) {
            emit_instruction(graph, first, program, count);
            program->instructions[*count - 1].routine = ROUTINE_SIN_COS;
            at = second;
        }
    }
    emit_instruction(graph, at, program, count);
}

/* Leaves each node's register in its mark. */
static void emit(Graph *graph, int length, Program *program)
{
    int constants = 0, variables = 0, instructions = 0;
    int given = program->variable_count - program->given_count;
    for (int i = 0; i < length; i++) {
        Expr at = graph->order[i];
        const Node *node = &graph->nodes[at];
        if (node->op == OP_CONSTANT) {
            graph->marks[at].result = constants;
            program->constants[constants++] = node->value;
        } else if (node->op == OP_VARIABLE) {
            int place = node->a >= EXPR_GIVEN ? given++ : variables++;
            graph->marks[at].result = program->constant_count + place;
            program->variables[place] = node->a % EXPR_GIVEN;
        } else if (graph->marks[at].result == NO_RESULT) {
            emit_operation(graph, at, program, &instructions);
        }
    }
    program->instructions[instructions].routine = ROUTINE_END;
}

/* The routine that does both, or else the first's own. `result` is the first's register. */
static int pair_routine(const Instruction *first, Instruction *second, int result)
{
    enum { SUBTRACT_FROM = OP_DIVIDE + 1, SECONDS };
    if (first->op > OP_DIVIDE || second->op > OP_DIVIDE)
        return first->routine;
    if (second->b == result && (second->op == OP_ADD || second->op == OP_MULTIPLY)) {
        second->b = second->a;
        second->a = result;
    }
    int row = ROUTINE_ADD_ADD + first->op * SECONDS;
    if (second->a == result)
        return row + second->op;
    return second->b == result && second->op == OP_SUBTRACT ? row + SUBTRACT_FROM : first->routine;
}

static void join_pairs(Program *program)
{
    int first_result = program->constant_count + program->variable_count;
    for (int i = 0; i + 1 < program->instruction_count; i++) {
        Instruction *at = &program->instructions[i];
        at->routine = (uint16_t)pair_routine(at, at + 1, first_result + i);
        i += at->routine != at->op;
    }
}

const Program *program_compile(Graph *graph, const Expr *outputs, int count, Pool *pool,
                               Error *error)
{
    if (!graph_check(graph, error))
        return NULL;
    int length = graph_walk(graph, outputs, count);
    Program *program = allocate(graph, length, count, pool);
    if (!program) {
        error_set(error, "out of memory");
        return NULL;
    }
    emit(graph, length, program);
    join_pairs(program);
    for (int i = 0; i < count; i++)
        program->outputs[i] = graph->marks[outputs[i]].result;
    return program;
}
