#include "table/prefix.h"

#include "text/labels.h"
#include "text/lines.h"
#include "text/stamp.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char delimiters[] = "\t;|,", separators[] = "\t;|,:= ";

void prefix_free(Prefix *prefix)
{
    free(prefix->copy);
}

/* The one that parts the cells of the text, if they are not parted by spaces. */
static char delimiter_in(Text text)
{
    for (const char *c = delimiters; *c; c++)
        if (memchr(text.start, *c, text.size))
            return *c;
    return ' ';
}

Text prefix_unstamp(const Prefix *prefix, Text line, long double *arrival)
{
    Text rest = text_after(line, stamp_before_line(line, arrival));
    /* Among cells that spaces part, the stamp is a cell like any other to one who counts them. */
    if (rest.size < line.size && !(prefix->is_numbered && delimiter_in(rest) == ' '))
        return rest;
    *arrival = NAN;
    return line;
}

static bool is_name_letter(char c)
{
    return isalnum((unsigned char)c) || c == '_';
}

static Text take_cell(Text *line)
{
    Text cell = {line->start, text_find_any(*line, separators)};
    *line = text_after(*line, cell.size);
    *line = text_after(*line, text_skip_any(*line, separators));
    return cell;
}

static bool has_number(Text line)
{
    while (line.size)
        if (text_starts_number(take_cell(&line)))
            return true;
    return false;
}

/* ArduPilot names the columns of ATT in "FMT, 130, 45, ATT, QccC, TimeUS,DesRoll,Roll,Yaw". */
static bool read_format(Text line, Text *tag, Text *names)
{
    if (!text_starts(line, "FMT,"))
        return false;
    take_cell(&line);
    for (int i = 0; i < 2; i++)
        if (!text_starts_number(take_cell(&line)))
            return false;
    *tag = take_cell(&line);
    take_cell(&line);
    *names = line;
    return names->size && !text_starts_number(*tag);
}

static bool rewrite(Prefix *prefix, Text *line, Text rest, Error *error)
{
    size_t size = prefix->only.size;
    if (!prefix->copy && !(prefix->copy = malloc(size + 1 + MAX_LINE_SIZE)))
        return FAIL_MEMORY(error);
    memcpy(prefix->copy, prefix->only.start, size);
    prefix->copy[size] = delimiter_in(rest);
    memcpy(prefix->copy + size + 1, rest.start, rest.size);
    *line = (Text){prefix->copy, size + 1 + rest.size};
    return true;
}

bool prefix_choose(Prefix *prefix, Text *line, bool seeks_header, Error *error)
{
    Text only = prefix->only, tag, rest;
    Text text = text_after(*line, text_skip_any(*line, " "));
    if (read_format(text, &tag, &rest) && text_equals(tag, only))
        return rewrite(prefix, line, rest, error);

    size_t quote = text_starts(text, "\"");
    bool is_chosen =
        text.size >= quote + only.size && text_equals((Text){text.start + quote, only.size}, only);
    rest = text_after(text, is_chosen ? quote + only.size : 0);
    /* ARM is not the tag of ARMED, nor IMU of IMU2. */
    if (!is_chosen ||
        (rest.size && is_name_letter(rest.start[0]) && is_name_letter(only.start[only.size - 1]))) {
        prefix_watch(prefix, text);
        line->size = seeks_header && !has_number(text) ? line->size : 0;
        return true;
    }
    prefix->chosen++;
    rest = text_after(rest, text_skip_any(rest, ":= "));
    Text bare = text_after(rest, text_skip_any(rest, separators));
    Pairs pairs;
    if (labels_split(bare, &pairs) && pairs.pair[0].label.size) {
        *line = bare;
        return true;
    }
    bool is_first_label = labels_split(text, &pairs) && pairs.count > 1;
    return is_first_label || quote || bare.size < rest.size || rewrite(prefix, line, rest, error);
}

bool prefix_watch(Prefix *prefix, Text line)
{
    prefix->lines++;
    if (text_starts_number(line))
        return true;
    Text described, names, rest = text_trim(line), tag = take_cell(&rest);
    if (read_format(line, &described, &names)) {
        prefix->lines--;
        return false;
    }
    if (tag.size > 2 && tag.start[0] == '"' && tag.start[tag.size - 1] == '"')
        tag = (Text){tag.start + 1, tag.size - 2};
    if (!tag.size || tag.size >= TAG_SIZE || text_starts_number(tag) ||
        strchr("\"#%/", tag.start[0]) || !has_number(rest))
        return true;

    int found = 0; /* TAGS_KEPT stands for all that there is no room for */
    while (found < prefix->tags && !text_equals(tag, text_from(prefix->tag[found])))
        found++;
    if (found == prefix->tags && found < TAGS_KEPT)
        memcpy(prefix->tag[prefix->tags++], tag.start, tag.size);
    prefix->tagged++;
    prefix->lone += found != prefix->last_tag && prefix->repeats == 1;
    prefix->repeats = found == prefix->last_tag && prefix->repeats ? 2 : 1;
    prefix->last_tag = found;
    return true;
}

bool prefix_has_kinds(const Prefix *prefix)
{
    return prefix->tags > 1 && 2 * prefix->tagged > prefix->lines;
}

bool prefix_has_mixed_kinds(const Prefix *prefix)
{
    /* Lines above the data, such as "Gain,1,1", stand alone too, but each only once. */
    return prefix_has_kinds(prefix) && prefix->lone > (uint64_t)prefix->tags;
}

void prefix_advise(const Prefix *prefix, Error *message)
{
    char list[TAGS_KEPT * (TAG_SIZE + 2)] = "";
    size_t used = 0;
    for (int i = 0; i < prefix->tags; i++)
        used += (size_t)snprintf(list + used, sizeof list - used, "%s%s", i ? ", " : "",
                                 prefix->tag[i]);
    used = strlen(message->text);
    snprintf(message->text + used, sizeof message->text - used,
             "; lines begin with %s%s: read one kind with --only TAG", list,
             prefix->tags == TAGS_KEPT ? ", ..." : "");
}
