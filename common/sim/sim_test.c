#include "base/check.h"
#include "sim/sim.h"
#include "system/fields.h"

#include <string.h>

#define SETS(...) ((const char *const[]){__VA_ARGS__, NULL})

static const char *const minimal = "testdata/formats/system-1-minimal.json";
static const char *const two_states[] = {"states=[\"x\",\"v\"]", "dynamics.x=v", "dynamics.v=u",
                                         "duration=2",           "initial.v=1",  NULL};
static Error error;
static System *robot;
static Plant *plant;
static Sim *sim;

static void finish(void)
{
    sim_free(sim);
    plant_free(plant);
    system_free(robot);
    sim = NULL;
    plant = NULL;
    robot = NULL;
}

/* `members` are those of a plant, after its format. */
static bool begin(const char *name, const char *const *sets, const char *members)
{
    finish();
    int count = 0;
    while (sets[count])
        count++;
    char text[1024];
    snprintf(text, sizeof text, "{\"format\": \"plant/1\"%s%s}", *members ? "," : "", members);
    for (char *quote = strchr(text, '\''); quote; quote = strchr(quote, '\''))
        *quote = '"';
    robot = system_load(name, sets, count, &error);
    plant = robot ? plant_from_text(robot, "plant", text, &error) : NULL;
    sim = plant ? sim_new(plant, &(SimSettings){.seed = 1}, &error) : NULL;
    return sim && sim_start(sim, 1, &error);
}

static SimStatus hold(double input)
{
    SimStatus status = SIM_RUNNING;
    while (status == SIM_RUNNING)
        status = sim_advance(sim, &input);
    return status;
}

/* The rows are those of the published model under its PD controller, at a tolerance of 1e-12. */
static void segway_follows_the_reference_trajectory(void)
{
    static const double rows[][5] = {{0.5, 0.1159916617, -0.1294007896, 0.1092848750, 0.2540884755},
                                     {1.0, 0.0924747406, 0.0050537135, 0.1432411965, -0.0177784711},
                                     {3.0, 0.0967201994, 0.0008925686, 0.1383215586, 0.0000140831}};
    CHECK(begin("segway", SETS("initial={\"v\": 0.2, \"theta\": 0.2, \"omega\": 0.1}"), ""));
    int found = 0;
    double input;
    do {
        const double *x = sim_measured(sim);
        if (found < 3 && sim_time(sim) == rows[found][0]) {
            for (int i = 0; i < 4; i++)
                CHECK_NEAR(x[i], rows[found][1 + i], 1e-6);
            found++;
        }
        input = 1.6 * (x[2] - 0.1383) + x[1] + 0.6 * x[3];
    } while (sim_advance(sim, &input) == SIM_RUNNING);
    CHECK(found == 3);
}

static void resolves_motion_much_faster_than_the_sample(void)
{
    CHECK(begin(minimal, two_states, "'dynamics': {'x': '500*v', 'v': '-500*x'}"));
    CHECK(hold(0) == SIM_FINISHED);
    CHECK_NEAR(sim_state(sim)[0], sin(1000), 1e-4);
}

/* v follows cos(t) after a transient that an explicit method would need 1e12 steps to survive. */
static void survives_stiffness(void)
{
    CHECK(begin(minimal, two_states, "'dynamics': {'v': '-1e12*(v - u*cos(t))'}"));
    CHECK(hold(3) == SIM_FINISHED);
    CHECK_NEAR(sim_state(sim)[0], 3 * sin(2), 1e-5);
    CHECK_NEAR(sim_state(sim)[1], 3 * cos(2), 1e-6);
}

/* Friction of 2 against a push of 0.5 stops the block after 1/3 m, and it stays there. */
static void sticks_under_dry_friction(void)
{
    static const char *const plants[] = {
        "'dynamics': {'v': 'u - 2*sign(v)'}", "'dynamics': {'v': 'u + 2 - 4*step(v)'}",
        "'dynamics': {'v': 'u - 2*v/abs(v)'}", "'dynamics': {'v': 'u - 2*v/sqrt(v^2)'}",
        "'dynamics': {'v': 'u - 2*tanh(1e7*v)'}"};
    for (int i = 0; i < COUNT_OF(plants); i++) {
        CHECK(begin(minimal, two_states, plants[i]));
        CHECK(hold(0.5) == SIM_FINISHED);
        CHECK_NEAR(sim_state(sim)[0], 1.0 / 3, 1e-4);
        CHECK_NEAR(sim_state(sim)[1], 0, 2e-4);
    }
}

static void sticks_beside_a_stiff_state(void)
{
    CHECK(begin(minimal, two_states, "'dynamics': {'x': '1e8*(u - x)', 'v': 'x - 2*sign(v)'}"));
    CHECK(hold(0.5) == SIM_FINISHED);
    CHECK_NEAR(sim_state(sim)[0], 0.5, 1e-6);
    CHECK_NEAR(sim_state(sim)[1], 0, 2e-4);
}

static void crosses_a_jump_accurately(void)
{
    CHECK(begin(minimal, two_states, "'dynamics': {'v': '-step(x - 0.12345)'}"));
    CHECK(hold(0) == SIM_FINISHED);
    CHECK_NEAR(sim_state(sim)[1], 1 - (2 - 0.12345), 1e-4);
}

static void ends_a_diverging_run(void)
{
    static const char *const plants[] = {"'dynamics': {'v': 'v^2'}", "'dynamics': {'v': '70*v'}",
                                         "'dynamics': {'v': 'sqrt(1 - t)'}"};
    for (int i = 0; i < COUNT_OF(plants); i++) {
        CHECK(begin(minimal, two_states, plants[i]));
        CHECK(hold(0) == SIM_DIVERGED);
        CHECK_NEAR(sim_time(sim), 0.99, 0.011);
    }
}

static void delays_the_input_behind_the_fallback(void)
{
    static const double want[] = {0, 5, 10, 11, 13, 16};
    CHECK(begin(minimal, SETS("dt=1", "fallback=5"), "'delay': 2"));
    for (int row = 0; row < COUNT_OF(want); row++) {
        CHECK_NEAR(sim_state(sim)[0], want[row], 1e-12);
        sim_advance(sim, (double[]){row + 1});
    }
}

static void adds_noise_to_the_measurement_only(void)
{
    CHECK(begin(minimal, SETS("duration=100"), "'noise': {'x': 0.5}"));
    double sum = 0, squares = 0;
    while (sim_advance(sim, (double[]){0}) == SIM_RUNNING) {
        sum += sim_measured(sim)[0];
        squares += sim_measured(sim)[0] * sim_measured(sim)[0];
    }
    CHECK(sim_state(sim)[0] == 0);
    CHECK_NEAR(sum / 10000, 0, 0.02);
    CHECK_NEAR(sqrt(squares / 10000), 0.5, 0.02);
}

static void quantises_to_round_numbers(void)
{
    CHECK(begin(minimal, SETS("dt=0.1", "duration=0.3"), "'quantum': {'x': 0.1}"));
    CHECK(hold(1.1) == SIM_FINISHED);
    CHECK(sim_time(sim) == 0.3 && sim_measured(sim)[0] == 0.3);
    CHECK_NEAR(sim_state(sim)[0], 0.33, 1e-12);
}

static void redraws_a_start_until_it_is_allowed(void)
{
    CHECK(begin(minimal, SETS("initial.x=[-1,1]", "initial_where=h_wall - 0.8"), ""));
    double first = sim_state(sim)[0];
    for (uint64_t run = 2; run < 100; run++)
        CHECK(sim_start(sim, run, &error) && sim_state(sim)[0] >= 0.8 &&
              sim_state(sim)[0] != first);
    CHECK(sim_start(sim, 1, &error) && sim_state(sim)[0] == first);
    CHECK(!begin(minimal, SETS("initial.x=[-1,1]", "initial_where=x - 2"), "") &&
          strstr(error.text, "initial_where"));
}

static double parameter(const char *name, const uint64_t *seed, const char *key)
{
    Plant *drawn = plant_load(robot, name, seed, &error);
    double value =
        json_number_value(json_object_get(json_object_get(drawn->source, "parameters"), key));
    plant_free(drawn);
    return value;
}

static void draws_parameters_around_the_plant(void)
{
    CHECK(begin("segway", SETS(NULL), ""));
    double low = 1, high = 1, bench = parameter("segway-bench", NULL, "battery");
    for (uint64_t seed = 0; seed < 200; seed++) {
        double factor = parameter(NULL, &seed, "battery") / 57;
        CHECK_NEAR(parameter("segway-bench", &seed, "battery") / bench, factor, 1e-14);
        CHECK(fabs(parameter(NULL, &seed, "radius") / 0.195 - factor) > 1e-9);
        low = fmin(low, factor);
        high = fmax(high, factor);
    }
    CHECK(low >= 0.85 && low < 0.86 && high > 1.14 && high <= 1.15);
}

/* Under a held u, i = u + (i0 - u) exp(-t/T), and x is its integral with that of the term in t. */
static void lags_through_a_state_of_its_own(void)
{
    CHECK(begin(minimal, SETS("duration=0.5", "initial.x=0"),
                "'states': ['i'], 'initial': {'i': 3}, "
                "'dynamics': {'x': 'i + 2*t', 'i': '(u - i)/0.2'}"));
    CHECK(hold(1) == SIM_FINISHED);
    CHECK_NEAR(sim_measured(sim)[0], 0.5 + 2 * 0.2 * (1 - exp(-0.5 / 0.2)) + 0.25, 1e-6);
    CHECK(sim_state(sim)[robot->at.time] == 0.5);
}

/* After one second, x has moved by the value at which `bias` started. */
static void draws_its_own_states_for_each_run(void)
{
    const char *const *sets = SETS("duration=1", "initial.x=[0, 1]");
    CHECK(begin(minimal, sets, ""));
    double start = sim_state(sim)[0], last = 0;
    CHECK(begin(minimal, sets, "'states': ['bias'], 'dynamics': {'x': 'bias', 'bias': 0}"));
    CHECK(hold(0) == SIM_FINISHED && sim_state(sim)[0] == start);
    CHECK(begin(minimal, sets,
                "'states': ['bias'], 'initial': {'bias': [2, 3], 'x': 10}, "
                "'dynamics': {'x': 'bias', 'bias': 0}"));
    for (uint64_t run = 1; run <= 5; run++) {
        CHECK(sim_start(sim, run, &error) && hold(0) == SIM_FINISHED);
        double bias = sim_state(sim)[0] - 10;
        CHECK(bias > 2 && bias < 3 && bias != last);
        last = bias;
    }
}

static void opens_a_stored_plant(void)
{
    CHECK(begin("testdata/formats/system-1.json", SETS(NULL), ""));
    Plant *stored = plant_load(robot, "testdata/formats/plant-1.json", NULL, &error);
    CHECK(stored->actuator[0].delay == 2 * robot->dt && stored->sensor[1].noise == 0.01 &&
          stored->sensor[0].quantum == 0.001);
    double rates[3];
    program_run(stored->equations.rates, program_registers(stored->equations.rates, &stored->pool),
                (double[]){1, -2, 0, 10, 1}, rates);
    CHECK_NEAR(rates[1], (9.5 + 1 + 0.3 * 4) / 2.2 - 9.81, 1e-12);
    plant_free(stored);
}

static void names_each_mistake_in_a_plant(void)
{
    static const char *const cases[][2] = {
        {"'nois': {}", "did you mean 'noise'?"},
        {"'parameters': {'batery': 50}", "did you mean 'battery'?"},
        {"'parameters': [1]", "parameters: expected an object"},
        {"'let': {'torqe': 0}", "did you mean 'torque'?"},
        {"'let': {'spin': 'torque'}", "in terms of itself"},
        {"'let': {'u': 0}", "already a state or an input"},
        {"'dynamics': {'omeg': 0}", "did you mean 'omega'?"},
        {"'noise': {'v': -1}", "noise.v: must not be negative"},
        {"'quantum': {'u': 1}", "quantum: unknown state 'u'"},
        {"'delay': 0.5", "whole number"},
        {"'delay': 1e9", "whole number"},
        {"'states': 'i'", "states: expected a list"},
        {"'states': [1]", "item 1 is not a name"},
        {"'states': ['2i']", "'2i' is not a name"},
        {"'states': ['t']", "'t' is built in"},
        {"'states': ['v']", "'v' is already a state"},
        {"'states': ['i', 'i']", "'i' is already a state"},
        {"'states': ['u']", "'u' is already an input"},
        {"'states': ['battery']", "'battery' is already a parameter"},
        {"'states': ['torque']", "'torque' is already a parameter or a"},
        {"'states': ['i']", "the rate of state 'i' is missing"},
        {"'states': ['i'], 'dynamics': {'i': 0}, 'noise': {'i': 1}", "noise: unknown state 'i'"},
        {"'initial': {'i': 0}", "initial: unknown state 'i'"},
        {"'initial': {'v': [1]}", "initial.v: expected a number or a range"},
        {"'initial': {'v': [1, 0]}", "initial.v: nothing can be drawn"},
        {"'initial': {'v': 'x'}", "initial.v: must be constant"},
    };
    for (int i = 0; i < COUNT_OF(cases); i++)
        CHECK(!begin("segway", SETS(NULL), cases[i][0]) && strstr(error.text, cases[i][1]));
    CHECK(begin("segway", SETS(NULL), "'let': {'battery': '57 - t'}"));
}

int main(void)
{
    RUN(segway_follows_the_reference_trajectory);
    RUN(resolves_motion_much_faster_than_the_sample);
    RUN(survives_stiffness);
    RUN(sticks_under_dry_friction);
    RUN(sticks_beside_a_stiff_state);
    RUN(crosses_a_jump_accurately);
    RUN(ends_a_diverging_run);
    RUN(delays_the_input_behind_the_fallback);
    RUN(adds_noise_to_the_measurement_only);
    RUN(quantises_to_round_numbers);
    RUN(redraws_a_start_until_it_is_allowed);
    RUN(draws_parameters_around_the_plant);
    RUN(lags_through_a_state_of_its_own);
    RUN(draws_its_own_states_for_each_run);
    RUN(opens_a_stored_plant);
    RUN(names_each_mistake_in_a_plant);
    finish();
    return check_done();
}
