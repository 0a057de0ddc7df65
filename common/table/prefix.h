/* What may stand before the cells of a line: a serial monitor's time stamp, and then a tag that
 * says what kind of line it is. */
#ifndef TABLE_PREFIX_H
#define TABLE_PREFIX_H

#include "base/error.h"
#include "text/text.h"

enum { TAGS_KEPT = 12, TAG_SIZE = 24 }; /* as many, and as long, as a message can list */

/* Start from zero, with the first two members set. */
typedef struct {
    Text only;        /* the tag of the lines to read; empty for all */
    bool is_numbered; /* the user's options count the cells of a line */

    long double arrival; /* the stamp of the last line, in seconds, or NaN */
    char *copy;          /* of that line, where it had to be rewritten */

    char tag[TAGS_KEPT][TAG_SIZE];
    int tags, last_tag, repeats;
    uint64_t lines, tagged, chosen;
    uint64_t lone; /* lines whose tag is that of neither neighbour */
} Prefix;

void prefix_free(Prefix *prefix);

/* The line without its stamp. */
Text prefix_unstamp(const Prefix *prefix, Text line, long double *arrival);

/* Under `only`: leaves the line empty if it is of another kind, and else makes its tag a cell of
 * its own. While `seeks_header`, a line with no numbers is let through. */
bool prefix_choose(Prefix *prefix, Text *line, bool seeks_header, Error *error);

/* Keeps the account of tags. Gives false for a line that only describes other lines. */
bool prefix_watch(Prefix *prefix, Text line);

/* Whether most lines have a tag, and not the same one; and whether the tags also take turns. */
bool prefix_has_kinds(const Prefix *prefix);
bool prefix_has_mixed_kinds(const Prefix *prefix);

/* Adds the tags that were seen to a message, and the option that chooses one. */
void prefix_advise(const Prefix *prefix, Error *message);

#endif
