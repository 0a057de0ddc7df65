#include "table/stream.h"

#include "text/decode.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { READ_SIZE = 1 << 16 };

struct Stream {
    int fd;
    bool owns_fd;
    const char *name;
    const TableRequest *request;
    Encoding encoding;
    bool encoding_known, at_end, after_return, again;
    Line line;
    size_t raw_size;
    size_t start, searched, end; /* in `text`: no line ends from `start` to `searched` */
    size_t feed;                 /* no line feed from `searched` to here */
    char raw[READ_SIZE];
    char text[MAX_LINE_SIZE + 2 * READ_SIZE];
};

Stream *stream_open(const char *path, Encoding encoding, const TableRequest *request, Error *error)
{
    bool is_stdin = strcmp(path, "-") == 0;
    Stream *stream = malloc(sizeof *stream);
    if (!stream) {
        error_set(error, "out of memory");
        return NULL;
    }
    memset(stream, 0, offsetof(Stream, raw));
    stream->fd = is_stdin ? STDIN_FILENO : open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
    if (stream->fd < 0) {
        error_set(error, "%s: %s", path, strerror(errno));
        free(stream);
        return NULL;
    }
    stream->owns_fd = !is_stdin;
    stream->name = is_stdin ? "standard input" : path;
    stream->request = request;
    stream->encoding = encoding;
    stream->encoding_known = encoding != ENCODING_AUTO;
    return stream;
}

void stream_close(Stream *stream)
{
    if (stream && stream->owns_fd)
        close(stream->fd);
    free(stream);
}

const char *stream_name(const Stream *stream)
{
    return stream->name;
}

static bool read_raw(Stream *stream, Error *error)
{
    struct pollfd input = {.fd = stream->fd, .events = POLLIN};
    const TableRequest *request = stream->request;
    if (request->before_wait && poll(&input, 1, 0) <= 0 &&
        !request->before_wait(request->context, error))
        return false;
    for (;;) {
        ssize_t count =
            read(stream->fd, stream->raw + stream->raw_size, READ_SIZE - stream->raw_size);
        if (count >= 0) {
            stream->raw_size += (size_t)count;
            stream->at_end = count == 0;
            return true;
        }
        if (errno == EAGAIN)
            poll(&input, 1, -1);
        else if (errno != EINTR)
            return FAIL(error, "%s: %s", stream->name, strerror(errno));
    }
}

/* A legacy code page passes unchanged: only names need more than ASCII, and they are few. */
static void decode_raw(Stream *stream)
{
    if (!stream->encoding_known) {
        if (stream->raw_size < 2 && !stream->at_end)
            return;
        stream->encoding = decode_detect(stream->raw, stream->raw_size);
        stream->encoding_known = true;
    }
    char *to = stream->text + stream->end;
    size_t used = stream->raw_size;
    if (stream->encoding == ENCODING_UTF16LE || stream->encoding == ENCODING_UTF16BE) {
        stream->end += decode_utf16(stream->encoding, stream->raw, stream->raw_size, to, &used);
    } else if (stream->encoding == ENCODING_LATIN1) {
        stream->end += decode_latin1(stream->raw, used, to);
    } else {
        memcpy(to, stream->raw, used);
        stream->end += used;
    }
    stream->raw_size -= used;
    memmove(stream->raw, stream->raw + used, stream->raw_size);
}

static bool refill(Stream *stream, Error *error)
{
    stream->end -= stream->start;
    memmove(stream->text, stream->text + stream->start, stream->end);
    stream->start = 0;
    stream->searched = stream->feed = stream->end;
    if (!read_raw(stream, error))
        return false;
    decode_raw(stream);
    return true;
}

static size_t find(const Stream *stream, char c, size_t from, size_t to)
{
    const char *found = memchr(stream->text + from, c, to - from);
    return found ? (size_t)(found - stream->text) : to;
}

/* Moves `searched` to the next line end, or to the end of the text. */
static bool find_line_end(Stream *stream)
{
    if (stream->after_return && stream->start < stream->end) {
        stream->searched = stream->start += stream->text[stream->start] == '\n';
        stream->after_return = false;
    }
    size_t from = stream->feed > stream->searched ? stream->feed : stream->searched;
    stream->feed = find(stream, '\n', from, stream->end);
    stream->searched = find(stream, '\r', stream->searched, stream->feed);
    return stream->searched < stream->end;
}

static void take_line(Stream *stream, bool ended)
{
    Text text = {stream->text + stream->start, stream->searched - stream->start};
    /* After cat, any line may begin with a byte-order mark. */
    text = text_after(text, decode_mark_length(text.start, text.size));
    stream->line = (Line){text, stream->line.number + 1, ended};
    stream->after_return = ended && stream->text[stream->searched] == '\r';
    stream->start = stream->searched += ended;
}

TableStatus stream_next(Stream *stream, Line *line, Error *error)
{
    while (!stream->again) {
        bool ended = find_line_end(stream);
        if (stream->searched - stream->start > MAX_LINE_SIZE) {
            error_set(error, "%s:%" PRIu64 ": the line is longer than the limit of %d bytes",
                      stream->name, stream->line.number + 1, MAX_LINE_SIZE);
            return TABLE_FAILED;
        }
        if (ended || (stream->at_end && stream->start < stream->end)) {
            take_line(stream, ended);
            break;
        }
        if (stream->at_end)
            return TABLE_END;
        if (!refill(stream, error))
            return TABLE_FAILED;
    }
    stream->again = false;
    *line = stream->line;
    return TABLE_ROW;
}

void stream_unread(Stream *stream)
{
    stream->again = true;
}
