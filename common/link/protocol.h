/* The lines of the link protocol, for both of its ends. See dacbarf-link(5). Nothing here allocates
 * or does I/O, and any bytes may be given to it. */
#ifndef LINK_PROTOCOL_H
#define LINK_PROTOCOL_H

#include "base/error.h"
#include "base/number.h"
#include "core/config.h"
#include "link/lines.h"

#include <stdint.h>

enum {
    LINK_MAX_COLUMNS = 4096, /* a line of the longest kind, at 16 bytes a cell */
    LINK_MAX_SLOTS = 1 + CBF_MAX_STATES + CBF_MAX_INPUTS,
    LINK_STAMP_SIZE = 64, /* t is sent back as it came, so it may be longer than we would print */
    LINK_END_SIZE = 6,    /* "*XXXX\n" */
    LINK_ANSWER_SIZE = LINK_STAMP_SIZE + CBF_MAX_INPUTS * NUMBER_SIZE + LINK_END_SIZE,
};

/* CRC-16/CCITT-FALSE. */
uint16_t link_crc(const char *bytes, size_t length);

typedef enum { LINK_DATA, LINK_START, LINK_STOP, LINK_TEXT, LINK_CORRUPT } LinkKind;

typedef struct {
    LinkKind kind;
    Span body;   /* without the checksum */
    bool sealed; /* it had a checksum, and the right one */
} LinkLine;

/* Sorts a line from lines_next. It is corrupt when overlong, or when its checksum is wrong. */
LinkLine link_open_line(const char *text, size_t length);

/* Ends the `length` bytes at `line` with a checksum, if `sealed`, and a newline. That takes up to
 * LINK_END_SIZE more. Returns the new length. */
size_t link_end_line(char *line, size_t length, bool sealed);

/* The columns that the host looks for. With `inputs` 0 it takes no desired inputs. */
typedef struct {
    int states, inputs;
    const char *const *state_names, *const *input_names;
    const bool *is_hidden; /* by state: it is not read; or NULL */
    int signals;           /* the last of the states, which a header may lack */
} LinkNames;

/* A row's values go into slots: t, the states, then the desired inputs. */
typedef struct {
    int columns;
    int known; /* how many columns have a slot; set even when the header is refused */
    bool has_desired;
    int16_t slot[LINK_MAX_COLUMNS]; /* by column; negative for one that is ignored */
} LinkHeader;

typedef struct {
    char stamp[LINK_STAMP_SIZE]; /* t as it was sent */
    double values[LINK_MAX_SLOTS];
} LinkRow;

bool link_read_header(Span body, const LinkNames *names, LinkHeader *header, Error *error);

bool link_has_state(const LinkHeader *header, int state);

/* t is finite; the other values may not be. */
bool link_read_row(Span body, const LinkHeader *header, LinkRow *row, Error *error);

/* An answer is t and then the inputs, all finite. */
bool link_read_answer(Span body, int inputs, LinkRow *answer, Error *error);

/* Writes a whole line of `first` and the values: an answer or a row. Returns its length, at most
 * that of `first` + count * NUMBER_SIZE + LINK_END_SIZE. */
size_t link_write_values(char *line, const char *first, const double *values, int count,
                         bool sealed);

#endif
