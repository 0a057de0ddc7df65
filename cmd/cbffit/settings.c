#include "settings.h"

#include "cli/policy_options.h"
#include "control/method.h"
#include "train/kernel.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { MOST = 1000000000 };

const Option *fit_options_table(FitOptions *o)
{
    *o = (FitOptions){.method = -1,
                      .loss = -1,
                      .optimizer = -1,
                      .epochs = -1,
                      .steps = -1,
                      .batch = -1,
                      .rate = -1,
                      .decay = -1,
                      .seed = 1};
    const Option table[] = {
        {"method", .help = "what to learn (default guarded)", .choice = &o->method,
         .choices = method_names()},
        {"hidden", .value = "LIST", .help = "widths of the hidden layers, as 200 or 50,50",
         .text = &o->hidden},
        {"loss", .help = "what training minimises", .choice = &o->loss, .choices = loss_names},
        {"optimizer", .help = "how it steps", .choice = &o->optimizer, .choices = optimizer_names},
        {"rate", .value = "R", .help = "learning rate", .real = &o->rate, .max = INFINITY},
        {"decay", .value = "D", .help = "share of the rate lost by the end; by default all",
         .real = &o->decay, .max = 1},
        {"batch", .value = "N", .help = "rows in a step", .integer = &o->batch, .min = 1,
         .max = MOST},
        {"epochs", .value = "N", .help = "passes over the rows", .integer = &o->epochs, .min = 1,
         .max = MOST},
        {"steps", .value = "N", .help = "steps, in place of epochs", .integer = &o->steps, .min = 1,
         .max = MOST},
        {"margin", .value = "M", .help = "store this margin on h, or BARRIER=M,...",
         .text = &o->margin},
        {"kernel", .value = "NAME", .help = "plain, avx2 or avx512 (default: the fastest here)",
         .text = &o->kernel},
        {"seed", .value = "N", .help = "of the first weights and the shuffling", .seed = &o->seed},
        {"quiet", .help = "print warnings only, and not what was found", .flag = &o->quiet},
        {0},
    };
    _Static_assert(sizeof table == sizeof o->table, "the table fills its room");
    memcpy(o->table, table, sizeof table);
    return o->table;
}

const char *fit_options_given(const FitOptions *options)
{
    for (const Option *option = options->table; option->name; option++) {
        if ((option->text && *option->text) || (option->real && *option->real >= 0) ||
            (option->integer && *option->integer >= 0) ||
            (option->choice && option->choice != &options->method && *option->choice >= 0))
            return option->name;
    }
    return NULL;
}

static bool parse_hidden(const char *text, TrainOptions *train, Error *error)
{
    train->depth = 0;
    for (const char *at = text;; at++) {
        size_t digits = strspn(at, "0123456789");
        long width = digits ? strtol(at, NULL, 10) : 0;
        at += digits;
        if (digits == 0 || (*at && *at != ','))
            return FAIL(error, "--hidden: '%s' is not a list of widths, as 200 or 50,50", text);
        if (width < 1 || width > CBF_MAX_WIDTH)
            return FAIL(error, "--hidden: a layer has 1 to %d units", CBF_MAX_WIDTH);
        if (train->depth == CBF_MAX_LAYERS - 1)
            return FAIL(error, "--hidden: a network has at most %d hidden layers", train->depth);
        train->hidden[train->depth++] = (int)width;
        if (!*at)
            return true;
    }
}

static bool find_kernel(const char *name, TrainOptions *train, Error *error)
{
    const Kernel *kernels[KERNEL_KINDS];
    int count = kernel_list(kernels);
    for (int i = 0; i < count; i++) {
        train->kernel = kernels[i];
        if (name && strcmp(name, kernels[i]->name) == 0)
            return true;
    }
    return !name || FAIL(error, "--kernel: this processor runs none named '%s'; its fastest is %s",
                         name, train->kernel->name);
}

static void override(const FitOptions *options, TrainOptions *train)
{
    train->seed = options->seed;
    if (options->loss >= 0)
        train->loss = (Loss)options->loss;
    if (options->optimizer >= 0 && (Optimizer)options->optimizer != train->optimizer) {
        train->optimizer = (Optimizer)options->optimizer;
        /* The method's rate is for its own optimiser. These are the usual ones. */
        train->rate = train->optimizer == OPTIMIZER_ADAM ? 0.001 : 0.01;
    }
    if (options->rate > 0)
        train->rate = options->rate;
    if (options->decay >= 0)
        train->decay = options->decay;
    if (options->batch > 0)
        train->batch = options->batch;
    if (options->epochs > 0 || options->steps > 0) {
        train->epochs = options->epochs > 0 ? options->epochs : 0;
        train->steps = options->steps > 0 ? options->steps : 0;
    }
}

bool settings_resolve(const FitOptions *options, const System *system, Settings *settings,
                      Error *error)
{
    CbfMethod method = options->method >= 0 ? (CbfMethod)options->method : DEFAULT_METHOD;
    *settings =
        (Settings){.method = method, .train = methods[method].defaults(), .quiet = options->quiet};
    if (options->rate == 0)
        return FAIL(error, "--rate: must be above 0");
    if (options->epochs > 0 && options->steps > 0)
        return FAIL(error, "give --epochs or --steps, not both");
    if (!margin_parse(options->margin ? options->margin : "auto", system, settings->margin, error))
        return FAIL_AT(error, "--margin");
    override(options, &settings->train);
    return (!options->hidden || parse_hidden(options->hidden, &settings->train, error)) &&
           find_kernel(options->kernel, &settings->train, error);
}

json_t *settings_to_json(const Settings *settings)
{
    const TrainOptions *train = &settings->train;
    json_t *hidden = json_array();
    for (int i = 0; i < train->depth; i++)
        json_array_append_new(hidden, json_integer(train->hidden[i]));
    bool by_steps = train->steps > 0;
    return json_pack(
        "{s:o, s:s, s:s, s:f, s:f, s:i, s:I, s:s}", "hidden", hidden, "loss",
        loss_names[train->loss], "optimizer", optimizer_names[train->optimizer], "rate",
        train->rate, "decay", train->decay, "batch", train->batch, by_steps ? "steps" : "epochs",
        (json_int_t)(by_steps ? train->steps : train->epochs), "kernel", train->kernel->name);
}
