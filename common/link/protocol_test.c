#include "link/protocol.h"

#include "base/check.h"
#include "base/rng.h"

#include <string.h>

static const char *const states[] = {"x", "v"}, *const inputs[] = {"left", "right"};
static const LinkNames names = {2, 2, states, inputs, NULL, 0};
static LinkHeader header;
static LinkRow row;
static Error error;

static Span span(const char *text)
{
    return (Span){text, strlen(text)};
}

static LinkKind kind(const char *text)
{
    return link_open_line(text, strlen(text)).kind;
}

static bool header_refused(const char *text, const char *cause)
{
    return !link_read_header(span(text), &names, &header, &error) && strstr(error.text, cause);
}

static unsigned crc_by_bits(const char *bytes, size_t length)
{
    unsigned crc = 0xffff;
    for (size_t i = 0; i < length; i++) {
        crc ^= (unsigned)(unsigned char)bytes[i] << 8;
        for (int bit = 0; bit < 8; bit++)
            crc = ((crc << 1) ^ (crc & 0x8000 ? 0x1021 : 0)) & 0xffff;
    }
    return crc;
}

static void crc_is_ccitt_false(void)
{
    CHECK(link_crc("123456789", 9) == 0x29b1);
    Rng rng = rng_new(1, RNG_TEST, 0);
    char bytes[100];
    for (size_t length = 1; length <= sizeof bytes; length++) {
        bytes[length - 1] = (char)rng_next(&rng);
        CHECK(link_crc(bytes, length) == crc_by_bits(bytes, length));
    }
}

static void lines_are_sorted_by_kind(void)
{
    CHECK(kind("#start") == LINK_START);
    CHECK(kind("#stop ") == LINK_STOP);
    CHECK(kind("#stopped") == LINK_TEXT);
    CHECK(kind("# 2*3") == LINK_TEXT);
    CHECK(kind("123456789*29B1") == LINK_DATA);
    CHECK(kind("123456789*29b1") == LINK_DATA);
    CHECK(kind("123456789*29B2") == LINK_CORRUPT);
    CHECK(kind("#stop*0000") == LINK_CORRUPT);
    CHECK(kind("") == LINK_CORRUPT);
}

static void no_flipped_bit_changes_a_sealed_line_unnoticed(void)
{
    char line[LINK_ANSWER_SIZE];
    size_t length = link_write_values(line, "0.25", (double[]){-0.1, 3e-7}, 2, true) - 1;
    CHECK(link_open_line(line, length).sealed);
    for (size_t bit = 0; bit < 8 * (length - 4); bit++) {
        line[bit / 8] = (char)(line[bit / 8] ^ (1 << bit % 8));
        CHECK(!link_open_line(line, length).sealed);
        line[bit / 8] = (char)(line[bit / 8] ^ (1 << bit % 8));
    }
}

static void columns_are_found_by_name(void)
{
    CHECK(link_read_header(span("V, mode ,\"x\",Time,"), &names, &header, &error));
    CHECK(!header.has_desired);
    CHECK(link_read_row(span("2,idle, 1 , 0.50,"), &header, &row, &error));
    CHECK(row.values[0] == 0.5 && row.values[1] == 1 && row.values[2] == 2);
    CHECK(strcmp(row.stamp, " 0.50") == 0);

    CHECK(link_read_header(span("T,time,t,X,x,v,right_des,left_des"), &names, &header, &error));
    CHECK(header.has_desired);
    CHECK(link_read_row(span("1,2,3,4,5,6,7,8"), &header, &row, &error));
    CHECK(row.values[0] == 3 && row.values[1] == 5 && row.values[3] == 8 && row.values[4] == 7);
}

static void a_wrong_header_says_why(void)
{
    CHECK(header_refused("t,x", "no column 'v'") && header.known == 2);
    CHECK(header_refused("x,v", "no column 't'"));
    CHECK(header_refused("t,x,v,x", "more than one column 'x'"));
    CHECK(header_refused("t,x,v,right_des", "no column 'left_des'"));
    CHECK(header_refused("Booting, please wait", "no column") && header.known == 0);
    static char wide[LINK_MAX_COLUMNS + 1];
    memset(wide, ',', LINK_MAX_COLUMNS);
    CHECK(header_refused(wide, "more than 4096 columns"));
}

static void garbled_rows_are_refused(void)
{
    CHECK(link_read_header(span("t,x,v,note"), &names, &header, &error));
    const char *bad[] = {"0,1,2",    "0,1,2,a,b", "0,,2,a",     "0,1.2.3,2,a", "nan,1,2,a",
                         "0,1 2,2,", "0,0x1,2,a", "0,1,2,\x01", "t,x,v,note",  "inf,1,2,a"};
    for (size_t i = 0; i < sizeof bad / sizeof *bad; i++)
        CHECK(!link_read_row(span(bad[i]), &header, &row, &error));
    CHECK(!link_read_row((Span){"0,1\0,2,a", 8}, &header, &row, &error));
    CHECK(link_read_row(span("0,nan,2,a"), &header, &row, &error) && isnan(row.values[1]));
}

static void answers_read_back_exactly(void)
{
    char line[LINK_ANSWER_SIZE];
    const double sent[] = {1.0 / 3, -2.2250738585072014e-308};
    size_t length = link_write_values(line, "0.100", sent, 2, false);
    CHECK(line[length - 1] == '\n');
    CHECK(link_read_answer((Span){line, length - 1}, 2, &row, &error));
    CHECK(strcmp(row.stamp, "0.100") == 0 && row.values[1] == sent[0] && row.values[2] == sent[1]);
    CHECK(!link_read_answer(span("0,1"), 2, &row, &error));
    CHECK(!link_read_answer(span("0,1,nan"), 2, &row, &error));
}

/* Feeds the stream in pieces, and joins its lines with '|'. */
static const char *split(const char *stream, size_t piece)
{
    static Lines lines;
    static char joined[64];
    char *end = joined;
    lines_clear(&lines);
    for (size_t left = strlen(stream); left > 0;) {
        size_t size = 0;
        char *room = lines_room(&lines, &size);
        size = size < piece ? size : piece;
        size = size < left ? size : left;
        memcpy(room, stream, size);
        lines_added(&lines, size);
        stream += size;
        left -= size;
        for (Span line; lines_next(&lines, &line);)
            end = stpcpy(mempcpy(end, line.text, line.length), "|");
    }
    *end = '\0';
    return joined;
}

static void lines_do_not_depend_on_how_bytes_arrive(void)
{
    for (size_t piece = 1; piece < 20; piece++)
        CHECK(strcmp(split("a,b\r\n\r\ncd\ne\rcut", piece), "a,b|cd|e|") == 0);
}

static void the_tail_of_an_overlong_line_is_not_a_line(void)
{
    static char stream[2 * LINK_LINE_SIZE + 16] = "a\n";
    memset(stream + 2, '1', sizeof stream - 2);
    memcpy(stream + sizeof stream - 4, "\nb\n", 4);
    CHECK(strcmp(split(stream, 1000), "a||b|") == 0);
}

int main(void)
{
    RUN(crc_is_ccitt_false);
    RUN(lines_are_sorted_by_kind);
    RUN(no_flipped_bit_changes_a_sealed_line_unnoticed);
    RUN(columns_are_found_by_name);
    RUN(a_wrong_header_says_why);
    RUN(garbled_rows_are_refused);
    RUN(answers_read_back_exactly);
    RUN(lines_do_not_depend_on_how_bytes_arrive);
    RUN(the_tail_of_an_overlong_line_is_not_a_line);
    return check_done();
}
