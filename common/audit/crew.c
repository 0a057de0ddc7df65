#include "audit/crew.h"

#include "base/queue.h"
#include "sim/sim.h"

#include <time.h>

static const double far_outside = -3;  /* rooms, past which a run has no more to show */
static const double well_apart = 0.04; /* of some state's size */
static const double most_samples = 1e12;

struct Runner {
    Control *control;
    Player player[SIDES];
    double *h_registers;
    Judge judge;
    double before[CBF_MAX_POINT], input[CBF_MAX_INPUTS];
};

typedef struct {
    Crew *crew;
    Queue queue;
    atomic_int started;
} Batch;

bool crew_open(Crew *crew, const Subject *subject, const Bearings *bearings, const Space *space,
               int threads, Error *error)
{
    const System *system = bearings->system;
    *crew = (Crew){.subject = subject,
                   .bearings = bearings,
                   .space = space,
                   .threads = threads < BATCH ? threads : BATCH,
                   .endless = *subject->policy->system};
    crew->endless.duration = most_samples * system->dt;
    crew->trial = POOL_NEW(&crew->pool, Trial, BATCH);
    crew->runner = POOL_NEW(&crew->pool, Runner, crew->threads);
    for (int k = 0; k < BATCH && !crew->pool.failed; k++)
        crew->trial[k].visit = POOL_NEW(&crew->pool, double, (MOST_VISITS * visit_width(system)));
    for (int k = 0; k < crew->threads && !crew->pool.failed; k++) {
        Runner *runner = &crew->runner[k];
        for (int side = 0; side < SIDES; side++)
            player_open(&runner->player[side], bearings, side == WEATHER, &crew->pool);
        runner->h_registers = system_true_registers(system, system->h, &crew->pool);
        if (!(runner->control = control_new(subject->policy, error)))
            return false;
    }
    return !crew->pool.failed || FAIL_MEMORY(error);
}

bool crew_open_like(Crew *crew, const Crew *like, const Subject *subject, const Space *space,
                    Error *error)
{
    return crew_open(crew, subject, like->bearings, space, like->threads, error);
}

void crew_close(Crew *crew)
{
    for (int k = 0; k < crew->threads && crew->runner; k++)
        control_free(crew->runner[k].control);
    pool_free(&crew->pool);
    crew->runner = NULL;
}

Trial *crew_prepare(Crew *crew, int index, const Scenario *scenario)
{
    Trial *trial = &crew->trial[index];
    *trial = (Trial){.scenario = *scenario, .visit = trial->visit};
    return trial;
}

static void note_visit(const Bearings *bearings, Trial *trial, const double *point, const double *h)
{
    const System *system = bearings->system;
    double *next = CBF_ROW(trial->visit, trial->visits, visit_width(system));
    bool is_apart = trial->visits == 0;
    for (int i = 0; i < system->states && !is_apart; i++)
        is_apart = fabs(point[i] - (next - visit_width(system))[i]) >
                   well_apart * bearings->scales.size[i];
    if (!is_apart || trial->visits == MOST_VISITS)
        return;
    cbf_assign(next, point, system->states + 1);
    cbf_assign(next + system->states + 1, h, system->barriers);
    trial->visits++;
}

static double thread_seconds(bool is_wanted)
{
    struct timespec clock = {0};
    if (is_wanted)
        clock_gettime(CLOCK_THREAD_CPUTIME_ID, &clock);
    return (double)clock.tv_sec + 1e-9 * (double)clock.tv_nsec;
}

static const double *play(Runner *runner, const Trial *trial, int side, const double *point)
{
    const System *system = runner->judge.bearings->system;
    Sight sight = {point, runner->before, runner->input, runner->judge.was_overruled};
    return trial->given[side] ? schedule_at(trial->given[side], point[system->at.time], system->dt)
                              : player_play(&runner->player[side], &sight);
}

/* Up to the input of this sample. Fails without memory. */
static bool take_sample(Runner *runner, Trial *trial, Sim *sim)
{
    const System *system = runner->judge.bearings->system;
    const double *point = sim_state(sim), *desired = play(runner, trial, OPERATOR, point);
    double t = sim_time(sim), h[CBF_MAX_BARRIERS], began = thread_seconds(trial->is_timed);
    control_take_clouds(runner->control, sim_clouds(sim));
    Decision decision = control_step(runner->control, t, sim_measured(sim), desired);
    trial->outcome.seconds = fmax(trial->outcome.seconds, thread_seconds(trial->is_timed) - began);
    Gauges gauges = control_gauges(runner->control);
    program_run(system->h, runner->h_registers, point, h);
    judge_row(&runner->judge, point, runner->before, h, &decision, &gauges);
    note_visit(runner->judge.bearings, trial, point, h);
    cbf_assign(runner->input, decision.input, system->inputs);

    const double *gusts = system->disturbances > 0 ? play(runner, trial, WEATHER, point) : NULL;
    if (gusts)
        sim_disturb(sim, gusts);
    cbf_assign(runner->before, point, system->states);
    bool is_usable = cbf_all_finite(decision.desired, system->inputs);
    const double *asked = is_usable ? decision.desired : control_fallback(runner->control);
    return (!trial->record[OPERATOR] || schedule_add(trial->record[OPERATOR], t, asked)) &&
           (!trial->record[WEATHER] || !gusts || schedule_add(trial->record[WEATHER], t, gusts));
}

static bool simulate(const Crew *crew, Runner *runner, Trial *trial, Sim *sim, Error *error)
{
    const System *system = crew->bearings->system;
    uint64_t rows = sim_rows_in(system, trial->scenario.seconds);
    SimStatus status = SIM_RUNNING;
    control_start(runner->control, 1);
    judge_start(&runner->judge, crew->bearings, trial->scenario.seconds, &trial->outcome);
    for (int side = 0; side < SIDES; side++)
        player_start(&runner->player[side], &trial->scenario.script[side]);
    cbf_assign(runner->before, sim_state(sim), system->states);
    cbf_assign(runner->input, system->fallback, system->inputs);
    trial->visits = 0;
    while (status == SIM_RUNNING) {
        if (!take_sample(runner, trial, sim))
            return FAIL_MEMORY(error);
        bool is_over =
            --rows == 0 || (!trial->is_whole && trial->outcome.depth.value < far_outside);
        status = is_over ? SIM_FINISHED : sim_advance(sim, runner->input);
    }
    judge_end(&runner->judge, sim_time(sim), status == SIM_DIVERGED);
    return true;
}

/* The plant is read from a document, so the witness's file gives the very same run. */
static bool run_trial(const Crew *crew, Runner *runner, Trial *trial, Error *error)
{
    json_t *document = space_plant(crew->space, crew->subject->plant, trial->scenario.share);
    if (!document)
        return FAIL_MEMORY(error);
    SimSettings settings = {.seed = trial->scenario.seed, .tolerance = crew->subject->tolerance};
    Plant *plant = plant_from_json(&crew->endless, "a plant within the ranges", document, error);
    Sim *sim = plant ? sim_new(plant, &settings, error) : NULL;
    bool ok = sim && sim_start(sim, 1, error) && simulate(crew, runner, trial, sim, error);
    sim_free(sim);
    plant_free(plant);
    return ok;
}

static void *work(void *context)
{
    Batch *batch = context;
    Runner *runner = &batch->crew->runner[batch->started++];
    Error error;
    for (uint64_t job; queue_take(&batch->queue, &job);)
        if (!run_trial(batch->crew, runner, &batch->crew->trial[job], &error))
            queue_fail(&batch->queue, &error);
    return NULL;
}

bool crew_run(Crew *crew, int count, Error *error)
{
    Batch batch = {.crew = crew, .queue = QUEUE_OF((uint64_t)count)};
    return queue_run(&batch.queue, crew->threads, work, &batch, error);
}
