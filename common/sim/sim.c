#include "sim/sim.h"

#include "base/rng.h"
#include "sim/scanner.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_DRAWS = 1000000 }; /* of a start: a condition that rare is a mistake */

/* A period or a resolution as a ratio of whole numbers where it is one, so that three times 0.1 is
 * written 0.3 and not 0.30000000000000004. */
typedef struct {
    double numerator, denominator;
} Unit;

struct Sim {
    double target[CBF_MAX_INPUTS]; /* the last of each input that is one */
    Pool pool;
    const Plant *plant;
    SimSettings settings;
    Ode *ode;
    double *test_registers, *hold_registers, *lost_registers;
    Unit period, *quantum;
    uint64_t rows, row;
    OdeOutcome outcome;
    Rng noise;
    Scanner scanner;
    double *whole; /* a point of the plant's equations */
    double *state; /* a point of the system, which has no room for the plant's own states */
    double *measured;
    double *before; /* the last readings, whether or not they were lost */
    /* By input: its delay in whole samples, and the share of one more. */
    int late[CBF_MAX_INPUTS];
    double later[CBF_MAX_INPUTS];
    int depth;
    double *in_flight; /* a ring of so many inputs, past their dead bands */
};

static Unit unit_of(double size)
{
    double denominator = 1;
    for (int digits = 0; digits < 10; digits++) {
        if (round(size * denominator) / denominator == size)
            return (Unit){round(size * denominator), denominator};
        denominator *= 10;
    }
    return 1 / round(1 / size) == size ? (Unit){1, round(1 / size)} : (Unit){size, 1};
}

static double multiple_of(Unit unit, double count)
{
    return count * unit.numerator / unit.denominator;
}

uint64_t sim_rows(const System *system)
{
    return sim_rows_in(system, system->duration);
}

uint64_t sim_rows_in(const System *system, double seconds)
{
    /* The quotient of two rounded decimals may fall just short of a whole number. */
    return (uint64_t)(seconds / system->dt * (1 + 1e-14)) + 1;
}

static void split_delays(Sim *sim)
{
    const System *system = sim->plant->system;
    for (int j = 0; j < system->inputs; j++) {
        double samples = sim->plant->actuator[j].delay / system->dt;
        samples = fabs(samples - round(samples)) < 1e-9 ? round(samples) : samples;
        sim->late[j] = (int)samples;
        sim->later[j] = samples - sim->late[j];
        sim->depth = sim->late[j] + 2 > sim->depth ? sim->late[j] + 2 : sim->depth;
    }
}

static bool allocate(Sim *sim)
{
    const Plant *plant = sim->plant;
    const System *system = plant->system;
    double tolerance = sim->settings.tolerance > 0 ? sim->settings.tolerance : SIM_TOLERANCE;
    sim->ode = ode_new(&plant->equations, tolerance, &sim->pool);
    if (system->start_test)
        sim->test_registers = system_true_registers(system, system->start_test, &sim->pool);
    if (system->hold)
        sim->hold_registers = program_registers(system->hold, &sim->pool);
    if (plant->lost)
        sim->lost_registers = program_registers(plant->lost, &sim->pool);
    split_delays(sim);
    sim->scanner = scanner_new(system, &sim->pool);
    sim->before = POOL_NEW(&sim->pool, double, system->states);
    sim->quantum = POOL_NEW(&sim->pool, Unit, system->states);
    sim->whole =
        POOL_NEW(&sim->pool, double, cbf_places(plant->equations.states, system->inputs).size);
    sim->state = POOL_NEW(&sim->pool, double, system->at.size);
    sim->measured = POOL_NEW(&sim->pool, double, system->states);
    sim->in_flight = POOL_NEW(&sim->pool, double, (sim->depth * system->inputs));
    return !sim->pool.failed;
}

Sim *sim_new(const Plant *plant, const SimSettings *settings, Error *error)
{
    Sim *sim = calloc(1, sizeof *sim);
    if (sim)
        *sim = (Sim){.plant = plant, .settings = *settings};
    if (!sim || !allocate(sim)) {
        sim_free(sim);
        error_set(error, "out of memory");
        return NULL;
    }
    sim->rows = sim_rows(plant->system);
    sim->period = unit_of(plant->system->dt);
    for (int i = 0; i < plant->system->states; i++)
        sim->quantum[i] = unit_of(plant->sensor[i].quantum);
    return sim;
}

void sim_free(Sim *sim)
{
    if (!sim)
        return;
    pool_free(&sim->pool);
    free(sim);
}

/* Gives whether the start will do. A start that owes nothing to chance always does. */
static bool draw_start(Sim *sim, Rng *rng)
{
    const Plant *plant = sim->plant;
    const System *system = plant->system;
    const double *fixed = sim->settings.start;
    bool by_chance = false;
    for (int i = 0; i < system->states; i++) {
        /* Drawn even when fixed, so that fixing one state leaves the others as they were. */
        sim->state[i] = rng_uniform(rng, plant->start_low[i], plant->start_high[i]);
        if (fixed && !isnan(fixed[i]))
            sim->state[i] = fixed[i];
        else
            by_chance |= plant->start_low[i] < plant->start_high[i];
    }
    return !by_chance || system_may_start(system, sim->test_registers, sim->state);
}

static void measure(Sim *sim)
{
    const Plant *plant = sim->plant;
    for (int i = 0; i < plant->system->states; i++) {
        double value = sim->state[i];
        if (plant->sensor[i].noise > 0)
            value += plant->sensor[i].noise * rng_normal(&sim->noise);
        if (plant->sensor[i].quantum > 0) /* adding zero turns -0 into 0 */
            value = multiple_of(sim->quantum[i], round(value / plant->sensor[i].quantum)) + 0.0;
        sim->measured[i] = value;
    }
    for (int i = 0; i < plant->system->states && sim->row > 0; i++) {
        int from = plant->difference[i];
        if (from >= 0)
            sim->measured[i] = (sim->measured[from] - sim->before[from]) / plant->system->dt;
    }
    cbf_assign(sim->before, sim->measured, plant->system->states);
    scanner_sample(&sim->scanner, sim->state, &sim->noise);
    if (!plant->lost)
        return;
    double lost[CBF_MAX_STATES];
    sim->whole[plant->equations.states] = sim_time(sim);
    program_run(plant->lost, sim->lost_registers, sim->whole, lost);
    for (int i = 0; i < plant->system->states; i++)
        sim->measured[i] = lost[i] > 0 ? NAN : sim->measured[i];
}

/* What was sent so many samples ago. */
static double *slot(const Sim *sim, int age)
{
    uint64_t depth = (uint64_t)sim->depth;
    return CBF_ROW(sim->in_flight, (sim->row + depth - (uint64_t)age) % depth,
                   sim->plant->system->inputs);
}

static void send_input(Sim *sim, int age, const double *input)
{
    double *sent = slot(sim, age);
    for (int j = 0; j < sim->plant->system->inputs; j++) {
        const double *band = sim->plant->actuator[j].dead_band;
        sent[j] = band[0] < band[1] ? input[j] - cbf_within(input[j], band[0], band[1]) : input[j];
    }
}

static void find_fallback(const Sim *sim, double *input)
{
    const System *system = sim->plant->system;
    if (system->hold)
        program_run(system->hold, sim->hold_registers, sim->state, input);
    if (!system->hold || !cbf_all_finite(input, system->inputs))
        cbf_assign(input, system->fallback, system->inputs);
}

/* Until the first input arrives, the plant has had the fallback. */
static void fill_actuators(Sim *sim)
{
    const Plant *plant = sim->plant;
    const System *system = plant->system;
    double input[CBF_MAX_INPUTS], *next = sim->whole + plant->named;
    find_fallback(sim, input);
    for (int j = 0; j < system->inputs; j++)
        sim->target[j] = system_aimed(system, j) < 0 ? 0 : sim->state[system->aimed[j]];
    for (int age = 0; age < sim->depth; age++)
        send_input(sim, age, input);
    for (int j = 0; j < system->inputs; j++)
        if (plant->actuator[j].lag > 0)
            *next++ = slot(sim, 0)[j];
    for (int k = 0; k < system->disturbances; k++)
        *next++ = system->disturbance[k].middle;
}

void sim_disturb(Sim *sim, const double *values)
{
    int count = sim->plant->system->disturbances;
    cbf_assign(sim->whole + sim->plant->equations.states - count, values, count);
}

static void follow_weather(Sim *sim)
{
    const System *system = sim->plant->system;
    double *values = sim->whole + sim->plant->equations.states - system->disturbances;
    for (int k = 0; k < system->disturbances; k++) {
        const Schedule *weather = &sim->plant->weather[k];
        const double *value = schedule_at(weather, sim_time(sim), system->dt);
        if (weather->count > 0)
            values[k] = value ? *value : system->disturbance[k].middle;
    }
}

/* A sample is cut wherever an input arrives. */
static OdeOutcome integrate(Sim *sim)
{
    const System *system = sim->plant->system;
    double *acting = sim->whole + cbf_places(sim->plant->equations.states, system->inputs).input;
    OdeOutcome outcome = ODE_OK;
    for (double from = 0; from < 1 && outcome == ODE_OK;) {
        double to = 1;
        for (int j = 0; j < system->inputs; j++) {
            bool is_on_its_way = sim->later[j] > from;
            acting[j] = slot(sim, sim->late[j] + is_on_its_way)[j];
            to = is_on_its_way ? fmin(to, sim->later[j]) : to;
        }
        outcome = ode_advance(sim->ode, sim_time(sim) + from * system->dt, (to - from) * system->dt,
                              acting, sim->whole);
        from = to;
    }
    return outcome;
}

void sim_fallback(const Sim *sim, double *input)
{
    find_fallback(sim, input);
    for (int j = 0; j < sim->plant->system->inputs; j++)
        input[j] = system_aimed(sim->plant->system, j) < 0 ? input[j] : sim->target[j];
}

/* A target that has no value stays where it was. */
static void send_command(Sim *sim, const double *command)
{
    const System *system = sim->plant->system;
    double input[CBF_MAX_INPUTS];
    for (int j = 0; j < system->inputs; j++) {
        input[j] = command[j];
        if (system_aimed(system, j) < 0)
            continue;
        input[j] = isfinite(command[j]) ? (command[j] - sim->target[j]) / system->dt : 0;
        sim->target[j] = isfinite(command[j]) ? command[j] : sim->target[j];
    }
    send_input(sim, 0, input);
}

bool sim_start(Sim *sim, uint64_t run, Error *error)
{
    const System *system = sim->plant->system;
    sim->row = 0;
    sim->state[system->at.time] = 0;
    Rng rng = rng_new(sim->settings.seed, RNG_START, run);
    for (int draws = 1; !draw_start(sim, &rng); draws++)
        if (draws == MAX_DRAWS)
            return FAIL(error, "initial_where: none of %d starts drawn from \"initial\" meets it",
                        MAX_DRAWS);
    /* The plant's own states come last, so that the others start as they would without them. */
    cbf_assign(sim->whole, sim->state, system->states);
    for (int i = system->states; i < sim->plant->named; i++)
        sim->whole[i] = rng_uniform(&rng, sim->plant->start_low[i], sim->plant->start_high[i]);

    fill_actuators(sim);
    ode_reset(sim->ode);
    sim->noise = rng_new(sim->settings.seed, RNG_NOISE, run);
    measure(sim);
    return true;
}

double sim_time(const Sim *sim)
{
    return sim->state[sim->plant->system->at.time];
}

const double *sim_measured(const Sim *sim)
{
    return sim->measured;
}

const CloudRow *sim_clouds(const Sim *sim)
{
    return sim->scanner.row;
}

const double *sim_state(const Sim *sim)
{
    return sim->state;
}

SimStatus sim_advance(Sim *sim, const double *input)
{
    const System *system = sim->plant->system;
    if (sim->row + 1 >= sim->rows)
        return SIM_FINISHED;
    send_command(sim, input);
    follow_weather(sim);
    sim->outcome = integrate(sim);
    cbf_assign(sim->state, sim->whole, system->states);
    if (sim->outcome != ODE_OK)
        return SIM_DIVERGED;
    sim->state[system->at.time] = multiple_of(sim->period, (double)++sim->row);
    measure(sim);
    return SIM_RUNNING;
}

void sim_explain(const Sim *sim, Error *error)
{
    error_set(error, "diverged after t = %.10g: %s", sim_time(sim),
              sim->outcome == ODE_STALLED ? "the plant moves too fast to integrate"
                                          : "a state or its rate is unbounded or undefined");
}
