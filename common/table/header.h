/* The names and units of a file's columns, and the search for a name among them. */
#ifndef TABLE_HEADER_H
#define TABLE_HEADER_H

#include "base/pool.h"
#include "table/cells.h"
#include "text/units.h"

/* For "/imu/pitch_deg" these are all of it, "/imu/pitch" and "pitch". */
typedef struct {
    Text whole, name, leaf;
    const char *topic; /* in a joined header: the file or tag that it is from */
    Unit unit;
    bool unit_is_marked; /* in brackets or a row of units, and not just the end of the name */
} Heading;

/* Start from zero. */
typedef struct {
    Pool pool;
    Heading *heading;
    int count;
    bool has_names, has_units_row;
    bool is_stamped; /* its lines have the time before them, which serves if no column does */
    bool is_joined;  /* of topics that have each their own time */
} Header;

/* How well a heading fits a name, best first. */
typedef enum {
    FIT_EXACT,
    FIT_EXACT_NAME,
    FIT_SPELLING,
    FIT_NAME,
    FIT_LEAF,
    FIT_NONE,
} Fit;

typedef struct {
    Fit fit;
    int column;
    int rival; /* another column that fits as well, or -1 */
} Match;

/* Each replaces what the header held. */
bool header_from_cells(Header *header, const Cells *cells, Error *error);
bool header_unnamed(Header *header, int count, Error *error);
void header_free(Header *header);

/* Gives the columns other names. Those that name no unit keep the one they had. */
bool header_rename(Header *header, const Cells *cells, Error *error);

/* Whether the cells are a row of units, such as "s,m,[deg]". */
bool header_is_units(const Cells *cells);
bool header_add_units(Header *header, const Cells *cells, Error *error);

/* A column that is exactly one of the `reserved` names fits no other name. In a joined header,
 * "imu:x" is the x of the topic that has "imu" in its name. */
Match header_find(const Header *header, Text name, const char *const *reserved, int count);

/* The unit that the column must be converted from to be `name`: none if the name itself says it. */
Unit header_unit(const Header *header, int column, Text name);

#endif
