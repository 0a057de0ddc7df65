#include "export/replay.h"

#include "control/control.h"
#include "sim/hostile.h"
#include "sim/sim.h"

#include <math.h>
#include <stdlib.h>

enum { LEAD = 8, MOST_SAMPLES = 2000, RUNS = 3, SHAKES = 12 };
/* Rounding may tip a step of the optimiser. So the rows are replayed with their states shaken by so
 * many roundings, and an answer may be off by several times what that has done so far, and by a
 * share of the largest input, in the units in which the filter weighs them. That share is
 * larger in float, where slopes by differences are rough. */
static const double shake = 32, spread_times = 4, least_share = 0.01, least_in_float = 0.05;

typedef struct {
    const System *system;
    Plant *plant;
    Control *control;
    Hostile hostile; /* for a system whose inputs all have limits; else its controller asks */
    bool is_hostile;
    double start[CBF_MAX_STATES];
} Rehearsal;

/* A header stores no clouds for its test, so each sample has them empty. */
static Decision step(const Rehearsal *rehearsal, double t, const double *state,
                     const double *desired)
{
    for (int k = 0; k < rehearsal->system->around.clouds; k++)
        control_take_cloud(rehearsal->control, k, NULL, 0);
    return control_step(rehearsal->control, t, state, desired);
}

static void take_sample(Rehearsal *rehearsal, const Sim *sim, ReplayRow *row)
{
    const System *system = rehearsal->system;
    row->t = sim_time(sim);
    cbf_assign(row->state, sim_measured(sim), system->states);
    Decision decision = step(rehearsal, row->t, row->state,
                             rehearsal->is_hostile ? rehearsal->hostile.command : NULL);
    cbf_assign(row->desired, decision.desired, system->inputs);
    cbf_assign(row->input, decision.input, system->inputs);
    row->status = decision.status;
}

/* Says whether the filter overrules that run, and if so sets the start a few samples before. */
static bool find_start(Rehearsal *rehearsal, Sim *sim, uint64_t run)
{
    double before[LEAD][CBF_MAX_STATES];
    int states = rehearsal->system->states;
    Error ignored;
    ReplayRow row;
    rehearsal->hostile = hostile_new(rehearsal->system, run, 1);
    hostile_command(&rehearsal->hostile);
    control_start(rehearsal->control, 1);
    if (!sim_start(sim, run, &ignored))
        return false;
    for (int sample = 0; sample < MOST_SAMPLES; sample++) {
        cbf_assign(before[sample % LEAD], sim_state(sim), states);
        cbf_assign(rehearsal->start, before[sample < LEAD ? 0 : (sample + 1) % LEAD], states);
        take_sample(rehearsal, sim, &row);
        if (row.status == CBF_FILTERED)
            return true;
        if (sim_advance(sim, row.input) != SIM_RUNNING)
            break;
    }
    return false;
}

static void record(Rehearsal *rehearsal, Sim *sim, Replay *replay)
{
    const System *system = rehearsal->system;
    Error ignored;
    control_start(rehearsal->control, 1);
    for (bool runs = sim_start(sim, 1, &ignored); runs && replay->rows + 1 < REPLAY_ROWS;) {
        ReplayRow *row = &replay->row[replay->rows++];
        take_sample(rehearsal, sim, row);
        runs = sim_advance(sim, row->input) == SIM_RUNNING;
    }
    ReplayRow *row = &replay->row[replay->rows];
    row->t = replay->rows++ * system->dt;
    for (int i = 0; i < system->states; i++)
        row->state[i] = NAN;
    Decision decision = step(rehearsal, row->t, row->state, row->desired);
    cbf_assign(row->input, decision.input, system->inputs);
    row->status = decision.status;
}

static void replay_shaken(const Rehearsal *rehearsal, Replay *replay, double share, Rng *rng)
{
    const System *system = rehearsal->system;
    double state[CBF_MAX_STATES], spread[CBF_MAX_INPUTS] = {0};
    control_start(rehearsal->control, 1);
    for (ReplayRow *row = replay->row; row < replay->row + replay->rows; row++) {
        for (int i = 0; i < system->states; i++)
            state[i] = row->state[i] * (1 + rng_uniform(rng, -share, share));
        Decision decision = step(rehearsal, row->t, state, row->desired);
        control_applied(rehearsal->control, row->input);
        for (int j = 0; j < system->inputs; j++) {
            spread[j] = fmax(spread[j], fabs(decision.input[j] - row->input[j]));
            row->tolerance[j] = fmax(row->tolerance[j], spread_times * spread[j]);
        }
    }
}

static void find_tolerances(const Rehearsal *rehearsal, Replay *replay, bool single)
{
    Rng rng = rng_new(1, RNG_PROBE, 0);
    const double *unit = rehearsal->system->unit;
    double size = 0;
    for (int k = 0; k < SHAKES; k++)
        replay_shaken(rehearsal, replay, shake * (single ? FLT_EPSILON : DBL_EPSILON), &rng);
    for (const ReplayRow *row = replay->row; row < replay->row + replay->rows; row++)
        for (int j = 0; j < rehearsal->system->inputs; j++)
            size = fmax(size, fmax(fabs(row->desired[j]), fabs(row->input[j])) / cbf_unit(unit, j));
    for (ReplayRow *row = replay->row; row < replay->row + replay->rows; row++)
        for (int j = 0; j < rehearsal->system->inputs; j++)
            row->tolerance[j] += (single ? least_in_float : least_share) * size * cbf_unit(unit, j);
}

static bool rehearse(Rehearsal *rehearsal, Replay *replay, bool single, Error *error)
{
    Error ignored;
    rehearsal->is_hostile = hostile_check(rehearsal->system, &ignored);
    for (int i = 0; i < rehearsal->system->states; i++)
        rehearsal->start[i] = system_usual_start(rehearsal->system, i);
    Sim *sim = sim_new(rehearsal->plant, &(SimSettings){.seed = 1}, error);
    if (!sim)
        return false;
    for (uint64_t run = 1; run <= RUNS && !find_start(rehearsal, sim, run);)
        run++;
    sim_free(sim);
    sim = sim_new(rehearsal->plant, &(SimSettings){.seed = 1, .start = rehearsal->start}, error);
    if (!sim)
        return false;
    record(rehearsal, sim, replay);
    sim_free(sim);
    find_tolerances(rehearsal, replay, single);
    return true;
}

Replay *replay_new(const Policy *policy, bool single, Error *error)
{
    Replay *replay = calloc(1, sizeof *replay);
    Rehearsal rehearsal = {.system = policy->system};
    bool ok = (replay || FAIL_MEMORY(error)) &&
              (rehearsal.plant = plant_load(policy->system, NULL, NULL, error)) &&
              (rehearsal.control = control_new(policy, error)) &&
              rehearse(&rehearsal, replay, single, error);
    control_free(rehearsal.control);
    plant_free(rehearsal.plant);
    if (!ok)
        free(replay);
    return ok ? replay : NULL;
}
