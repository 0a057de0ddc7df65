/* What an audit's figures come to, and the change that would help most with each. */
#include "findings.h"

/* Shares below which nothing is called for: of a room, of a speed, of the set, and of an input's
 * range in a sample. */
static const double wide_gap = 0.02, much_slower = 0.05, many_lost = 0.05, loud = 0.01;
static const double enough = 0.2;    /* of a gap or of the chatter, for a cause to be named */
static const double of_sample = 0.5; /* that a step should take at most */
static const double short_run = 2;   /* of the robot's times */

const char *const cause_names[CAUSES] = {
    [CAUSE_MARGIN] = "margin",     [CAUSE_DISTURBANCES] = "disturbances",
    [CAUSE_NOISE] = "noise",       [CAUSE_DELAY] = "delay",
    [CAUSE_MODEL] = "model error", [CAUSE_ALPHA] = "alpha",
    [CAUSE_BUDGET] = "budget",     [CAUSE_RESERVE] = "reserve"};

#define ADVISE(advice, ...) (error_set(advice, __VA_ARGS__), true)

Tally *audit_total(const Audit *audit, Tally *total)
{
    *total = audit->sample;
    tally_add(total, &audit->search, &audit->bearings);
    return total;
}

static double gap_of(const Audit *audit, int k)
{
    const Freedom *freedom = &audit->freedom;
    double share = fmin(freedom->tally.least[k] / audit->bearings.room[k], 1);
    if (share < 0)
        return 4;
    return freedom->is_fenced[k] ? 2 + share : freedom->tally.bound[k] > 0 ? share : -1 - share;
}

int widest_gap(const Audit *audit, int rank)
{
    int found = -1;
    for (; rank >= 0; rank--) {
        int last = found;
        found = -1;
        for (int k = 0; k < audit->bearings.system->barriers; k++) {
            double gap = gap_of(audit, k), above = last < 0 ? INFINITY : gap_of(audit, last);
            if ((gap < above || (gap == above && k > last)) &&
                (found < 0 || gap > gap_of(audit, found)))
                found = k;
        }
        if (found < 0)
            break;
    }
    return found;
}

int worst_chatter(const Audit *audit)
{
    const double *chatter = audit->freedom.tally.chatter;
    int worst = 0;
    for (int j = 0; j < audit->bearings.system->inputs; j++)
        worst = chatter[j] > chatter[worst] ? j : worst;
    return worst;
}

Label speed_label(const Bearings *bearings, int speed)
{
    const Speed *of = &bearings->speed[speed];
    Label label;
    snprintf(label.text, sizeof label.text, of->state >= 0 ? "%s" : "d%s/dt",
             bearings->system->state_names[of->state >= 0 ? of->state : of->position]);
    return label;
}

Label knob_label(const Knob *knob)
{
    static const char *const ends[KNOB_KINDS] = {
        [KNOB_PARAMETER] = "",    [KNOB_START] = "(0)",          [KNOB_LAG] = ".lag",
        [KNOB_DELAY] = ".delay",  [KNOB_BAND] = ".band_factor",  [KNOB_NOISE] = ".noise",
        [KNOB_LOSS] = ".dropout", [KNOB_LOSS_TIME] = "(dropout)"};
    Label label;
    snprintf(label.text, sizeof label.text, "%s%s", knob->name, ends[knob->kind]);
    return label;
}

static const char *change_against(const Audit *audit, Cause cause)
{
    const Subject *subject = audit->subject;
    switch (cause) {
    case CAUSE_MARGIN:
        return "a smaller --margin";
    case CAUSE_DISTURBANCES:
        return "narrower \"disturbances\", or measuring one as a signal";
    case CAUSE_NOISE:
        return "sensors with less noise";
    case CAUSE_DELAY:
        return "actuators with less lag and delay";
    case CAUSE_MODEL:
        return subject->model ? "a model fitted to more runs"
                              : "a model, or narrower \"uncertain\" ranges";
    case CAUSE_ALPHA:
        return CBF_LOOKS_AHEAD(&subject->policy->filter) ? "\"alpha\": \"auto\"" : "a larger alpha";
    case CAUSE_BUDGET:
        return "a larger --budget";
    default:
        return "wider \"limits\"";
    }
}

static Cause chief_of(const double *shares)
{
    Cause chief = 0;
    for (Cause cause = 0; cause < CAUSES; cause++)
        chief = shares[cause] > shares[chief] ? cause : chief;
    return chief;
}

static bool on_safety(const Audit *audit, Error *advice)
{
    const System *system = audit->bearings.system;
    const Subject *subject = audit->subject;
    double needed = short_run * audit->bearings.scales.seconds;
    if (!audit_is_unsafe(audit))
        return system->duration < needed && CBF_LOOKS_AHEAD(&subject->policy->filter) &&
               ADVISE(advice,
                      "runs of %g s are short for this robot: audit with --set duration=%.2g too",
                      system->duration, 2 * needed);
    if (audit->witness.outcome.left_at == 0)
        return ADVISE(advice, "narrow \"initial\", or add \"initial_where\": \"h_%s\"",
                      system->barrier[audit->witness.outcome.barrier].name);
    bool tried_others = subject->model && subject->model->method == CBF_GUARDED &&
                        !audit->settings.is_fitted &&
                        space_count(&audit->space, KNOB_PARAMETER) > 0;
    const char *first =
        tried_others
            ? "a model is for one robot, so audit it --as-fitted or on its --plant; or else "
            : "";
    if (audit->remedy.is_found)
        return ADVISE(advice, "%s%s (a short search then found it safe)", first,
                      audit->remedy.advice.text);
    return ADVISE(
        advice,
        "%ssee what dacbarf-method(7) assumes: no one change mends it, of %d that were tried",
        first, audit->remedy.tried);
}

static bool on_look_ahead(const Audit *audit, Error *advice)
{
    const Policy *policy = audit->subject->policy;
    if (CBF_LOOKS_AHEAD(&policy->filter) || policy->settings.no_filter)
        return false;
    return ADVISE(advice, "%s",
                  policy->settings.method == CBF_PAPER   ? "use --method guarded"
                  : planning_is_possible(policy->system) ? "remove \"backup\": false"
                                                         : "give the inputs their \"limits\"");
}

static bool on_rest(const Audit *audit, Error *advice)
{
    const Freedom *freedom = &audit->freedom;
    Cause chief = chief_of(freedom->of_unrest);
    if (!rest_is_disturbed(&freedom->held) && !rest_is_disturbed(&freedom->own))
        return false;
    return freedom->of_unrest[chief] > enough
               ? ADVISE(advice, "%s would end most of that", change_against(audit, chief))
               : ADVISE(advice,
                        "wider \"limits\" would help: at rest the inputs need some to spare");
}

static bool on_reach(const Audit *audit, Error *advice)
{
    const Freedom *freedom = &audit->freedom;
    double most = wide_gap / 2;
    if (freedom->tally.unsafe_runs > 0)
        return !audit_is_unsafe(audit) && !audit->subject->policy->settings.no_filter &&
               ADVISE(advice, "a run from the middle left the set: audit with a longer "
                              "\"duration\" and a wider \"initial\"");
    for (int k = 0; k < audit->bearings.system->barriers; k++) {
        Cause chief = chief_of(freedom->of_gap[k]);
        double share = freedom->of_gap[k][chief], gap = freedom->tally.least[k];
        if (!(share * gap / audit->bearings.room[k] > most) ||
            (freedom->tally.bound[k] == 0 && !freedom->is_fenced[k]))
            continue;
        most = share * gap / audit->bearings.room[k];
        error_set(advice, "%s would give back about %.2g at %s", change_against(audit, chief),
                  share * gap, audit->bearings.system->barrier[k].name);
    }
    return most > wide_gap / 2;
}

static bool on_speed(const Audit *audit, Error *advice)
{
    double most = much_slower;
    for (int s = 0; s < audit->bearings.speeds; s++) {
        const double *shares = audit->freedom.of_speed[s];
        if (!(shares[chief_of(shares)] > most))
            continue;
        most = shares[chief_of(shares)];
        error_set(advice,
                  most < 1 ? "%s would make %s about %.0f%% faster"
                           : "%s would make %s about %.0f times as fast",
                  change_against(audit, chief_of(shares)), speed_label(&audit->bearings, s).text,
                  most < 1 ? 100 * most : 1 + most);
    }
    return most > much_slower;
}

static bool on_plans(const Audit *audit, Error *advice)
{
    const Freedom *freedom = &audit->freedom;
    return freedom->lost_states > many_lost * freedom->states &&
           ADVISE(advice,
                  "wider \"limits\", or else starts away from the edges: where most is lost, %s",
                  freedom->why_lost.text);
}

static bool on_chatter(const Audit *audit, Error *advice)
{
    const Freedom *freedom = &audit->freedom;
    Cause chief = chief_of(freedom->of_chatter);
    int input = worst_chatter(audit);
    if (freedom->tally.chatter[input] < loud)
        return false;
    return freedom->of_chatter[chief] > 2 * enough
               ? ADVISE(advice, "%s would end about %.0f%% of it", change_against(audit, chief),
                        100 * freedom->of_chatter[chief])
               : ADVISE(advice, "\"rate_limits\" for %s would bound it",
                        audit->bearings.system->input_names[input]);
}

static bool on_step(const Audit *audit, Error *advice)
{
    double slowest =
        fmax(fmax(audit->sample.slowest, audit->search.slowest), audit->freedom.tally.slowest);
    double allowed = of_sample * USUAL_CLOCK * audit->bearings.system->dt;
    long long least = audit->freedom.least_budget;
    if (audit->subject->policy->settings.no_filter || slowest <= allowed)
        return false;
    if ((double)least <= allowed)
        return ADVISE(advice, "--budget %.0f holds it to half a sample; audit with that",
                      floor(allowed));
    return ADVISE(
        advice,
        "the least --budget is %lld, which needs %.0f MHz for half a sample, or a longer dt", least,
        ceil(1e-6 * USUAL_CLOCK * (double)least / allowed));
}

bool advice_on(const Audit *audit, Topic topic, Error *advice)
{
    static bool (*const on[TOPICS])(const Audit *, Error *) = {
        on_safety, on_look_ahead, on_rest, on_reach, on_speed, on_plans, on_chatter, on_step};
    return on[topic](audit, advice);
}
