/* -m, --method, --trust, --no-filter, --no-adapt, --dither, --margin, --budget, --seed and
 * --explain: the options of the tools that run the filter. */
#ifndef CLI_POLICY_OPTIONS_H
#define CLI_POLICY_OPTIONS_H

#include "cli/options.h"
#include "control/explain.h"

typedef struct {
    const char *model, *dither, *margin;
    int method;
    double trust;
    bool no_filter, no_adapt, explain;
    bool is_exported; /* set by the tool, before loading */
    uint64_t seed;
    int budget;
    Option table[11];

    Model *loaded; /* a caller that has read one may hand it over here */
    Policy *policy;
    const Explainer *explainer; /* in the policy's pool; NULL without --explain */
} PolicyOptions;

/* Sets the defaults and returns the table to give to options_parse. */
const Option *policy_options_table(PolicyOptions *options);

/* Returns OPTIONS_PROCEED with `policy` set, or an exit status. Free the options either way. */
int policy_options_load(PolicyOptions *options, const System *system);
/* Warns if the look-ahead has no plan from a sample of the system's starts. */
void policy_options_try_starts(const PolicyOptions *options);
void policy_options_free(PolicyOptions *options);

/* Reads the text of --margin: one value, or NAME=VALUE,... A value is a number that is not
 * negative, or `auto`. Fills `margin` by barrier, with NAN for auto or for a barrier not named. */
bool margin_parse(const char *text, const System *system, double *margin, Error *error);
/* The same for values down to `least`. */
bool levels_parse(const char *text, const System *system, double least, double *levels,
                  Error *error);

#endif
