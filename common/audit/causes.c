/* What takes the rest. Each cause is taken out of the system, the model and the plant, on top of
 * those before it, and the operator's best runs are made again. What that gains is the cause's. */
#include "audit/stages.h"

static const double brisker = 4; /* alpha, where no look-ahead allows an automatic one */

static bool drop(json_t *document, const char *const *keys)
{
    bool any = false;
    for (; *keys; keys++)
        any |= json_object_del(document, *keys) == 0;
    return any;
}

static bool clear(Revision *revision, const double **values, int count)
{
    bool any = false;
    for (int k = 0; k < count && *values; k++)
        any |= (*values)[k] != 0;
    const double *zeros = any ? POOL_NEW(&revision->pool, double, count) : NULL;
    *values = zeros ? zeros : *values;
    return any;
}

static CbfLearned *learned_of(Revision *revision)
{
    Model *model = revision->model;
    return model && model->method == CBF_GUARDED ? &model->guarded.learned : NULL;
}

static bool without_margin(Revision *revision, const System *system)
{
    bool any = false;
    for (int k = 0; k < system->barriers; k++)
        any |= revision->settings.margin[k] > 0;
    revision->settings.margin = NULL;
    if (revision->model)
        revision->model->margin = NULL;
    return any;
}

static bool without_disturbances(Revision *revision, const System *system)
{
    (void)system;
    json_object_del(revision->plant, "disturbances");
    return revise_disturbances(revision, 0);
}

static bool without_noise(Revision *revision, const System *system)
{
    CbfLearned *learned = learned_of(revision);
    bool any = learned && clear(revision, &learned->noise, system->states);
    any |= drop(revision->system, (const char *[]){"sensors", NULL});
    any |= drop(revision->plant,
                (const char *[]){"sensors", "noise", "quantum", "difference", "lost", NULL});
    return any;
}

static bool without_delay(Revision *revision, const System *system)
{
    CbfLearned *learned = learned_of(revision);
    bool any = drop(revision->system, (const char *[]){"actuators", NULL});
    any |= drop(revision->plant, (const char *[]){"actuators", "delay", NULL});
    if (!learned)
        return any;
    any |= learned->delay > 0;
    learned->delay = 0;
    any |= clear(revision, &learned->lag, system->inputs);
    any |= clear(revision, &learned->earlier, system->inputs);
    any |= clear(revision, &learned->band, CBF_BAND * system->inputs);
    return any;
}

/* With no model, the plant becomes what the system says. */
static bool without_model_error(Revision *revision, const System *system)
{
    CbfLearned *learned = learned_of(revision);
    bool any = drop(revision->system, (const char *[]){"uncertain", NULL});
    if (learned)
        any |= clear(revision, &learned->error, system->states);
    if (!revision->model && !json_object_get(revision->plant, "states"))
        any |= drop(revision->plant, (const char *[]){"parameters", "let", "dynamics", NULL});
    return any;
}

static bool without_alpha(Revision *revision, const System *system)
{
    if (!CBF_LOOKS_AHEAD(&revision->original->policy->filter))
        return revise_alphas(revision, brisker);
    bool any = false;
    json_t *barriers = json_object_get(revision->system, "barriers");
    for (int k = 0; k < system->barriers; k++) {
        any |= !system->barrier[k].is_auto;
        json_object_set_new(json_object_get(barriers, system->barrier[k].name), "alpha",
                            json_string("auto"));
    }
    return any;
}

static bool without_budget(Revision *revision, const System *system)
{
    (void)system;
    bool any = revision->settings.budget > 0;
    revision->settings.budget = 0;
    return any;
}

/* With limits so much wider, plans may use all of the real ones. The commands stay within those. */
static bool without_reserve(Revision *revision, const System *system)
{
    (void)system;
    return CBF_LOOKS_AHEAD(&revision->original->policy->filter) &&
           revise_limits(revision, 1 / (1 - CBF_FIRST_RESERVE));
}

static bool (*const take_away[CAUSES])(Revision *, const System *) = {
    [CAUSE_MARGIN] = without_margin,     [CAUSE_DISTURBANCES] = without_disturbances,
    [CAUSE_NOISE] = without_noise,       [CAUSE_DELAY] = without_delay,
    [CAUSE_MODEL] = without_model_error, [CAUSE_ALPHA] = without_alpha,
    [CAUSE_BUDGET] = without_budget,     [CAUSE_RESERVE] = without_reserve};

typedef struct {
    Tally tally;
    double chatter, unrest; /* of the worst input; the share of samples overruled at rest */
} Measures;

static void measure(const Crew *crew, int count, bool has_rest, Measures *measures)
{
    tally_start(&measures->tally, crew->bearings);
    measures->chatter = measures->unrest = 0;
    for (int k = 0; k < count; k++)
        tally_add(&measures->tally, &crew->trial[k].outcome.tally, crew->bearings);
    for (int j = 0; j < crew->bearings->system->inputs; j++)
        measures->chatter = fmax(measures->chatter, measures->tally.chatter[j]);
    const Outcome *last = &crew->trial[count > 0 ? count - 1 : 0].outcome;
    if (has_rest)
        measures->unrest =
            last->late_rows > 0 ? (double)last->late_overruled / (double)last->late_rows : 1;
}

/* The best scenario by each objective, once; an aim at each barrier towards which none was any
 * good; and any rest that is disturbed. */
static bool run_best(const Freedom *freedom, const Search *search, const Subject *subject,
                     Measures *measures, Error *error)
{
    Crew crew;
    Scenario scenario;
    int count = 0;
    bool is_held = rest_is_disturbed(&freedom->held),
         has_rest = is_held || rest_is_disturbed(&freedom->own);
    bool ok = crew_open_like(&crew, search->crew, subject, search->crew->space, error);
    for (int objective = search->first; ok && objective < search->end; objective++) {
        const Elite *best = search->elite[objective];
        bool is_new = search->elites[objective] > 0;
        for (int earlier = search->first; is_new && earlier < objective; earlier++)
            is_new = search->elites[earlier] == 0 || search->elite[earlier]->run != best->run;
        if (is_new)
            crew_prepare(&crew, count++, &best->scenario);
    }
    for (int k = 0; ok && k < crew.bearings->system->barriers && count + 1 < BATCH; k++) {
        scenario_aimed(&search->breeder, k, 0.5, &scenario);
        if (freedom->tally.least[k] >= FAR_OFF * crew.bearings->room[k])
            crew_prepare(&crew, count++, &scenario);
    }
    scenario_plain(&search->breeder, is_held ? TACTIC_HOLD : TACTIC_OWN, 0, &scenario);
    if (ok && has_rest)
        crew_prepare(&crew, count++, &scenario);
    ok = ok && crew_run(&crew, count, error);
    if (ok)
        measure(&crew, count, has_rest, measures);
    crew_close(&crew);
    return ok;
}

/* The share of `whole` by which a value falls below the least so far, down to zero. */
static double gain(double *least, double value, double whole)
{
    double before = fmax(*least, 0);
    *least = fmin(*least, value);
    return whole > 0 && isfinite(whole) ? (before - fmax(*least, 0)) / whole : 0;
}

static void credit(Audit *audit, Cause cause, const Measures *first, Measures *best,
                   const Measures *now)
{
    Freedom *freedom = &audit->freedom;
    for (int k = 0; k < audit->bearings.system->barriers; k++)
        freedom->of_gap[k][cause] =
            gain(&best->tally.least[k], now->tally.least[k], first->tally.least[k]);
    freedom->of_chatter[cause] = gain(&best->chatter, now->chatter, first->chatter);
    freedom->of_unrest[cause] = gain(&best->unrest, now->unrest, first->unrest);
    for (int s = 0; s < audit->bearings.speeds && now->tally.unsafe_runs == 0; s++) {
        double *range = best->tally.speed[s], before = range[1] - range[0];
        double whole = first->tally.speed[s][1] - first->tally.speed[s][0];
        range[0] = fmin(range[0], now->tally.speed[s][0]);
        range[1] = fmax(range[1], now->tally.speed[s][1]);
        freedom->of_speed[s][cause] = whole > 0 ? (range[1] - range[0] - before) / whole : 0;
    }
}

bool share_out_causes(Audit *audit, const Search *search, Error *error)
{
    const Subject *home = search->crew->subject;
    Revision revision;
    bool ok = revision_open(&revision, home, error);
    Measures *measures = POOL_NEW(&revision.pool, Measures, 3); /* the first, the best, the last */
    ok = ok && (measures || FAIL_MEMORY(error)) &&
         run_best(&audit->freedom, search, home, measures, error);
    if (ok)
        measures[1] = measures[0];
    for (Cause cause = 0; ok && cause < CAUSES; cause++) {
        if (!take_away[cause](&revision, audit->bearings.system) || !revision_build(&revision))
            continue;
        ok = run_best(&audit->freedom, search, &revision.subject, &measures[2], error);
        if (ok)
            credit(audit, cause, &measures[0], &measures[1], &measures[2]);
    }
    revision_close(&revision);
    return ok;
}
