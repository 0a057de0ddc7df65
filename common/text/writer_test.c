#include "base/check.h"
#include "text/writer.h"

#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

static char written[1 << 18];

static size_t read_back(int fd)
{
    ssize_t size = pread(fd, written, sizeof written - 1, 0);
    written[size > 0 ? size : 0] = '\0';
    return strlen(written);
}

static void cells_are_quoted_only_when_they_must_be(void)
{
    Error error;
    int fd = memfd_create("out", 0);
    Writer *writer = writer_open(dup(fd), "out", &error), *part = writer_open_memory(&error);
    writer_name(part, "h_", "a,\"b\"", "");
    writer_text(part, "pass");
    writer_integer(part, UINT64_MAX);
    writer_numbers(part, (const double[]){0.1, -2}, 2);
    CHECK(writer_end_row(part, &error));
    writer_move(writer, part);
    CHECK(writer_close(part, &error));
    CHECK(writer_close(writer, &error));
    read_back(fd);
    CHECK(strcmp(written, "\"h_a,\"\"b\"\"\",pass,18446744073709551615,0.1,-2\n") == 0);
    close(fd);
}

static void unfinished_output_never_looks_whole(void)
{
    Error error;
    int fd = memfd_create("out", 0);
    Writer *writer = writer_open(fd, "out", &error);
    for (int i = 0; i < 20000; i++) {
        writer_numbers(writer, (const double[]){1, 2}, 2);
        CHECK(writer_end_row(writer, &error));
    }
    size_t size = read_back(fd);
    CHECK(size > 2 && strcmp(written + size - 2, "\n1") == 0); /* as a kill would leave it */

    static const char ending[] = "\n1,2\n" WRITER_INCOMPLETE "\n";
    writer_number(writer, 3);
    writer_abandon(writer);
    size = read_back(fd);
    CHECK(size > sizeof ending && strcmp(written + size - strlen(ending), ending) == 0);
    close(fd);
}

/* Writes rows of 10 bytes to a file that can take `room`, flushing after every `batch` of them. */
static void fill_disk(int fd, rlim_t room, int batch)
{
    Error error;
    struct rlimit usual;
    getrlimit(RLIMIT_FSIZE, &usual);
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){room, usual.rlim_max});
    Writer *writer = writer_open(fd, "out", &error);
    for (int row = 1; row < 100; row++) {
        writer_numbers(writer, (const double[]){1234, 5678}, 2);
        if (!writer_end_row(writer, &error) || (row % batch == 0 && !writer_flush(writer, &error)))
            break;
    }
    writer_abandon(writer);
    setrlimit(RLIMIT_FSIZE, &usual);
}

static void a_full_disk_keeps_every_whole_row(void)
{
    signal(SIGXFSZ, SIG_IGN);
    for (int batch = 1; batch < 50; batch *= 7) {
        for (size_t room = 200; room < 212; room++) {
            int fd = memfd_create("out", 0);
            fill_disk(fd, room, batch);
            size_t rows_end = room / 10 * 10;
            CHECK(read_back(fd) == room);
            CHECK(strncmp(written + rows_end - 10, "1234,5678\n", 10) == 0);
            CHECK(strncmp(written + rows_end, WRITER_INCOMPLETE, room - rows_end) == 0);
            close(fd);
        }
    }
}

int main(void)
{
    RUN(cells_are_quoted_only_when_they_must_be);
    RUN(unfinished_output_never_looks_whole);
    RUN(a_full_disk_keeps_every_whole_row);
    return check_done();
}
