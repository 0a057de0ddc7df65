/* Chooses the free-form terms of each state's rate, from what the physics leaves. */
#include "learn/stepwise.h"

#include <string.h>

/* The shares of its error that a correction to a rate with no input in it may leave, at most and at
 * least; see corrects_geometry. */
static const double geometry_gain = 0.8, flat_denial = 0.1;
static const double most_doubt = 0.25, clear = 4; /* of a nominal gain; standard errors */
static const double no_gain = 0.05;               /* of the nominal */
enum { MOST_MATCHED = 128 };

static double own_size(const Choice *choice, int input)
{
    return choice->learner->own_size[ilogb(choice->label->span / LEAST_SPAN)][input];
}

/* ---- The candidates ---- */

static void list_shared(Choice *choice)
{
    const System *system = choice->learner->system;
    Column *next = choice->column;
    *next++ = (Column){COLUMN_ONE, 0, 0};
    for (int i = 0; i < system->states; i++) {
        if (choice->learner->spread[i] == 0)
            continue;
        *next++ = (Column){(int)TERM_STATE, i, 0};
        if (!expr_is_constant(system->graph, system->f[i], NULL) &&
            !expr_is_variable(system->graph, system->f[i], NULL))
            *next++ = (Column){(int)TERM_RATE, i, 0};
        /* Drag and dry friction come from a velocity, and friction can be told from a constant only
         * if the data go both ways. */
        if (choice->learner->driven[i])
            *next++ = (Column){(int)TERM_DRAG, i, 0};
        if (choice->learner->driven[i] &&
            fabs(choice->learner->region.center[i]) < 2 * choice->learner->spread[i])
            *next++ = (Column){(int)TERM_SIGN, i, 0};
    }
    for (int j = 0; j < system->inputs; j++)
        *next++ = (Column){COLUMN_EFFORT, 0, j};
    choice->shared = (int)(next - choice->column);
}

/* A state that the system holds constant may be the measured state of an inner loop. Any other
 * that took an input would change the degree of a barrier that was written for it. */
static bool may_take_inputs(const Learner *learner, int state)
{
    const System *system = learner->system;
    bool may = expr_is_constant(system->graph, system->f[state], NULL);
    for (int k = 0; k < system->barriers; k++)
        may = may && !(system->barrier[k].degree > 1 &&
                       expr_depends(system->graph, system->barrier[k].h, state));
    return may || learner->driven[state];
}

static bool list_own(Choice *choice, Error *error)
{
    const Learner *learner = choice->learner;
    int n = learner->steps.states, m = learner->steps.inputs, first = choice->state * m;
    Column *own = choice->column + choice->shared, *next = own;
    for (int j = 0; j < m; j++)
        if (learner->gain[first + j] != 0 && own_size(choice, j) > 0)
            *next++ = (Column){COLUMN_GAIN, 0, j};
    for (int j = 0; j < m; j++)
        for (int i = -1; i < n && learner->gain_place[first + j] >= 0; i++)
            if (next - own < m + MOST_MATCHED && (i < 0 || learner->spread[i] > 0))
                *next++ = (Column){COLUMN_MATCHED, i, j};
    choice->count = (int)(next - choice->column);

    bool takes_inputs = may_take_inputs(learner, choice->state);
    for (int c = 0; c < choice->count; c++) {
        Column column = choice->column[c];
        int entry = first + column.input;
        choice->allowed[c] = true;
        if ((int)column.kind == TERM_DRAG || (int)column.kind == TERM_SIGN)
            choice->allowed[c] = learner->driven[choice->state];
        if (column.kind == COLUMN_EFFORT)
            choice->allowed[c] = takes_inputs && own_size(choice, column.input) > 0 &&
                                 (learner->gain_place[entry] >= 0 || learner->gain[entry] == 0);
    }
    return lines_of_columns(learner, choice->draft, choice->state, own, (int)(next - own),
                            choice->label->span, (double *)lines_of(choice, choice->shared), error);
}

/* ---- Gains ---- */

static double usual_gain(const Choice *choice, int input)
{
    return choice->learner->gain[choice->state * choice->learner->steps.inputs + input];
}

/* A gain's standard error, from the part of its input that the states leave. */
static double gain_error(const Choice *choice, int input, double error)
{
    return sqrt(error * choice->label->alike) / choice->label->total / own_size(choice, input);
}

static double doubt_of(const Choice *choice, int input, double error)
{
    return gain_error(choice, input, error) / fabs(usual_gain(choice, input));
}

static void bar_doubtful_gains(Choice *choice, double error)
{
    stepwise_fit(choice, ALL_FOLDS);
    for (int k = 1; k <= choice->gains; k++) {
        int input = choice->column[choice->path[k]].input;
        double doubt = doubt_of(choice, input, error);
        if (doubt <= most_doubt || fabs(choice->value[k]) >= clear * doubt)
            continue;
        for (int c = 0; c < choice->count; c++)
            if ((choice->column[c].kind == COLUMN_GAIN ||
                 choice->column[c].kind == COLUMN_EFFORT) &&
                choice->column[c].input == input)
                choice->allowed[c] = false;
    }
}

/* Under feedback one input may pass for another. So a state that is already driven takes a further
 * input only on clear evidence from that part. Says whether a chosen one was barred. */
static bool bar_doubtful_couplings(Choice *choice, double error)
{
    bool has_barred = false;
    stepwise_fit(choice, ALL_FOLDS);
    for (int k = 0; k < choice->length && choice->learner->driven[choice->state]; k++) {
        Column column = choice->column[choice->path[k]];
        if (!choice->kept[k] || column.kind != COLUMN_EFFORT || !choice->allowed[choice->path[k]] ||
            usual_gain(choice, column.input) != 0 ||
            fabs(choice->value[k]) >= clear * gain_error(choice, column.input, error))
            continue;
        choice->allowed[choice->path[k]] = false;
        has_barred = true;
    }
    return has_barred;
}

/* A gain falls below CBF_LEAST_GAIN, or reverses, only on clear evidence. */
static void judge_gain(Choice *choice, Term *term, double error)
{
    int input = term->column.input;
    double doubt = doubt_of(choice, input, error), *value = &term->value[ALL_FOLDS];
    if (1 + *value >= 2 * CBF_LEAST_GAIN)
        return;
    if (fabs(1 + *value) > clear * doubt) {
        choice->draft->terms[choice->state].reversible[input] = true;
    } else if (1 + *value < CBF_LEAST_GAIN) {
        *value = CBF_LEAST_GAIN - 1;
        term->prior = 0;
    }
}

static void keep_terms(Choice *choice, double error)
{
    Terms *terms = &choice->draft->terms[choice->state];
    stepwise_fit(choice, ALL_FOLDS);
    for (int k = 0; k < choice->length; k++) {
        if (!choice->kept[k])
            continue;
        Term *term = &terms->term[terms->count++];
        *term =
            (Term){.column = choice->column[choice->path[k]],
                   .value[ALL_FOLDS] = choice->value[k],
                   .prior = fmax(fabs(choice->value[k]), stepwise_prior(choice, choice->path[k]))};
        terms->luck += k > choice->gains ? log1p(stepwise_luck(choice)) : 0;
        if (is_gain(choice, k))
            judge_gain(choice, term, error);
        for (int fold = 0; fold < FOLDS; fold++)
            term->value[fold] = term->value[ALL_FOLDS];
    }
}

/* An input is judged by the state that tells most of it. */
static void note_evidence(Choice *choice, double error)
{
    const Learner *learner = choice->learner;
    for (int j = 0; j < learner->steps.inputs; j++) {
        Evidence *evidence = &choice->draft->evidence[j];
        if (usual_gain(choice, j) != 0)
            evidence->doubt = fmin(evidence->doubt, doubt_of(choice, j, error));
        evidence->nominal = evidence->doubt > most_doubt;
    }
}

/* A rate with no input in it is geometry, and its miss holds the noise of the states that it is
 * made of. Shrinking a rate of variance V seems to remove the share N / V of a noise N, and would
 * leave the filter blind to speed. So a correction must remove well more than that. */
static bool corrects_geometry(Choice *choice, double share_left, bool *corrects, Error *error)
{
    const Label *label = choice->label;
    size_t lines = choice->learner->lines.count;
    double *rate = (double *)lines_of(choice, choice->count);
    Column column = {(int)TERM_RATE, choice->state, 0};
    if (!lines_of_columns(choice->learner, choice->draft, 0, &column, 1, label->span, rate, error))
        return false;
    double mean = dot(label->weight, rate, lines) / label->total;
    double variance = dot(weighted(choice, rate), rate, lines) / label->total - mean * mean;
    *corrects =
        share_left < flat_denial || (geometry_gain - share_left) * variance > 2 * label->variance;
    return true;
}

static bool choose_for_state(Choice *choice, Error *error)
{
    const Label *label = choice->label;
    double before = (label->variance + label->floor) * label->total, left = before;
    if (label->variance > label->floor) {
        if (!list_own(choice, error))
            return false;
        /* The first pass shows how much is left to chance, and so how far to trust the data. */
        choice->noise = 0;
        stepwise_grow(choice);
        left = stepwise_prune(choice);
        bar_doubtful_gains(choice, left);
        choice->noise = left / label->total * label->alike;
        do {
            stepwise_grow(choice);
            left = stepwise_prune(choice);
        } while (bar_doubtful_couplings(choice, left));
        bool keeps = may_take_inputs(choice->learner, choice->state);
        if (!keeps && !corrects_geometry(choice, left / before, &keeps, error))
            return false;
        if (keeps)
            keep_terms(choice, left);
    }
    note_evidence(choice, left);
    return true;
}

static Term *find_term(Terms *terms, int kind, int state, int input)
{
    for (Term *term = terms->term; term < terms->term + terms->count; term++)
        if ((int)term->column.kind == kind && term->column.state == state &&
            term->column.input == input)
            return term;
    return NULL;
}

/* A robot that is commanded by velocity moves as its measured velocity says, and that follows the
 * command. Where the data say so, the command's own gain is not just small but absent. */
static void find_inner_loops(const Learner *learner, Draft *draft, int state)
{
    Terms *terms = &draft->terms[state];
    for (int j = 0; j < learner->steps.inputs; j++) {
        Term *gain = find_term(terms, COLUMN_GAIN, 0, j);
        if (!gain)
            continue;
        double ratio = 1 + gain->value[ALL_FOLDS];
        bool is_small = fabs(ratio) < no_gain || gain->prior == 0;
        for (int inner = 0; inner < learner->steps.states && is_small; inner++)
            terms->absent[j] |= !learner->driven[inner] && find_term(terms, TERM_STATE, inner, 0) &&
                                find_term(&draft->terms[inner], COLUMN_EFFORT, 0, j);
        draft->evidence[j].reversed |= !terms->absent[j] && ratio < 0;
        if (terms->absent[j])
            *gain = terms->term[--terms->count];
    }
}

static bool choose_all(Choice *choice, Error *error)
{
    Learner *learner = choice->learner;
    int n = learner->steps.states;
    list_shared(choice);
    for (int span = LEAST_SPAN; span <= MOST_SPAN; span *= 2) {
        bool filtered = false;
        for (choice->state = 0; choice->state < n; choice->state++) {
            choice->label = &learner->label[choice->state];
            if (choice->label->span != span)
                continue;
            if (!filtered && choice->label->variance > choice->label->floor)
                if (!(filtered = lines_of_columns(learner, choice->draft, 0, choice->column,
                                                  choice->shared, span, choice->values, error)))
                    return false;
            if (!choose_for_state(choice, error))
                return false;
        }
    }
    for (int i = 0; i < n; i++)
        find_inner_loops(learner, choice->draft, i);
    return true;
}

bool choose_terms(Learner *learner, Draft *draft, Error *error)
{
    int n = learner->steps.states, m = learner->steps.inputs;
    memset(draft->terms, 0, (size_t)n * sizeof *draft->terms);
    for (int j = 0; j < m; j++)
        draft->evidence[j] = (Evidence){.doubt = INFINITY};
    if (!draft_replay(learner, draft, ALL_FOLDS, 0, error) || !lines_label(learner, false, error))
        return false;

    Pool pool = {0};
    size_t most = (size_t)TERMS(n) + 2 * (size_t)m + MOST_MATCHED + 1;
    Choice *choice = POOL_NEW(&pool, Choice, 1);
    if (choice) {
        choice->learner = learner;
        choice->draft = draft;
        choice->column = POOL_NEW(&pool, Column, most);
        choice->values = POOL_NEW(&pool, double, (most * learner->lines.count));
        choice->allowed = POOL_NEW(&pool, bool, most);
        choice->square = POOL_NEW(&pool, double, most);
        choice->left = POOL_NEW(&pool, double, most);
        choice->along = POOL_NEW(&pool, double, most);
        choice->basis = POOL_NEW(&pool, double, (most * MOST_TERMS));
    }
    bool chosen = pool.failed ? FAIL_MEMORY(error) : choose_all(choice, error);
    pool_free(&pool);
    return chosen;
}
