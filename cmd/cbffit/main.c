/* cbffit: datasets in, a model or its score out. */
#include "fit.h"
#include "origin.h"
#include "score.h"

#include "cli/report.h"
#include "cli/system_options.h"
#include "cli/table_options.h"
#include "control/method.h"
#include "formats/dataset.h"
#include "formats/model_file.h"
#include "learn/split.h"
#include "model/print.h"

typedef struct {
    FitOptions fit;
    TableOptions form;
    bool score;
    double horizon;
    const char *model;
    Operands files;
} Arguments;

static bool load(const Arguments *arguments, const System *system, CbfMethod method, Dataset *data,
                 Error *error)
{
    DatasetFiles from = {arguments->files.names, arguments->files.count, &arguments->form, report};
    if (!dataset_load(data, system, from, error))
        return false;
    /* Any other fit reads only states, inputs and rates, which are the same for any model. */
    bool reads_barriers = arguments->score || methods[method].learns_barriers;
    if (!reads_barriers || origin_check(data, system, error))
        return true;
    dataset_free(data);
    return false;
}

static bool check_horizon(const Arguments *arguments, CbfMethod method, Error *error)
{
    if (arguments->horizon > 0 && !arguments->score)
        return FAIL(error, "--horizon goes with --score");
    return arguments->horizon == 0 || methods[method].drift ||
           FAIL(error, "--horizon: the method %s learns dh/dt, and cannot predict the states",
                methods[method].name);
}

static int write_model(const System *system, const Dataset *data, const Settings *settings)
{
    Error error;
    Model *model = fit_model(system, data, settings, &error);
    json_t *json = model ? model_to_json(model, system, &error) : NULL;
    model_free(model);
    if (!json)
        return report_failure(&error);
    model_print(json, stdout);
    json_decref(json);
    return report_flush();
}

static int score_held_out(const System *system, const Dataset *data, const Settings *settings,
                          double horizon)
{
    Error error;
    Split split;
    Model *model = split_dataset(data, system, &split, &error)
                       ? fit_model(system, &split.fit, settings, &error)
                       : NULL;
    bool scored = model && score_print(model, system, &split.held, horizon, &error);
    model_free(model);
    pool_free(&split.pool);
    return scored ? EXIT_DONE : report_failure(&error);
}

static int fit(const Arguments *arguments, const System *system)
{
    Error error;
    Settings settings;
    if (!settings_resolve(&arguments->fit, system, &settings, &error) ||
        !check_horizon(arguments, settings.method, &error))
        return report_usage("%s", error.text);
    Dataset data;
    if (!load(arguments, system, settings.method, &data, &error))
        return report_failure(&error);
    int status = arguments->score ? score_held_out(system, &data, &settings, arguments->horizon)
                                  : write_model(system, &data, &settings);
    dataset_free(&data);
    return status;
}

static bool score_model(const Arguments *arguments, const System *system, const Model *model,
                        Error *error)
{
    if (arguments->fit.method >= 0 && (CbfMethod)arguments->fit.method != model->method)
        return FAIL(error, "%s: its method is %s, not %s", arguments->model,
                    methods[model->method].name, methods[arguments->fit.method].name);
    Dataset data;
    if (!check_horizon(arguments, model->method, error) ||
        !load(arguments, system, model->method, &data, error))
        return false;
    bool scored = score_print(model, system, &data, arguments->horizon, error);
    dataset_free(&data);
    return scored;
}

static int score_file(const Arguments *arguments, const System *system)
{
    const char *needless = fit_options_given(&arguments->fit);
    if (!arguments->score)
        return report_usage("-m names a model to score, so it needs --score");
    if (needless)
        return report_usage("--%s is for a fit, and -m scores a model that is fitted", needless);
    Error error;
    Model *model = model_load(arguments->model, system, &error);
    bool scored = model && score_model(arguments, system, model, &error);
    model_free(model);
    return scored ? EXIT_DONE : report_failure(&error);
}

int main(int argc, char **argv)
{
    Arguments arguments = {0};
    SystemOptions system_options;
    const Option own[] = {
        {"score", .help = "print the error on held-out rows, not a model",
         .flag = &arguments.score},
        {"horizon", .value = "SECONDS",
         .help = "with --score: each state's error after that long, open loop",
         .real = &arguments.horizon, .min = 1e-9, .max = 1e9},
        {"model", 'm', "FILE", "with --score: score this model on every row",
         .text = &arguments.model},
        {0},
    };
    const Command command = {
        .name = "cbffit",
        .usage = "-c SYSTEM [OPTION]... [DATASET]...",
        .purpose = "Learn a system's model error from the datasets that cbfdiff writes.\n"
                   "The method paper defaults to --hidden 200 --loss mae --optimizer sgd\n"
                   "--rate 0.01 --batch 1 --epochs 10; the manual has the defaults of guarded.",
        .tables = (const Option *const[]){system_options_table(&system_options),
                                          fit_options_table(&arguments.fit), own,
                                          table_options_table(&arguments.form), NULL},
        .takes_files = true,
    };
    System *system = NULL;
    int status = options_parse(&command, argc, argv, &arguments.files);
    if (status == OPTIONS_PROCEED)
        status = system_options_load(&system_options, &system);
    if (status == OPTIONS_PROCEED)
        status = arguments.model ? score_file(&arguments, system) : fit(&arguments, system);
    system_free(system);
    return status;
}
