/* The stages of loading a system. Private to this folder. */
#ifndef SYSTEM_LOAD_H
#define SYSTEM_LOAD_H

#include "system/scope.h"

typedef struct {
    System *system;
    Scope scope;
    const char *path; /* beside which other files are */
} Loader;

/* Applies one KEY=VALUE. A name that it adds to `parameters` or `let` is noted in `added`, with the
 * message to give if no expression turns out to use it. */
bool load_set(json_t *document, const char *assignment, json_t *added, Error *error);

/* The names of the states, inputs and barriers. */
bool load_names(System *system, Error *error);
bool load_target_names(System *system, Error *error);
/* clouds and maps, before any expression is read. */
bool load_surroundings(Loader *loader, Error *error);
/* dt, duration, signals, initial, angles, hidden and uncertain. */
bool load_settings(Loader *loader, Error *error);
/* limits, rate_limits, weights and fallback. */
bool load_inputs(Loader *loader, Error *error);
/* Within that, after the rate limits. */
bool load_targets(Loader *loader, Error *error);
/* actuators and sensors, after the limits. */
bool load_facts(Loader *loader, Error *error);
/* Before any `let` is read. They stand as variables until the rates are settled, which keeps those
 * as `disturbed`, and puts each at its middle in `rate`. */
bool load_disturbances(Loader *loader, Error *error);
bool settle_disturbances(System *system, Error *error);
/* After the limits and the fallback. */
bool load_spans(System *system, Error *error);
/* Sets f, g and is_affine from the rates. */
void split_rates(System *system);
/* Fails if a chord ends where its rate has no value. */
bool check_chords(const System *system, Error *error);
/* Replaces the system's spans by those of an identity, if `document` has any. */
bool take_stored_spans(System *system, const json_t *document, Pool *pool, Error *error);
bool load_goals(Loader *loader, Error *error);
bool load_barriers(Loader *loader, Error *error);
bool load_start_test(Loader *loader, Error *error);
/* The barriers' decays and automatic gains, once every expression has been read. */
bool load_gains(Loader *loader, Error *error);

/* Reads an expression that must not depend on the inputs or the disturbances. */
bool load_state_function(Loader *loader, const json_t *value, Expr *expr, Error *error);

#endif
