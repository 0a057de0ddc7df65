#include "cli/cautions.h"

#include "cli/report.h"
#include "model/actuator.h"
#include "model/believed.h"

static void caution_paper(const System *system)
{
    static const char *const keys[] = {"actuators", "sensors", "disturbances"};
    for (size_t k = 0; k < sizeof keys / sizeof *keys; k++)
        if (json_object_size(json_object_get(system->source, keys[k])) > 0)
            report("warning: --method paper makes no allowance for the system's \"%s\"", keys[k]);
}

/* The fit has already spoken of what it was told. */
static void caution_actuators(const Policy *policy, const Model *model)
{
    const System *system = policy->system;
    Actuator used = actuator_learned(&policy->filter.guarded, system->inputs);
    Error how;
    if (json_equal(json_object_get(model->identity, "actuators"),
                   json_object_get(system->source, "actuators")))
        return;
    for (int j = 0; j < system->inputs; j++)
        if (actuator_disagrees(&used, system, j, &how))
            report("warning: in the model, which the filter follows, %s; fit it again to start "
                   "from those",
                   how.text);
}

static void caution_disturbances(const Policy *policy)
{
    const System *system = policy->system;
    const CbfFilter *filter = &policy->filter;
    int cramped = 0;
    for (int k = 0; k < system->barriers; k++) {
        double margin = filter->tubing.width[k], room = filter->most_spread[k] / MARGIN_SHARE;
        if (room > 0 && margin > MUCH_OF_ROOM * room && ++cramped <= MOST_NAMED)
            report("warning: barrier %s: the disturbances need a margin of %.2g in h, and its room "
                   "is %.2g",
                   system->barrier[k].name, margin, room);
    }
    if (cramped > MOST_NAMED)
        report("warning: so it is for %d more barriers", cramped - MOST_NAMED);
    for (int j = 0; j < system->inputs; j++) {
        double half = (system->upper[j] - system->lower[j]) / 2, taken = filter->tubing.taken[j];
        double reserve = CBF_LOOKS_AHEAD(filter) ? fmax(filter->planning.reserve[2 * j],
                                                        filter->planning.reserve[2 * j + 1])
                                                 : 0;
        if (taken / half + reserve > CBF_WHOLE_RESERVE)
            report("warning: the disturbances may overpower %s, and h fall below zero: to undo "
                   "them it needs %.2g either way, of %.2g that are sure",
                   system->input_names[j], taken, half * (1 - reserve));
    }
}

/* A brake is laid afresh when a proposal fails, and near many barriers its check costs far more
 * than at the usual start, where the least budget is measured. */
static void caution_brake(const Policy *policy)
{
    cbf_count full = policy->spared.full_budget;
    cbf_count ample = 2 * (full > policy->least_budget ? full : policy->least_budget);
    if (CBF_BRAKES(&policy->filter) && policy->settings.budget > 0 &&
        policy->settings.budget < ample)
        report("warning: near several barriers this budget may not pay for a brake, and the robot "
               "may then leave the safe set; give --budget %lld, or --audit it",
               ample);
}

static void caution_budget(const Spared *spared)
{
    const char *lacks[] = {
        spared->dampings ? "estimate drag that the system lacks" : NULL,
        spared->lags ? "plan through the model's lags, only from a point ahead of them" : NULL,
        spared->signals ? "watch for a signal that leaves its rate" : NULL};
    for (size_t k = 0; k < sizeof lacks / sizeof *lacks; k++)
        if (lacks[k])
            report("warning: this budget has no room to %s; that takes --budget %lld", lacks[k],
                   spared->full_budget);
}

void report_cautions(const Policy *policy, const Model *model)
{
    const System *system = policy->system;
    const CbfFilter *filter = &policy->filter;
    if (policy->settings.no_filter)
        return;
    if (filter->method == CBF_PAPER) {
        caution_paper(system);
        return;
    }
    if (system->wants_no_backup && planning_is_possible(system))
        report("warning: \"backup\": false turns the look-ahead off, so the filter may let the "
               "robot go where its limits cannot keep it safe");
    if (system->has_dropouts && !CBF_BRIDGES(filter))
        report("warning: --no-adapt has no estimate to go on from, so a lost reading brings the "
               "fallback, whatever its dropout");
    caution_budget(&policy->spared);
    caution_brake(policy);
    if (filter->trust > 0)
        caution_actuators(policy, model);
    if (CBF_DISTURBED(filter))
        caution_disturbances(policy);
}
