#include "text/lines.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { READ_SIZE = 1 << 16 }; /* what a pipe holds */

struct LineFile {
    int fd;
    bool owns_fd;
    const char *name;
    BeforeWait *before_wait;
    void *context;
    LineEditor editor;
    Encoding encoding;
    bool encoding_known, at_end, again;
    Line line;
    uint64_t feeds, returns; /* passed since that line */
    size_t raw_size;
    size_t start, searched, end; /* in `text`: no line ends from `start` to `searched` */
    size_t feed, carriage;       /* no line feed, and no return, from `searched` to here */
    char raw[READ_SIZE];
    char text[]; /* the longest line, and two reads */
};

LineFile *line_file_open(const char *path, Encoding encoding, BeforeWait *before_wait,
                         void *context, const LineEditor *editor, Error *error)
{
    LineEditor own = editor ? *editor : (LineEditor){.longest = MAX_LINE_SIZE};
    bool is_stdin = strcmp(path, "-") == 0;
    LineFile *lines = malloc(sizeof *lines + own.longest + 2 * (size_t)READ_SIZE);
    if (!lines) {
        error_set(error, "out of memory");
        return NULL;
    }
    memset(lines, 0, offsetof(LineFile, raw));
    lines->fd = is_stdin ? STDIN_FILENO : open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
    if (lines->fd < 0) {
        error_set(error, "%s: %s", path, strerror(errno));
        free(lines);
        return NULL;
    }
    lines->owns_fd = !is_stdin;
    lines->line.number = 1;
    lines->name = is_stdin ? "standard input" : path;
    lines->before_wait = before_wait;
    lines->context = context;
    lines->editor = own;
    lines->encoding = encoding;
    lines->encoding_known = encoding != ENCODING_AUTO;
    return lines;
}

void line_file_close(LineFile *lines)
{
    if (lines && lines->owns_fd)
        close(lines->fd);
    free(lines);
}

const char *line_file_name(const LineFile *lines)
{
    return lines->name;
}

bool line_file_fail_at(const LineFile *lines, uint64_t number, Error *error)
{
    return FAIL_AT(error, "%s:%" PRIu64, lines->name, number);
}

static bool has_input(const LineFile *lines, int milliseconds)
{
    return poll(&(struct pollfd){.fd = lines->fd, .events = POLLIN}, 1, milliseconds) > 0;
}

/* Text that needs no decoding is read straight into its place. */
static bool read_raw(LineFile *lines, Error *error)
{
    bool is_plain = lines->encoding_known && lines->encoding <= ENCODING_UTF8;
    char *room = is_plain ? lines->text + lines->end : lines->raw + lines->raw_size;
    for (;;) {
        ssize_t count = read(lines->fd, room, READ_SIZE - lines->raw_size);
        if (count >= 0) {
            *(is_plain ? &lines->end : &lines->raw_size) += (size_t)count;
            lines->at_end = count == 0;
            return true;
        }
        if (errno == EAGAIN)
            has_input(lines, -1);
        else if (errno != EINTR)
            return FAIL(error, "%s: %s", lines->name, strerror(errno));
    }
}

/* A legacy code page passes unchanged: only names need more than ASCII, and they are few. */
static void decode_raw(LineFile *lines)
{
    if (!lines->encoding_known) {
        if (lines->raw_size < 2 && !lines->at_end)
            return;
        lines->encoding = decode_detect(lines->raw, lines->raw_size);
        lines->encoding_known = true;
    }
    char *to = lines->text + lines->end;
    size_t used = lines->raw_size;
    if (lines->encoding == ENCODING_UTF16LE || lines->encoding == ENCODING_UTF16BE) {
        lines->end += decode_utf16(lines->encoding, lines->raw, lines->raw_size, to, &used);
    } else if (lines->encoding == ENCODING_LATIN1) {
        lines->end += decode_latin1(lines->raw, used, to);
    } else {
        memcpy(to, lines->raw, used);
        lines->end += used;
    }
    lines->raw_size -= used;
    memmove(lines->raw, lines->raw + used, lines->raw_size);
}

static bool refill(LineFile *lines, Error *error)
{
    lines->end -= lines->start;
    memmove(lines->text, lines->text + lines->start, lines->end);
    lines->start = 0;
    lines->searched = lines->feed = lines->carriage = lines->end;
    if (lines->before_wait && !has_input(lines, 0) && !lines->before_wait(lines->context, error))
        return false;
    if (!read_raw(lines, error))
        return false;
    decode_raw(lines);
    return true;
}

/* The next `c`, or the end, given that there is none before `clear`. */
static inline size_t find(const LineFile *lines, char c, size_t clear)
{
    size_t from = clear > lines->searched ? clear : lines->searched;
    if (from == lines->end)
        return from;
    const char *found = memchr(lines->text + from, c, lines->end - from);
    return found ? (size_t)(found - lines->text) : lines->end;
}

/* Moves `searched` to the next line end, or to the end of the text. */
static bool find_line_end(LineFile *lines)
{
    for (; lines->start == lines->searched && lines->start < lines->end;
         lines->searched = ++lines->start) {
        char c = lines->text[lines->start];
        if (c != '\n' && c != '\r')
            break;
        lines->feeds += c == '\n';
        lines->returns += c == '\r';
    }
    lines->feed = find(lines, '\n', lines->feed);
    lines->carriage = find(lines, '\r', lines->carriage);
    lines->searched = lines->feed < lines->carriage ? lines->feed : lines->carriage;
    return lines->searched < lines->end;
}

/* As an editor counts: returns next to a line feed, as in CR CR LF and LF CR, are part of it. */
static uint64_t next_number(const LineFile *lines)
{
    return lines->line.number + (lines->feeds ? lines->feeds : lines->returns);
}

static void take_line(LineFile *lines, bool ended)
{
    Text text = {lines->text + lines->start, lines->searched - lines->start};
    /* After cat, any line may begin with a byte-order mark. */
    text = text_after(text, decode_mark_length(text.start, text.size));
    lines->line = (Line){text, next_number(lines), ended};
    lines->feeds = lines->returns = 0;
    lines->start = lines->searched;
}

LinesStatus line_file_next(LineFile *lines, Line *line, Error *error)
{
    while (!lines->again) {
        bool ended = find_line_end(lines);
        if (lines->searched - lines->start > lines->editor.longest) {
            error_set(error, "the line is longer than the limit of %zu bytes",
                      lines->editor.longest);
            line_file_fail_at(lines, next_number(lines), error);
            return LINES_FAILED;
        }
        if (ended || (lines->at_end && lines->start < lines->end)) {
            take_line(lines, ended);
            if (!lines->editor.edit ||
                lines->editor.edit(lines->editor.context, &lines->line, error))
                break;
            line_file_fail_at(lines, lines->line.number, error);
            return LINES_FAILED;
        }
        if (lines->at_end)
            return LINES_END;
        if (!refill(lines, error))
            return LINES_FAILED;
    }
    lines->again = false;
    *line = lines->line;
    return LINES_READ;
}

bool line_file_is_ready(LineFile *lines)
{
    while (!lines->again && !lines->at_end && !find_line_end(lines)) {
        Error error; /* it shows again when the line is asked for */
        if (!has_input(lines, 0))
            return false;
        if (lines->end > lines->editor.longest || !read_raw(lines, &error))
            break;
        decode_raw(lines);
    }
    return true;
}

void line_file_unread(LineFile *lines)
{
    lines->again = true;
}
