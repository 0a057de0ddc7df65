/* From a graph to straight-line code. */
#include "expr/code.h"
#include "expr/node.h"

static Program *allocate(const Graph *graph, int length, int outputs, Pool *pool)
{
    Program *program = POOL_NEW(pool, Program, 1);
    if (!program)
        return NULL;
    for (int i = 0; i < length; i++) {
        Op op = graph->nodes[graph->order[i]].op;
        program->constant_count += op == OP_CONSTANT;
        program->variable_count += op == OP_VARIABLE;
    }
    program->instruction_count = length - program->constant_count - program->variable_count;
    program->output_count = outputs;
    program->constants = POOL_NEW(pool, double, program->constant_count);
    program->variables = POOL_NEW(pool, int, program->variable_count);
    program->instructions = POOL_NEW(pool, Instruction, program->instruction_count);
    program->outputs = POOL_NEW(pool, int, outputs);
    return pool->failed ? NULL : program;
}

/* Leaves each node's register in its mark. */
static void emit(Graph *graph, int length, Program *program)
{
    int constants = 0, variables = 0, instructions = 0;
    Mark *marks = graph->marks;
    for (int i = 0; i < length; i++) {
        Expr at = graph->order[i];
        const Node *node = &graph->nodes[at];
        if (node->op == OP_CONSTANT) {
            marks[at].result = constants;
            program->constants[constants++] = node->value;
        } else if (node->op == OP_VARIABLE) {
            marks[at].result = program->constant_count + variables;
            program->variables[variables++] = node->a;
        } else {
            marks[at].result = program->constant_count + program->variable_count + instructions;
            program->instructions[instructions++] =
                (Instruction){node->op, marks[node->a].result, marks[node->b].result};
        }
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
    for (int i = 0; i < count; i++)
        program->outputs[i] = graph->marks[outputs[i]].result;
    return program;
}
