#include "cli/policy_options.h"

#include "base/number.h"
#include "base/suggest.h"
#include "cli/cautions.h"
#include "cli/report.h"
#include "control/method.h"
#include "control/start.h"
#include "formats/model_file.h"
#include "formats/trajectory.h"

#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

const Option *policy_options_table(PolicyOptions *options)
{
    *options = (PolicyOptions){
        .method = -1,
        .trust = 1,
        .seed = 1,
        .table = {
            {"model", 'm', "FILE", "a model from cbffit", .text = &options->model},
            {"method", 0, NULL, "the filter (default: the model's, else guarded)",
             .choice = &options->method, .choices = method_names()},
            {"trust", 0, "W", "the weight of the learned filter", .real = &options->trust,
             .max = 1},
            {"no-filter", 0, NULL, "apply the desired input, within its limits",
             .flag = &options->no_filter},
            {"no-adapt", 0, NULL, "turn the estimator off", .flag = &options->no_adapt},
            {"dither", 0, "A", "noise on the desired input: A, INPUT=A,... or auto",
             .text = &options->dither},
            {"margin", 0, "M", "keep h above M, BARRIER=M,... (default: from the model)",
             .text = &options->margin},
            {"budget", 0, "N", "the most instructions of a step, on a Cortex-M4",
             .integer = &options->budget, .min = 1, .max = INT_MAX},
            {"seed", 0, "N", "the seed of starts, noise and dither", .seed = &options->seed},
            {"explain", 0, NULL, "add columns: the barrier that binds, each margin, and surprise",
             .flag = &options->explain},
        }};
    return options->table;
}

static bool parse_amount(const char *text, size_t length, double least, double *value, Error *error)
{
    if (length == 4 && strncmp(text, "auto", 4) == 0) {
        *value = NAN;
        return true;
    }
    if (!number_parse(text, length, value) || !isfinite(*value))
        return FAIL(error, "'%.*s' is not a number", (int)length, text);
    return *value >= least || FAIL(error, "%.*s is below %g", (int)length, text, least);
}

static int find_name(const char *text, size_t length, const char *const *names, int count,
                     Error *error)
{
    char name[256];
    snprintf(name, sizeof name, "%.*s", (int)length, text);
    Suggestion suggestion = suggest_for(name);
    for (int i = 0; i < count; i++) {
        if (strcmp(names[i], name) == 0)
            return i;
        suggest_offer(&suggestion, names[i]);
    }
    error_set(error, "unknown name '%s'%s", name, suggestion.hint);
    return -1;
}

/* One value for every name, or NAME=VALUE,... with `unnamed` for the rest. */
static bool parse_by_name(const char *text, const char *const *names, int count, double least,
                          double unnamed, double *values, Error *error)
{
    bool named = strchr(text, '=') != NULL;
    if (!named && !parse_amount(text, strlen(text), least, &unnamed, error))
        return false;
    for (int i = 0; i < count; i++)
        values[i] = unnamed;
    while (named) {
        size_t length = strcspn(text, ","), name = strcspn(text, "=,");
        if (name == length)
            return FAIL(error, "'%.*s' is not NAME=VALUE", (int)length, text);
        int index = find_name(text, name, names, count, error);
        if (index < 0 ||
            !parse_amount(text + name + 1, length - name - 1, least, &values[index], error))
            return false;
        named = text[length] == ',';
        text += length + named;
    }
    return true;
}

bool levels_parse(const char *text, const System *system, double least, double *levels,
                  Error *error)
{
    const char *names[CBF_MAX_BARRIERS];
    for (int k = 0; k < system->barriers; k++)
        names[k] = system->barrier[k].name;
    return parse_by_name(text, names, system->barriers, least, NAN, levels, error);
}

bool margin_parse(const char *text, const System *system, double *margin, Error *error)
{
    return levels_parse(text, system, 0, margin, error);
}

int policy_options_load(PolicyOptions *options, const System *system)
{
    Error error;
    double dither[CBF_MAX_INPUTS], margin[CBF_MAX_BARRIERS];
    if (options->dither &&
        !parse_by_name(options->dither, system->input_names, system->inputs, 0, 0, dither, &error))
        return report_usage("--dither: %s", error.text);
    if (options->margin && !margin_parse(options->margin, system, margin, &error))
        return report_usage("--margin: %s", error.text);
    if (options->budget > 0 && options->no_filter)
        return report_usage("--budget bounds the filter's steps, and --no-filter has none");
    if (options->no_adapt && system->hidden_count > 0)
        return report_usage("--no-adapt: the system has hidden states, which need the estimator");
    if (options->explain && !trajectory_can_explain(system, &error))
        return report_usage("--explain: %s", error.text);

    PolicySettings settings = {.method = DEFAULT_METHOD,
                               .trust = options->trust,
                               .no_filter = options->no_filter,
                               .no_adapt = options->no_adapt,
                               .dither = options->dither ? dither : NULL,
                               .margin = options->margin ? margin : NULL,
                               .seed = options->seed,
                               .budget = options->budget,
                               .is_exported = options->is_exported};
    if (options->model && !options->loaded &&
        !(options->loaded = model_load(options->model, system, &error)))
        return report_failure(&error);
    if (options->loaded)
        settings.method = options->loaded->method;
    if (options->method >= 0)
        settings.method = (CbfMethod)options->method;
    options->policy = policy_new(system, options->loaded, &settings, &error);
    if (!options->policy)
        return report_failure(&error);
    report_cautions(options->policy, options->loaded);
    if (!options->explain)
        return OPTIONS_PROCEED;
    options->explainer = explainer_new(options->policy, &options->policy->pool, &error);
    return options->explainer ? OPTIONS_PROCEED : report_failure(&error);
}

void policy_options_try_starts(const PolicyOptions *options)
{
    Error why;
    if (!starts_are_lost(options->policy, &why))
        return;
    bool has_starts = json_object_get(options->policy->system->source, "initial");
    report("warning: from %s, %s",
           has_starts ? "some starts in \"initial\"" : "the middle of the safe set", why.text);
}

void policy_options_free(PolicyOptions *options)
{
    policy_free(options->policy);
    model_free(options->loaded);
    options->policy = NULL;
    options->explainer = NULL;
    options->loaded = NULL;
}
