/* --map, --delimiter and the other options of the tools that read tables. */
#ifndef CLI_TABLE_OPTIONS_H
#define CLI_TABLE_OPTIONS_H

#include "cli/options.h"
#include "table/options.h"

/* Sets the defaults and returns the table to give to options_parse, valid until the next call. */
const Option *table_options_table(TableOptions *options);

#endif
