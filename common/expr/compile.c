/* From a graph to straight-line code. `emit` lists the stages. */
#include "expr/code.h"
#include "expr/node.h"

_Static_assert(OP_ADD == 0 && OP_DIVIDE == 3, "the pairs are numbered by these four operations");

/* A term is shared if it serves more than two groups and one in so many. Each of the few that need
 * any other works it out for itself, so that the shared part stays short. */
enum { FEW_GROUPS = 2, SHARED_BY = 64 };
/* Operations. A shorter program is as quickly interpreted. */
enum { WORTH_NATIVE = 24 };
enum { ALWAYS = -1, UNSEEN = -2 };

typedef struct {
    Graph *graph;
    const Expr *outputs;
    Program *program;
    int *users; /* by node: the groups that need it; NULL without groups */
    int *place; /* by node: its register, once it is shared */
    /* By node, in the list at hand: the innermost `unless` that alone needs it, or ALWAYS; the next
     * in that block; and of an `unless`, the first in its own. NULL if there are no blocks. */
    Expr *block, *next_member, *first_member;
    int *eager; /* by node: the groups that need it outside their blocks */
    int count;  /* of instructions so far */
    int next;   /* the register of the next result */
} Compiler;

static bool is_shared(const Compiler *compiler, Expr at)
{
    return !compiler->users || operations[compiler->graph->nodes[at].op].operands == 0 ||
           (compiler->eager[at] > FEW_GROUPS &&
            compiler->eager[at] * SHARED_BY > compiler->program->groups);
}

static Expr block_of(const Compiler *compiler, Expr at)
{
    return compiler->block ? compiler->block[at] : ALWAYS;
}

/* The innermost block that holds both. A block's `unless` is newer than all within it. */
static Expr common_block(const Expr *block, Expr one, Expr other)
{
    while (one != other && one != ALWAYS && other != ALWAYS) {
        Expr *older = one < other ? &one : &other;
        *older = block[*older];
    }
    return one == other ? one : ALWAYS;
}

/* After a walk from those roots. */
static void find_blocks(const Compiler *compiler, const Expr *roots, int count, int length)
{
    const Graph *graph = compiler->graph;
    Expr *block = compiler->block;
    for (int i = 0; i < length && block; i++) {
        block[graph->order[i]] = UNSEEN;
        compiler->first_member[graph->order[i]] = NO_NODE;
    }
    for (int k = 0; k < count && block; k++)
        block[roots[k]] = ALWAYS;
    for (int i = length - 1; i >= 0 && block; i--) {
        Expr at = graph->order[i];
        const Node *node = &graph->nodes[at];
        int depth = 0;
        for (Expr outer = block[at]; outer != ALWAYS; outer = block[outer])
            depth++;
        if (block[at] != ALWAYS) {
            compiler->next_member[at] = compiler->first_member[block[at]];
            compiler->first_member[block[at]] = at;
        }
        for (int k = 0; k < operations[node->op].operands; k++) {
            Expr *own = &block[k ? node->b : node->a];
            Expr wanted = k && node->op == OP_UNLESS && depth < DEEPEST_BLOCK ? at : block[at];
            *own = *own == UNSEEN ? wanted : common_block(block, *own, wanted);
        }
    }
}

static int walk_group(const Compiler *compiler, int group)
{
    int width = compiler->program->width;
    int length = graph_walk(compiler->graph, compiler->outputs + group * width, width);
    find_blocks(compiler, compiler->outputs + group * width, width, length);
    return length;
}

/* What is shared needs all its operands so, even those of a block. */
static bool count_users(Compiler *compiler, Pool *scratch)
{
    const Graph *graph = compiler->graph;
    compiler->users = POOL_NEW(scratch, int, graph->count);
    compiler->eager = POOL_NEW(scratch, int, graph->count);
    compiler->place = POOL_NEW(scratch, int, graph->count);
    for (int group = 0; group < compiler->program->groups && !scratch->failed; group++) {
        for (int i = 0, length = walk_group(compiler, group); i < length; i++) {
            compiler->users[graph->order[i]]++;
            compiler->eager[graph->order[i]] += block_of(compiler, graph->order[i]) == ALWAYS;
        }
    }
    for (Expr at = graph->count - 1; at >= 0 && compiler->block && !scratch->failed; at--) {
        const Node *node = &graph->nodes[at];
        if (operations[node->op].operands > 0 && is_shared(compiler, at))
            compiler->eager[node->a] = compiler->eager[node->b] = compiler->program->groups;
    }
    return !scratch->failed;
}

static bool open_blocks(Compiler *compiler, Pool *scratch)
{
    Graph *graph = compiler->graph;
    int length = graph_walk(graph, compiler->outputs, compiler->program->output_count);
    for (int i = 0; i < length && !compiler->block && !scratch->failed; i++) {
        if (graph->nodes[graph->order[i]].op != OP_UNLESS)
            continue;
        compiler->block = POOL_NEW(scratch, Expr, graph->count);
        compiler->next_member = POOL_NEW(scratch, Expr, graph->count);
        compiler->first_member = POOL_NEW(scratch, Expr, graph->count);
    }
    return !scratch->failed;
}

/* After a walk over all the outputs, which has that length. */
static bool allocate(const Compiler *compiler, int length, Pool *pool)
{
    Program *program = compiler->program;
    size_t instructions = 1 + (size_t)program->groups;
    for (int i = 0; i < length; i++) {
        Expr at = compiler->graph->order[i];
        const Node *node = &compiler->graph->nodes[at];
        program->constant_count += node->op == OP_CONSTANT;
        program->variable_count += node->op == OP_VARIABLE;
        program->given_count += node->op == OP_VARIABLE && node->a >= EXPR_GIVEN;
        instructions += (is_shared(compiler, at) ? 1 : (size_t)compiler->users[at]) *
                        (node->op == OP_UNLESS ? 2
                         : node->op == OP_FIND ? 1 + FIND_OPERANDS
                                               : 1);
    }
    program->constants = POOL_NEW(pool, double, program->constant_count);
    program->variables = POOL_NEW(pool, int, program->variable_count);
    program->instructions = POOL_NEW(pool, Instruction, instructions);
    program->outputs = POOL_NEW(pool, int, program->output_count);
    program->section = POOL_NEW(pool, int, program->groups + 1);
    program->leans = POOL_NEW(pool, bool, program->groups);
    return !pool->failed;
}

static void emit_instruction(Compiler *compiler, Expr at)
{
    const Node *node = &compiler->graph->nodes[at];
    Mark *marks = compiler->graph->marks;
    marks[at].result = compiler->next++;
    compiler->program->instructions[compiler->count++] =
        (Instruction){node->op, node->op, marks[node->a].result, marks[node->b].result};
}

static void emit_search(Compiler *compiler, Expr at)
{
    const Graph *graph = compiler->graph;
    const Node *query = &graph->nodes[graph->nodes[at].a];
    Instruction *instructions = compiler->program->instructions;
    for (int k = 0; k < FIND_OPERANDS; k++) {
        const Node *half = &graph->nodes[k < 2 ? query->a : query->b];
        int operand = graph->marks[k % 2 ? half->b : half->a].result;
        instructions[compiler->count++] = (Instruction){OP_BESIDE, OP_BESIDE, operand, operand};
    }
    compiler->next += FIND_OPERANDS;
    emit_instruction(compiler, at);
    instructions[compiler->count - 1].a = compiler->next - 1 - FIND_OPERANDS;
}

/* One call gives both the sine and the cosine of an angle, so they go together if both are needed.
 */
static void emit_operation(Compiler *compiler, Expr at)
{
    const Graph *graph = compiler->graph;
    Node sine = graph->nodes[at], cosine = sine;
    if (sine.op == OP_SIN || sine.op == OP_COS) {
        sine.op = OP_SIN;
        cosine.op = OP_COS;
        Expr first = graph_find_walked(graph, sine), second = graph_find_walked(graph, cosine);
        if (first != NO_NODE && second != NO_NODE &&
            is_shared(compiler, first) == is_shared(compiler, second) &&
            block_of(compiler, first) == block_of(compiler, second)) {
            emit_instruction(compiler, first);
            compiler->program->instructions[compiler->count - 1].routine = ROUTINE_SIN_COS;
            at = second;
        }
    }
    (sine.op == OP_FIND ? emit_search : emit_instruction)(compiler, at);
}

/* The same after the node's block, if it has one. */
static void emit_node(Compiler *compiler, Expr at) /* NOLINT(misc-no-recursion) */
{
    const Graph *graph = compiler->graph;
    int before = compiler->count;
    for (Expr next = compiler->block ? compiler->first_member[at] : NO_NODE; next != NO_NODE;
         next = compiler->next_member[next]) {
        if (graph->marks[next].result != NO_RESULT)
            continue;
        compiler->next += compiler->count == before;
        compiler->count += compiler->count == before;
        emit_node(compiler, next);
    }
    if (compiler->count > before)
        compiler->program->instructions[before] =
            (Instruction){OP_CONSTANT, ROUTINE_SKIP, graph->marks[graph->nodes[at].a].result,
                          compiler->count - before - 1};
    emit_operation(compiler, at);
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

/* Ends the list of instructions that began at `first`, and joins its pairs. */
static void end_list(Compiler *compiler, int first)
{
    Instruction *instructions = compiler->program->instructions;
    for (int i = first; i + 1 < compiler->count; i++) {
        Instruction *at = &instructions[i];
        at->routine = (uint16_t)pair_routine(at, at + 1, compiler->next - (compiler->count - i));
        i += at->routine != at->op;
    }
    instructions[compiler->count++].routine = ROUTINE_END;
}

/* Leaves each node's register in its mark. */
static void emit_shared(Compiler *compiler, int length)
{
    Graph *graph = compiler->graph;
    Program *program = compiler->program;
    int constants = 0, variables = 0, given = program->variable_count - program->given_count;
    compiler->next = program->constant_count + program->variable_count;
    /* The groups may read anything that is shared. */
    find_blocks(compiler, program->groups ? graph->order : compiler->outputs,
                program->groups ? length : program->output_count, length);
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
        } else if (graph->marks[at].result == NO_RESULT && is_shared(compiler, at) &&
                   block_of(compiler, at) == ALWAYS) {
            emit_node(compiler, at);
        }
        if (compiler->place)
            compiler->place[at] = graph->marks[at].result;
    }
    program->instruction_count = compiler->count;
    end_list(compiler, 0);
    for (int i = 0; i < program->output_count; i++)
        program->outputs[i] = graph->marks[compiler->outputs[i]].result;
}

static void emit_group(Compiler *compiler, int group)
{
    Graph *graph = compiler->graph;
    Program *program = compiler->program;
    program->section[group] = compiler->count;
    compiler->next = first_group_register(program);
    for (int i = 0, length = walk_group(compiler, group); i < length; i++) {
        Expr at = graph->order[i];
        program->leans[group] |=
            is_shared(compiler, at) && operations[graph->nodes[at].op].operands > 0;
        if (is_shared(compiler, at))
            graph->marks[at].result = compiler->place[at];
        else if (graph->marks[at].result == NO_RESULT && block_of(compiler, at) == ALWAYS)
            emit_node(compiler, at);
    }
    end_list(compiler, program->section[group]);
    program->section[group + 1] = compiler->count;
    if (section_length(program, group) > program->longest)
        program->longest = section_length(program, group);
    for (int i = group * program->width; i < (group + 1) * program->width; i++)
        program->outputs[i] = graph->marks[compiler->outputs[i]].result;
}

static bool emit(Compiler *compiler, Pool *pool, Pool *scratch)
{
    Program *program = compiler->program;
    if (!open_blocks(compiler, scratch) || (program->groups > 0 && !count_users(compiler, scratch)))
        return false;
    int length = graph_walk(compiler->graph, compiler->outputs, program->output_count);
    if (!allocate(compiler, length, pool))
        return false;
    emit_shared(compiler, length);
    for (int group = 0; group < program->groups; group++)
        emit_group(compiler, group);
    if (program_length(program) >= WORTH_NATIVE)
        program->native[0] = native_compile(program, 1, pool);
    if (program->is_wide)
        program->native[1] = native_compile(program, PROGRAM_BATCH, pool);
    return !pool->failed;
}

const Program *program_compile_as(Graph *graph, const Expr *outputs, ProgramShape shape, Pool *pool,
                                  Error *error)
{
    if (!graph_check(graph, error))
        return NULL;
    Pool scratch = {0};
    Compiler compiler = {.graph = graph, .outputs = outputs, .program = POOL_NEW(pool, Program, 1)};
    if (compiler.program)
        *compiler.program = (Program){.output_count = shape.outputs,
                                      .groups = shape.groups,
                                      .width = shape.groups ? shape.outputs / shape.groups : 0,
                                      .is_wide = shape.is_wide};
    bool done = (compiler.program && emit(&compiler, pool, &scratch)) || FAIL_MEMORY(error);
    pool_free(&scratch);
    return done ? compiler.program : NULL;
}

const Program *program_compile(Graph *graph, const Expr *outputs, int count, Pool *pool,
                               Error *error)
{
    return program_compile_as(graph, outputs, (ProgramShape){.outputs = count}, pool, error);
}
