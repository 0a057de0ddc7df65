/* Any bytes as lines, with or without a stamp, that may be labelled. A row has the header's
 * cells. */
#include "base/fuzz.h"
#include "text/labels.h"
#include "text/stamp.h"

static int count_tabs(Text text)
{
    int count = 0;
    for (size_t i = 0; i < text.size; i++)
        count += text.start[i] == '\t';
    return count;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static Labels labels;
    static Pairs pairs;
    labels.count = 0;
    for (Text rest = {(const char *)data, size}; rest.size;) {
        Text line = {rest.start, text_find_any(rest, "\n")};
        rest = text_after(rest, line.size + (line.size < rest.size));
        long double seconds = 0;
        size_t stamp = stamp_before_line(line, &seconds);
        REQUIRE(stamp <= line.size);
        if (!labels_split(text_after(line, stamp), &pairs))
            continue;
        labels_place(&labels, &pairs, true);
        labels_add(&labels, &pairs);
        REQUIRE(count_tabs(labels_header(&labels)) == labels.count - 1);
        REQUIRE(count_tabs(labels_row(&labels)) == labels.count - 1);
    }
    return 0;
}
