#include "text/writer.h"

#include "base/number_batch.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { BLOCK_SIZE = 1 << 16, IN_MEMORY = -1 };

static const char incomplete[] = WRITER_INCOMPLETE "\n";

struct Writer {
    int fd;
    const char *name;
    char *bytes;
    size_t used, capacity;
    size_t row_start; /* where the whole rows end */
    bool in_row;
    int failure;      /* errno of the first failure */
    uint64_t written; /* bytes that reached the descriptor */
    uint64_t whole;   /* those of them that are whole rows */
};

bool writer_is_incomplete_mark(Text line, bool has_line_end)
{
    /* A lone # could be anyone's comment. */
    return text_starts(line, WRITER_INCOMPLETE) ||
           (!has_line_end && line.size > 1 && line.size < sizeof WRITER_INCOMPLETE &&
            memcmp(line.start, WRITER_INCOMPLETE, line.size) == 0);
}

Writer *writer_open(int fd, const char *name, Error *error)
{
    Writer *writer = malloc(sizeof *writer);
    /* Twice the block, so that rows of any usual length never allocate. */
    size_t capacity = 2 * (size_t)BLOCK_SIZE;
    char *bytes = malloc(capacity);
    if (!writer || !bytes) {
        free(writer);
        free(bytes);
        error_set(error, "out of memory");
        return NULL;
    }
    *writer = (Writer){.fd = fd, .name = name, .bytes = bytes, .capacity = capacity};
    return writer;
}

Writer *writer_open_memory(Error *error)
{
    return writer_open(IN_MEMORY, "output", error);
}

static bool grow(Writer *writer, size_t more)
{
    size_t capacity = 2 * (writer->used + more);
    char *bytes = realloc(writer->bytes, capacity);
    if (!bytes) {
        writer->failure = ENOMEM;
        return false;
    }
    writer->bytes = bytes;
    writer->capacity = capacity;
    return true;
}

static bool reserve(Writer *writer, size_t more)
{
    return more <= writer->capacity - writer->used || grow(writer, more);
}

/* Returns how much was written; when that is not all, errno says why. */
static size_t write_all(int fd, const char *bytes, size_t size)
{
    size_t done = 0;
    while (done < size) {
        ssize_t count = write(fd, bytes + done, size - done);
        if (count >= 0)
            done += (size_t)count;
        else if (errno == EAGAIN)
            poll(&(struct pollfd){.fd = fd, .events = POLLOUT}, 1, -1);
        else if (errno != EINTR)
            break;
    }
    return done;
}

/* In a file that can take no more, the row that was cut gives its place to as much of the
 * incomplete line as fits. No whole row is given up for it: a robot's run cannot be had again. */
static void mark_full_file(const Writer *writer)
{
    struct stat file;
    off_t end = lseek(writer->fd, 0, SEEK_CUR);
    if (fstat(writer->fd, &file) != 0 || !S_ISREG(file.st_mode) || file.st_size != end)
        return;
    off_t cut = end - (off_t)(writer->written - writer->whole);
    if (cut >= 0 && ftruncate(writer->fd, cut) == 0 && lseek(writer->fd, cut, SEEK_SET) == cut)
        write_all(writer->fd, incomplete, sizeof incomplete - 1);
}

static void send_bytes(Writer *writer, size_t size)
{
    if (writer->fd == IN_MEMORY)
        return;
    if (!writer->failure) {
        size_t done = write_all(writer->fd, writer->bytes, size);
        writer->failure = done < size ? errno : 0;
        const char *row_end = memrchr(writer->bytes, '\n', done);
        if (row_end)
            writer->whole = writer->written + (uint64_t)(row_end + 1 - writer->bytes);
        writer->written += done;
        if (writer->failure && writer->written > 0)
            mark_full_file(writer);
    }
    memmove(writer->bytes, writer->bytes + size, writer->used - size);
    writer->used -= size;
    writer->row_start -= size < writer->row_start ? size : writer->row_start;
}

/* Keeps the last cell back, so that the output looks cut short until it is flushed. */
static void send_if_full(Writer *writer)
{
    if (writer->row_start < BLOCK_SIZE)
        return;
    const char *last_cell = memrchr(writer->bytes, ',', writer->row_start);
    send_bytes(writer, last_cell ? (size_t)(last_cell - writer->bytes) : writer->row_start);
}

static void append(Writer *writer, const char *bytes, size_t size)
{
    if (!reserve(writer, size))
        return;
    memcpy(writer->bytes + writer->used, bytes, size);
    writer->used += size;
}

void writer_move(Writer *to, Writer *from)
{
    if (!to->failure)
        to->failure = from->failure;
    append(to, from->bytes, from->used);
    from->used = from->row_start = 0;
    to->row_start = to->used;
    send_if_full(to);
}

static bool start_cell(Writer *writer, size_t size)
{
    if (!reserve(writer, size + 1))
        return false;
    if (writer->in_row)
        writer->bytes[writer->used++] = ',';
    writer->in_row = true;
    return true;
}

void writer_number(Writer *writer, double value)
{
    if (start_cell(writer, NUMBER_SIZE))
        writer->used += number_format(value, writer->bytes + writer->used);
}

void writer_numbers(Writer *writer, const double *values, int count)
{
    for (int i = 0; i < count; i++)
        writer_number(writer, values[i]);
}

static size_t format_integer(uint64_t value, char text[NUMBER_SIZE])
{
    size_t size = 1;
    for (uint64_t rest = value / 10; rest; rest /= 10)
        size++;
    for (size_t i = size; i > 0; value /= 10)
        text[--i] = (char)('0' + value % 10);
    return size;
}

void writer_integer(Writer *writer, uint64_t value)
{
    if (start_cell(writer, NUMBER_SIZE))
        writer->used += format_integer(value, writer->bytes + writer->used);
}

static bool needs_quotes(const char *text)
{
    return strpbrk(text, ",\"\r\n") != NULL;
}

void writer_text(Writer *writer, const char *text)
{
    if (needs_quotes(text))
        writer_name(writer, "", text, "");
    else if (start_cell(writer, 0))
        append(writer, text, strlen(text));
}

void writer_name(Writer *writer, const char *prefix, const char *name, const char *suffix)
{
    const char *parts[] = {prefix, name, suffix};
    size_t size = 0;
    bool quoted = false;
    for (int i = 0; i < 3; i++) {
        size += strlen(parts[i]);
        quoted = quoted || needs_quotes(parts[i]);
    }
    if (!start_cell(writer, 2 * size + 2))
        return;
    append(writer, "\"", quoted);
    for (int i = 0; i < 3; i++) {
        for (const char *c = parts[i]; *c; c++) {
            append(writer, "\"", *c == '"');
            append(writer, c, 1);
        }
    }
    append(writer, "\"", quoted);
}

static bool check(const Writer *writer, Error *error)
{
    return !writer->failure || FAIL(error, "%s: %s", writer->name, strerror(writer->failure));
}

bool writer_end_row(Writer *writer, Error *error)
{
    append(writer, "\n", 1);
    writer->in_row = false;
    writer->row_start = writer->used;
    send_if_full(writer);
    return check(writer, error);
}

bool writer_rows(Writer *writer, uint64_t first, const double *values, int rows, int width,
                 Error *error)
{
    char label[NUMBER_SIZE] = "";
    size_t label_size = format_integer(first, label);
    label[label_size++] = ',';
    int count = rows * width;
    if (!reserve(writer, (size_t)(count + rows) * NUMBER_SIZE + BATCH_ROOM))
        return check(writer, error);
    char *end = writer->bytes + writer->used;
    NumberBatch batch;
    size_t left = 0; /* of the row */
    for (int done = 0; done < count; done += BATCH_NUMBERS) {
        int size = count - done < BATCH_NUMBERS ? count - done : BATCH_NUMBERS;
        number_batch_prepare(&batch, values + done, size);
        for (size_t i = 0; i < (size_t)size;) {
            if (left == 0) {
                end = (char *)memcpy(end, label, sizeof label) + label_size;
                left = (size_t)width;
            }
            size_t stop = i + left < (size_t)size ? i + left : (size_t)size;
            for (left -= stop - i; i < stop; i++) {
                end = number_batch_put(&batch, i, end);
                *end++ = ',';
            }
            end[-1] = left ? ',' : '\n';
        }
    }
    writer->row_start = writer->used = (size_t)(end - writer->bytes);
    send_if_full(writer);
    return check(writer, error);
}

bool writer_flush(Writer *writer, Error *error)
{
    send_bytes(writer, writer->row_start);
    return check(writer, error);
}

static void release(Writer *writer)
{
    free(writer->bytes);
    free(writer);
}

bool writer_close(Writer *writer, Error *error)
{
    if (!writer_flush(writer, error)) {
        writer_abandon(writer);
        return false;
    }
    if (writer->fd != IN_MEMORY && close(writer->fd) != 0)
        writer->failure = errno;
    bool ok = check(writer, error);
    release(writer);
    return ok;
}

void writer_abandon(Writer *writer)
{
    if (!writer)
        return;
    if (writer->failure == ENOMEM)
        writer->failure = 0; /* the descriptor still works */
    if (writer->written > 0) {
        writer->used = writer->row_start;
        append(writer, incomplete, sizeof incomplete - 1);
        send_bytes(writer, writer->used);
    }
    release(writer);
}
