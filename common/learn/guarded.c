/* The guarded learner. It starts from the nominal model and offers it one part after another, the
 * physics first. A part stays only if it predicts held-out rows better. `learn` lists the stages.
 */
#include "learn/learn.h"

#include "learn/learner.h"

/* Of the error over the horizon, that a part must get below. A network must do more, since it says
 * nothing beyond its data. */
static const double part_gain = 0.97, network_gain = 0.8;
static const double step_gain = 0.8; /* see actuator_improves */
/* Over one step noise hides a true gain, so there it is enough to be no worse. Nor may one state
 * pay much for the others, unless they gain far more. */
static const double step_loss = 1.02, state_loss = 1.2;
static const double elsewhere_loss = 2; /* see drop_unearned_terms */
static const double looseness = 10;     /* see uncover */
/* In a logarithm: how far an uncertain parameter may go; and the prior and the bound of one that is
 * only `fitted`. */
static const double farthest = 3, open_range = 5, open_farthest = 16;
enum { LEAST_ROWS = 16, ACTUATOR_ROUNDS = 3, HIDDEN_ROUNDS = 2 };

TrainOptions guarded_defaults(void)
{
    return (TrainOptions){.depth = 1,
                          .hidden = {32},
                          .loss = LOSS_HUBER,
                          .optimizer = OPTIMIZER_ADAM,
                          .rate = 0.02,
                          .decay = 1,
                          .batch = 64,
                          .steps = 1000,
                          .zero_output = true};
}

static void progress(const Learner *learner, double done)
{
    const TrainOptions *options = &learner->lesson->train;
    if (options->progress)
        options->progress(options->context, done, NAN);
}

/* Whether the errors fall by `gain`, while the other kind do not rise. The states' ratios are
 * multiplied, so that their units do not matter. */
static bool errors_fall(int states, const double *const errors[2], const double *const others[2],
                        double gain)
{
    double change = 0, other = 0, worst = 0;
    for (int i = 0; i < states; i++) {
        change += log(errors[0][i] / errors[1][i]);
        other += log(others[0][i] / others[1][i]);
        worst = fmax(worst, errors[0][i] / errors[1][i]);
    }
    return change < log(gain) && other < log(step_loss) &&
           worst < fmax(state_loss, exp(-change / 2));
}

/* From one step to the next, estimated states follow whichever model estimated them. */
static bool judges_steps(const Learner *learner)
{
    return learner->steps.unread_count == 0;
}

static bool improves(const Learner *learner, const Score *score, const Score *before, double gain)
{
    return errors_fall(
        learner->steps.states, (const double *[]){score->horizon, before->horizon},
        (const double *[]){judges_steps(learner) ? score->step : before->step, before->step}, gain);
}

/* A short delay's errors cancel over the horizon, so it may earn its place over one step. */
static bool actuator_improves(const Learner *learner, const Score *score, const Score *before)
{
    return improves(learner, score, before, part_gain) ||
           errors_fall(learner->steps.states, (const double *[]){score->step, before->step},
                       (const double *[]){score->horizon, before->horizon}, step_gain);
}

static bool refit_and_score(Learner *learner, Draft *draft, Error *error)
{
    return refit(learner, draft, error) && draft_score(learner, draft, FOLDS, error);
}

/* `guess` is an earlier draft to start from, or NULL. */
static bool offer_physics(Learner *learner, const Draft *guess, Draft **best, Error *error)
{
    if (learner->parameters == 0)
        return true;
    Draft *draft = draft_copy(learner, *best, error);
    if (!draft)
        return false;
    draft->has_physics = true;
    if (guess)
        cbf_assign(draft->log_ratio, guess->log_ratio, (FOLDS + 1) * learner->parameters);
    if (!refit_and_score(learner, draft, error))
        return false;
    *best = improves(learner, &draft->score, &(*best)->score, part_gain) ? draft : *best;
    return true;
}

static int count_terms(const Learner *learner, const Draft *draft)
{
    int count = 0;
    for (int i = 0; i < learner->steps.states; i++)
        count += draft->terms[i].count;
    return count;
}

/* Over a short, smooth log almost any state explains almost any miss. So a state gives up its terms
 * unless they beat luck on its own held-out error. And where states moved together, terms may
 * cancel only among the data. The error that they leave grows elsewhere as they do, and must not
 * grow far past the one that they mend. Sets `dropped` if any state gave them up. */
static bool drop_unearned_terms(Learner *learner, Draft *draft, const Score *before, bool *dropped,
                                Error *error)
{
    double amplification[CBF_MAX_STATES];
    if (!draft_amplification(learner, draft, amplification, error))
        return false;
    *dropped = false;
    for (int i = 0; i < learner->steps.states; i++) {
        Terms *terms = &draft->terms[i];
        double left = draft->score.horizon[i] / before->horizon[i];
        if (terms->count == 0 ||
            (left < exp(-terms->luck / 2) && left * amplification[i] < elsewhere_loss &&
             (!judges_steps(learner) || draft->score.step[i] < step_loss * before->step[i])))
            continue;
        *terms = (Terms){0};
        *dropped = true;
    }
    return true;
}

/* Terms are first chosen beside parameters that had stood in for them, so with parameters they are
 * chosen twice. */
static bool offer_terms(Learner *learner, Draft **best, Error *error)
{
    Draft *draft = draft_copy(learner, *best, error);
    if (!draft || !choose_terms(learner, draft, error))
        return false;
    if (draft->has_physics && count_terms(learner, draft) > 0 &&
        !(refit(learner, draft, error) && choose_terms(learner, draft, error)))
        return false;
    for (int j = 0; j < learner->steps.inputs; j++) {
        (*best)->evidence[j] = draft->evidence[j];
        (*best)->evidence[j].reversed = false;
    }
    for (bool dropped = true; dropped;) {
        if (count_terms(learner, draft) == 0)
            return true;
        if (!refit_and_score(learner, draft, error))
            return false;
        if (!drop_unearned_terms(learner, draft, &(*best)->score, &dropped, error))
            return false;
    }
    *best = improves(learner, &draft->score, &(*best)->score, part_gain) ? draft : *best;
    return true;
}

/* Replaces `best`, which may be NULL, by the best draft behind that actuator. `plain` is set to the
 * one with nothing else. */
static bool build_behind(Learner *learner, const Actuator *actuator, Draft **plain, Draft **best,
                         Error *error)
{
    const Draft *guess = *best;
    *best = *plain = draft_new(learner, actuator, error);
    return *plain && draft_score(learner, *plain, FOLDS, error) &&
           offer_physics(learner, guess, best, error) && offer_terms(learner, best, error);
}

/* The rest of the model was fitted around the old actuator. So it is built anew behind the one that
 * was found, and also just fitted again, in case its terms had been the luckier choice. */
static bool rebuild_behind(Learner *learner, const Actuator *found, const Draft *best,
                           Draft **latest, Error *error)
{
    Draft *plain = NULL, *refitted = draft_copy(learner, *latest, error);
    if (!refitted || !build_behind(learner, found, &plain, latest, error))
        return false;
    if (actuator_improves(learner, &(*latest)->score, &best->score))
        return true;
    *latest = refitted;
    return draft_set_actuator(learner, refitted, found, error) &&
           refit_and_score(learner, refitted, error);
}

/* Behind a better model the actuator can be found more exactly, so this goes round again. */
static bool offer_actuator(Learner *learner, Draft **best, Error *error)
{
    Draft *latest = *best;
    for (int round = 0; round < ACTUATOR_ROUNDS; round++) {
        Actuator found;
        if (!find_actuator(learner, latest, round > 0, &found, error))
            return false;
        if (actuator_same(&found, &latest->actuator))
            break;
        if (!rebuild_behind(learner, &found, *best, &latest, error))
            return false;
        if (actuator_improves(learner, &latest->score, &(*best)->score))
            *best = latest;
        else if (round > 0)
            break;
    }
    return true;
}

/* To save time, networks are given up if they do not help on the first two folds. */
static bool offer_networks(Learner *learner, Draft **best, Pool *pool, Error *error)
{
    Draft *draft = draft_copy(learner, *best, error), *without = draft_copy(learner, *best, error);
    bool useful = draft && without;
    if (!useful)
        return false;
    for (int fold = 0; useful && fold <= ALL_FOLDS; fold++) {
        progress(learner, 0.6 + 0.07 * fold);
        if (!draft_replay(learner, *best, ALL_FOLDS, 0, error) ||
            !lines_label(learner, fold > 0, error) ||
            !train_network(learner, draft, fold, fold == ALL_FOLDS ? pool : &learner->pool, &useful,
                           error))
            return false;
        if (!useful || fold % 2 == 0)
            continue;
        if (!draft_score(learner, without, fold + 1, error) ||
            !draft_score(learner, draft, fold + 1, error))
            return false;
        useful =
            improves(learner, &draft->score, &without->score, fold == 1 ? part_gain : network_gain);
    }
    *best = useful ? draft : *best;
    return true;
}

/* Chooses the parts, which takes many trials. For a long log a sample of it will do. */
static bool build(Learner *learner, double done, Draft **nominal, Draft **best, Error *error)
{
    Actuator declared = actuator_declared(learner->system);
    learner->sampled = steps_set_aside(&learner->steps);
    if (!lines_prepare(learner, error) || !build_behind(learner, &declared, nominal, best, error))
        return false;
    progress(learner, done + 0.1);
    bool built = offer_actuator(learner, best, error);
    steps_take_back(&learner->steps);
    return built;
}

/* What a sample chose is fitted to all the rows, and must earn its place there too. */
static bool confirm(Learner *learner, Draft *nominal, Draft **best, Error *error)
{
    if (!learner->sampled)
        return true;
    if (!draft_score(learner, nominal, FOLDS, error) ||
        (*best != nominal && !refit_and_score(learner, *best, error)))
        return false;
    *best = improves(learner, &(*best)->score, &nominal->score, part_gain) ? *best : nominal;
    return true;
}

/* States that the sensors do not show are estimated with the best model so far, and a better one is
 * built on them. The estimates trust that model less than they might, or they would only echo it.
 */
static bool uncover(Learner *learner, Draft **nominal, Draft **best, Error *error)
{
    learner->read = learner->steps;
    if (learner->steps.unread_count == 0)
        return true;
    for (int round = 0; round < HIDDEN_ROUNDS; round++)
        if ((round > 0 && !build(learner, 0, nominal, best, error)) ||
            !sensors_estimate(learner, *best, looseness, error))
            return false;
    return true;
}

static bool keep_unexercised(const Learner *learner, Model *model, Error *error)
{
    Parameters *kept = &model->guarded.unexercised;
    kept->names = POOL_NEW(&model->pool, const char *, learner->parameters);
    kept->values = POOL_NEW(&model->pool, double, learner->parameters);
    for (int k = 0; k < learner->parameters && !model->pool.failed; k++) {
        if (!(learner->unexercised[k] > LEAST_DOUBT) || learner->parameter[k].shift > 0)
            continue;
        kept->names[kept->count] = pool_string(&model->pool, learner->parameter[k].name);
        kept->values[kept->count++] = learner->unexercised[k];
    }
    return !model->pool.failed || FAIL_MEMORY(error);
}

/* Small glitches show only against a model, which may then have to be built again. */
static bool learn(Learner *learner, Model *model, Error *error)
{
    Draft *nominal = NULL, *best = NULL;
    bool more_glitches = false;
    if (!steps_screen(&learner->steps, error) || !uncover(learner, &nominal, &best, error) ||
        !build(learner, 0, &nominal, &best, error) ||
        !draft_replay(learner, best, ALL_FOLDS, 0, error) ||
        (learner->steps.unread_count == 0 &&
         !steps_screen_misses(&learner->steps, learner->misses, &more_glitches, error)))
        return false;
    progress(learner, 0.3);

    return (!more_glitches || build(learner, 0.3, &nominal, &best, error)) &&
           lines_prepare(learner, error) && confirm(learner, nominal, &best, error) &&
           offer_networks(learner, &best, &model->pool, error) &&
           draft_model(learner, best, ALL_FOLDS, &model->pool, &model->guarded, error) &&
           keep_unexercised(learner, model, error) &&
           forget_disturbances(learner, best, &model->guarded, error) &&
           sensors_clean(learner, best, error) &&
           size_margins(learner, nominal, best, &model->pool, &model->guarded.learned, error) &&
           advise(learner, nominal, best, model, error);
}

/* A parameter that is zero, or has no range, has no share to be wrong by. */
static bool make_room(Learner *learner, Error *error)
{
    const System *system = learner->system;
    size_t rows = learner->steps.count;
    int most = system->uncertain_count + system->fitted_count;
    learner->parameter = POOL_NEW(&learner->pool, Unknown, most);
    learner->unexercised = POOL_NEW(&learner->pool, double, most);
    learner->misses = POOL_NEW(&learner->pool, double, (rows * (size_t)system->states));
    learner->scratch = POOL_NEW(&learner->pool, double, rows);
    if (learner->pool.failed)
        return FAIL_MEMORY(error);
    for (const Uncertain *own = system->uncertain;
         own < system->uncertain + system->uncertain_count; own++)
        if (own->value != 0 && own->range > 0)
            learner->parameter[learner->parameters++] =
                (Unknown){own->name, own->value, 0, own->range, -farthest, farthest};
    for (int k = 0; k < system->fitted_count; k++) {
        const Fitted *own = &system->fitted[k];
        learner->parameter[learner->parameters++] =
            (Unknown){own->name,
                      own->value,
                      own->scale,
                      open_range,
                      log(own->scale / (own->value + own->scale)),
                      open_farthest};
    }
    return true;
}

bool guarded_fit(Model *model, const Lesson *lesson, Error *error)
{
    if (lesson->data->rows < LEAST_ROWS)
        return FAIL(error, "%zu rows are too few to fit and to hold some out; %d is the least",
                    lesson->data->rows, LEAST_ROWS);
    Learner learner = {.lesson = lesson, .system = lesson->system};
    progress(&learner, 0);
    bool done = steps_prepare(&learner.steps, lesson->system, lesson->data, error) &&
                make_room(&learner, error) && learn(&learner, model, error);
    pool_free(&learner.steps.pool);
    pool_free(&learner.estimates);
    pool_free(&learner.pool);
    return done;
}
