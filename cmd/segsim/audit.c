#include "audit.h"

#include "cli/progress.h"
#include "cli/report.h"
#include "findings.h"
#include "witness.h"

#include <unistd.h>

const Option *audit_options_table(AuditOptions *options)
{
    static const char *const formats[] = {"text", "csv", "json", NULL};
    bool *given = &options->is_given;
    *options = (AuditOptions){
        .effort = 1,
        .table = {
            {"audit", 0, NULL, "search for an unsafe run, and say what the filter leaves free",
             .flag = &options->audit},
            {"effort", 0, "E", "search E times as long", .real = &options->effort, .min = 0.01,
             .max = 1e5, .given = given},
            {"witness", 0, "DIR", "write the worst run there, to replay and plot",
             .text = &options->witness, .given = given},
            {"format", 0, NULL, "of the findings", .choice = &options->format, .choices = formats,
             .given = given},
            {"as-fitted", 0, NULL, "audit on the plant that the model describes",
             .flag = &options->as_fitted, .given = given},
        }};
    return options->table;
}

static void tell(void *progress, double done, const char *stage)
{
    progress_draw(progress, "segsim", done, stage);
}

/* What --x0 fixes is written into the plant, and so into the witness. */
static Plant *audited_plant(const AuditOptions *options, const Experiment *experiment,
                            const Model *model, Error *error)
{
    const System *system = experiment->plant->system;
    const double *start = experiment->settings.start;
    json_t *document = options->as_fitted ? fitted_plant(system, model, error)
                                          : json_deep_copy(experiment->plant->source);
    if (!document && !options->as_fitted)
        error_set(error, "out of memory");
    for (int i = 0; document && i < system->states; i++)
        if (!isnan(start[i]))
            json_object_set_new(section_of(document, "initial"), system->state_names[i],
                                json_real(start[i]));
    return plant_from_json(system, options->as_fitted ? "the model's plant" : "plant", document,
                           error);
}

static int conclude(const AuditOptions *options, const Experiment *experiment, const Audit *audit)
{
    Error error;
    bool is_kept = !options->witness || witness_write(options->witness, audit, experiment, &error);
    Error trouble;
    bool is_printed = true;
    if (options->format == FORMAT_TEXT)
        findings_tell(stdout, audit, is_kept ? options->witness : NULL);
    else
        is_printed = findings_list(audit, options->format == FORMAT_JSON, &trouble);
    int status = is_printed ? report_flush() : report_failure(&trouble);
    if (audit->freedom.seconds > 0)
        report("on this machine the slowest step took %.2g ms, %.2g of a sample",
               1e3 * audit->freedom.seconds, audit->freedom.seconds / audit->bearings.system->dt);
    if (!is_kept)
        return report_failure(&error);
    return status == EXIT_DONE && (audit_is_unsafe(audit) || audit_leaves_no_room(audit))
               ? EXIT_UNSAFE
               : status;
}

/* Only a person at a terminal is told of this machine's time, which differs from run to run. */
int audit_command(const AuditOptions *options, const Experiment *experiment, const Model *model,
                  int sample)
{
    Error error;
    Progress progress = {0};
    if (options->as_fitted && !(model && model->method == CBF_GUARDED))
        return report_usage("--as-fitted needs a model of the guarded method");
    if (options->witness && !witness_claim(options->witness, &error))
        return report_failure(&error);
    Plant *plant = audited_plant(options, experiment, model, &error);
    if (!plant)
        return report_failure(&error);
    Subject subject = {experiment->policy, model, plant->source, experiment->settings.tolerance};
    AuditSettings settings = {.seed = experiment->settings.seed,
                              .effort = options->effort,
                              .sample = sample,
                              .threads = experiment->threads,
                              .is_fitted = options->as_fitted,
                              .is_timed =
                                  isatty(STDERR_FILENO) && !experiment->policy->settings.no_filter,
                              .tell = tell,
                              .context = &progress};
    Audit *audit = audit_run(&subject, plant, &settings, &error);
    progress_clear(&progress);
    int status = audit ? conclude(options, experiment, audit) : report_failure(&error);
    audit_free(audit);
    plant_free(plant);
    return status;
}
