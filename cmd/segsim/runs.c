#include "runs.h"

#include "base/queue.h"
#include "cli/report.h"
#include "formats/trajectory.h"
#include "sim/hostile.h"
#include "summary.h"

enum {
    JOB_ROWS = 4096,      /* short runs are done together, so that threads seldom meet */
    HELD_CELLS = 1 << 20, /* a thread with this much output held back waits for its turn */
};

typedef struct {
    const Experiment *experiment;
    uint64_t runs_per_job;
    Queue queue;
    Writer *output;
    Totals *totals; /* changed only in a job's turn */
} Shared;

typedef struct {
    Shared *shared;
    const System *system;
    Pool pool;
    Sim *sim;
    Control *control;
    double *h_registers;
    uint64_t job;
    Writer *held, *writer; /* the writer is `held` until the job's turn comes, then the output */
    int held_rows_left;
    Summary summary;
    Totals totals; /* of the job */
    Error error;
} Worker;

static ExtraColumns extra_columns(const Experiment *experiment)
{
    return (ExtraColumns){experiment->approach, experiment->explainer != NULL};
}

static bool take_output(Worker *worker)
{
    Shared *shared = worker->shared;
    if (worker->writer == shared->output)
        return true;
    if (!queue_await_turn(&shared->queue, worker->job))
        return false;
    writer_move(shared->output, worker->held);
    worker->writer = shared->output;
    return true;
}

/* Called before each row is written. */
static bool choose_writer(Worker *worker)
{
    if (worker->writer != worker->held)
        return true;
    if (worker->held_rows_left-- > 0 && !queue_is_turn(&worker->shared->queue, worker->job))
        return true;
    return take_output(worker);
}

static bool simulate(Worker *worker, uint64_t run, SimStatus *status)
{
    const System *system = worker->system;
    const Experiment *experiment = worker->shared->experiment;
    Hostile hostile = hostile_new(system, experiment->settings.seed, run);
    bool writes_rows = !experiment->summary;
    for (*status = SIM_RUNNING; *status == SIM_RUNNING;) {
        double t = sim_time(worker->sim), h[CBF_MAX_BARRIERS];
        const double *measured = sim_measured(worker->sim);
        const double *desired = experiment->hostile ? hostile_command(&hostile)
                                : experiment->commands
                                    ? schedule_at(experiment->commands, t, system->dt)
                                    : NULL;
        control_take_clouds(worker->control, sim_clouds(worker->sim));
        Decision decision = control_step(worker->control, t, measured, desired);
        decision.clouds = experiment->logs_clouds ? sim_clouds(worker->sim) : NULL;
        program_run(system->h, worker->h_registers, sim_state(worker->sim), h);
        summary_add(&worker->summary, h, &decision);
        if (writes_rows &&
            !(choose_writer(worker) &&
              trajectory_write_row(worker->writer, system, run, t, &decision, &worker->error)))
            return false;
        if (experiment->hostile)
            sim_disturb(worker->sim, hostile_disturbances(&hostile));
        *status = sim_advance(worker->sim, decision.input);
    }
    return true;
}

static bool do_run(Worker *worker, uint64_t run)
{
    const Experiment *experiment = worker->shared->experiment;
    SimStatus status;
    control_start(worker->control, run);
    summary_start(&worker->summary, worker->system->barriers);
    if (!sim_start(worker->sim, run, &worker->error) || !simulate(worker, run, &status))
        return false;
    if (status == SIM_DIVERGED) {
        if (!take_output(worker)) /* so that the messages too are in order */
            return false;
        sim_explain(worker->sim, &worker->error);
        report("run %d %s; it counts as unsafe", (int)run, worker->error.text);
        summary_diverged(&worker->summary);
    }
    worker->totals.unsafe_runs += worker->summary.counts.unsafe > 0;
    counts_add(&worker->totals.counts, &worker->summary.counts, worker->system->barriers);
    return !experiment->summary ||
           (choose_writer(worker) && summary_write_row(worker->writer, &worker->summary, run,
                                                       extra_columns(experiment), &worker->error));
}

static bool do_job(Worker *worker)
{
    Shared *shared = worker->shared;
    const System *system = worker->system;
    worker->writer = worker->held;
    worker->totals = (Totals){0};
    int cells = 3 + system->states + 2 * system->inputs + system->barriers;
    if (shared->experiment->explainer)
        cells += 1 + explain_figures(system);
    for (int k = 0; k < system->around.clouds && shared->experiment->logs_clouds; k++)
        cells += (int)cloud_cells(&system->around.shapes[k]);
    worker->held_rows_left = HELD_CELLS / cells;

    uint64_t first = 1 + worker->job * shared->runs_per_job, end = first + shared->runs_per_job;
    bool ok = true;
    for (uint64_t run = first; ok && run < end && run <= (uint64_t)shared->experiment->runs; run++)
        ok = do_run(worker, run);
    /* A failure also waits its turn, so that the runs before it are written. */
    if (!take_output(worker) || !ok)
        return false;
    shared->totals->unsafe_runs += worker->totals.unsafe_runs;
    counts_add(&shared->totals->counts, &worker->totals.counts, system->barriers);
    queue_end_turn(&shared->queue);
    return true;
}

static bool equip(Worker *worker)
{
    const Experiment *experiment = worker->shared->experiment;
    worker->h_registers = system_true_registers(worker->system, worker->system->h, &worker->pool);
    worker->sim = sim_new(experiment->plant, &experiment->settings, &worker->error);
    worker->control = control_new(experiment->policy, &worker->error);
    worker->held = writer_open_memory(&worker->error);
    return worker->sim && worker->control && worker->held &&
           control_explain(worker->control, experiment->explainer, &worker->error) &&
           (worker->h_registers || FAIL_MEMORY(&worker->error));
}

static void *work(void *context)
{
    Shared *shared = context;
    Worker worker = {.shared = shared, .system = shared->experiment->plant->system};
    bool ok = equip(&worker);
    while (ok && queue_take(&shared->queue, &worker.job))
        ok = do_job(&worker);
    if (!ok)
        queue_fail(&shared->queue, &worker.error);
    writer_abandon(worker.held);
    control_free(worker.control);
    sim_free(worker.sim);
    pool_free(&worker.pool);
    return NULL;
}

bool experiment_run(const Experiment *experiment, Writer *output, Totals *totals, Error *error)
{
    const System *system = experiment->plant->system;
    if (!(experiment->summary ? summary_write_header(output, extra_columns(experiment), error)
                              : trajectory_write_header(output, system, experiment->explainer,
                                                        experiment->logs_clouds, error)))
        return false;
    uint64_t runs_per_job = 1 + JOB_ROWS / sim_rows(system);
    Shared shared = {.experiment = experiment,
                     .runs_per_job = runs_per_job,
                     .queue = QUEUE_OF(((uint64_t)experiment->runs - 1) / runs_per_job + 1),
                     .output = output,
                     .totals = totals};
    *totals = (Totals){0};
    return queue_run(&shared.queue, experiment->threads, work, &shared, error);
}
