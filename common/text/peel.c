#include "text/peel.h"

#include "base/number.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

enum { KEPT = -1, MOST_KEPT = 1 << 14, CELL_SIZE = 32 };

struct Peel {
    const CloudShape *shape;
    int count;
    long *first; /* by cloud, and one more: where its values begin */
    CloudRow *row;
    double *values;
    bool *is_named; /* by value */
    char delimiter; /* or 0 before a header */
    long columns;
    int *slot; /* by column: its value, or KEPT */
    char *rest;
    size_t longest;
    Error damage;
};

void cloud_column_name(const CloudShape *shape, long cell, char name[CLOUD_NAME_SIZE])
{
    int part = (int)(cell % shape->width);
    snprintf(name, CLOUD_NAME_SIZE, "%s_%s%c%ld", shape->name, part < shape->axes ? "" : "v",
             "xyz"[part % shape->axes], cell / shape->width);
}

Peel *peel_new(const CloudShape *shapes, int count, size_t longest, Pool *pool)
{
    Peel *peel = POOL_NEW(pool, Peel, 1);
    long *first = POOL_NEW(pool, long, count + 1);
    if (!peel || !first)
        return NULL;
    for (int k = 0; k < count; k++)
        first[k + 1] = first[k] + cloud_cells(&shapes[k]);
    *peel = (Peel){.shape = shapes,
                   .count = count,
                   .first = first,
                   .row = POOL_NEW(pool, CloudRow, count),
                   .values = POOL_NEW(pool, double, first[count]),
                   .is_named = POOL_NEW(pool, bool, first[count]),
                   .slot = POOL_NEW(pool, int, first[count] + MOST_KEPT),
                   .rest = POOL_NEW(pool, char, longest),
                   .longest = longest};
    for (int k = 0; k < count && !pool->failed; k++)
        peel->row[k].values = peel->values + first[k];
    return pool->failed ? NULL : peel;
}

size_t peel_longest(const Peel *peel)
{
    size_t size = peel->longest;
    for (int k = 0; k < peel->count; k++)
        size += (size_t)cloud_cells(&peel->shape[k]) * (CELL_SIZE + strlen(peel->shape[k].name));
    return size;
}

const CloudRow *peel_rows(const Peel *peel)
{
    return peel->row;
}

const char *peel_damage(const Peel *peel)
{
    return peel->damage.text[0] ? peel->damage.text : NULL;
}

/* The line has no start once its last cell is taken. */
static Text take_cell(Text *line, char delimiter)
{
    Text cell = {line->start, 0};
    for (bool is_quoted = false;
         cell.size < line->size && (is_quoted || cell.start[cell.size] != delimiter); cell.size++)
        is_quoted ^= cell.start[cell.size] == '"';
    *line = cell.size < line->size ? text_after(*line, cell.size + 1) : (Text){NULL, 0};
    return cell;
}

static Text bare(Text cell)
{
    cell = text_trim(cell);
    bool is_quoted = cell.size > 1 && cell.start[0] == '"' && cell.start[cell.size - 1] == '"';
    return is_quoted ? (Text){cell.start + 1, cell.size - 2} : cell;
}

/* ---- A header ---- */

/* The cell of a cloud that a column is, which may be beyond its points; or -1. */
static long cell_named(const CloudShape *shape, Text name)
{
    size_t at = strlen(shape->name);
    if (name.size < at + 3 || memcmp(name.start, shape->name, at) != 0 || name.start[at++] != '_')
        return -1;
    int part = name.start[at] == 'v' ? shape->axes : 0;
    at += part > 0;
    int axis = name.start[at++] - 'x';
    long point = 0;
    if (axis < 0 || axis >= shape->axes || part + axis >= shape->width || at == name.size)
        return -1;
    for (; at < name.size && is_digit(name.start[at]); at++)
        point = point > shape->points ? point : 10 * point + (name.start[at] - '0');
    return at == name.size ? point * shape->width + part + axis : -1;
}

static bool is_header(const Peel *peel, Text line)
{
    char name[CLOUD_NAME_SIZE];
    for (int k = 0; k < peel->count; k++) {
        cloud_column_name(&peel->shape[k], 0, name);
        if (memmem(line.start, line.size, name, strlen(name)))
            return true;
    }
    return false;
}

static bool name_column(Peel *peel, Text name, Error *error)
{
    int *slot = &peel->slot[peel->columns++];
    *slot = KEPT;
    for (int k = 0; k < peel->count && *slot == KEPT; k++) {
        long cell = cell_named(&peel->shape[k], name);
        if (cell >= cloud_cells(&peel->shape[k]))
            return FAIL(error, "column %.*s: the system's cloud has only %d points",
                        TEXT_SHOWN(name), peel->shape[k].points);
        *slot = cell < 0 ? KEPT : (int)(peel->first[k] + cell);
    }
    if (*slot != KEPT && peel->is_named[*slot])
        return FAIL(error, "there is more than one column %.*s", TEXT_SHOWN(name));
    if (*slot != KEPT)
        peel->is_named[*slot] = true;
    return true;
}

/* A header may have fewer points than a cloud, and must have all of each. */
static bool check_points(const Peel *peel, Error *error)
{
    char name[CLOUD_NAME_SIZE];
    for (int k = 0; k < peel->count; k++) {
        const bool *is_named = peel->is_named + peel->first[k];
        for (long cell = 0; cell < cloud_cells(&peel->shape[k]); cell++) {
            long own = cell - cell % peel->shape[k].width;
            if (is_named[cell] != is_named[own]) {
                cloud_column_name(&peel->shape[k], is_named[own] ? cell : own, name);
                return FAIL(error, "no column %s, though there are others of its point", name);
            }
        }
    }
    return true;
}

static bool take_header(Peel *peel, Text line, Error *error)
{
    char delimiter = ',';
    for (const char *other = "\t;"; *other && !memchr(line.start, ',', line.size); other++)
        delimiter = (char)(memchr(line.start, *other, line.size) ? *other : delimiter);
    memset(peel->is_named, 0, (size_t)peel->first[peel->count] * sizeof *peel->is_named);
    peel->delimiter = 0;
    for (peel->columns = 0; line.start;) {
        if (peel->columns == peel->first[peel->count] + MOST_KEPT)
            return FAIL(error, "the header has too many columns");
        if (!name_column(peel, bare(take_cell(&line, delimiter)), error))
            return false;
    }
    if (!check_points(peel, error))
        return false;
    peel->delimiter = delimiter;
    return true;
}

bool peel_has_all(const Peel *peel, Error *error)
{
    for (int k = 0; k < peel->count; k++)
        if (!peel->delimiter || !peel->is_named[peel->first[k]])
            return FAIL(error, "no column %s_x0, and the filter cannot do without that cloud",
                        peel->shape[k].name);
    return true;
}

/* ---- A row ---- */

static void take_value(Peel *peel, Text cell, int slot)
{
    cell = cell.size > 0 ? bare(cell) : cell;
    if (cell.size > 0 && !number_parse(cell.start, cell.size, &peel->values[slot]))
        error_set(&peel->damage, "'%.*s' is not a number", TEXT_SHOWN(cell));
}

/* Part of a cloud would pass for one with gaps in it. */
static void judge_clouds(Peel *peel, long cells)
{
    bool any = false;
    for (int k = 0; k < peel->count; k++) {
        const CloudShape *shape = &peel->shape[k];
        for (long at = 0; at < cloud_cells(shape); at += shape->width) {
            int present = 0;
            for (int i = 0; i < shape->axes; i++)
                present += !isnan(peel->row[k].values[at + i]);
            any |= peel->row[k].has_come |= present > 0;
            if (present % shape->axes != 0)
                error_set(&peel->damage, "point %ld of %s lacks an axis", at / shape->width,
                          shape->name);
        }
    }
    if (any && cells != peel->columns)
        error_set(&peel->damage, "the line has %ld cells, not %ld", cells, peel->columns);
    for (int k = 0; k < peel->count; k++)
        peel->row[k].has_come &= !peel_damage(peel);
}

bool peel_line(Peel *peel, Text line, Text *rest, Error *error)
{
    bool names = is_header(peel, line);
    peel->damage.text[0] = '\0';
    for (int k = 0; k < peel->count; k++)
        peel->row[k].has_come = false;
    *rest = line;
    if (names && !take_header(peel, line, error))
        return false;
    if (!peel->delimiter || (!names && line.size > 0 && line.start[0] == '#'))
        return line.size <= peel->longest || FAIL(error, "the line is too long");
    for (long at = 0; at < peel->first[peel->count]; at++)
        peel->values[at] = NAN;
    *rest = (Text){peel->rest, 0};
    long cells = 0;
    for (long kept = 0; line.start; cells++) {
        Text cell = take_cell(&line, peel->delimiter);
        if (cells < peel->columns && peel->slot[cells] != KEPT) {
            if (!names)
                take_value(peel, cell, peel->slot[cells]);
            continue;
        }
        if (rest->size + 1 + cell.size > peel->longest)
            return FAIL(error, "the line is too long");
        if (kept++ > 0)
            peel->rest[rest->size++] = peel->delimiter;
        memcpy(peel->rest + rest->size, cell.start, cell.size);
        rest->size += cell.size;
    }
    judge_clouds(peel, cells);
    return true;
}
