/* The embedded files of core/, estimate/, filter/ and propose/, cut into their *items*: the
 * definitions, declarations and free comments at the top level. This reads the project's own
 * layout, and is no C parser. */
#ifndef EXPORT_ITEMS_H
#define EXPORT_ITEMS_H

#include "base/pool.h"

/* The first three are comments. Each speaks for the items after it, up to the next of its kind or
 * of a wider one; a note also ends at a blank line. */
typedef enum { ITEM_FILE, ITEM_SECTION, ITEM_NOTE, ITEM_BLANK, ITEM_CODE } ItemKind;

typedef struct {
    const char *start, *end; /* whole lines */
    ItemKind kind;
    bool is_used;
} Item;

/* All but core/config.h, each header before its first use, with no include guards. */
Item *items_of_filter(Pool *pool, int *count);

/* A name of the filter's, one that begins with cbf in either case. */
typedef struct {
    const char *start, *end;
} Name;

/* Moves on to the next such name after name->end and before `end`, outside comments. */
bool next_name(Name *name, const char *end);

#endif
