/* -c, --set, --presets and --print-system, which every tool takes. */
#ifndef CLI_SYSTEM_OPTIONS_H
#define CLI_SYSTEM_OPTIONS_H

#include "cli/options.h"
#include "system/system.h"

typedef struct {
    const char *name;
    Words sets;
    bool list_presets, print;
    Option table[5];
} SystemOptions;

/* Sets the defaults and returns the table to give to options_parse. */
const Option *system_options_table(SystemOptions *options);

/* Returns OPTIONS_PROCEED with a system that the caller frees, or an exit status: the options were
 * wrong, the system did not load, or --presets or --print-system has been answered. */
int system_options_load(const SystemOptions *options, System **system);

/* Prints a system or a plant for a user to read and edit, and returns the exit status. */
int print_document(const json_t *json);
/* The same as text, which the caller frees; NULL without memory. */
char *document_text(const json_t *json);

#endif
