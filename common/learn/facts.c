/* The rows, beside what the system declares of its actuators, its sensors and its disturbances. */
#include "learn/learner.h"

#include "core/linear.h"
#include "system/varied.h"

static const double unlike = 1.5; /* the ratio of two noises that disagree */

static bool find_push(Learner *learner, Error *error)
{
    const Steps *steps = &learner->steps;
    Varied varied;
    double push[CBF_MAX_STATES];
    if (!varied_open(&varied, learner->system, &learner->pool, error))
        return false;
    for (size_t line = 0; line < learner->lines.count; line++) {
        dataset_point(steps->data, learner->system, learner->lines.row[line], varied.point);
        varied_push(&varied, push);
        cbf_add_scaled(learner->push, 1 / (double)learner->lines.count, push, steps->states);
    }
    return true;
}

/* Adds so many times a draft's mean misses to `sum`. */
static bool add_mean_misses(Learner *learner, const Draft *draft, double times, double *sum,
                            Error *error)
{
    const Lines *lines = &learner->lines;
    int n = learner->steps.states;
    double total = DBL_MIN;
    if (!draft_replay(learner, draft, ALL_FOLDS, 0, error))
        return false;
    for (size_t line = 0; line < lines->count; line++)
        total += lines->weight[line];
    for (size_t line = 0; line < lines->count; line++)
        if (cbf_all_finite(CBF_ROW(learner->misses, lines->row[line], n), n))
            cbf_add_scaled(sum, times * lines->weight[line] / total,
                           CBF_ROW(learner->misses, lines->row[line], n), n);
    return true;
}

/* The terms are fitted with it in, or a steady wind would bend the parameters. But a filter that
 * counted on that wind would have twice the range to meet. */
bool forget_disturbances(Learner *learner, const Draft *draft, Guarded *model, Error *error)
{
    int n = learner->steps.states;
    if (learner->system->disturbances == 0)
        return true;
    Draft *bare = draft_copy(learner, draft, error);
    double added[CBF_MAX_STATES] = {0};
    if (!bare || !find_push(learner, error))
        return false;
    for (int i = 0; i < n; i++)
        bare->terms[i].count = 0;
    bare->net[ALL_FOLDS] = (CbfNetPair){0};
    if (!add_mean_misses(learner, bare, 1, added, error) ||
        !add_mean_misses(learner, draft, -1, added, error))
        return false;
    for (int i = 0; i < n; i++) {
        learner->steady[i] = cbf_within(added[i], -learner->push[i], learner->push[i]);
        learner->beyond[i] = fabs(added[i] - learner->steady[i]);
        CBF_ROW((double *)model->drift, i, TERMS(n))[0] -= learner->steady[i];
    }
    return true;
}

/* A step needs the rows at both its ends, so a gap in the steps is a sample longer than the loss.
 */
static void doubt_dropouts(const Learner *learner)
{
    const System *system = learner->system;
    const Dataset *data = learner->steps.data;
    double longest = 0, declared = 0;
    for (size_t row = 1; row < data->rows; row++)
        if (data->run[row] == data->run[row - 1])
            longest = fmax(longest, data->t[row] - data->t[row - 1] - 2 * data->dt[row - 1]);
    for (int i = 0; i < system->states; i++)
        declared = fmax(declared, system->sensor[i].dropout);
    if (system->has_dropouts && longest > declared + learner->steps.dt)
        tell(learner, WARNING,
             "the rows have a gap of %.3g s, and the longest dropout that the system declares is "
             "%g s",
             longest, declared);
}

void doubt_facts(const Learner *learner, const Draft *draft)
{
    const System *system = learner->system;
    Error how;
    for (int j = 0; j < system->inputs; j++)
        if (actuator_disagrees(&draft->actuator, system, j, &how))
            tell(learner, WARNING, "in these rows %s; the model follows the rows", how.text);
    for (int i = 0; i < system->states; i++) {
        const char *name = system->state_names[i];
        double declared = sensor_deviation(&system->sensor[i]), found = learner->smoothed.noise[i];
        if (declared > 0 && !learner->steps.is_unread[i] &&
            (found > fmax(unlike * declared, system->sensor[i].quantum) ||
             unlike * unlike * found < declared))
            tell(learner, WARNING,
                 "in these rows the noise of %s is %.2g, and the system declares %.2g; the filter "
                 "takes the larger",
                 name, found, declared);
        if (learner->push[i] > 0 && learner->beyond[i] > FACTS_ACCURACY * learner->push[i])
            tell(learner, WARNING,
                 "in these rows the rate of %s is off by %.2g, and the declared disturbances "
                 "explain %.2g; the model has the rest",
                 name, learner->push[i] + learner->beyond[i], learner->push[i]);
    }
    doubt_dropouts(learner);
}
