/* What would help against an unsafe run. Each change is made to a copy, and attacked with that run
 * and its offspring, since any change at all may spoil one run's timing. The changes come in the
 * order in which an engineer would rather make them. */
#include "audit/stages.h"

#include <stdlib.h>

enum { BREEDINGS = 3 };
static const double deep = 0.1; /* rooms: a margin is no answer to more */

typedef struct {
    const Audit *audit;
    const System *system;
    Revision revision;
    Space space;
    Bearings bearings;
    Error *advice;
} Attempt;

#define ADVISE(attempt, ...) (error_set((attempt)->advice, __VA_ARGS__), true)

static bool use_filter(Attempt *attempt)
{
    PolicySettings *settings = &attempt->revision.settings;
    bool was_off = settings->no_filter;
    settings->no_filter = false;
    return was_off && ADVISE(attempt, "run the filter: leave out --no-filter");
}

static bool use_guarded(Attempt *attempt)
{
    if (attempt->revision.settings.method == CBF_GUARDED)
        return false;
    attempt->revision.settings.method = CBF_GUARDED;
    attempt->revision.model = NULL;
    return ADVISE(attempt, "use --method guarded");
}

static bool look_ahead(Attempt *attempt)
{
    return attempt->system->wants_no_backup &&
           json_object_del(attempt->revision.system, "backup") == 0 &&
           ADVISE(attempt, "turn the look-ahead on: remove \"backup\": false");
}

static bool adapt(Attempt *attempt)
{
    PolicySettings *settings = &attempt->revision.settings;
    bool was_off = settings->no_adapt;
    settings->no_adapt = false;
    return was_off && ADVISE(attempt, "run the estimator: leave out --no-adapt");
}

static bool trust(Attempt *attempt)
{
    PolicySettings *settings = &attempt->revision.settings;
    bool was_less = attempt->revision.model && settings->trust < 1;
    settings->trust = 1;
    return was_less && ADVISE(attempt, "trust the model in full: leave out --trust");
}

static bool spend_more(Attempt *attempt)
{
    int *budget = &attempt->revision.settings.budget;
    *budget = *budget < INT32_MAX / 2 ? 2 * *budget : 0;
    return *budget > 0 && ADVISE(attempt, "give it twice the budget: --budget %d", *budget);
}

static void declare_fact(Attempt *attempt, const char *section, const char *name, const char *key,
                         double truth, double declared)
{
    if (truth <= (1 + FACTS_ACCURACY) * declared)
        return;
    json_object_set_new(section_of(section_of(attempt->revision.system, section), name), key,
                        json_real(truth));
    if (!*attempt->advice->text)
        error_set(attempt->advice, "\"%s\": {\"%s\": {\"%s\": %.3g}}", section, name, key, truth);
}

/* A model's actuator would take the place of what is declared, so the copy has none. */
static bool declare(Attempt *attempt)
{
    const System *system = attempt->system;
    const Plant *plant = attempt->space.plant;
    *attempt->advice->text = '\0';
    for (int j = 0; j < system->inputs; j++) {
        const ActuatorFacts *truth = &plant->actuator[j], *declared = &system->actuator[j];
        const char *name = system->input_names[j];
        declare_fact(attempt, "actuators", name, "delay", truth->delay, declared->delay);
        declare_fact(attempt, "actuators", name, "lag", truth->lag, declared->lag);
        declare_fact(attempt, "actuators", name, "dead_band", truth->dead_band[1],
                     declared->dead_band[1]);
    }
    for (int i = 0; i < system->states; i++) {
        const SensorFacts *truth = &plant->sensor[i], *declared = &system->sensor[i];
        declare_fact(attempt, "sensors", system->state_names[i], "noise", truth->noise,
                     declared->noise);
        declare_fact(attempt, "sensors", system->state_names[i], "quantum", truth->quantum,
                     declared->quantum);
    }
    Error first = *attempt->advice;
    bool had_model = attempt->revision.model != NULL;
    attempt->revision.model = NULL;
    return *first.text && ADVISE(attempt, "declare what the plant has, as %s%s", first.text,
                                 had_model ? ", and fit the model again" : "");
}

static bool forget_model(Attempt *attempt)
{
    const Model *model = attempt->revision.model;
    attempt->revision.model = NULL;
    return model &&
           ADVISE(attempt, "fit a model to this plant: it is safer with none than with this one");
}

static bool start_inside(Attempt *attempt)
{
    const Outcome *worst = &attempt->audit->witness.outcome;
    return (worst->left_at == 0 || worst->infeasible_at == 0) &&
           space_narrow(&attempt->space, KNOB_START, 0.5) &&
           ADVISE(attempt, "start further in: halve the ranges of \"initial\"");
}

static bool keep_margin(Attempt *attempt)
{
    const System *system = attempt->system;
    const Outcome *worst = &attempt->audit->witness.outcome;
    const double *given = attempt->revision.settings.margin;
    double *margin =
        pool_copy(&attempt->revision.pool, given, (size_t)system->barriers, sizeof *given);
    int k = worst->barrier;
    if (!margin || worst->depth.value < -deep)
        return false;
    char text[32];
    snprintf(text, sizeof text, "%.2g",
             2 * fmax(given[k], 0) +
                 (deep / 5 - 2 * worst->depth.value) * attempt->bearings.room[k]);
    margin[k] = strtod(text, NULL);
    attempt->revision.settings.margin = margin;
    return ADVISE(attempt, "keep a margin: --margin %s=%s", system->barrier[k].name, text);
}

static bool go_gently(Attempt *attempt)
{
    return revise_alphas(&attempt->revision, 0.25) &&
           ADVISE(attempt, "make each alpha a quarter of what it is");
}

static bool know_better(Attempt *attempt)
{
    const System *system = attempt->system;
    for (int k = 0; k < system->uncertain_count; k++)
        json_object_set_new(section_of(attempt->revision.system, "uncertain"),
                            system->uncertain[k].name, json_real(system->uncertain[k].range / 2));
    return space_narrow(&attempt->space, KNOB_PARAMETER, 0.5) &&
           ADVISE(attempt, "know the robot better: halve the \"uncertain\" ranges, or fit a model");
}

static bool calm_weather(Attempt *attempt)
{
    for (Channel *gust = attempt->bearings.gust; gust < attempt->bearings.gust + CBF_MAX_GUSTS;
         gust++)
        *gust = (Channel){(gust->low + gust->rest) / 2, gust->rest, (gust->high + gust->rest) / 2};
    return revise_disturbances(&attempt->revision, 0.5) &&
           ADVISE(attempt, "keep to \"disturbances\" of half the size");
}

static bool strengthen(Attempt *attempt)
{
    return revise_limits(&attempt->revision, 1.5) &&
           ADVISE(attempt, "use stronger actuators: \"limits\" half as wide again");
}

static bool (*const changes[])(Attempt *) = {
    use_filter,   use_guarded,  look_ahead,  adapt,     trust,       spend_more,   declare,
    forget_model, start_inside, keep_margin, go_gently, know_better, calm_weather, strengthen};

static bool withstands(Attempt *attempt, const Crew *like, const Scenario *worst, bool *holds,
                       Error *error)
{
    const Audit *audit = attempt->audit;
    Crew crew;
    bool ok = crew_open(&crew, &attempt->revision.subject, &attempt->bearings, &attempt->space,
                        like->threads, error);
    Search *search = search_new(&crew, attempt->system->duration, audit->settings.seed,
                                STREAM_REMEDY, &crew.pool);
    ok = ok && (search || FAIL_MEMORY(error));
    if (ok) {
        crew_prepare(&crew, 0, worst)->scenario.seconds = attempt->system->duration;
        Trial *plain = crew_prepare(&crew, 1, &audit->witness.scenario);
        plain->given[OPERATOR] = &audit->witness.schedule[OPERATOR];
        ok = search_try(search, 2, error);
    }
    for (int k = 0; ok && k < BREEDINGS && search->tally.unsafe_runs == 0; k++)
        ok = search_breed(search, error);
    *holds = ok && search->tally.unsafe_runs == 0;
    crew_close(&crew);
    return ok;
}

bool find_remedy(Audit *audit, const Search *search, Error *error)
{
    Remedy *remedy = &audit->remedy;
    Attempt *attempt = POOL_NEW(&audit->pool, Attempt, 1);
    bool ok = attempt || FAIL_MEMORY(error);
    for (size_t k = 0; ok && !remedy->is_found && k < sizeof changes / sizeof *changes; k++) {
        *attempt = (Attempt){.audit = audit,
                             .system = audit->bearings.system,
                             .space = audit->space,
                             .bearings = audit->bearings,
                             .advice = &remedy->advice};
        ok = revision_open(&attempt->revision, audit->subject, error);
        if (ok && changes[k](attempt) && revision_build(&attempt->revision)) {
            remedy->tried++;
            ok = withstands(attempt, search->crew, &search->worst.scenario, &remedy->is_found,
                            error);
        }
        revision_close(&attempt->revision);
    }
    return ok;
}
