/* An item is kept if a kept one names it. That alone would keep everything, since a part that a
 * filter lacks is still called, behind a condition that is constant. So the way into such a part
 * keeps its heading and loses its body, and that part's memory its members. */
#include "export/prune.h"

#include "export/items.h"

#include <ctype.h>
#include <jansson.h>
#include <string.h>

enum { LONGEST_NAME = 64 };

typedef struct {
    const char *name, *result; /* the second is NULL for a void function or a struct */
    bool is_called;
} Entry;

typedef struct {
    json_t *closed; /* by name, what the ways in that are never taken return */
    json_t *wanted; /* the set of names that kept items use */
    bool failed;
} Pruning;

static const char *text_of(Name name, char *text)
{
    snprintf(text, LONGEST_NAME, "%.*s", (int)(name.end - name.start), name.start);
    return text;
}

static bool is_struct(const Item *item)
{
    return starts_with(item->start, "typedef struct {");
}

/* The brace that opens the body of a function or a struct, or NULL. */
static const char *body_of(const Item *item)
{
    if (is_struct(item))
        return strchr(item->start, '{');
    const char *brace = memmem(item->start, (size_t)(item->end - item->start), ")\n{\n", 4);
    return brace ? brace + 2 : NULL;
}

/* Whether a name in an item is one that it defines: a macro, a function, a type or a constant. */
static bool is_defined(const Item *item, Name name)
{
    if (*item->start == '#')
        return name.start - item->start >= 8 && strncmp(name.start - 8, "#define ", 8) == 0;
    if (strncmp(item->start, "enum", 4) == 0 || strncmp(item->start, "typedef enum", 12) == 0)
        return true;
    if (strncmp(item->start, "typedef", 7) == 0)
        return name.end[0] == ';' && (name.start[-2] == '}' || name.end + 2 == item->end);
    return name.end == strchr(item->start, '(');
}

static bool is_wanted(const Pruning *pruning, const Item *item)
{
    char text[LONGEST_NAME];
    for (Name name = {.end = item->start}; next_name(&name, item->end);)
        if (is_defined(item, name) && json_object_get(pruning->wanted, text_of(name, text)))
            return true;
    return false;
}

/* If the item is the definition of a way in that is never taken: what it returns, or "". */
static const char *closed_result(const Pruning *pruning, const Item *item)
{
    char text[LONGEST_NAME];
    const char *body = body_of(item), *result = NULL;
    for (Name name = {.end = item->start};
         body && !result && next_name(&name, is_struct(item) ? item->end : body);)
        if (is_defined(item, name))
            result = json_string_value(json_object_get(pruning->closed, text_of(name, text)));
    return result;
}

static void want_names(Pruning *pruning, const char *start, const char *end)
{
    char text[LONGEST_NAME];
    for (Name name = {.end = start}; next_name(&name, end);)
        pruning->failed |= json_object_set_new(pruning->wanted, text_of(name, text), json_true());
}

static void mark_code(Pruning *pruning, Item *items, int count)
{
    for (bool again = true; again;) {
        again = false;
        for (Item *item = items + count; item-- > items;) {
            if (item->kind != ITEM_CODE || item->is_used || !is_wanted(pruning, item))
                continue;
            again = item->is_used = true;
            want_names(pruning, item->start,
                       closed_result(pruning, item) ? body_of(item) : item->end);
        }
    }
}

/* A comment is kept with any of the code that it speaks for, unless that has lost its body. */
static void mark_comments(const Pruning *pruning, Item *items, int count)
{
    Item *open[ITEM_BLANK] = {NULL};
    for (Item *item = items; item < items + count; item++) {
        if (item->kind == ITEM_BLANK) {
            open[ITEM_NOTE] = NULL;
        } else if (item->kind != ITEM_CODE) {
            for (int kind = (int)item->kind; kind < ITEM_BLANK; kind++)
                open[kind] = kind == (int)item->kind ? item : NULL;
        } else if (item->is_used && !closed_result(pruning, item)) {
            for (int kind = 0; kind < ITEM_BLANK; kind++)
                if (open[kind])
                    open[kind]->is_used = true;
        }
    }
}

static void print_closed(const Source *source, const Item *item, const char *result)
{
    const char *body = body_of(item), *word = NULL, *separator = "";
    source_write(source, item->start, (size_t)(body - item->start));
    if (is_struct(item)) {
        const char *end = memrchr(body, '}', (size_t)(item->end - body));
        source_print(source, "{\n    bool is_unused; /* by this filter */\n");
        source_write(source, end, (size_t)(item->end - end));
        return;
    }
    source_print(source, "{\n    /* This filter never calls it. */\n    ");
    for (const char *c = strchr(item->start, '('); c < body; c++) {
        if (word && (*c == ',' || *c == ')')) {
            source_print(source, "%s(void)%.*s", separator, (int)(c - word), word);
            separator = ", ";
        }
        word = !isalnum((unsigned char)*c) && *c != '_' ? NULL : word ? word : c;
    }
    if (*result)
        source_print(source, ";\n    return %s", result);
    source_print(source, ";\n}\n");
}

static void print_items(const Source *source, const Pruning *pruning, const Item *items, int count)
{
    bool wants_blank = false;
    for (const Item *item = items; item < items + count; item++) {
        wants_blank = wants_blank || item->kind == ITEM_BLANK || item->kind == ITEM_FILE;
        if (!item->is_used || item->start == item->end)
            continue;
        if (wants_blank)
            source_print(source, "\n");
        wants_blank = false;
        const char *result = closed_result(pruning, item);
        if (result)
            print_closed(source, item, result);
        else
            source_write(source, item->start, (size_t)(item->end - item->start));
    }
}

/* Each condition is the one that guards the calls, and a constant in the header. */
static void close_parts(Pruning *pruning, const Entry *entries, size_t count)
{
    for (size_t k = 0; k < count; k++)
        if (!entries[k].is_called)
            pruning->failed |=
                json_object_set_new(pruning->closed, entries[k].name,
                                    json_string(entries[k].result ? entries[k].result : ""));
}

static void close_plans(Pruning *pruning, const CbfFilter *filter)
{
    bool plans = CBF_LOOKS_AHEAD(filter), brakes = CBF_BRAKES(filter);
    bool stops = brakes && !CBF_RAMPS(filter);
    const Entry entries[] = {{"cbf_look_ahead", "CBF_INVALID", plans},
                             {"cbf_forget_plans", NULL, plans},
                             {"cbf_carry_plans", NULL, plans},
                             {"cbf_last_check", "0", plans},
                             {"cbf_propose_on_draft", "false", !brakes},
                             {"cbf_hold_slice", "0", plans && !brakes},
                             {"cbf_spend_slice", NULL, plans && !brakes},
                             {"cbf_ease", NULL, !brakes && !CBF_PACED(filter)},
                             {"cbf_follow_law", "true", CBF_HAS_LAWS(filter)},
                             {"cbf_look_at_next", "CBF_INVALID", !plans},
                             {"cbf_look_around", NULL, !brakes},
                             {"cbf_propose_on_brake", "false", brakes},
                             {"cbf_seed_brake", NULL, stops},
                             {"cbf_seed_ramp", NULL, CBF_RAMPS(filter)},
                             {"cbf_add_standing", NULL, CBF_RAMPS(filter)},
                             {"cbf_veto_dodge", NULL, CBF_RAMPS(filter)},
                             {"cbf_win_back_margins", NULL, stops},
                             {"cbf_dodge", NULL, brakes},
                             {"cbf_is_lost", "false", stops},
                             {"cbf_ask_no_more", NULL, brakes},
                             {"cbf_doubt_load", NULL, brakes},
                             {"cbf_take_through_lags", NULL, CBF_TRAILS(filter)},
                             {"cbf_set_aside", NULL, CBF_TRAILS(filter)},
                             {"cbf_take_lagged_terms", NULL, CBF_TRAILS(filter)},
                             {"cbf_doubt_idling", NULL, CBF_IDLES(filter)},
                             {"cbf_idle_seconds", "0", CBF_IDLES(filter)},
                             {"CbfPlanner", NULL, CBF_METHOD(filter) == CBF_GUARDED}};
    close_parts(pruning, entries, sizeof entries / sizeof *entries);
}

static void close_others(Pruning *pruning, const CbfFilter *filter)
{
    bool estimates = CBF_ESTIMATES(filter);
    bool lags = CBF_LAGS(filter) || CBF_STAGGERS(filter) || CBF_SLIPS(&filter->estimation);
    const Entry entries[] = {{"cbf_paper", "CBF_INVALID", CBF_METHOD(filter) == CBF_PAPER},
                             {"cbf_paper_correct", NULL, CBF_CORRECTS(filter)},
                             {"cbf_guarded", "CBF_INVALID", CBF_METHOD(filter) == CBF_GUARDED},
                             {"cbf_pursue_goals", "CBF_INVALID", CBF_HAS_GOALS(filter)},
                             {"cbf_run_network", NULL, CBF_HAS_NETWORK(&filter->guarded)},
                             {"cbf_estimate_reset", NULL, estimates},
                             {"cbf_estimate_from", NULL, estimates},
                             {"cbf_track", NULL, estimates},
                             {"cbf_vary", NULL, CBF_VARIES(&filter->estimation)},
                             {"cbf_renew_reserve", NULL, estimates},
                             {"cbf_leave_gaps", "status", prune_has_gaps(filter)},
                             {"cbf_take_nudge", "status", false},
                             {"cbf_predict_lead", NULL, lags},
                             {"cbf_lagged_move", "false", lags || CBF_DISTURBED(filter)},
                             {"cbf_actuator_advance", NULL, CBF_LAGS(filter) || CBF_DELAYS(filter)},
                             {"cbf_answer_targets", "CBF_INVALID", CBF_AIMS(filter)},
                             {"cbf_take_targets", NULL, CBF_AIMS(filter)},
                             {"cbf_begin_targets", NULL, CBF_AIMS(filter)},
                             {"cbf_forget_targets", NULL, CBF_AIMS(filter)},
                             {"cbf_date_clouds", NULL, CBF_CLOUDS(filter) > 0},
                             {"cbf_halt_clouds", NULL, CBF_CLOUDS(filter) > 0},
                             {"cbf_follows_noise", "false", CBF_CLOUDS(filter) > 0},
                             {"cbf_doubt_clouds", NULL, CBF_CLOUDS(filter) > 0},
                             {"cbf_bridge_losses", NULL, CBF_BRIDGES(filter)},
                             {"cbf_watch_signals", NULL, CBF_WATCHES(filter)},
                             {"cbf_signal_surprise", "0", CBF_WATCHES(filter)},
                             {"cbf_signal_error", "0", CBF_WATCHES(filter)},
                             {"cbf_signal_creep", "0", CBF_WATCHES(filter)},
                             {"cbf_add_creep", NULL, CBF_WATCHES(filter)},
                             {"cbf_masked_error", "0", CBF_GUSTS(&filter->estimation) > 0},
                             {"cbf_doubt_timing", NULL, CBF_SLIPS(&filter->estimation)},
                             {"cbf_allow_for_timing", NULL, CBF_SLIPS(&filter->estimation)},
                             {"cbf_carry_tube", NULL, CBF_DISTURBED(filter)},
                             {"cbf_reset_tube", NULL, CBF_DISTURBED(filter)},
                             {"cbf_enter_tube", NULL, CBF_DISTURBED(filter)},
                             {"cbf_leave_tube", NULL, CBF_DISTURBED(filter)},
                             {"CbfRegulator", NULL, CBF_DISTURBED(filter)},
                             {"cbf_sent_between", "0", CBF_STAGGERS(filter)},
                             {"cbf_share_of_way", "0", CBF_CURVED(filter)},
                             {"CbfSensor", NULL, estimates},
                             {"CbfTube", NULL, CBF_METHOD(filter) == CBF_GUARDED},
                             {"cbf_lean", NULL, CBF_GUSTS(&filter->estimation) > 0},
                             {"cbf_find_gales", "0", CBF_GUSTS(&filter->estimation) > 0},
                             {"cbf_admit_dampings", NULL, CBF_DAMPINGS(&filter->estimation) > 0},
                             {"CbfSignal", NULL, CBF_WATCHES(filter)},
                             {"CbfSearch", NULL, CBF_METHOD(filter) == CBF_GUARDED}};
    close_parts(pruning, entries, sizeof entries / sizeof *entries);
}

bool prune_has_gaps(const CbfFilter *filter)
{
    for (int j = 0; j < filter->inputs && filter->guarded.band; j++)
        if (CBF_ROW(filter->guarded.band, j, CBF_BAND)[CBF_BAND_JUMPS] != 0)
            return true;
    return false;
}

/* Each line is  #define NAME... */
static void print_wanted_macros(const Source *source, const Pruning *pruning, const char *macros)
{
    char text[LONGEST_NAME];
    for (const char *end; (end = strchr(macros, '\n')); macros = end + 1) {
        Name name = {.end = macros + strlen("#define")};
        if (next_name(&name, end) && json_object_get(pruning->wanted, text_of(name, text)))
            source_write(source, macros, (size_t)(end + 1 - macros));
    }
}

bool prune_print_filter(const Source *source, const CbfFilter *filter, const char *macros,
                        const char *const *users)
{
    Pool pool = {0};
    int count;
    Item *items = items_of_filter(&pool, &count);
    Pruning pruning = {.closed = json_object(), .wanted = json_object(), .failed = !items};
    close_plans(&pruning, filter);
    close_others(&pruning, filter);
    for (; *users; users++)
        want_names(&pruning, *users, *users + strlen(*users));
    if (!pruning.failed)
        mark_code(&pruning, items, count);
    if (!pruning.failed) {
        print_wanted_macros(source, &pruning, macros);
        mark_comments(&pruning, items, count);
        print_items(source, &pruning, items, count);
    }
    json_decref(pruning.closed);
    json_decref(pruning.wanted);
    pool_free(&pool);
    return !pruning.failed;
}
