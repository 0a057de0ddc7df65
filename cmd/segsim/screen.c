/* An audit's findings as a screenful of text. */
#include "findings.h"

#include <stdarg.h>
#include <string.h>

enum { WIDTH = 79, INDENT = 12, MOST_BARRIERS = 4, MOST_LISTED = 6 };
static const double mentioned = 0.05; /* of a gap */
static const double slight = 0.002;   /* of a room */

/* A paragraph in the making, which is folded when it ends. */
typedef struct {
    FILE *stream;
    const Audit *audit;
    const System *system;
    const char *heading;
    char text[8192];
} Screen;

PRINTF_LIKE(2) static void put(Screen *screen, const char *format, ...)
{
    size_t used = strlen(screen->text);
    va_list args;
    va_start(args, format);
    vsnprintf(screen->text + used, sizeof screen->text - used, format, args);
    va_end(args);
}

/* A '~' is a space at which no line breaks. */
static void end_paragraph(Screen *screen, int hang)
{
    int indent = INDENT;
    for (char *rest = screen->text; *rest; indent = INDENT + hang) {
        size_t length = strlen(rest), fits = (size_t)(WIDTH - indent);
        const char *space = length > fits ? memrchr(rest, ' ', fits + 1) : NULL;
        length = space ? (size_t)(space - rest) : length > fits ? strcspn(rest, " ") : length;
        fprintf(screen->stream, "%-*s", indent, screen->heading);
        for (; length > 0; length--, rest++)
            fputc(*rest == '~' ? ' ' : (unsigned char)*rest < ' ' ? '?' : *rest, screen->stream);
        fputc('\n', screen->stream);
        rest += *rest == ' ';
        screen->heading = "";
    }
    *screen->text = '\0';
}

static void end_topic(Screen *screen, Topic topic)
{
    Error advice;
    end_paragraph(screen, 0);
    if (advice_on(screen->audit, topic, &advice))
        put(screen, "-> %s", advice.text);
    end_paragraph(screen, 3);
}

static void put_share(Screen *screen, double share)
{
    put(screen,
        share >= 0.095  ? "%.0f%%"
        : share >= 1e-4 ? "%.2g%%"
        : share > 0     ? "under~0.01%%"
                        : "0%%",
        100 * share);
}

static void put_count(Screen *screen, long long count, const char *what)
{
    put(screen, "%lld~%s%s", count, what, count == 1 ? "" : "s");
}

/* ---- Safety ---- */

static void put_ranges(Screen *screen)
{
    const Space *space = &screen->audit->space;
    const struct {
        int count;
        const char *what;
    } kinds[] = {{space_count(space, KNOB_PARAMETER), "parameter"},
                 {space_count(space, KNOB_START), "starting value"},
                 {space_count(space, KNOB_LAG), "lag"},
                 {space_count(space, KNOB_DELAY), "delay"},
                 {space_count(space, KNOB_BAND), "dead band"},
                 {space_count(space, KNOB_LOSS), "dropout"},
                 {space->free_gusts, "disturbance"}};
    put(screen, "the commands");
    for (size_t k = 0; k < sizeof kinds / sizeof *kinds; k++) {
        if (kinds[k].count > 0) {
            put(screen, ", ");
            put_count(screen, kinds[k].count, kinds[k].what);
        }
    }
    put(screen, "%s%s.", space->is_noisy ? ", and the noise" : "",
        screen->audit->settings.is_fitted ? ", on the plant that the model describes" : "");
}

static void put_gaps_in_search(Screen *screen)
{
    const System *system = screen->system;
    const Plant *plant = screen->audit->space.plant;
    int fixed = 0;
    for (int i = system->own_states; i < system->states; i++)
        if (plant->start_low[i] == plant->start_high[i] && fixed++ == 0)
            put(screen, " Signals with no range in \"initial\", as %s, start at one value.",
                system->state_names[i]);
    for (int j = 0; j < system->inputs; j++) {
        const Channel *input = &screen->audit->bearings.input[j];
        if (isfinite(system->upper[j] - system->lower[j]))
            continue;
        put(screen, " Inputs with no limit were given one, as %s from %.3g to %.3g.",
            system->input_names[j], input->low, input->high);
        break;
    }
}

static void tell_tried(Screen *screen)
{
    const Audit *audit = screen->audit;
    const Outcome *worst = &audit->witness.outcome;
    Tally total;
    screen->heading = "Tried";
    put(screen, "A search of %lld runs, of up to %g~s, over ", audit->search.runs,
        screen->system->duration);
    put_ranges(screen);
    put_gaps_in_search(screen);
    if (audit_is_unsafe(audit)) {
        put(screen, " Of %lld random runs besides, %lld were unsafe.", audit->sample.runs,
            audit->sample.unsafe_runs);
        end_paragraph(screen, 0);
        return;
    }
    put(screen,
        " The nearest had h~=~%.2g at %s. None of %lld random runs besides was unsafe, so with "
        "%.0f%% confidence at most ",
        fmin(audit_total(audit, &total)->least[worst->barrier], worst->tally.least[worst->barrier]),
        screen->system->barrier[worst->barrier].name, audit->sample.runs, 100 * AUDIT_CONFIDENCE);
    put_share(screen, audit_bound(audit));
    put(screen, " of such runs are. This is evidence, and no proof.");
    end_topic(screen, TOPIC_SAFETY);
}

static void put_witness(Screen *screen)
{
    const Audit *audit = screen->audit;
    const Witness *witness = &audit->witness;
    int listed = 0;
    put(screen, " It takes ");
    put_count(screen, (long long)witness->schedule[OPERATOR].count, "command");
    if (audit->space.free_gusts > 0) {
        put(screen, ", ");
        put_count(screen, (long long)witness->schedule[WEATHER].count, "setting");
        put(screen, " of the disturbances");
    }
    for (int k = 0; k < audit->space.knobs; k++) {
        const Knob *knob = &audit->space.knob[k];
        if (witness->scenario.share[k] != knob->usual && listed++ < MOST_LISTED)
            put(screen, ", %s~=~%.4g", knob_label(knob).text,
                knob_value(knob, witness->scenario.share[k]));
    }
    put(screen, listed > MOST_LISTED ? ", and %d more." : ".", listed - MOST_LISTED);
}

static void tell_fault(Screen *screen)
{
    const Outcome *worst = &screen->audit->witness.outcome;
    const char *name = screen->system->barrier[worst->barrier].name;
    screen->heading = "Unsafe";
    double least = worst->tally.least[worst->barrier];
    if (least >= 0)
        put(screen, "The plant diverges at t~=~%.4g~s.", worst->left_at);
    else if (worst->left_at == 0)
        put(screen, "A run starts outside the safe set, and %s has h~=~%.3g.", name, least);
    else
        put(screen, "A run leaves the safe set at t~=~%.4g~s, and %s falls to h~=~%.3g.",
            worst->left_at, name, least);
    put_witness(screen);
    if (isfinite(worst->infeasible_at))
        put(screen, " The filter said \"infeasible\" from t~=~%.4g~s.", worst->infeasible_at);
    else if (isfinite(worst->surprised_at))
        put(screen, " The filter raised surprise at t~=~%.4g~s.", worst->surprised_at);
    else if (!screen->audit->subject->policy->settings.no_filter)
        put(screen, " The filter gave no warning.");
    end_topic(screen, TOPIC_SAFETY);
}

/* ---- Freedom ---- */

static void tell_look_ahead(Screen *screen, const Tally *total)
{
    const Policy *policy = screen->audit->subject->policy;
    double horizon = policy->filter.planning.horizon;
    screen->heading = "Look-ahead";
    if (!CBF_LOOKS_AHEAD(&policy->filter))
        put(screen, "Off: the filter sees one sample ahead, and may brake too late.");
    else
        put(screen,
            total->horizon > 1.1 * horizon
                ? "On. A plan sees %.3g~s ahead, and up to %.3g~s at speed."
                : "On. A plan sees %.3g~s ahead.",
            horizon, total->horizon);
    end_topic(screen, TOPIC_LOOK_AHEAD);
}

static void put_rest(Screen *screen, const Rest *rest)
{
    if (rest->overruled == 0) {
        put(screen, "the filter leaves it alone");
    } else {
        put(screen, "the filter %s it in ", rest_is_disturbed(rest) ? "OVERRULES" : "overrules");
        put_share(screen, rest->overruled);
        put(screen, " of the samples");
        if (rest->barrier >= 0)
            put(screen, ", for %s", screen->system->barrier[rest->barrier].name);
    }
    put(screen, rest->is_safe ? "." : ", and it leaves the set.");
}

static void tell_rest(Screen *screen)
{
    const Freedom *freedom = &screen->audit->freedom;
    screen->heading = "At rest";
    if (freedom->held.stays) {
        put(screen, "Held still in the middle of the safe set, ");
        put_rest(screen, &freedom->held);
    } else {
        put(screen, "No steady input was found that holds it still.");
    }
    if (freedom->own.is_tried) {
        put(screen, " Its own controller %s; ",
            freedom->own.stays ? "comes to rest" : "moves on from there");
        put_rest(screen, &freedom->own);
    } else {
        put(screen, " It has no controller.");
    }
    end_topic(screen, TOPIC_REST);
}

static void put_causes(Screen *screen, const double *shares)
{
    double left = 1, last = INFINITY;
    for (int named = 0; named < CAUSES; named++) {
        int next = -1;
        for (int cause = 0; cause < CAUSES; cause++)
            if (shares[cause] < last && shares[cause] >= mentioned &&
                (next < 0 || shares[cause] > shares[next]))
                next = cause;
        if (next < 0)
            break;
        put(screen, "%s %s~%.0f%%", named ? "," : ":", cause_names[next], 100 * shares[next]);
        left -= last = shares[next];
    }
    if (left >= mentioned)
        put(screen, left < 1 ? ", other~%.0f%%" : ": the least margin, and the robot's motion",
            100 * left);
}

static void tell_reach(Screen *screen)
{
    const Audit *audit = screen->audit;
    const Freedom *freedom = &audit->freedom;
    int barriers = screen->system->barriers;
    screen->heading = "Reach";
    put(screen, "How near each barrier one can get, and what takes the rest:");
    end_paragraph(screen, 0);
    for (int rank = 0, k; rank < MOST_BARRIERS && (k = widest_gap(audit, rank)) >= 0; rank++) {
        put(screen, "~~%s to h~=~%.2g of %.3g", screen->system->barrier[k].name,
            freedom->tally.least[k], audit->bearings.room[k]);
        if (freedom->is_fenced[k])
            put(screen, ", NO~ROOM");
        if (freedom->tally.bound[k] == 0 && !freedom->is_fenced[k])
            put(screen, ": the filter never acted for it");
        else if (freedom->tally.least[k] < 0)
            put(screen, ": OUTSIDE the set");
        else if (!freedom->is_fenced[k] &&
                 freedom->tally.least[k] < slight * audit->bearings.room[k])
            put(screen, ": next to nothing");
        else
            put_causes(screen, freedom->of_gap[k]);
        end_paragraph(screen, 4);
    }
    if (barriers > MOST_BARRIERS)
        put(screen, "~~and %d more, which --format csv lists", barriers - MOST_BARRIERS);
    end_topic(screen, TOPIC_REACH);
}

static void tell_speeds(Screen *screen)
{
    const Bearings *bearings = &screen->audit->bearings;
    screen->heading = "Top speeds";
    for (int s = 0; s < bearings->speeds && s < MOST_LISTED; s++) {
        const double *range = screen->audit->freedom.tally.speed[s];
        put(screen, "%s%s~from~%.3g~to~%.3g", s ? ", " : "", speed_label(bearings, s).text,
            range[0], range[1]);
    }
    if (bearings->speeds > MOST_LISTED)
        put(screen, ", and %d more", bearings->speeds - MOST_LISTED);
    end_topic(screen, TOPIC_SPEED);
}

static void tell_plans(Screen *screen)
{
    const Freedom *freedom = &screen->audit->freedom;
    if (freedom->states == 0)
        return;
    screen->heading = "Plans";
    put(screen, "There is one from ");
    put_share(screen, 1 - (double)freedom->lost_states / freedom->states);
    put(screen, " of the safe set at such speeds, by %d random states.", freedom->states);
    end_topic(screen, TOPIC_PLANS);
}

static void tell_chatter(Screen *screen)
{
    int input = worst_chatter(screen->audit);
    screen->heading = "Chatter";
    put(screen, "Under a steady command %s goes to and fro by ",
        screen->system->input_names[input]);
    put_share(screen, screen->audit->freedom.tally.chatter[input]);
    put(screen, " of its range in a sample.");
    end_topic(screen, TOPIC_CHATTER);
}

static void tell_step(Screen *screen, const Tally *total)
{
    double sample = USUAL_CLOCK * screen->system->dt;
    screen->heading = "Step";
    put(screen,
        "On a Cortex-M4 at %.0f~MHz the slowest takes at most %.3g samples, and the mean %.2g.",
        1e-6 * USUAL_CLOCK, total->slowest / sample,
        total->instructions / (double)total->rows / sample);
    end_topic(screen, TOPIC_STEP);
}

static void tell_replay(Screen *screen, const char *folder)
{
    const Audit *audit = screen->audit;
    fprintf(screen->stream, "%-*s%s\n%*s--plant %s/plant.json --commands %s/commands.csv", INDENT,
            "Witness", "To replay it, give segsim the same system and filter, and", INDENT, "",
            folder, folder);
    if (audit->space.is_noisy)
        fprintf(screen->stream, " --seed %d", (int)audit->witness.scenario.seed);
    fputc('\n', screen->stream);
}

void findings_tell(FILE *stream, const Audit *audit, const char *witness)
{
    Screen screen = {stream, audit, audit->bearings.system, "Verdict", ""};
    Tally total;
    bool is_unsafe = audit_is_unsafe(audit), is_cramped = audit_leaves_no_room(audit);
    tally_add(audit_total(audit, &total), &audit->freedom.tally, &audit->bearings);
    put(&screen, "%s%s",
        is_unsafe ? "UNSAFE: a run within the ranges leaves the safe set."
                  : "No unsafe run was found.",
        is_cramped ? " The filter leaves the operator NO~ROOM." : "");
    if (!is_unsafe && audit->freedom.tally.unsafe_runs > 0 &&
        !audit->subject->policy->settings.no_filter)
        put(&screen,
            " But beyond the ranges, from the middle of the safe set, one was: see Reach.");
    end_paragraph(&screen, 0);
    if (is_unsafe)
        tell_fault(&screen);
    tell_tried(&screen);
    if (!audit->subject->policy->settings.no_filter) {
        tell_look_ahead(&screen, &total);
        tell_rest(&screen);
        tell_reach(&screen);
        tell_speeds(&screen);
        tell_plans(&screen);
        tell_chatter(&screen);
        tell_step(&screen, &total);
    }
    if (witness)
        tell_replay(&screen, witness);
}
