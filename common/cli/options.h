/* One table of options drives both parsing and --help. */
#ifndef CLI_OPTIONS_H
#define CLI_OPTIONS_H

#include "base/error.h"
#include "base/words.h"

#include <stdbool.h>
#include <stdint.h>

/* Exactly one of the targets is set; it says how the value is read. What the target holds before
 * parsing is the default, which --help shows when it is in range. */
typedef struct {
    const char *name; /* without the dashes; a table ends with an entry that has none */
    char letter;
    const char *value; /* its name in --help; a choice shows its words instead */
    const char *help;

    bool *flag;
    const char **text;
    Words *list;  /* may be repeated */
    double *real; /* finite, in min .. max */
    int *integer; /* in min .. max */
    uint64_t *seed;
    int *choice; /* index into `choices`, which ends with NULL */

    double min, max;
    const char *const *choices;
    bool *given; /* optional: set when the option appears */
} Option;

typedef struct {
    const char *name;
    const char *usage;           /* what follows the name */
    const char *purpose;         /* a sentence or two */
    const Option *const *tables; /* ends with NULL */
    bool takes_files;
} Command;

/* The arguments that are not options. They point into argv. */
typedef struct {
    int count;
    const char *const *names;
} Operands;

enum { OPTIONS_PROCEED = -1 };

/* Calls report_start, then reads the arguments, reordering argv. Returns OPTIONS_PROCEED, or the
 * exit status after --help, --version or a mistake. `files` may be NULL unless `takes_files`. */
int options_parse(const Command *command, int argc, char **argv, Operands *files);

/* Stores one option, whose value may be the `next` word. Gives the words taken, or 0. */
int options_take(const Option *const *tables, const char *word, const char *next, Error *error);

#endif
