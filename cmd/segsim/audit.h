/* --audit and the options that go with it. See dacbarf-audit(7). */
#ifndef SEGSIM_AUDIT_H
#define SEGSIM_AUDIT_H

#include "cli/options.h"
#include "runs.h"

typedef enum { FORMAT_TEXT, FORMAT_CSV, FORMAT_JSON } AuditFormat;

typedef struct {
    bool audit, as_fitted, is_given;
    const char *witness;
    double effort;
    int format;
    Option table[6];
} AuditOptions;

/* Sets the defaults and returns the table to give to options_parse. */
const Option *audit_options_table(AuditOptions *options);

/* Audits the experiment's policy on its plant, prints the findings, and returns the exit status.
 * `model` may be NULL, and `sample` is the number of random runs, or 0. */
int audit_command(const AuditOptions *options, const Experiment *experiment, const Model *model,
                  int sample);

#endif
