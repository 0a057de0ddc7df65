/* A pair of networks on what the rest of a draft leaves of the driven states. */
#include "learn/learner.h"

enum {
    LEAST_LINES = 16,
    NET_SPAN = 8,     /* at most: smoothing blurs the curves that a network is there to learn */
    MOST_GAINS = 256, /* outputs of network a; with more, only the drift is learned */
};
static const double worth_learning = 9; /* floors: a smaller error is lost in the least margin */
static const double least_weight = 0.1; /* of a row, to be trained on */

typedef struct {
    const Learner *learner;
    const Draft *draft;
    bool needy[CBF_MAX_STATES], matters[CBF_MAX_STATES];
} Gather;

/* 1, the features, the efforts, the targets. What is zero throughout is ignored by training. */
static void fill_sample(const void *context, size_t row, double *values)
{
    const Gather *gather = context;
    const Learner *learner = gather->learner;
    const Steps *steps = &learner->steps;
    *values++ = 1;
    for (int i = 0; i < steps->states; i++)
        *values++ =
            gather->matters[i] ? cbf_seen(&learner->region, i, steps_state(steps, row)[i]) : 0;
    for (int j = 0; j < steps->inputs; j++)
        *values++ = gather->draft->evidence[j].nominal
                        ? 0
                        : CBF_ROW(gather->draft->efforts, row, steps->inputs)[j];
    for (int i = 0; i < steps->states; i++) {
        double miss = CBF_ROW(learner->misses, row, steps->states)[i];
        *values++ = gather->needy[i] && isfinite(miss) ? miss : 0;
    }
}

/* A state needs a network if an input drives it, and it misses by more than noise or rounding.
 * Gives the span to train at, or 0 if none does. */
static double find_needy(Gather *gather)
{
    const Learner *learner = gather->learner;
    double span = 0;
    for (int i = 0; i < learner->steps.states; i++) {
        const Label *label = &learner->label[i];
        bool needy = learner->driven[i] && label->variance > worth_learning * label->floor &&
                     label->span < MOST_SPAN;
        for (int j = 0; j < learner->steps.inputs; j++)
            needy = needy && !gather->draft->terms[i].absent[j];
        gather->needy[i] = needy;
        gather->matters[i] = state_matters(learner, gather->draft, i);
        span = needy ? fmax(span, fmin(label->span, NET_SPAN)) : span;
    }
    return span;
}

/* The filter starts from zero, so each line is divided by what it has made of 1. */
static void take_lines(const Learner *learner, const double *columns, int fold,
                       double *const parts[3], TrainSet *set)
{
    const Lines *lines = &learner->lines;
    const int widths[3] = {learner->steps.states, learner->steps.inputs, learner->steps.states};
    for (size_t line = 0; line < lines->count; line++) {
        if (lines->weight[line] < least_weight ||
            (fold != ALL_FOLDS && line >= lines->start[fold] && line < lines->start[fold + 1]))
            continue;
        const double *value = columns + line;
        for (int part = 0; part < 3; part++) {
            double *row = CBF_ROW(parts[part], set->rows, widths[part]);
            for (int k = 0; k < widths[part]; k++)
                row[k] = *(value += lines->count) / columns[line];
        }
        set->rows++;
    }
}

bool train_network(Learner *learner, Draft *draft, int fold, Pool *pool, bool *trained,
                   Error *error)
{
    int n = learner->steps.states, m = learner->steps.inputs, width = 1 + 2 * n + m;
    size_t lines = learner->lines.count;
    Gather gather = {.learner = learner, .draft = draft};
    double span = find_needy(&gather);
    *trained = span > 0;
    if (!*trained)
        return true;

    Pool scratch = {0};
    double *columns = POOL_NEW(&scratch, double, (lines * (size_t)width));
    double *parts[] = {POOL_NEW(&scratch, double, (lines * (size_t)n)),
                       POOL_NEW(&scratch, double, (lines * (size_t)m)),
                       POOL_NEW(&scratch, double, (lines * (size_t)n))};
    TrainSet set = {0, n, n * m <= MOST_GAINS ? m : 0, n, parts[0], parts[1], parts[2]};
    TrainOptions options = learner->lesson->train;
    options.progress = NULL;
    bool ok = (!scratch.failed || FAIL_MEMORY(error)) &&
              lines_filter(learner, fill_sample, &gather, width, NULL, span, columns, error);
    if (ok)
        take_lines(learner, columns, fold, parts, &set);
    *trained = set.rows >= LEAST_LINES;
    ok = ok && (!*trained || train_pair(&set, &options, pool, &draft->net[fold], error));
    pool_free(&scratch);
    return ok;
}
