/* segsim --serve: the simulated robot as a device on the link. See dacbarf-link(5). */
#ifndef SEGSIM_SERVE_H
#define SEGSIM_SERVE_H

#include "cli/options.h"
#include "sim/sim.h"

typedef struct {
    bool serve, lockstep, real_time, checksum;
    const char *pty, *truth;
    double cutoff;
    bool has_cutoff;
    Option table[8];
} ServeOptions;

/* Sets the defaults and returns the table to give to options_parse. */
const Option *serve_options_table(ServeOptions *options);

/* Returns OPTIONS_PROCEED, or the exit status for options that do not go together. */
int serve_options_check(const ServeOptions *options);

/* Serves `runs` runs or, if that is zero, any number. Unless the user gave the seed, one that
 * segrun passed in the environment replaces it. Returns the exit status. */
int serve(const ServeOptions *options, const Plant *plant, SimSettings settings, bool seed_given,
          uint64_t runs);

#endif
