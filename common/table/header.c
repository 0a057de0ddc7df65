#include "table/header.h"

#include "text/decode.h"

#include <ctype.h>
#include <string.h>

enum { LONGEST_UNIT = 24, MAX_HEADING_WORDS = 5 };

static const Unit no_unit = {UNIT_NONE, 1, 1, {"", 0}, NULL};

static bool is_one_of(char c, const char *set)
{
    return c && strchr(set, c);
}

static Text trim_name(Text name)
{
    while (name.size && is_one_of(name.start[name.size - 1], " \t\n_/,"))
        name.size--;
    if (name.size > 3 && text_starts(text_after(name, name.size - 3), " in"))
        name.size -= 3;
    return name;
}

/* Where the bracket that ends the text opens, or its size when there is none. */
static size_t bracket_start(Text text)
{
    static const char opening[] = "([{<", closing[] = ")]}>";
    if (text.size < 2 || !is_one_of(text.start[text.size - 1], closing))
        return text.size;
    char open = opening[strchr(closing, text.start[text.size - 1]) - closing];
    const char *found = memrchr(text.start, open, text.size);
    return found ? (size_t)(found - text.start) : text.size;
}

static Text inside_bracket(Text text, size_t start)
{
    return (Text){text.start + start + 1, text.size - start - 2};
}

static bool split_bracket(Heading *heading)
{
    Text whole = heading->whole;
    size_t start = bracket_start(whole);
    if (start == whole.size)
        return false;
    Text inside = inside_bracket(whole, start);
    size_t digits = 0;
    while (digits < inside.size && is_digit(inside.start[digits]))
        digits++;
    if (digits && digits == inside.size)
        return false; /* q[0] is an index */
    heading->name = trim_name((Text){whole.start, start});
    heading->unit = unit_read(inside, true);
    heading->unit_is_marked = true;
    return true;
}

static bool starts_word(Text text, size_t at)
{
    if (at == 0)
        return text.size > 1;
    unsigned char before = (unsigned char)text.start[at - 1], here = (unsigned char)text.start[at];
    return is_one_of((char)before, "_ /.-\n") || (islower(before) && isupper(here)) ||
           (before < 0x80 && here >= 0x80);
}

/* theta_deg, timeMs, "omega in deg/s", or a unit alone. */
static void split_ending(Heading *heading)
{
    Text whole = heading->whole;
    for (size_t at = whole.size > LONGEST_UNIT ? whole.size - LONGEST_UNIT : 0; at < whole.size;
         at++) {
        Unit unit = starts_word(whole, at) ? unit_read(text_after(whole, at), false) : no_unit;
        if (unit_is_known(unit)) {
            heading->name = trim_name((Text){whole.start, at});
            heading->unit = unit;
            return;
        }
    }
}

/* As pitch_deg_filtered does. */
static bool mentions_degrees(Text text)
{
    static const char *const words[] = {"deg", "degrees", "dps", NULL};
    for (size_t start = 0, at = 0; at <= text.size; at++) {
        if (at < text.size && isalpha((unsigned char)text.start[at]))
            continue;
        if (text_is_any((Text){text.start + start, at - start}, words))
            return true;
        start = at + 1;
    }
    return false;
}

static Heading read_heading(Text whole)
{
    if (whole.size > 2 && whole.start[0] == '\'' && whole.start[whole.size - 1] == '\'')
        whole = (Text){whole.start + 1, whole.size - 2};
    Heading heading = {.whole = whole, .name = whole, .unit = no_unit};
    if (!split_bracket(&heading))
        split_ending(&heading);
    size_t leaf = heading.name.size;
    while (leaf > 0 && !is_one_of(heading.name.start[leaf - 1], "/.:"))
        leaf--;
    heading.leaf = text_after(heading.name, leaf);
    if (heading.unit.kind == UNIT_NONE && mentions_degrees(whole))
        heading.unit = (Unit){UNIT_DOUBTFUL, 1, 1, whole, NULL};
    return heading;
}

/* Joins the parts with spaces, as UTF-8 with a NUL. A failure shows in the pool. */
static Text keep(Pool *pool, const Text *parts, int count)
{
    size_t size = 0;
    for (int i = 0; i < count; i++)
        size += 2 * parts[i].size + 1;
    char *copy = POOL_NEW(pool, char, size);
    if (!copy)
        return text_from("");
    char *end = copy;
    for (const Text *part = parts; part < parts + count; part++) {
        if (part > parts)
            *end++ = ' ';
        if (decode_is_utf8(part->start, part->size))
            end = mempcpy(end, part->start, part->size);
        else
            end += decode_latin1(part->start, part->size, end);
    }
    return (Text){copy, (size_t)(end - copy)};
}

/* How many cells make the heading at `first`: where spaces part them, "u [N m]" has come as
 * three. */
static int heading_length(const Cells *cells, int first)
{
    int depth = 0;
    for (int i = first;
         i < cells->count && i < first + MAX_HEADING_WORDS && cells->delimiter == ' '; i++) {
        Text cell = cells->cell[i];
        for (size_t j = 0; j < cell.size; j++)
            depth += is_one_of(cell.start[j], "([") - is_one_of(cell.start[j], ")]");
        Text next = i + 1 < cells->count ? cells->cell[i + 1] : text_from("");
        bool has_unit_next = i == first && next.size && is_one_of(next.start[0], "([");
        if (depth <= 0 && !has_unit_next)
            return i + 1 - first;
    }
    return 1;
}

/* rostopic, whose columns are %time and field.<path>, writes every time in nanoseconds. */
static void mark_ros_times(Header *header)
{
    bool is_ros = false;
    for (int i = 0; i < header->count; i++)
        is_ros |= text_starts(header->heading[i].whole, "field");
    for (Heading *heading = header->heading; is_ros && heading < header->heading + header->count;
         heading++)
        if (text_equals(heading->whole, text_from("%time")) ||
            (text_starts(heading->whole, "field.") &&
             text_equals(heading->leaf, text_from("stamp"))))
            heading->unit = unit_read(text_from("ns"), true);
}

bool header_unnamed(Header *header, int count, Error *error)
{
    header_free(header);
    header->heading = POOL_NEW(&header->pool, Heading, count);
    if (!header->heading)
        return FAIL_MEMORY(error);
    header->count = count;
    for (int i = 0; i < count; i++)
        header->heading[i] = read_heading(text_from(""));
    return true;
}

bool header_from_cells(Header *header, const Cells *cells, Error *error)
{
    if (!header_unnamed(header, cells->count, error))
        return false;
    header->has_names = true;
    header->count = 0;
    for (int i = 0, length = 1; i < cells->count; i += length) {
        length = heading_length(cells, i);
        header->heading[header->count++] =
            read_heading(keep(&header->pool, &cells->cell[i], length));
    }
    mark_ros_times(header);
    return !header->pool.failed || FAIL_MEMORY(error);
}

void header_free(Header *header)
{
    pool_free(&header->pool);
    *header = (Header){0};
}

bool header_rename(Header *header, const Cells *cells, Error *error)
{
    for (int i = 0; i < cells->count && i < header->count; i++) {
        Heading heading = read_heading(keep(&header->pool, &cells->cell[i], 1));
        if (heading.unit.kind == UNIT_NONE)
            heading.unit = header->heading[i].unit;
        header->heading[i] = heading;
    }
    header->has_names = true;
    return !header->pool.failed || FAIL_MEMORY(error);
}

static Unit read_unit_cell(Text cell)
{
    return unit_read(cell.size && bracket_start(cell) == 0 ? inside_bracket(cell, 0) : cell, true);
}

bool header_is_units(const Cells *cells)
{
    int known = 0, unknown = 0;
    for (int i = 0; i < cells->count; i++) {
        Text cell = cells->cell[i];
        Unit unit = read_unit_cell(cell);
        bool is_unit = unit.kind != UNIT_UNKNOWN || bracket_start(cell) == 0;
        known += cell.size && is_unit;
        unknown += !is_unit;
    }
    return known > 0 && 3 * known >= unknown;
}

bool header_add_units(Header *header, const Cells *cells, Error *error)
{
    header->has_units_row = true;
    for (int i = 0; i < cells->count && i < header->count; i++) {
        Unit unit = read_unit_cell(keep(&header->pool, &cells->cell[i], 1));
        if (unit.kind != UNIT_NONE) {
            header->heading[i].unit = unit;
            header->heading[i].unit_is_marked = true;
        }
    }
    return !header->pool.failed || FAIL_MEMORY(error);
}

static size_t skip_joiners(Text text, size_t at)
{
    while (at > 0 && at < text.size && is_one_of(text.start[at], " _-.[]()"))
        at++;
    return at;
}

/* The same but for letter case and the marks between words: "Cart Pos" and cart_pos. */
static bool spelled_alike(Text a, Text b)
{
    size_t i = 0, j = 0;
    while (i < a.size && j < b.size &&
           tolower((unsigned char)a.start[i]) == tolower((unsigned char)b.start[j])) {
        i = skip_joiners(a, i + 1);
        j = skip_joiners(b, j + 1);
    }
    return i == a.size && j == b.size;
}

static Fit fit_of(const Heading *heading, Text name)
{
    size_t colon = heading->topic ? text_find_any(name, ":") : name.size;
    if (colon < name.size && memmem(heading->topic, strlen(heading->topic), name.start, colon) &&
        !text_equals(heading->whole, name))
        name = text_after(name, colon + 1);
    if (text_equals(heading->whole, name))
        return FIT_EXACT;
    if (heading->unit_is_marked && text_equals(heading->name, name))
        return FIT_EXACT_NAME;
    if (spelled_alike(heading->whole, name))
        return FIT_SPELLING;
    if (spelled_alike(heading->name, name))
        return FIT_NAME;
    return spelled_alike(heading->leaf, name) ? FIT_LEAF : FIT_NONE;
}

/* Whether the heading belongs to another name than this one, as v_mps does to v and not to V. */
static bool is_reserved(const Heading *heading, Text name, const char *const *reserved, int count)
{
    for (int i = 0; i < count; i++) {
        Text other = text_from(reserved[i]);
        bool is_twin = spelled_alike(name, other) && !text_equals(name, other);
        if (fit_of(heading, other) <= FIT_EXACT_NAME ||
            (is_twin && text_equals(heading->leaf, other)))
            return true;
    }
    return false;
}

Match header_find(const Header *header, Text name, const char *const *reserved, int count)
{
    Match best = {FIT_NONE, -1, -1};
    for (int i = 0; i < header->count && name.size; i++) {
        Fit fit = fit_of(&header->heading[i], name);
        if (fit == FIT_NONE || fit > best.fit ||
            (fit > FIT_EXACT_NAME && is_reserved(&header->heading[i], name, reserved, count)))
            continue;
        if (fit < best.fit)
            best = (Match){fit, i, -1};
        else
            best.rival = i;
    }
    return best;
}

Unit header_unit(const Header *header, int column, Text name)
{
    Unit unit = header->heading[column].unit;
    Heading wanted = read_heading(name);
    bool same = unit_is_known(wanted.unit) && unit_is_known(unit) &&
                wanted.unit.times == unit.times && wanted.unit.over == unit.over;
    same |= unit.kind == UNIT_DOUBTFUL && text_equals(header->heading[column].whole, name);
    return same ? no_unit : unit;
}
