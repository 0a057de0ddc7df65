/* What the learner does about its sensors: when it works on estimates in place of the readings. */
#include "learn/learner.h"

bool sensors_estimate(Learner *learner, const Draft *draft, double looseness, Error *error)
{
    Pool pool = {0};
    Guarded model;
    Replay replay = {0};
    Actuator declared = actuator_declared(learner->system);
    const Draft *plain = draft ? draft : draft_new(learner, &declared, error);
    pool_free(&learner->estimates);
    learner->steps = learner->read;
    bool ok = plain && (!draft || draft_model(learner, draft, ALL_FOLDS, &pool, &model, error)) &&
              replay_open(&replay, &learner->read, learner->system->source, draft ? &model : NULL,
                          plain->efforts, error) &&
              smooth_log(&replay, looseness, &learner->estimates, &learner->smoothed, error);
    if (ok)
        learner->steps = smooth_steps(&learner->read, &learner->smoothed);
    ok = ok && steps_weigh(&learner->steps, error);
    pool_free(&replay.pool);
    pool_free(&pool);
    return ok;
}

static bool is_noisy(const Learner *learner, int state)
{
    const Steps *steps = &learner->steps;
    double products = 0, squares = 0, count = 0;
    for (size_t row = 1; row < steps->count; row++) {
        const double *miss = CBF_ROW(learner->misses, row, steps->states) + state;
        if (steps->first[row] == row || !steps_sound(steps, row) || !steps_sound(steps, row - 1))
            continue;
        products += miss[0] * miss[-steps->states];
        squares += miss[0] * miss[0];
        count++;
    }
    return products < UNDOING * squares &&
           squares > count * pow(NEGLIGIBLE * learner->usual_rate[state], 2);
}

bool sensors_clean(Learner *learner, const Draft *draft, Error *error)
{
    bool needed = learner->smoothed.causal != NULL;
    if (!needed && !draft_replay(learner, draft, ALL_FOLDS, 0, error))
        return false;
    for (int i = 0; i < learner->steps.states; i++)
        needed = needed || is_noisy(learner, i);
    return !needed || sensors_estimate(learner, draft, 1, error);
}
