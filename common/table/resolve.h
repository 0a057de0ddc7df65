/* From the name of a signal to an expression in a file's columns, through the user's maps. */
#ifndef TABLE_RESOLVE_H
#define TABLE_RESOLVE_H

#include "table/binding.h"

/* Each column that is used is added to the binding's fields, and each name to its counts. */
typedef struct {
    const Plan *plan;
    const Header *header;
    Graph *graph;
    Binding *binding;
    const Map *map; /* the one being read */
    int steps;
} Resolver;

/* A signal that has neither a map nor a column is left not `present`, which is no failure. */
bool resolve_signal(Resolver *resolver, int index, Signal *signal, Expr *expr, Error *error);

#endif
