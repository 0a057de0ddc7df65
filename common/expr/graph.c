/* Storage: one node for each distinct subexpression, and walks over them. */
#include "expr/node.h"

#include <stdlib.h>
#include <string.h>

enum { FIRST_CAPACITY = 512, FAILED_NODE = 0 };

static uint64_t value_bits(double value)
{
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

static bool same_node(const Node *x, const Node *y)
{
    return x->op == y->op && x->a == y->a && x->b == y->b &&
           value_bits(x->value) == value_bits(y->value);
}

/* The slot that holds the node, or the empty one where it belongs. */
static Expr *find_slot(const Graph *graph, const Node *node)
{
    const uint64_t odd = 0x9e3779b97f4a7c15U;
    uint64_t hash = value_bits(node->value);
    hash = (hash ^ (hash >> 32) ^ (uint64_t)node->op) * odd;
    hash = (hash + (uint64_t)node->a) * odd;
    hash = (hash + (uint64_t)node->b) * odd;
    size_t mask = 2 * (size_t)graph->capacity - 1;
    size_t slot = (hash >> 32) & mask;
    while (graph->table[slot] != NO_NODE && !same_node(&graph->nodes[graph->table[slot]], node))
        slot = (slot + 1) & mask;
    return &graph->table[slot];
}

static bool grow(Graph *graph)
{
    size_t capacity = graph->capacity ? 2 * (size_t)graph->capacity : FIRST_CAPACITY;
    Node *nodes = realloc(graph->nodes, capacity * sizeof *nodes);
    if (nodes)
        graph->nodes = nodes;
    Mark *marks = realloc(graph->marks, capacity * sizeof *marks);
    if (marks)
        graph->marks = marks;
    Expr *order = realloc(graph->order, capacity * sizeof *order);
    if (order)
        graph->order = order;
    Expr *table = nodes && marks && order ? malloc(2 * capacity * sizeof *table) : NULL;
    if (!table)
        return false;

    free(graph->table);
    graph->table = memset(table, NO_NODE, 2 * capacity * sizeof *table);
    graph->capacity = (int)capacity;
    for (Expr i = 0; i < graph->count; i++)
        *find_slot(graph, &graph->nodes[i]) = i;
    return true;
}

Expr graph_intern(Graph *graph, Node node)
{
    if (graph->health == GRAPH_SOUND && graph->count == graph->capacity) {
        if (graph->count >= GRAPH_MAX_NODES)
            graph->health = GRAPH_TOO_LARGE;
        else if (!grow(graph))
            graph->health = GRAPH_NO_MEMORY;
    }
    if (graph->health != GRAPH_SOUND)
        return FAILED_NODE;

    Expr *slot = find_slot(graph, &node);
    if (*slot == NO_NODE) {
        *slot = graph->count++;
        graph->nodes[*slot] = node;
        graph->marks[*slot] = (Mark){0};
    }
    return *slot;
}

Graph *graph_new(Error *error)
{
    Graph *graph = calloc(1, sizeof *graph);
    if (!graph || !grow(graph)) {
        graph_free(graph);
        error_set(error, "out of memory");
        return NULL;
    }
    expr_constant(graph, NAN); /* FAILED_NODE */
    return graph;
}

void graph_free(Graph *graph)
{
    if (!graph)
        return;
    free(graph->nodes);
    free(graph->marks);
    free(graph->order);
    free(graph->table);
    free(graph);
}

bool graph_check(const Graph *graph, Error *error)
{
    if (graph->health == GRAPH_TOO_LARGE)
        return FAIL(error, "the expressions and their derivatives exceed the limit of %d terms",
                    GRAPH_MAX_NODES);
    return graph->health == GRAPH_SOUND || FAIL_MEMORY(error);
}

static bool visited(const Graph *graph, Expr expr)
{
    return graph->marks[expr].visit == graph->visit;
}

static Expr unvisited_operand(const Graph *graph, Expr expr)
{
    const Node *node = &graph->nodes[expr];
    if (operations[node->op].operands == 0)
        return NO_NODE;
    if (!visited(graph, node->a))
        return node->a;
    return visited(graph, node->b) ? NO_NODE : node->b;
}

static Expr enter(Graph *graph, Expr expr, Expr parent)
{
    graph->marks[expr] = (Mark){.visit = graph->visit, .parent = parent, .result = NO_RESULT};
    return expr;
}

int graph_walk(Graph *graph, const Expr *roots, int count)
{
    int length = 0;
    graph->visit++;
    for (int i = 0; i < count; i++) {
        Expr at = visited(graph, roots[i]) ? NO_NODE : enter(graph, roots[i], NO_NODE);
        while (at != NO_NODE) {
            Expr operand = unvisited_operand(graph, at);
            if (operand != NO_NODE) {
                at = enter(graph, operand, at);
            } else {
                graph->order[length++] = at;
                at = graph->marks[at].parent;
            }
        }
    }
    return length;
}

Expr graph_find_walked(const Graph *graph, Node node)
{
    Expr expr = *find_slot(graph, &node);
    return expr != NO_NODE && visited(graph, expr) ? expr : NO_NODE;
}
