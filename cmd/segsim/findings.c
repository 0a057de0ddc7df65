/* An audit's findings as one JSON object. The CSV has a row for each of its values. */
#include "findings.h"

#include "cli/system_options.h"
#include "text/writer.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const char *const topic_names[TOPICS] = {"safety", "look_ahead", "rest",    "reach",
                                                "speed",  "plans",      "chatter", "step"};

typedef struct {
    const Audit *audit;
    json_t *json;
    bool failed;
} List;

/* A finding that is `of` something is an object, by name. */
static void add(List *list, const char *finding, const char *of, json_t *value)
{
    list->failed |= json_object_set_new(of ? section_of(list->json, finding) : list->json,
                                        of ? of : finding, value) != 0;
}

/* To six digits: few of these figures deserve as many. */
static void add_number(List *list, const char *finding, const char *of, double value)
{
    char text[32];
    snprintf(text, sizeof text, "%.6g", value);
    add(list, finding, of, isfinite(value) ? json_real(strtod(text, NULL)) : json_null());
}

static void list_search(List *list, const Tally *total)
{
    const Audit *audit = list->audit;
    const System *system = audit->bearings.system;
    bool is_unsafe = audit_is_unsafe(audit), is_cramped = audit_leaves_no_room(audit);
    add(list, "format", NULL, json_string("audit/1"));
    add(list, "verdict", NULL,
        json_string(is_unsafe    ? "unsafe"
                    : is_cramped ? "no room"
                                 : "none found"));
    add(list, "no_room", NULL, json_boolean(is_cramped));
    add(list, "search_runs", NULL, json_integer(audit->search.runs));
    add(list, "sample_runs", NULL, json_integer(audit->sample.runs));
    add(list, "sample_unsafe", NULL, json_integer(audit->sample.unsafe_runs));
    add_number(list, "upper_bound", NULL, is_unsafe ? NAN : audit_bound(audit));
    for (const Knob *knob = audit->space.knob; knob < audit->space.knob + audit->space.knobs;
         knob++) {
        add_number(list, "tried_from", knob_label(knob).text, knob->low);
        add_number(list, "tried_to", knob_label(knob).text, knob->high);
    }
    for (int j = 0; j < system->inputs + system->disturbances; j++) {
        int k = j - system->inputs;
        const Channel *channel = k < 0 ? &audit->bearings.input[j] : &audit->bearings.gust[k];
        const char *name = k < 0 ? system->input_names[j] : system->disturbance[k].name;
        if (k >= 0 && !audit->space.is_free[k])
            continue;
        add_number(list, "tried_from", name, channel->low);
        add_number(list, "tried_to", name, channel->high);
    }
    for (int k = 0; k < system->barriers; k++)
        add_number(list, "least_h", system->barrier[k].name,
                   fmin(total->least[k], audit->witness.outcome.tally.least[k]));
}

static void list_witness(List *list)
{
    const Audit *audit = list->audit;
    const Witness *witness = &audit->witness;
    const Outcome *worst = &witness->outcome;
    add(list, "worst", "barrier",
        json_string(audit->bearings.system->barrier[worst->barrier].name));
    add_number(list, "worst", "h", worst->tally.least[worst->barrier]);
    add_number(list, "worst", "share_of_room", worst->depth.value);
    add_number(list, "worst", "t", worst->depth.time);
    add_number(list, "worst", "left_at", worst->left_at);
    add_number(list, "worst", "infeasible_at", worst->infeasible_at);
    add_number(list, "worst", "surprised_at", worst->surprised_at);
    add(list, "worst", "commands", json_integer((json_int_t)witness->schedule[OPERATOR].count));
    add(list, "worst", "seed", json_integer((json_int_t)witness->scenario.seed));
    for (int k = 0; k < audit->space.knobs; k++)
        add_number(list, "worst_plant", knob_label(&audit->space.knob[k]).text,
                   knob_value(&audit->space.knob[k], witness->scenario.share[k]));
}

static void list_rest(List *list, const char *finding, const Rest *rest)
{
    if (!rest->is_tried)
        return;
    const System *system = list->audit->bearings.system;
    add(list, finding, "stays", json_boolean(rest->stays));
    add(list, finding, "safe", json_boolean(rest->is_safe));
    add_number(list, finding, "overruled", rest->overruled);
    add(list, finding, "barrier",
        rest->barrier < 0 ? json_null() : json_string(system->barrier[rest->barrier].name));
}

static void list_reach(List *list, int k)
{
    const Freedom *freedom = &list->audit->freedom;
    const char *name = list->audit->bearings.system->barrier[k].name;
    double gap = freedom->tally.least[k], left = fmax(gap, 0);
    add_number(list, "room", name, list->audit->bearings.room[k]);
    add_number(list, "nearest", name, gap);
    add(list, "binds", name, json_boolean(freedom->tally.bound[k] > 0));
    add(list, "fenced", name, json_boolean(freedom->is_fenced[k]));
    for (Cause cause = 0; cause < CAUSES; cause++) {
        Label finding;
        snprintf(finding.text, sizeof finding.text, "taken_by_%s", cause_names[cause]);
        for (char *space = finding.text; (space = strchr(space, ' '));)
            *space = '_';
        double taken = freedom->of_gap[k][cause] * fmax(gap, 0);
        add_number(list, finding.text, name, taken);
        left -= taken;
    }
    add_number(list, "taken_by_other", name, fmax(left, 0));
}

static void list_freedom(List *list, const Tally *total)
{
    const Audit *audit = list->audit;
    const Freedom *freedom = &audit->freedom;
    const CbfFilter *filter = &audit->subject->policy->filter;
    const System *system = audit->bearings.system;
    add(list, "look_ahead", NULL, json_boolean(CBF_LOOKS_AHEAD(filter)));
    add_number(list, "horizon", NULL, CBF_LOOKS_AHEAD(filter) ? filter->planning.horizon : NAN);
    add_number(list, "longest_horizon", NULL, CBF_LOOKS_AHEAD(filter) ? total->horizon : NAN);
    list_rest(list, "held_still", &freedom->held);
    list_rest(list, "own_controller", &freedom->own);
    for (int k = 0; k < system->barriers; k++)
        list_reach(list, k);
    for (int s = 0; s < audit->bearings.speeds; s++) {
        add_number(list, "least_speed", speed_label(&audit->bearings, s).text,
                   freedom->tally.speed[s][0]);
        add_number(list, "top_speed", speed_label(&audit->bearings, s).text,
                   freedom->tally.speed[s][1]);
    }
    add_number(list, "share_with_plan", NULL,
               freedom->states > 0 ? 1 - (double)freedom->lost_states / freedom->states : NAN);
    add(list, "states_tried", NULL, json_integer(freedom->states));
    for (int j = 0; j < system->inputs; j++)
        add_number(list, "chatter", system->input_names[j], freedom->tally.chatter[j]);
    add(list, "step", "slowest", json_integer((json_int_t)total->slowest));
    add(list, "step", "mean",
        json_integer((json_int_t)(total->instructions / (double)total->rows)));
    add(list, "step", "sample", json_integer((json_int_t)round(USUAL_CLOCK * system->dt)));
    add(list, "step", "least_budget", json_integer(freedom->least_budget));
}

static bool write_row(Writer *writer, const char *finding, const char *of, const json_t *value,
                      Error *error)
{
    writer_text(writer, finding);
    writer_text(writer, of);
    if (json_is_integer(value))
        writer_integer(writer, (uint64_t)json_integer_value(value));
    else if (json_is_real(value))
        writer_number(writer, json_real_value(value));
    else
        writer_text(writer, json_is_string(value) ? json_string_value(value)
                            : json_is_null(value) ? ""
                            : json_is_true(value) ? "true"
                                                  : "false");
    return writer_end_row(writer, error);
}

static bool write_rows(json_t *json, Error *error)
{
    Writer *writer = writer_open(dup(STDOUT_FILENO), "standard output", error);
    json_t *heading = json_string("value"), *value, *member;
    const char *finding, *of;
    bool ok = writer && write_row(writer, "finding", "of", heading, error);
    json_decref(heading);
    json_object_foreach(json, finding, value)
    {
        ok = ok && (json_is_object(value) || write_row(writer, finding, "", value, error));
        json_object_foreach(value, of, member) ok =
            ok && write_row(writer, finding, of, member, error);
    }
    if (!ok)
        writer_abandon(writer);
    return ok && writer_close(writer, error);
}

bool findings_list(const Audit *audit, bool is_json, Error *error)
{
    List list = {audit, json_object(), false};
    Tally total;
    Error advice;
    list_search(&list, audit_total(audit, &total));
    list_witness(&list);
    tally_add(&total, &audit->freedom.tally, &audit->bearings);
    if (!audit->subject->policy->settings.no_filter)
        list_freedom(&list, &total);
    for (Topic topic = 0; topic < TOPICS; topic++)
        if (advice_on(audit, topic, &advice))
            add(&list, "advice", topic_names[topic], json_string(advice.text));
    char *text = is_json && !list.failed ? document_text(list.json) : NULL;
    bool ok = list.failed || (is_json && !text) ? FAIL_MEMORY(error)
                                                : is_json || write_rows(list.json, error);
    if (text)
        puts(text);
    free(text);
    json_decref(list.json);
    return ok;
}
