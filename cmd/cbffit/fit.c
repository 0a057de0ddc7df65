#include "fit.h"

#include "base/version.h"
#include "cli/progress.h"
#include "cli/report.h"
#include "control/method.h"

#include <inttypes.h>
#include <unistd.h>

static void show_progress(void *progress, double done, double loss)
{
    char note[32] = "";
    if (!isnan(loss))
        snprintf(note, sizeof note, "loss %.4g", loss);
    progress_draw(progress, "cbffit", done, note);
}

static void tell_warnings(void *progress, bool is_warning, const char *text)
{
    progress_clear(progress);
    if (is_warning)
        report("warning: %s", text);
}

static void tell_all(void *progress, bool is_warning, const char *text)
{
    tell_warnings(progress, is_warning, text);
    if (!is_warning)
        report("%s", text);
}

/* Tools that hold JSON numbers as doubles would change a seed past 2^53, so that one is text. */
static json_t *seed_to_json(uint64_t seed)
{
    return seed <= (uint64_t)1 << 53 ? json_integer((json_int_t)seed)
                                     : json_sprintf("%" PRIu64, seed);
}

static bool record(Model *model, const System *system, const Dataset *data,
                   const Settings *settings, Error *error)
{
    model->margin =
        pool_copy(&model->pool, settings->margin, (size_t)system->barriers, sizeof(double));
    model->training =
        json_pack("{s:s, s:o, s:o, s:I, s:I, s:o}", "version", DACBARF_VERSION, "options",
                  settings_to_json(settings), "seed", seed_to_json(settings->train.seed), "rows",
                  (json_int_t)data->rows, "runs", (json_int_t)data->run[data->rows - 1] + 1,
                  "digest", json_sprintf("%016" PRIx64, data->digest));
    return (model->margin && model->training) || FAIL_MEMORY(error);
}

static bool learn(Model *model, const System *system, const Dataset *data, const Settings *settings,
                  Error *error)
{
    Lesson lesson = {system, data, settings->train, settings->quiet ? tell_warnings : tell_all};
    Progress progress = {0};
    lesson.train.progress = isatty(STDERR_FILENO) ? show_progress : NULL;
    lesson.train.context = &progress;
    bool learned = methods[model->method].fit(model, &lesson, error);
    progress_clear(&progress);
    return learned;
}

Model *fit_model(const System *system, const Dataset *data, const Settings *settings, Error *error)
{
    Model *model = model_new(system, settings->method, error);
    if (model && record(model, system, data, settings, error) &&
        learn(model, system, data, settings, error))
        return model;
    model_free(model);
    return NULL;
}
