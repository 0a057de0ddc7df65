#include "audit/scenario.h"

#include <string.h>

enum { MOST_DRAWS = 1000000, MOST_VARIATIONS = 50, SEEDS = 1000000 };

static bool chance(Breeder *breeder, double probability)
{
    return rng_uniform(&breeder->rng, 0, 1) < probability;
}

static int pick(Breeder *breeder, int count)
{
    return (int)rng_below(&breeder->rng, (size_t)count);
}

/* Even in its logarithm, since nothing says at which scale a fault lies. */
static double any_scale(Breeder *breeder, double least, double most)
{
    return least * pow(fmax(1, most / least), rng_uniform(&breeder->rng, 0, 1));
}

/* A step within a range of 1. */
static double nudge(Breeder *breeder)
{
    double size = any_scale(breeder, 0.002, 0.4);
    return size * rng_normal(&breeder->rng);
}

static double any_time(Breeder *breeder)
{
    const Bearings *bearings = breeder->bearings;
    double seconds = bearings->scales.seconds;
    return chance(breeder, 0.7)
               ? any_scale(breeder, fmax(seconds / 30, bearings->system->dt), 3 * seconds)
               : any_scale(breeder, bearings->system->dt, breeder->seconds / 2);
}

/* ---- Scripts ---- */

static float any_level(Breeder *breeder)
{
    double sign = chance(breeder, 0.5) ? 1 : -1;
    return (float)(chance(breeder, 0.75)  ? sign
                   : chance(breeder, 0.4) ? 0
                                          : sign * rng_uniform(&breeder->rng, 0, 1));
}

static void draw_move(Breeder *breeder, double start, Move *move)
{
    static const Tactic tactics[] = {TACTIC_HOLD,   TACTIC_HOLD, TACTIC_HOLD,   TACTIC_OWN,
                                     TACTIC_WAVE,   TACTIC_WAVE, TACTIC_FOLLOW, TACTIC_FOLLOW,
                                     TACTIC_BOUNCE, TACTIC_AIM,  TACTIC_AIM,    TACTIC_AIM,
                                     TACTIC_FLEE,   TACTIC_DICE, TACTIC_DICE,   TACTIC_DICE};
    const System *system = breeder->bearings->system;
    *move =
        (Move){.tactic = tactics[pick(breeder, sizeof tactics / sizeof *tactics)], .start = start};
    move->seconds = any_time(breeder);
    move->phase = rng_uniform(&breeder->rng, 0, 1);
    move->barrier[0] = pick(breeder, system->barriers);
    move->barrier[1] = chance(breeder, 0.3) ? pick(breeder, system->barriers) : move->barrier[0];
    for (int j = 0; j < MOST_CHANNELS; j++) {
        move->level[j] = any_level(breeder);
        move->state[j] = (uint8_t)pick(breeder, system->states);
    }
}

static void drop_move(Script *script, int k)
{
    memmove(script->move + k, script->move + k + 1, (size_t)(--script->moves - k) * sizeof(Move));
    script->move[0].start = 0;
}

/* A full script gives up some other move for it. */
static void add_move(Breeder *breeder, Script *script, Move move)
{
    if (script->moves == MOST_MOVES)
        drop_move(script, pick(breeder, MOST_MOVES));
    int k = script->moves++;
    for (move.start = fmax(move.start, 0); k > 0 && script->move[k - 1].start > move.start; k--)
        script->move[k] = script->move[k - 1];
    script->move[k] = move;
    script->move[0].start = 0;
}

static void draw_script(Breeder *breeder, Script *script)
{
    Move move;
    script->moves = 0;
    for (double start = 0; script->moves < MOST_MOVES && start < breeder->seconds;) {
        draw_move(breeder, start, &move);
        add_move(breeder, script, move);
        start += chance(breeder, 0.25) ? breeder->seconds : any_time(breeder);
    }
}

static void tweak_move(Breeder *breeder, Move *move, int channels)
{
    Move fresh;
    int j = pick(breeder, channels), what = pick(breeder, 8);
    draw_move(breeder, move->start, &fresh);
    if (what < 2)
        move->seconds =
            fmax(move->seconds * exp(3 * nudge(breeder)), breeder->bearings->system->dt);
    else if (what == 2)
        move->phase = fmod(move->phase + nudge(breeder) + 8, 1);
    else if (what == 3)
        move->level[j] = (float)cbf_within(move->level[j] + 2 * nudge(breeder), -1, 1);
    else if (what == 4)
        move->level[j] = move->level[j] > 0 ? -1 : 1;
    else if (what == 5)
        move->level[j] = fresh.level[j], move->state[j] = fresh.state[j];
    else if (what == 6)
        move->barrier[pick(breeder, 2)] = fresh.barrier[0];
    else
        move->tactic = fresh.tactic;
}

/* Only what came before the focus can have led to it, and most of all what came just before. */
static void vary_script(Breeder *breeder, Script *script, int channels, double focus,
                        const Script *mate)
{
    int before = 0, what = pick(breeder, 10);
    while (before + 1 < script->moves && script->move[before + 1].start <= focus)
        before++;
    int k = chance(breeder, 0.5) ? before : pick(breeder, before + 1);
    Move move = script->move[k];
    if (what < 3 && script->moves > 0) {
        tweak_move(breeder, &script->move[k], channels);
    } else if (what < 5 && k > 0) {
        move.start += any_time(breeder) * nudge(breeder) * 4;
        drop_move(script, k);
        add_move(breeder, script, move);
    } else if (what == 5 && script->moves > 1) {
        drop_move(script, k);
    } else if (what == 6 && mate->moves > 0) {
        move = mate->move[pick(breeder, mate->moves)];
        move.start = focus - any_time(breeder);
        add_move(breeder, script, move);
    } else { /* a new move, after which the old one may go on */
        Move fresh;
        draw_move(breeder, focus - any_time(breeder), &fresh);
        move.start = fmax(fresh.start, 0) + any_time(breeder);
        add_move(breeder, script, fresh);
        if (chance(breeder, 0.5) && script->moves > 1)
            add_move(breeder, script, move);
    }
}

/* ---- Plants and starts ---- */

static double any_share(Breeder *breeder, bool favours_ends)
{
    return favours_ends && chance(breeder, 0.7) ? pick(breeder, 2)
                                                : rng_uniform(&breeder->rng, 0, 1);
}

/* Jumps find a corner, and steps a worst case in the middle. One along the line to the mate follows
 * a ridge. */
static void vary_knobs(Breeder *breeder, double *share, const double *mate)
{
    int knobs = breeder->space->knobs, what = pick(breeder, 10), sure = pick(breeder, knobs);
    double often = any_scale(breeder, 0.3 / knobs, 1), size = any_scale(breeder, 0.002, 0.4);
    double along = rng_normal(&breeder->rng);
    for (int k = 0; k < knobs; k++) {
        if (what > 0 && k != sure && !chance(breeder, often))
            continue;
        double value = what == 0   ? share[k] + along * (mate[k] - share[k])
                       : what == 1 ? mate[k]
                       : what == 2 ? round(share[k])
                       : what < 6  ? any_share(breeder, true)
                                   : share[k] + size * rng_normal(&breeder->rng);
        share[k] = cbf_within(value, 0, 1);
    }
}

/* ---- Scenarios ---- */

void scenario_plain(const Breeder *breeder, Tactic tactic, double level, Scenario *scenario)
{
    *scenario = (Scenario){.seed = 1, .seconds = breeder->seconds};
    for (int k = 0; k < breeder->space->knobs; k++)
        scenario->share[k] = breeder->space->knob[k].usual;
    Script *script = &scenario->script[OPERATOR];
    script->move[script->moves++] =
        (Move){.tactic = tactic, .seconds = breeder->bearings->scales.seconds};
    for (int j = 0; j < MOST_CHANNELS; j++)
        script->move[0].level[j] = (float)level;
}

void scenario_aimed(const Breeder *breeder, int barrier, double times, Scenario *scenario)
{
    Move *move = scenario->script[OPERATOR].move;
    scenario_plain(breeder, TACTIC_AIM, 1, scenario);
    move->barrier[0] = move->barrier[1] = barrier;
    move->seconds *= times;
}

bool scenario_draw(Breeder *breeder, bool is_keen, Scenario *scenario, Error *error)
{
    const Space *space = breeder->space;
    *scenario = (Scenario){.seed = 1 + (uint64_t)pick(breeder, SEEDS), .seconds = breeder->seconds};
    if (is_keen && chance(breeder, 0.6)) /* a filter knows least at first */
        scenario->seconds =
            fmin(any_scale(breeder, 2 * breeder->bearings->scales.seconds, breeder->seconds),
                 breeder->seconds);
    draw_script(breeder, &scenario->script[OPERATOR]);
    if (space->free_gusts > 0)
        draw_script(breeder, &scenario->script[WEATHER]);
    for (int draws = 0; draws < MOST_DRAWS; draws++) {
        for (int k = 0; k < space->knobs; k++)
            scenario->share[k] = any_share(breeder, is_keen);
        if (space_admits(space, scenario->share))
            return true;
    }
    return FAIL(error, "initial_where: none of %d starts drawn from \"initial\" meets it",
                MOST_DRAWS);
}

static void vary_once(Breeder *breeder, Scenario *scenario, double focus, const Scenario *mate)
{
    const Space *space = breeder->space;
    const System *system = breeder->bearings->system;
    double share[MOST_KNOBS] = {0};
    if (space->is_noisy && chance(breeder, 0.15)) {
        scenario->seed = 1 + (uint64_t)pick(breeder, SEEDS);
    } else if (space->knobs > 0 && chance(breeder, 0.45)) {
        for (int tries = 0; tries < MOST_VARIATIONS; tries++) {
            cbf_assign(share, scenario->share, space->knobs);
            vary_knobs(breeder, share, mate->share);
            if (!cbf_all_equal(share, scenario->share, space->knobs) &&
                space_admits(space, share)) {
                cbf_assign(scenario->share, share, space->knobs);
                return;
            }
        }
    } else {
        int side = space->free_gusts > 0 && chance(breeder, 0.4) ? WEATHER : OPERATOR;
        vary_script(breeder, &scenario->script[side],
                    side == WEATHER ? system->disturbances : system->inputs, focus,
                    &mate->script[side]);
    }
}

/* Most runs end soon after the focus, which buys more of them. */
void scenario_vary(Breeder *breeder, Scenario *scenario, double focus, const Scenario *mate)
{
    do
        vary_once(breeder, scenario, focus, mate);
    while (chance(breeder, 0.35));
    double times = any_scale(breeder, 0.7, 4),
           soon = focus + times * breeder->bearings->scales.seconds;
    scenario->seconds = chance(breeder, 0.8) ? fmin(soon, breeder->seconds) : breeder->seconds;
}
