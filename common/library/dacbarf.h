/* libdacbarf: the safety filter of cbfqp(1), for programs. See libdacbarf(3).
 *
 * Nothing here prints or exits. A call that can fail gives NULL or false, and fills `error` unless
 * that is NULL. States, inputs and barriers are arrays in the order of dacbarf_name. */
#ifndef DACBARF_H
#define DACBARF_H

#include <stdbool.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A system with its model and options. Any number of filters and threads may share one. */
typedef struct dacbarf_system dacbarf_system;
/* One robot's filter, for one thread at a time. */
typedef struct dacbarf_filter dacbarf_filter;

typedef struct {
    char text[1024];
} dacbarf_error;

typedef enum {
    DACBARF_PASS = 0,       /* the desired input is safe */
    DACBARF_FILTERED = 1,   /* it was changed, for a barrier or a limit */
    DACBARF_INFEASIBLE = 2, /* no input is known to be safe: this one falls least short */
    DACBARF_INVALID = 3     /* a number was not finite: this is the fallback */
} dacbarf_status;

typedef enum { DACBARF_STATES, DACBARF_INPUTS, DACBARF_BARRIERS, DACBARF_CLOUDS } dacbarf_kind;

const char *dacbarf_version(void);
const char *dacbarf_status_name(dacbarf_status status);

/* `system` is a file, a preset or JSON text; `model` a file, JSON text or NULL. `options` is NULL,
 * or words of cbfqp(1) that end with NULL, as {"--margin", "0.01", NULL}. */
dacbarf_system *dacbarf_load(const char *system, const char *model, const char *const *options,
                             dacbarf_error *error);
/* After its filters have been freed. */
void dacbarf_unload(dacbarf_system *system);

/* What the tools would warn of, from index 0 until NULL. Show these: each says that the filter
 * protects less than one might think. All text belongs to the system. */
const char *dacbarf_warning(const dacbarf_system *system, int index);
int dacbarf_count(const dacbarf_system *system, dacbarf_kind kind);
const char *dacbarf_name(const dacbarf_system *system, dacbarf_kind kind, int index);
double dacbarf_dt(const dacbarf_system *system);
/* Those and more, as JSON: the limits, the signals' defaults and the clouds' sizes. */
const char *dacbarf_describe(const dacbarf_system *system);

dacbarf_filter *dacbarf_new(const dacbarf_system *system, dacbarf_error *error);
void dacbarf_free(dacbarf_filter *filter);

/* ---- These never allocate. ---- */

/* Begins a run: forgets the inputs in flight, the clouds, and all that was estimated. */
void dacbarf_reset(dacbarf_filter *filter);

/* Call once a sample, with the time in seconds. Sets `input`, which is within the limits whatever
 * the status. `desired` may be `input` itself, or NULL for the system's controller. */
dacbarf_status dacbarf_step(dacbarf_filter *filter, double t, const double *state,
                            const double *desired, double *input);

/* Says that the robot was given `input` instead of the last step's answer. */
void dacbarf_applied(dacbarf_filter *filter, const double *input);

/* Copies a new cloud, which takes the time of the next step. `width` numbers make a point: its
 * place, and then its velocity if the system says so. */
bool dacbarf_cloud(dacbarf_filter *filter, int cloud, const double *points, size_t count,
                   size_t width, dacbarf_error *error);

/* Of the last step: gives the barrier that overruled the desired input, or -1; and fills, unless
 * they are NULL, each barrier's h and margin, and the state with its hidden part. */
int dacbarf_why(dacbarf_filter *filter, double *h, double *margin, double *state);
/* 1 or more if the model no longer fits the robot, or a cloud is stale. NaN with no estimator. */
double dacbarf_surprise(const dacbarf_filter *filter);

/* ---- Many robots ---- */

/* Steps `count` different filters of one system. Each array has a row for each of them. Starts and
 * joins threads if the work is worth it: up to `threads` in all, or with 0 one for each core. */
void dacbarf_step_all(dacbarf_filter *const *filters, size_t count, const double *t,
                      const double *states, const double *desired, double *inputs,
                      dacbarf_status *statuses, int threads);

#ifdef __cplusplus
}
#endif

#endif
