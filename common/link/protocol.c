#include "link/protocol.h"

#include <math.h>
#include <string.h>
#include <strings.h>

enum {
    SEAL_LENGTH = LINK_END_SIZE - 1, /* "*XXXX" */
    SHOWN_LENGTH = 40,               /* of a bad cell: any number whole, and a one-line message */
    IGNORED = -1,                    /* the slot of a column that the host has no use for */
};

static const char hex_digits[] = "0123456789ABCDEF";

uint16_t link_crc(const char *bytes, size_t length)
{
    /* The remainder by x^16 + x^12 + x^5 + 1, a byte at a time: the shifts are the polynomial's
     * powers. This form needs no table, so a device's firmware can copy it. */
    unsigned crc = 0xffff;
    for (size_t i = 0; i < length; i++) {
        unsigned x = (crc >> 8) ^ (unsigned char)bytes[i];
        x ^= x >> 4;
        crc = ((crc << 8) ^ (x << 12) ^ (x << 5) ^ x) & 0xffff;
    }
    return (uint16_t)crc;
}

static Span trim(Span span, const char *padding)
{
    while (span.length > 0 && span.text[0] && strchr(padding, span.text[0]))
        span = (Span){span.text + 1, span.length - 1};
    while (span.length > 0 && span.text[span.length - 1] &&
           strchr(padding, span.text[span.length - 1]))
        span.length--;
    return span;
}

static bool is_name(Span cell, const char *name, const char *suffix, bool any_case)
{
    size_t length = strlen(name), rest = strlen(suffix);
    int (*compare)(const char *, const char *, size_t) = any_case ? strncasecmp : strncmp;
    return cell.length == length + rest && compare(cell.text, name, length) == 0 &&
           compare(cell.text + length, suffix, rest) == 0;
}

/* The checksum that ends `line`, or -1 when none does. */
static int read_seal(Span line)
{
    if (line.length < SEAL_LENGTH || line.text[line.length - SEAL_LENGTH] != '*')
        return -1;
    int seal = 0;
    for (size_t i = line.length - SEAL_LENGTH + 1; i < line.length; i++) {
        char digit = line.text[i];
        const char *found = strchr(hex_digits, digit >= 'a' ? digit - 'a' + 'A' : digit);
        if (!found || !*found)
            return -1;
        seal = seal * 16 + (int)(found - hex_digits);
    }
    return seal;
}

LinkLine link_open_line(const char *text, size_t length)
{
    LinkLine line = {LINK_CORRUPT, {text, length}, false};
    if (length == 0)
        return line;
    int seal = read_seal(line.body);
    if (seal >= 0) {
        if (seal != link_crc(text, length - SEAL_LENGTH))
            return line;
        line.body.length -= SEAL_LENGTH;
        line.sealed = true;
    }
    Span word = trim(line.body, " \t");
    if (word.length == 0 || word.text[0] != '#')
        line.kind = LINK_DATA;
    else if (is_name(word, "#start", "", false))
        line.kind = LINK_START;
    else
        line.kind = is_name(word, "#stop", "", false) ? LINK_STOP : LINK_TEXT;
    return line;
}

size_t link_end_line(char *line, size_t length, bool sealed)
{
    if (sealed) {
        unsigned crc = link_crc(line, length);
        line[length++] = '*';
        for (int shift = 12; shift >= 0; shift -= 4)
            line[length++] = hex_digits[(crc >> shift) & 15];
    }
    line[length++] = '\n';
    return length;
}

static size_t count_cells(Span body)
{
    size_t count = 1;
    for (size_t i = 0; i < body.length; i++)
        count += body.text[i] == ',';
    return count;
}

static Span take_cell(Span *rest)
{
    const char *comma = memchr(rest->text, ',', rest->length);
    Span cell = {rest->text, comma ? (size_t)(comma - rest->text) : rest->length};
    size_t taken = cell.length + (comma != NULL);
    *rest = (Span){rest->text + taken, rest->length - taken};
    return cell;
}

static bool check_text(Span body, Error *error)
{
    for (size_t i = 0; i < body.length; i++) {
        unsigned char byte = (unsigned char)body.text[i];
        if ((byte < ' ' && byte != '\t') || byte == 0x7f)
            return FAIL(error, "the byte 0x%02x is not text", byte);
    }
    return true;
}

/* Gives `slot` to the free column of that name, an exact match before one in another letter case.
 * Returns how many columns match equally well. */
static int claim(Span body, LinkHeader *header, int slot, const char *name, const char *suffix)
{
    int matches = 0;
    for (int any_case = 0; any_case < 2 && matches == 0; any_case++) {
        Span rest = body;
        for (int column = 0; column < header->columns; column++) {
            Span cell = trim(take_cell(&rest), " \t\"");
            if (header->slot[column] == IGNORED && is_name(cell, name, suffix, any_case)) {
                header->slot[column] = (int16_t)slot;
                matches++;
            }
        }
    }
    header->known += matches;
    return matches;
}

static bool check_claim(int matches, const char *name, const char *suffix, Error *error)
{
    return matches == 1 || FAIL(error, "the header has %s column '%s%s'",
                                matches ? "more than one" : "no", name, suffix);
}

static bool claim_desired(Span body, const LinkNames *names, LinkHeader *header, Error *error)
{
    bool all = true;
    int before = header->known;
    for (int i = 0; i < names->inputs; i++) {
        const char *name = names->input_names[i];
        int matches = claim(body, header, 1 + names->states + i, name, "_des");
        all = all && check_claim(matches, name, "_des", error);
    }
    header->has_desired = header->known > before;
    return all || !header->has_desired;
}

bool link_read_header(Span body, const LinkNames *names, LinkHeader *header, Error *error)
{
    header->known = 0;
    header->has_desired = false;
    size_t cells = count_cells(body);
    if (cells > LINK_MAX_COLUMNS)
        return FAIL(error, "the header has more than %d columns", LINK_MAX_COLUMNS);
    if (!check_text(body, error))
        return false;
    header->columns = (int)cells;
    for (int column = 0; column < header->columns; column++)
        header->slot[column] = IGNORED;

    bool whole = true;
    for (int i = 0; i < names->states; i++) {
        if (names->is_hidden && names->is_hidden[i])
            continue;
        int matches = claim(body, header, 1 + i, names->state_names[i], "");
        if (matches > 0 || i < names->states - names->signals)
            whole = whole && check_claim(matches, names->state_names[i], "", error);
    }
    int clocks = claim(body, header, 0, "t", "");
    if (clocks == 0)
        clocks = claim(body, header, 0, "time", "");
    return whole && check_claim(clocks, "t", "", error) &&
           claim_desired(body, names, header, error);
}

bool link_has_state(const LinkHeader *header, int state)
{
    for (int column = 0; column < header->columns; column++)
        if (header->slot[column] == 1 + state)
            return true;
    return false;
}

static bool read_cell(Span cell, int slot, LinkRow *row, Error *error)
{
    Span number = trim(cell, " \t");
    int shown = number.length < SHOWN_LENGTH ? (int)number.length : SHOWN_LENGTH;
    if (!number_parse(number.text, number.length, &row->values[slot]))
        return FAIL(error, "'%.*s' is not a number", shown, number.text);
    if (slot > 0)
        return true;
    if (!isfinite(row->values[0]) || cell.length >= LINK_STAMP_SIZE)
        return FAIL(error, "'%.*s' is not a time", shown, number.text);
    memcpy(row->stamp, cell.text, cell.length);
    row->stamp[cell.length] = '\0';
    return true;
}

/* With no `slots`, each column is its own slot. */
static bool read_cells(Span body, const int16_t *slots, int columns, LinkRow *row, Error *error)
{
    if (!check_text(body, error))
        return false;
    size_t cells = count_cells(body);
    if (cells != (size_t)columns)
        return FAIL(error, "%zu cell%s instead of %d", cells, cells == 1 ? "" : "s", columns);
    for (int column = 0; column < columns; column++) {
        Span cell = take_cell(&body);
        int slot = slots ? slots[column] : column;
        if (slot != IGNORED && !read_cell(cell, slot, row, error))
            return false;
    }
    return true;
}

bool link_read_row(Span body, const LinkHeader *header, LinkRow *row, Error *error)
{
    return read_cells(body, header->slot, header->columns, row, error);
}

bool link_read_answer(Span body, int inputs, LinkRow *answer, Error *error)
{
    if (!read_cells(body, NULL, 1 + inputs, answer, error))
        return false;
    for (int i = 1; i <= inputs; i++)
        if (!isfinite(answer->values[i]))
            return FAIL(error, "input %d is not finite", i);
    return true;
}

size_t link_write_values(char *line, const char *first, const double *values, int count,
                         bool sealed)
{
    size_t length = (size_t)(stpcpy(line, first) - line);
    for (int i = 0; i < count; i++) {
        line[length++] = ',';
        length += number_format(values[i], line + length);
    }
    return link_end_line(line, length, sealed);
}
