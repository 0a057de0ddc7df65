/* What the learner tells the user: what it found, what it doubts, and what to record next. */
#include "learn/learner.h"

#include "model/believed.h"
#include "model/nominal.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

static const double doubtful = 0.1; /* a gain's standard error, over the nominal gain */
static const double unseen = 0.5;   /* of a parameter's variance */
static const double no_better = 0.9, fits_already = 3 * NEGLIGIBLE; /* see doubt_whole */
enum { NOISY_SPAN = 8 }; /* from which on a state's misses are mostly noise */
enum { TEXT_SIZE = 768, EDGE_HALVINGS = 40 };

void tell(const Learner *learner, bool is_warning, const char *format, ...)
{
    char text[TEXT_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    if (learner->lesson->tell)
        learner->lesson->tell(learner->lesson->train.context, is_warning, text);
}

/* ---- What was found ---- */

static void tell_left_out(const Learner *learner, json_t *record)
{
    static const char *const names[STEP_KINDS][2] = {[STEP_WRAP] = {"wrap", "wraps"},
                                                     [STEP_DROPOUT] = {"dropout", "dropouts"},
                                                     [STEP_GLITCH] = {"glitch", "glitches"},
                                                     [STEP_CRASH] = {"crash", "crashes"}};
    const Steps *steps = &learner->steps;
    for (int kind = STEP_WRAP; kind < STEP_KINDS; kind++) {
        size_t count = 0, rows = 0;
        char where[TEXT_SIZE / 2] = "";
        for (int i = 0; i < steps->states; i++) {
            size_t own = CBF_ROW(steps->faults, i, STEP_KINDS)[kind], used = strlen(where);
            if (own > 0)
                snprintf(where + used, sizeof where - used, "%s%s", count ? ", " : "",
                         learner->system->state_names[i]);
            count += own;
        }
        for (size_t row = 0; row < steps->count; row++)
            rows += steps->kind[row] == kind;
        json_object_set_new(record, names[kind][1], json_integer((json_int_t)count));
        if (count > 0)
            tell(learner, NOTE, "left out %zu %s in %s: %zu of %zu rows", count,
                 names[kind][count > 1], where, rows, steps->count);
    }
}

/* To the first digit of the spread, or two of them if that is a 1. */
static void tell_parameters(const Learner *learner, const Parameters *fitted)
{
    for (int k = 0; k < fitted->count; k++) {
        const Unknown *given = &learner->parameter[k];
        double value = fitted->values[k], spread = fitted->spreads[k];
        int digits =
            (int)cbf_within(1 + floor(log10(fabs(value))) - floor(log10(spread / 2)), 2, 6);
        bool is_beyond = given->shift == 0 && fabs(value - given->value) - 2 * spread >
                                                  given->range * fabs(given->value);
        tell(learner, NOTE, "%s %.*g +- %.2g (nominal %g%s)", given->name, digits, value, spread,
             given->value, is_beyond ? "; this is outside its uncertain range" : "");
    }
}

static void tell_actuator(const Learner *learner, const Draft *draft)
{
    const System *system = learner->system;
    const Actuator none = {0}, *actuator = &draft->actuator;
    Actuator declared = actuator_declared(system);
    if (system->has_actuators && actuator_same(actuator, &declared)) {
        tell(learner, NOTE,
             "the actuators stay as declared: nothing else predicted held-out rows better");
        actuator = &none;
    }
    if (actuator->delay > 0)
        tell(learner, NOTE, "the inputs act after a delay of %.3g s", actuator->delay);
    for (int j = 0; j < system->inputs; j++) {
        const double *band = CBF_ROW(actuator->band, j, CBF_BAND);
        const char *name = system->input_names[j];
        if (actuator->lag[j] > 0)
            tell(learner, NOTE, "%s acts through a lag of %.3g s", name, actuator->lag[j]);
        if (band[1] > 0)
            tell(learner, NOTE, "%s has a dead band from %.3g to %.3g", name, band[0], band[1]);
        for (int i = 0; i < system->states; i++)
            if (draft->terms[i].absent[j])
                tell(learner, NOTE, "%s moves %s only through an inner loop", name,
                     system->state_names[i]);
    }
}

/* The names of the parts that earned their place. */
static json_t *list_parts(const Learner *learner, const Draft *draft)
{
    Actuator declared = actuator_declared(learner->system);
    bool has_terms = false, has_actuator = !actuator_same(&draft->actuator, &declared);
    for (int i = 0; i < learner->steps.states; i++)
        has_terms |= draft->terms[i].count > 0;
    const bool has[] = {draft->has_physics, has_actuator, has_terms,
                        draft->net[ALL_FOLDS].b.layers > 0};
    static const char *const names[] = {"parameters", "actuator", "terms", "networks"};
    json_t *parts = json_array();
    for (size_t k = 0; k < sizeof has / sizeof *has; k++)
        if (has[k])
            json_array_append_new(parts, json_string(names[k]));
    return parts;
}

/* ---- What is in doubt ---- */

static void doubt_gains(const Learner *learner, const Draft *draft)
{
    for (int j = 0; j < learner->steps.inputs; j++) {
        const Evidence *evidence = &draft->evidence[j];
        const char *name = learner->system->input_names[j];
        if (evidence->reversed)
            tell(learner, WARNING,
                 "%s clearly acts against the sign that the system gives it, and the model "
                 "follows the data; check the wiring and the dynamics",
                 name);
        else if (evidence->nominal)
            tell(learner, WARNING,
                 "the data cannot tell the effect of %s (a) from the drift (b), so its gain "
                 "stays %s; record runs with --dither auto",
                 name, draft->has_physics ? "as the parameters give it" : "nominal");
        else if (evidence->doubt > doubtful)
            tell(learner, WARNING,
                 "the data barely tell the effect of %s (a) from the drift (b): its gain is "
                 "uncertain by %.0f%%; record more runs with --dither auto",
                 name, 100 * evidence->doubt);
    }
}

/* Speaks of the driven state that the model misses by the largest share of its rates. */
static void doubt_whole(const Learner *learner, const Draft *nominal, const Draft *draft,
                        bool is_nominal)
{
    const Steps *steps = &learner->steps;
    size_t stretches = 0;
    for (size_t row = 0; row < steps->count; row++)
        stretches += steps->first[row] == row;
    if ((double)steps->count * steps->dt < (double)stretches * nominal_horizon(learner->system))
        tell(learner, WARNING,
             "few rows follow one another, so a delay cannot be found and the margin may "
             "be too small; give whole runs, neither thinned nor shuffled");

    int worst = 0;
    double most = 0, least_ratio = 1;
    for (int i = 0; i < steps->states; i++) {
        double share =
            learner->driven[i] ? draft->score.step[i] / (learner->usual_rate[i] + FLT_MIN) : 0;
        worst = share > most ? i : worst;
        most = fmax(most, share);
        least_ratio = fmin(least_ratio, draft->score.horizon[i] / nominal->score.horizon[i]);
    }
    char cause[TEXT_SIZE / 2];
    snprintf(cause, sizeof cause,
             learner->label[worst].span >= NOISY_SPAN
                 ? "the error in the rate of %s is mostly measurement noise or vibration; record "
                   "longer runs "
                   "with larger inputs, or use a quieter sensor"
                 : "little of the error in the rate of %s follows from the states and inputs; "
                   "record more runs with --dither auto, and log whatever else acts on it",
             learner->system->state_names[worst]);
    if (is_nominal && most < fits_already)
        tell(learner, NOTE, "the nominal model fits these rows already, and stays as it is");
    else if (is_nominal)
        tell(learner, WARNING,
             "nothing predicted held-out rows better, so the model stays nominal and adds only a "
             "margin: %s",
             cause);
    else if (least_ratio > no_better)
        tell(learner, WARNING,
             "on held-out rows the error is still %.2f of the nominal model's, so the learned one "
             "may be no better: %s",
             least_ratio, cause);
}

/* ---- Margins that do not fit ---- */

typedef struct {
    const System *system;
    const double *error;
    const Program *program; /* h, then the guard's gradient */
    double *registers;
    double need; /* the largest margin so far */
    int state;   /* that has the largest part in it */
} Edge;

/* Notes the margin at a point, if that is in the safe set, and says whether it is. */
static bool try_point(Edge *edge, const double *point)
{
    double values[1 + CBF_MAX_STATES], sum = 0, most = 0;
    int state = 0;
    program_run(edge->program, edge->registers, point, values);
    for (int i = 0; i < edge->system->states; i++) {
        double part = edge->error[i] * fabs(values[1 + i]);
        state = part > most ? i : state;
        most = fmax(most, part);
        sum += part;
    }
    if (values[0] >= 0 && sum > edge->need) {
        edge->need = sum;
        edge->state = state;
    }
    return values[0] >= 0;
}

/* A margin is mostly largest at the set's edge. This walks there from the middle along each state,
 * but not beyond the data's range and as much again. */
static void walk_to_edges(Edge *edge, const CbfLearned *learned, const double *center)
{
    double point[CBF_MAX_POINT];
    for (int way = 0; way < 2 * edge->system->states; way++) {
        int i = way / 2;
        double range = learned->high[i] - learned->low[i], good = center[i];
        double bad =
            way % 2 ? fmin(good, learned->low[i] - range) : fmax(good, learned->high[i] + range);
        system_point(edge->system, point, 0, center, NULL);
        for (int k = 0; k < EDGE_HALVINGS; k++) {
            point[i] = (good + bad) / 2;
            *(try_point(edge, point) ? &good : &bad) = point[i];
        }
    }
}

/* What the filter's margins will cover: the model's error, and its estimator's doubt of a noisy
 * state. That is about how far hindsight moved the log's estimates. */
static void expect_errors(const Learner *learner, const CbfLearned *learned, double *errors)
{
    const Steps *steps = &learner->steps;
    const double *causal = learner->smoothed.causal;
    for (int i = 0; i < steps->states; i++) {
        double squares = 0;
        for (size_t row = 0; row < steps->count && causal; row++)
            squares += pow(CBF_ROW(causal, row, steps->states)[i] - steps_state(steps, row)[i], 2);
        errors[i] = hypot(learned->error[i], CBF_COVER * sqrt(squares / (double)steps->count));
    }
}

static bool doubt_margins(Learner *learner, const Model *model, Error *error)
{
    const CbfLearned *learned = &model->guarded.learned;
    System system;
    double center[CBF_MAX_STATES], room[CBF_MAX_BARRIERS], errors[CBF_MAX_STATES] = {0};
    int cramped = 0;
    expect_errors(learner, learned, errors);
    if (!believed_system(learner->system, model, &learner->pool, &system, error) ||
        !believed_room(learner->system, learned, center, room, error))
        return false;
    for (int k = 0; k < system.barriers; k++) {
        if (!isfinite(room[k]) || (model->margin && !isnan(model->margin[k])))
            continue;
        Expr outputs[1 + CBF_MAX_STATES] = {system.barrier[k].h}, guard = sampled_guard(&system, k);
        for (int i = 0; i < system.states; i++)
            outputs[1 + i] = expr_derive(system.graph, guard, i);
        Edge edge = {.system = &system,
                     .error = errors,
                     .program = program_compile(system.graph, outputs, 1 + system.states,
                                                &learner->pool, error)};
        if (!edge.program)
            return false;
        if (!(edge.registers = program_registers(edge.program, &learner->pool)))
            return FAIL_MEMORY(error);
        walk_to_edges(&edge, learned, center);
        double most = sampled_guard_at(&system, k, MARGIN_SHARE * room[k]);
        const char *state = system.state_names[edge.state];
        double share = edge.need / most * MARGIN_SHARE;
        if (share > MUCH_OF_ROOM && share <= MARGIN_SHARE && ++cramped <= MOST_NAMED)
            tell(learner, WARNING,
                 "barrier %s: a prediction of %s may be off by %.2g, so the margin will take about "
                 "%.0f%% of its room",
                 system.barrier[k].name, state, errors[edge.state], 100 * share);
        if (edge.need > most && ++cramped <= MOST_NAMED)
            tell(learner, WARNING,
                 "barrier %s: a prediction of %s may be off by %.2g, which needs a margin of about "
                 "%.2g in h, but the room is only %.2g; the margin is held to half of that, so h "
                 "may fall below zero. %s %s, or a wider barrier, would help",
                 system.barrier[k].name, state, errors[edge.state], share * room[k], room[k],
                 learner->label[edge.state].span >= NOISY_SPAN ? "A quieter sensor for"
                                                               : "More runs, better dynamics for",
                 state);
    }
    if (cramped > MOST_NAMED)
        tell(learner, WARNING, "%d more barriers lack room for their margins",
             cramped - MOST_NAMED);
    return true;
}

bool advise(Learner *learner, const Draft *nominal, const Draft *draft, Model *model, Error *error)
{
    json_t *left_out = json_object(), *parts = list_parts(learner, draft);
    tell_left_out(learner, left_out);
    tell_parameters(learner, &model->guarded.parameters);
    if (learner->parameters > 0 && !draft->has_physics)
        tell(learner, NOTE,
             "the parameters stay nominal: fitting them predicted held-out rows no better");
    const Parameters *left = &model->guarded.unexercised;
    for (int k = 0; k < left->count; k++)
        if (left->values[k] > unseen)
            tell(learner, NOTE, "%s hardly showed in these rows, so the filter still doubts it",
                 left->names[k]);
    tell_actuator(learner, draft);
    doubt_facts(learner, draft);
    doubt_gains(learner, draft);
    doubt_whole(learner, nominal, draft, json_array_size(parts) == 0);
    /* With no record to keep them in, these free them. */
    json_object_set_new(model->training, "kept", parts);
    json_object_set_new(model->training, "left_out", left_out);
    return doubt_margins(learner, model, error);
}
