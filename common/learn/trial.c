/* A trial is judged by what is left of each state's rate once a few columns are fitted to it again,
 * so that it does not lose to the habits that the draft formed without it. A slow error of the
 * model can pass for a delay in smoothed rows, but not in their changes from one to the next; noise
 * hides a delay in those changes, but not in smoothed rows. So a trial is judged on both. */
#include "learn/trial.h"

#include <string.h>

/* In an oscillation, half a period of delay looks like a reversed gain. */
static const double reversal_cost = 4;
static const double slow = 10; /* lines that are alike; see Label */
enum {
    SLOTS = 4,         /* the inputs' effects on a state, summed into at most this many columns */
    MOST_RELATED = 10, /* states that are refitted as linear terms */
    MOST_FIXED = 2 + MOST_RELATED + MOST_TERMS,
};

/* The lines of one state through one filter, times the root of their weights. */
typedef struct {
    double span;
    int fixed;
    double *basis; /* orthonormal columns that no trial changes */
    double *label; /* less its part in those */
    double floor;
} View;

struct Driven {
    int state, gains, input[CBF_MAX_INPUTS];
    double *gain; /* rows x gains: the draft's, with the nominal sign */
    /* By row, where the rate is not affine and else NULL: the draft's rate at the fallback, and -1
     * where the draft has reversed the nominal gains or else 1. */
    double *base, *sign;
    double *root, *rest;     /* of the lines' weights; and what takes that back to the rows' own */
    View view[2];            /* smoothed, then differenced */
    double cost, trial_cost; /* logarithms of the error */
    double say[CBF_MAX_INPUTS]; /* its weight in a trial of each input alone */
};

/* ---- The cost of a trial ---- */

/* The draft's rate in the middle of the row's step. */
static double rate_under(const Search *search, int state, size_t row, const double *effort)
{
    const Steps *steps = &search->learner->steps;
    double point[CBF_MAX_POINT], rates[CBF_MAX_STATES];
    steps_middle(steps, row, point);
    cbf_assign(point + steps->system->at.input, effort, steps->inputs);
    cbf_evaluate(&search->replay->programs, CBF_RATES, point, rates);
    return rates[state];
}

/* What the efforts add to a rate that is not affine in them. Its chord would blame the actuator for
 * the curve. */
static double curved_effect(const Search *search, const Driven *driven, size_t row,
                            const double *effort)
{
    double effect = rate_under(search, driven->state, row, effort) - driven->base[row];
    return isfinite(effect) ? effect : 0;
}

static void fill_slots(const void *context, size_t row, double *values)
{
    const Search *search = context;
    const Driven *driven = search->filling;
    const double *effort = CBF_ROW(search->efforts, row, search->learner->steps.inputs);
    const double *gain = CBF_ROW(driven->gain, row, driven->gains);
    if (driven->base) {
        values[0] = driven->sign[row] * curved_effect(search, driven, row, effort);
        return;
    }
    for (int k = 0; k < driven->gains; k++)
        values[k % SLOTS] =
            (k < SLOTS ? 0 : values[k % SLOTS]) + gain[k] * effort[driven->input[k]];
}

/* Takes out of a column its part in the view's basis. Gives its square before that. */
static double take_out_basis(const View *view, double *column, const double *root, size_t lines)
{
    for (size_t line = 0; line < lines; line++)
        column[line] *= root[line];
    double square = dot(column, column, lines);
    for (int k = 0; k < view->fixed; k++) {
        const double *basis = view->basis + (size_t)k * lines;
        add_scaled(column, -dot(column, basis, lines), basis, lines);
    }
    return square;
}

static void fit_gains(const Search *search, const View *view, int slots, double *gains)
{
    size_t lines = search->learner->lines.count;
    int size = slots + 1;
    double matrix[(SLOTS + 1) * (SLOTS + 1)] = {0};
    for (int a = 0; a < slots; a++) {
        const double *column = search->slots + (size_t)a * lines;
        for (int b = 0; b <= a; b++)
            matrix[a * size + b] = dot(column, search->slots + (size_t)b * lines, lines);
        matrix[slots * size + a] = dot(column, view->label, lines);
    }
    eliminate(matrix, size, slots);
    substitute(matrix, size, slots, gains);
}

/* The logarithm of the product of the two views' squared mean errors. The gains come from the
 * smoothed view, since in the other they would fit the noise that feedback puts into the input;
 * unless the misses are slow, which noise is not. */
static double state_cost(Search *search, const Driven *driven)
{
    size_t lines = search->learner->lines.count;
    int slots = driven->base ? 1 : driven->gains < SLOTS ? driven->gains : SLOTS;
    double gains[SLOTS] = {0}, cost = 0, sum = 0, *left = search->slots + SLOTS * lines;
    search->filling = driven;
    for (const View *view = driven->view; view < driven->view + 2; view++) {
        search->failed |= !lines_filter(search->learner, fill_slots, search, slots, NULL,
                                        view->span, search->slots, search->error);
        for (int a = 0; a < slots; a++)
            take_out_basis(view, search->slots + (size_t)a * lines, driven->root, lines);
        if (view->span != DIFFERENCED || search->learner->label[driven->state].alike > slow)
            fit_gains(search, view, slots, gains);
        memcpy(left, view->label, lines * sizeof *left);
        for (int a = 0; a < slots; a++)
            add_scaled(left, -gains[a], search->slots + (size_t)a * lines, lines);
        double size = 0;
        for (size_t line = 0; line < lines; line++)
            size += fabs(left[line]) * driven->rest[line];
        cost += log(size * size / (double)lines + view->floor);
    }
    for (int a = 0; a < slots; a++)
        sum += gains[a];
    return cost + (sum < 0 ? log(reversal_cost) : 0);
}

static bool same_for(const Actuator *a, const Actuator *b, int input)
{
    return a->delay == b->delay && a->lag[input] == b->lag[input] &&
           cbf_all_equal(CBF_ROW(a->band, input, CBF_BAND), CBF_ROW(b->band, input, CBF_BAND),
                         CBF_BAND);
}

static double say_in(const Driven *driven, int input)
{
    return input == EVERY_INPUT ? 1 : driven->say[input];
}

double search_cost(const Search *search, int input)
{
    double sum = 0;
    for (const Driven *driven = search->driven; driven < search->driven + search->count; driven++)
        sum += say_in(driven, input) > 0 ? say_in(driven, input) * driven->cost : 0;
    return sum;
}

bool search_offer(Search *search, const Actuator *trial, int input, double share)
{
    const Steps *steps = &search->learner->steps;
    for (int j = 0; j < steps->inputs; j++)
        if (!same_for(trial, &search->loaded, j))
            steps_efforts(steps, trial, j, search->efforts, search->learner->scratch);
    search->loaded = *trial;

    double change = 0;
    Driven *end = search->driven + search->count;
    for (Driven *driven = search->driven; driven < end; driven++) {
        driven->trial_cost = driven->cost;
        if (say_in(driven, input) == 0)
            continue;
        driven->trial_cost = state_cost(search, driven);
        change += say_in(driven, input) * (driven->trial_cost - driven->cost);
    }
    if (!(change < log(share)))
        return false;
    for (Driven *driven = search->driven; driven < end; driven++)
        driven->cost = driven->trial_cost;
    search->best = *trial;
    return true;
}

/* ---- Preparation ---- */

typedef struct {
    const double *values;
    int stride;
} Series;

static void fill_label(const void *context, size_t row, double *value)
{
    const Series *series = context;
    *value = *CBF_ROW(series->values, row, series->stride);
    *value = isfinite(*value) ? *value : 0;
}

static int list_fixed(const Learner *learner, const Draft *draft, int state, Column *columns)
{
    const System *system = learner->system;
    int count = 0;
    columns[count++] = (Column){COLUMN_ONE, 0, 0};
    columns[count++] = (Column){(int)TERM_RATE, state, 0};
    for (int i = 0; i < system->states && count < 2 + MOST_RELATED; i++)
        if (i == state || system->states <= MOST_RELATED ||
            expr_depends(system->graph, system->rate[state], i))
            columns[count++] = (Column){(int)TERM_STATE, i, 0};
    for (int k = 0; k < draft->terms[state].count; k++) {
        Column column = draft->terms[state].term[k].column;
        if (column.kind != COLUMN_GAIN && column.kind != COLUMN_EFFORT)
            columns[count++] = column;
    }
    return count;
}

static bool make_view(Search *search, const Slopes *slopes, const Driven *driven, View *view)
{
    const Learner *learner = search->learner;
    size_t lines = learner->lines.count;
    Column columns[MOST_FIXED];
    int terms = list_fixed(learner, slopes->draft, driven->state, columns),
        first = slopes->first[driven->state];
    int count = terms + slopes->first[driven->state + 1] - first;
    view->basis = POOL_NEW(&search->pool, double, (lines * (size_t)count));
    view->label = POOL_NEW(&search->pool, double, lines);
    if (search->pool.failed)
        return FAIL_MEMORY(search->error);
    memcpy(view->basis + (size_t)terms * lines, slopes->values + (size_t)first * lines,
           (size_t)(count - terms) * lines * sizeof(double));
    if (!lines_of_columns(learner, slopes->draft, driven->state, columns, terms, view->span,
                          view->basis, search->error) ||
        !lines_filter(learner, fill_label,
                      &(Series){learner->misses + driven->state, learner->steps.states}, 1, NULL,
                      view->span, view->label, search->error))
        return false;
    for (int k = 0; k < count; k++) {
        double *column = view->basis + (size_t)k * lines,
               *place = view->basis + (size_t)view->fixed * lines;
        double square = take_out_basis(view, column, driven->root, lines);
        double left = dot(column, column, lines);
        for (size_t line = 0; line < lines && left > 1e-12 * square; line++)
            place[line] = column[line] / sqrt(left);
        view->fixed += left > 1e-12 * square;
    }
    view->floor =
        NEGLIGIBLE * NEGLIGIBLE * take_out_basis(view, view->label, driven->root, lines) + DBL_MIN;
    return true;
}

/* Lists the inputs that act on the state in the draft. With no part of its own, an input's "delay"
 * would only be a way to average the measurement noise. */
static void list_gains(const Learner *learner, const Draft *draft, Driven *driven)
{
    const Terms *terms = &draft->terms[driven->state];
    for (int j = 0; j < learner->steps.inputs; j++) {
        bool acts = learner->gain[driven->state * learner->steps.inputs + j] != 0;
        for (int k = 0; k < terms->count; k++)
            acts |= terms->term[k].column.kind == COLUMN_EFFORT && terms->term[k].column.input == j;
        if (acts && !terms->absent[j] && is_excited(learner, j))
            driven->input[driven->gains++] = j;
    }
}

/* Also puts the draft's own effect of the inputs back into the misses, which makes them labels. */
static void take_gains(Search *search, const Draft *draft)
{
    Replay *replay = search->replay;
    const Learner *learner = search->learner;
    const Steps *steps = &learner->steps;
    double point[CBF_MAX_POINT], *gains = replay->predictor->gain;
    for (size_t row = 0; row < steps->count; row++) {
        if (!steps_sound(steps, row))
            continue;
        steps_middle(steps, row, point);
        cbf_evaluate(&replay->programs, CBF_GAINS, point, gains);
        double *misses = CBF_ROW(learner->misses, row, steps->states);
        const double *effort = CBF_ROW(draft->efforts, row, steps->inputs);
        for (Driven *driven = search->driven; driven < search->driven + search->count; driven++) {
            if (driven->base) {
                int first = driven->state * steps->inputs;
                double along = 0;
                for (int entry = first; entry < first + steps->inputs; entry++)
                    along += gains[entry] * nominal_gain(learner, row, entry);
                driven->sign[row] = along < 0 ? -1 : 1;
                driven->base[row] = rate_under(search, driven->state, row, steps->system->fallback);
                misses[driven->state] += curved_effect(search, driven, row, effort);
                continue;
            }
            for (int k = 0; k < driven->gains; k++) {
                int entry = driven->state * steps->inputs + driven->input[k];
                double gain = gains[entry], *own = CBF_ROW(driven->gain, row, driven->gains);
                misses[driven->state] += gain * effort[driven->input[k]];
                own[k] = gain * nominal_gain(learner, row, entry) < 0 ? -gain : gain;
            }
        }
    }
}

/* An input has one lag, though it may reach a state by another way, with none. So a state's say
 * goes by that input's share of all that drives it, against the state where that is most. */
static void find_says(Search *search, const Draft *draft)
{
    const Steps *steps = &search->learner->steps;
    double most[CBF_MAX_INPUTS] = {0};
    Driven *end = search->driven + search->count;
    for (Driven *driven = search->driven; driven < end; driven++) {
        double part[CBF_MAX_INPUTS] = {0}, whole = 0;
        for (size_t row = 0; row < steps->count; row++)
            for (int k = 0; k < driven->gains && steps_sound(steps, row); k++)
                part[k] +=
                    cbf_square(CBF_ROW(driven->gain, row, driven->gains)[k] *
                               CBF_ROW(draft->efforts, row, steps->inputs)[driven->input[k]]);
        for (int k = 0; k < driven->gains; k++)
            whole += part[k];
        for (int k = 0; k < driven->gains; k++) {
            int j = driven->input[k];
            driven->say[j] = isfinite(part[k] / whole) ? part[k] / whole + DBL_MIN : 1;
            most[j] = fmax(most[j], driven->say[j]);
        }
    }
    for (Driven *driven = search->driven; driven < end; driven++)
        for (int k = 0; k < driven->gains; k++)
            driven->say[driven->input[k]] /= most[driven->input[k]];
}

static bool prepare(Search *search, const Draft *draft)
{
    Learner *learner = search->learner;
    const Steps *steps = &learner->steps;
    size_t lines = learner->lines.count;
    bool any_miss = false;
    search->driven = POOL_NEW(&search->pool, Driven, steps->states);
    search->slots = POOL_NEW(&search->pool, double, ((SLOTS + 1) * lines));
    search->efforts = pool_copy(&search->pool, draft->efforts, steps->count * (size_t)steps->inputs,
                                sizeof(double));
    for (int i = 0; i < steps->states && !search->pool.failed; i++) {
        Driven *driven = &search->driven[search->count];
        *driven =
            (Driven){.state = i, .view = {{.span = learner->label[i].span}, {.span = DIFFERENCED}}};
        list_gains(learner, draft, driven);
        if (driven->gains == 0)
            continue;
        driven->gain = POOL_NEW(&search->pool, double, (steps->count * (size_t)driven->gains));
        if (!system_rate_is_affine(learner->system, i)) {
            driven->base = POOL_NEW(&search->pool, double, steps->count);
            driven->sign = POOL_NEW(&search->pool, double, steps->count);
        }
        driven->root = POOL_NEW(&search->pool, double, lines);
        driven->rest = POOL_NEW(&search->pool, double, lines);
        any_miss |= learner->label[i].variance > learner->label[i].floor;
        search->count++;
    }
    if (search->pool.failed)
        return FAIL_MEMORY(search->error);
    search->count *= any_miss;
    return true;
}

static bool make_views(Search *search, const Draft *draft)
{
    const Learner *learner = search->learner;
    Driven *end = search->driven + search->count;
    for (Driven *driven = search->driven; driven < end; driven++) {
        for (size_t line = 0; line < learner->lines.count; line++) {
            driven->root[line] = sqrt(learner->label[driven->state].weight[line]);
            driven->rest[line] = learner->lines.weight[line] / (driven->root[line] + DBL_MIN);
        }
    }
    /* Of the drift alone: a column that held the old efforts would blur the new ones. */
    Slopes slopes;
    bool ok = slopes_open(&slopes, learner, draft, true, &search->pool, search->error);
    for (int view = 0; view < 2; view++) {
        ok = ok && slopes_take(&slopes, view == 1, search->error);
        for (Driven *driven = search->driven; driven < end; driven++)
            ok = ok && make_view(search, &slopes, driven, &driven->view[view]);
    }
    return ok;
}

bool search_open(Search *search, Learner *learner, const Draft *draft, Error *error)
{
    *search = (Search){
        .learner = learner, .error = error, .best = draft->actuator, .loaded = draft->actuator};
    Guarded *model = POOL_NEW(&search->pool, Guarded, 1);
    search->replay = POOL_NEW(&search->pool, Replay, 1);
    if (!model || !search->replay)
        return FAIL_MEMORY(error);
    if (!draft_replay(learner, draft, ALL_FOLDS, 0, error) || !lines_label(learner, false, error) ||
        !draft_model(learner, draft, ALL_FOLDS, &search->pool, model, error) ||
        !replay_open(search->replay, &learner->steps, learner->system->source, model,
                     draft->efforts, error) ||
        !prepare(search, draft))
        return false;
    if (search->count == 0)
        return true;
    take_gains(search, draft);
    find_says(search, draft);
    return make_views(search, draft);
}

void search_close(Search *search)
{
    if (search->replay)
        pool_free(&search->replay->pool);
    pool_free(&search->pool);
}
