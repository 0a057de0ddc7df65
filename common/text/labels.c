#include "text/labels.h"

#include "text/units.h"

#include <stdio.h>
#include <string.h>

/* With quotes and braces among them, a flat object of JSON is such a line too. Teleplot begins
 * each line with >. */
#define BETWEEN ",;|\t{}\"'>"
#define MARKS ":="

static Text take_until(Text *text, const char *ends)
{
    Text taken = {text->start, text_find_any(*text, ends)};
    *text = text_after(*text, taken.size);
    return taken;
}

static void skip(Text *text, const char *any_of)
{
    *text = text_after(*text, text_skip_any(*text, any_of));
}

/* No label begins with a digit, so a comma before one is part of the number. */
static Text take_value(Text *text)
{
    Text value = take_until(text, BETWEEN " ");
    while (value.size && text->size > 1 && text->start[0] == ',' && is_digit(text->start[1])) {
        *text = text_after(*text, 1);
        value.size += 1 + take_until(text, BETWEEN " ").size;
    }
    return value;
}

/* As in "12ms", or "0.1 deg" where the word is not the start of the next label. */
static void take_unit(Text *text, Pair *pair)
{
    size_t digits = text_skip_any(pair->value, "+-.,0123456789");
    Text glued = text_after(pair->value, digits), rest = *text;
    if (digits && glued.size && unit_is_known(unit_read(glued, true))) {
        pair->value.size = digits;
        pair->unit = glued;
        return;
    }
    skip(&rest, " ");
    Text word = take_until(&rest, BETWEEN MARKS " ");
    skip(&rest, " ");
    bool is_last = rest.size == 0 || text_skip_any(rest, BETWEEN) > 0;
    if (word.size && !text_starts_number(word) && text_skip_any(rest, MARKS) == 0 &&
        (is_last || unit_is_known(unit_read(word, true)))) {
        pair->unit = word;
        *text = rest;
    }
}

bool labels_split(Text line, Pairs *pairs)
{
    bool has_label = false, has_number = false;
    pairs->count = 0;
    if (text_find_any(line, MARKS) == line.size)
        return false;
    for (skip(&line, BETWEEN " "); line.size; skip(&line, BETWEEN " ")) {
        if (pairs->count == MAX_LABELS || (has_label && text_starts_number(line)))
            return false;
        Pair *pair = &pairs->pair[pairs->count++];
        *pair = (Pair){text_from(""), text_from(""), text_from("")};
        if (text_starts_number(line)) {
            pair->value = take_until(&line, BETWEEN " ");
            continue;
        }
        pair->label = text_trim(take_until(&line, BETWEEN MARKS));
        skip(&line, "\"' ");
        size_t marks = text_skip_any(line, MARKS);
        if (marks > 1 || (marks && !pair->label.size))
            return false;
        if (!marks) {
            pairs->count--; /* words alone, such as OK */
            continue;
        }
        skip(&line, MARKS);
        skip(&line, "\"' \t");
        pair->value = take_value(&line);
        take_unit(&line, pair);
        has_label = true;
        has_number = has_number || numeral_is_data(pair->value);
    }
    return has_number;
}

/* A number with no label is named by its place in the line, and has that place in the header. */
static int find_label(Labels *labels, const Pair *pair, int index, bool learns)
{
    Label fresh = {.is_given = false};
    if (!pair->label.size)
        snprintf(fresh.name, sizeof fresh.name, "$%d", index + 1);
    else if (pair->unit.size)
        snprintf(fresh.name, sizeof fresh.name, "%.*s [%.*s]", TEXT_SHOWN(pair->label),
                 TEXT_SHOWN(pair->unit));
    else
        snprintf(fresh.name, sizeof fresh.name, "%.*s", TEXT_SHOWN(pair->label));
    for (int i = 0; i < labels->count; i++)
        if (strcmp(labels->label[i].name, fresh.name) == 0)
            return i;
    if (!learns || labels->count == MAX_LABELS)
        return -1;
    int place = pair->label.size || index > labels->count ? labels->count : index;
    memmove(&labels->label[place + 1], &labels->label[place],
            (size_t)(labels->count++ - place) * sizeof fresh);
    labels->label[place] = fresh;
    return place;
}

void labels_place(Labels *labels, const Pairs *pairs, bool learns)
{
    for (int i = 0; i < pairs->count; i++)
        labels->place[i] = find_label(labels, &pairs->pair[i], i, learns);
}

void labels_add(Labels *labels, const Pairs *pairs)
{
    bool in_line[MAX_LABELS] = {false};
    for (int i = 0; i < pairs->count; i++) {
        int place = labels->place[i];
        if (place < 0)
            continue;
        Label *label = &labels->label[place];
        Text value = pairs->pair[i].value;
        /* Words in place of the value make the row damaged, and are quoted in the message. */
        if (in_line[place] || value.size >= sizeof label->value)
            value = text_from(in_line[place] ? "given twice" : "too long");
        snprintf(label->value, sizeof label->value, "%.*s", (int)value.size, value.start);
        label->is_given = in_line[place] = true;
    }
}

Text labels_header(Labels *labels)
{
    char *end = labels->text;
    for (int i = 0; i < labels->count; i++) {
        end = stpcpy(end, labels->label[i].name);
        *end++ = '\t';
    }
    return (Text){labels->text, (size_t)(end - labels->text) - (labels->count > 0)};
}

Text labels_row(Labels *labels)
{
    char *end = labels->text;
    for (Label *label = labels->label; label < labels->label + labels->count; label++) {
        end = stpcpy(end, label->is_given ? label->value : "");
        *end++ = '\t';
        label->is_given = false;
    }
    return (Text){labels->text, (size_t)(end - labels->text) - (labels->count > 0)};
}
