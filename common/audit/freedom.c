/* What the filter leaves to the operator. Every run here starts at home, on the audited plant as it
 * stands and with the disturbances at rest, so that only the commands vary. */
#include "audit/stages.h"

#include "control/start.h"

static const double home_share = 0.06;    /* of the effort */
static const double crossings = 6;        /* of the robot's times, in a run */
static const double most_samples = 20000; /* that those may take */
/* Rooms. A robot *stays* if it ends so far inside, and moves so little. */
static const double inside = 0.25, still = 0.1;
static const double frozen = 0.95; /* rooms, from every barrier */
static const double freer = 4;     /* times as far towards a barrier, and at least `inside` */
static const double mostly = 0.5;
enum { USUAL_STATES = 200, LEAST_STATES = 40, MOST_STATES = 2000, DRAWS = 1000 };

bool rest_is_disturbed(const Rest *rest)
{
    return rest->stays && rest->overruled > mostly;
}

bool audit_leaves_no_room(const Audit *audit)
{
    const Freedom *freedom = &audit->freedom;
    bool is_fenced = false;
    for (int k = 0; k < audit->bearings.system->barriers; k++)
        is_fenced |= freedom->is_fenced[k];
    return is_fenced || rest_is_disturbed(&freedom->held) || rest_is_disturbed(&freedom->own);
}

static void judge_rest(Rest *rest, const System *system, const Outcome *bare,
                       const Outcome *filtered)
{
    const Tally *tally = &filtered->tally;
    rest->stays =
        bare->tally.unsafe_runs == 0 && bare->late_least >= inside && bare->late_change <= still;
    rest->is_safe = tally->unsafe_runs == 0;
    rest->overruled = rest->stays && filtered->late_rows > 0
                          ? (double)filtered->late_overruled / (double)filtered->late_rows
                          : (double)tally->overruled / (double)tally->rows;
    rest->barrier = -1;
    for (int k = 0; k < system->barriers; k++)
        if (tally->bound[k] > (rest->barrier < 0 ? 0 : tally->bound[rest->barrier]))
            rest->barrier = k;
}

/* The controller's run also shows how much an input with no limit may be asked for. */
static bool try_rests(Audit *audit, Search *search, Crew *bare, Error *error)
{
    const System *system = audit->bearings.system;
    Freedom *freedom = &audit->freedom;
    Crew *crew = search->crew;
    Schedule asked = {.width = system->inputs};
    Scenario scenario;
    for (int is_own = 0; is_own < 2; is_own++) {
        scenario_plain(&search->breeder, is_own ? TACTIC_OWN : TACTIC_HOLD, 0, &scenario);
        crew_prepare(bare, is_own, &scenario);
        crew_prepare(crew, is_own, &scenario)->record[OPERATOR] = is_own ? &asked : NULL;
    }
    bool ok = crew_run(bare, 2, error) && search_try(search, 2, error);
    freedom->held.is_tried = audit->bearings.is_steady;
    freedom->own.is_tried = json_object_size(json_object_get(system->source, "controller")) > 0;
    for (int is_own = 0; ok && is_own < 2; is_own++) {
        Rest *rest = is_own ? &freedom->own : &freedom->held;
        if (rest->is_tried)
            judge_rest(rest, system, &bare->trial[is_own].outcome, &crew->trial[is_own].outcome);
    }
    for (size_t k = 0; k < asked.count; k++)
        for (int j = 0; j < system->inputs; j++)
            bearings_admit(&audit->bearings, j, schedule_entry(&asked, k)[1 + j]);
    schedule_free(&asked);
    return ok;
}

/* The plain ways to ask for a lot: the stick held at each end, and aimed at each barrier. */
static bool try_plain_commands(Audit *audit, Search *search, Error *error)
{
    int barriers = audit->bearings.system->barriers, count = 0;
    Scenario scenario;
    for (int way = 0; way < 3; way++) {
        scenario_plain(&search->breeder, way < 2 ? TACTIC_HOLD : TACTIC_BOUNCE, way ? 1 : -1,
                       &scenario);
        crew_prepare(search->crew, count++, &scenario)->is_timed = audit->settings.is_timed;
    }
    for (int turn = 0; count < BATCH && turn < 2 * barriers; turn++) {
        scenario_aimed(&search->breeder, turn % barriers, turn < barriers ? 0.25 : 1, &scenario);
        crew_prepare(search->crew, count++, &scenario)->is_timed = audit->settings.is_timed;
    }
    if (!search_try(search, count, error))
        return false;
    for (int k = 0; k < count; k++)
        audit->freedom.seconds =
            fmax(audit->freedom.seconds, search->crew->trial[k].outcome.seconds);
    return true;
}

/* A barrier that the robot stays far from may lie behind another, or beyond what the motors can
 * bring it back from. So it is fenced off only if the causes are to blame, or if the robot hardly
 * moves at all, where with no filter it would leave the set. A gentle alpha is meant to keep speeds
 * low, so it is to blame only for next to no way. */
static bool find_fences(Audit *audit, const Search *search, Crew *bare, Error *error)
{
    const Bearings *bearings = &audit->bearings;
    Freedom *freedom = &audit->freedom;
    int barriers = bearings->system->barriers;
    bool is_frozen = true;
    Scenario scenario;
    for (int k = 0; k < barriers; k++) {
        double gap = freedom->tally.least[k] / bearings->room[k], taken = 0;
        for (Cause cause = 0; cause < CAUSES; cause++)
            taken += cause != CAUSE_ALPHA || gap >= frozen ? freedom->of_gap[k][cause] * gap : 0;
        freedom->is_fenced[k] = gap >= FAR_OFF && taken >= fmax(inside, (freer - 1) * (1 - gap));
        is_frozen &= gap >= frozen;
    }
    for (int k = 0; k < barriers && k < BATCH && is_frozen; k++) {
        scenario_aimed(&search->breeder, k, 0.5, &scenario);
        crew_prepare(bare, k, &scenario);
    }
    if (is_frozen && !crew_run(bare, barriers < BATCH ? barriers : BATCH, error))
        return false;
    for (int k = 0; k < barriers && k < BATCH && is_frozen; k++)
        freedom->is_fenced[k] |= bare->trial[k].outcome.tally.least[k] < 0;
    return true;
}

/* ---- The share of the set with a plan ---- */

typedef struct {
    Audit *audit;
    Rng rng;
    double *registers;
    int wanted;
} Sampler;

/* Evenly over the set's widths through its middle. A state that the set does not bound, such as a
 * speed, ranges as far as the operator could take it. */
static bool draw_state(void *context, int index, double *point)
{
    Sampler *sampler = context;
    const Bearings *bearings = &sampler->audit->bearings;
    const Scales *scales = &bearings->scales;
    const System *system = bearings->system;
    double h[CBF_MAX_BARRIERS];
    for (int draws = 0; draws < DRAWS && index <= sampler->wanted; draws++) {
        system_point(system, point, 0, scales->center, NULL);
        for (int i = 0; i < system->own_states; i++) {
            const double *reached = sampler->audit->freedom.tally.range[i];
            if (!scales->is_reached[i] || !scales->is_relevant[i])
                continue;
            if (isfinite(scales->width[i]))
                point[i] += scales->width[i] * rng_uniform(&sampler->rng, -0.5, 0.5);
            else if (reached[0] <= reached[1])
                point[i] = rng_uniform(&sampler->rng, reached[0], reached[1]);
        }
        program_run(system->h, sampler->registers, point, h);
        int kept = 0;
        while (kept < system->barriers && h[kept] >= 0)
            kept++;
        if (kept == system->barriers)
            return ++sampler->audit->freedom.states;
    }
    return false;
}

static bool try_states(Audit *audit, Error *error)
{
    const Policy *policy = audit->subject->policy;
    Sampler sampler = {
        audit, rng_new(audit->settings.seed, RNG_AUDIT, STREAM_STATES),
        system_true_registers(policy->system, policy->system->h, &audit->pool),
        (int)cbf_within(USUAL_STATES * audit->settings.effort, LEAST_STATES, MOST_STATES)};
    if (!sampler.registers)
        return FAIL_MEMORY(error);
    audit->freedom.lost_states =
        count_lost_starts(policy, draw_state, &sampler, &audit->freedom.why_lost);
    return true;
}

/* ---- All of it ---- */

static json_t *plant_at_home(const Audit *audit)
{
    const System *system = audit->bearings.system;
    double usual[MOST_KNOBS];
    for (int k = 0; k < audit->space.knobs; k++)
        usual[k] = audit->space.knob[k].usual;
    json_t *plant = space_plant(&audit->space, audit->subject->plant, usual);
    for (int i = 0; plant && i < system->states; i++)
        json_object_set_new(section_of(plant, "initial"), system->state_names[i],
                            json_real(audit->bearings.home[i]));
    return plant;
}

static bool explore(Audit *audit, Crew *crew, Crew *bare, Error *error)
{
    const System *system = audit->bearings.system;
    double seconds = fmax(system->duration, fmin(crossings * audit->bearings.scales.seconds,
                                                 most_samples * system->dt));
    Search *search = search_new(crew, seconds, audit->settings.seed, STREAM_HOME, &crew->pool);
    if (!search)
        return FAIL_MEMORY(error);
    search->first = OBJECTIVE_BARRIER;
    search->end = OBJECTIVES;
    search->watch = keep_visits;
    search->context = audit;
    bool ok = try_rests(audit, search, bare, error) && try_plain_commands(audit, search, error);
    if (audit->subject->policy->settings.no_filter)
        return ok;
    while (ok && stage_progress(audit, search, home_share) < 1)
        ok = search_breed(search, error);
    audit->freedom.tally = search->tally;
    return ok && share_out_causes(audit, search, error) && find_fences(audit, search, bare, error);
}

static bool find_least_budget(Audit *audit, Error *error)
{
    Revision exported;
    bool ok = revision_open(&exported, audit->subject, error);
    exported.settings.is_exported = true;
    exported.settings.budget = 0;
    if (ok && revision_build(&exported))
        audit->freedom.least_budget = exported.policy->least_budget;
    revision_close(&exported);
    return ok;
}

bool measure_freedom(Audit *audit, Error *error)
{
    Subject home = *audit->subject;
    Space *fixed = POOL_NEW(&audit->pool, Space, 1);
    Revision unfiltered = {0};
    Crew crew = {0}, bare = {0};
    home.plant = plant_at_home(audit);
    bool ok =
        ((fixed && home.plant) || FAIL_MEMORY(error)) && revision_open(&unfiltered, &home, error);
    unfiltered.settings.no_filter = true;
    unfiltered.settings.budget = 0;
    if (ok)
        fixed->plant = audit->space.plant;
    ok = ok &&
         (revision_build(&unfiltered) || FAIL(error, "the robot cannot be run with no filter")) &&
         crew_open(&crew, &home, &audit->bearings, fixed, audit->settings.threads, error) &&
         crew_open_like(&bare, &crew, &unfiltered.subject, fixed, error) &&
         explore(audit, &crew, &bare, error) && try_states(audit, error) &&
         find_least_budget(audit, error);
    crew_close(&crew);
    crew_close(&bare);
    revision_close(&unfiltered);
    json_decref(home.plant);
    return ok;
}
