/* The options that say how to fit. Those not given take the defaults of the method. */
#ifndef CBFFIT_SETTINGS_H
#define CBFFIT_SETTINGS_H

#include "cli/options.h"
#include "filter/filter.h"
#include "system/system.h"
#include "train/train.h"

/* As given: -1 or NULL where an option was not. */
typedef struct {
    int method, loss, optimizer, epochs, steps, batch;
    double rate, decay;
    const char *hidden, *margin, *kernel;
    uint64_t seed;
    bool quiet;
    Option table[14];
} FitOptions;

typedef struct {
    CbfMethod method;
    TrainOptions train;
    bool quiet;
    double margin[CBF_MAX_BARRIERS]; /* as in Model */
} Settings;

/* Sets the defaults and returns the table to give to options_parse. */
const Option *fit_options_table(FitOptions *options);

/* The name of an option that was given and that only a fit can use, or NULL. */
const char *fit_options_given(const FitOptions *options);

/* A failure is wrong usage. */
bool settings_resolve(const FitOptions *options, const System *system, Settings *settings,
                      Error *error);

/* A new object with the value of each option, defaults included; NULL without memory. */
json_t *settings_to_json(const Settings *settings);

#endif
