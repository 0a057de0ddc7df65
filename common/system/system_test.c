#include "base/check.h"
#include "base/memory_file.h"
#include "base/rng.h"
#include "system/fields.h"
#include "system/preset.h"
#include "system/system.h"

#include <stdlib.h>
#include <string.h>

#define SETS(...) ((const char *const[]){__VA_ARGS__, NULL})

static const char *const minimal = "testdata/formats/system-1-minimal.json";
static Error error;

static System *load(const char *name, const char *const *sets)
{
    int count = 0;
    while (sets[count])
        count++;
    return system_load(name, sets, count, &error);
}

static bool says(const char *message)
{
    if (!strstr(error.text, message))
        printf("# got: %s\n", error.text);
    return strstr(error.text, message) != NULL;
}

static double run(const Program *program, const double *variables)
{
    Pool pool = {0};
    double results[8] = {NAN};
    program_run(program, program_registers(program, &pool), variables, results);
    pool_free(&pool);
    return results[0];
}

static double value(System *system, Expr expr, const double *variables)
{
    return run(program_compile(system->graph, &expr, 1, &system->pool, &error), variables);
}

/* The values are those of the expanded model published in vdorobantu/lyapy. */
static void segway_rates_match_the_published_model(void)
{
    static const double rows[][6] = {{0.2, 0.2, 0.1, 0, -6.2610159904, 13.4698462445},
                                     {0.2, 0.2, 0.1, 0.3, 69.1782189707, -136.0947008514},
                                     {-0.5, -0.1, 1.5, -0.8, -171.3587561559, 328.0656496753},
                                     {0.19501, 0.4, 1, 0.05, 11.4892944438, -17.7078721991}};
    System *system = load("segway", SETS(NULL));
    for (int i = 0; i < COUNT_OF(rows); i++) {
        const double *row = rows[i], at[] = {0, row[0], row[1], row[2], 0, row[3]};
        for (int state = 1; state < 4; state += 2) {
            double f = value(system, system->f[state], at), g = value(system, system->g[state], at);
            CHECK_NEAR(f + g * row[3], row[4 + state / 2], 1e-9);
            CHECK_NEAR(value(system, system->rate[state], at), row[4 + state / 2], 1e-9);
        }
    }
    system_free(system);
}

/* With no points a cloud's distance is too large to take differences of. */
static double run_in_world(const System *system, const Program *program, const double *variables)
{
    Pool pool = {0};
    double results[8] = {NAN};
    program_run(program, system_true_registers(system, program, &pool), variables, results);
    pool_free(&pool);
    return results[0];
}

static void check_hdot(System *system, Rng *rng)
{
    const double step = 1e-7;
    double at[32] = {0}, ahead[32] = {0}, behind[32] = {0};
    for (int i = 0; i < system->at.argument; i++)
        at[i] = rng_uniform(rng, -1, 1);
    for (int i = 0; i <= system->states; i++) {
        double rate = i < system->states ? value(system, system->rate[i], at) : 1;
        ahead[i] = at[i] + step * rate;
        behind[i] = at[i] - step * rate;
    }
    double want =
        (run_in_world(system, system->h, ahead) - run_in_world(system, system->h, behind)) /
        (2 * step);
    CHECK_NEAR(run_in_world(system, system->hdot, at), want, 1e-5 * (1 + fabs(want)));
}

static void hdot_of_every_preset_matches_finite_differences(void)
{
    Rng rng = rng_new(3, RNG_TEST, 0);
    Preset preset;
    int count = 0;
    for (int cursor = 0; preset_next(&cursor, &preset);) {
        System *system = preset.kind == DOCUMENT_SYSTEM ? load(preset.name, SETS(NULL)) : NULL;
        CHECK(system || preset.kind == DOCUMENT_PLANT);
        for (int i = 0; system && i < 50; i++)
            check_hdot(system, &rng);
        count += system != NULL;
        system_free(system);
    }
    CHECK(count >= 3);
}

static void opens_stored_systems(void)
{
    System *system = load(minimal, SETS(NULL));
    CHECK(system->duration == 10 && system->lower[0] == -INFINITY && system->fallback[0] == 0);
    CHECK(system->start_low[0] == 0 && system->start_high[0] == 0 && !system->start_test);
    CHECK(expr_is_zero(system->graph, system->controller[0]));
    CHECK(value(system, system->barrier[0].alpha[0], (double[]){0, 0, 0, 7}) == 7);
    system_free(system);

    system = load("testdata/formats/system-1.json", SETS(NULL));
    CHECK(system->barrier[0].degree == 2 && system->barrier[1].degree == 1);
    CHECK(system->lower[1] == 0 && system->upper[1] == INFINITY && system->fallback[0] == 2);
    CHECK(value(system, system->barrier[0].alpha[1], (double[]){0, 0, 0, 0, 0, 2}) == 16);
    CHECK(run(system->start_test, (double[]){1.5, 0, 0}) == 0.75);
    check_hdot(system, (Rng[]){rng_new(4, RNG_TEST, 0)});
    system_free(system);
}

static int degree(const char *const *sets)
{
    System *system = load(minimal, sets);
    int found = system ? system->barrier[0].degree : 0;
    system_free(system);
    return found;
}

static void finds_the_relative_degree(void)
{
    const char *two = "states=[\"x\",\"v\"]", *three = "states=[\"x\",\"v\",\"a\"]";
    CHECK(degree(SETS("barriers.wall.h=1 - x^2", "dynamics.x=x*u")) == 1);
    CHECK(degree(SETS("dynamics.x=(u + 1)*x/2")) == 1);
    CHECK(degree(SETS("dynamics.x=step(x - 1e6)*u")) == 1);
    CHECK(degree(SETS("barriers.wall.h=1e-30*x")) == 1);
    CHECK(degree(SETS(two, "dynamics.x=v", "dynamics.v=u")) == 2);
    CHECK(degree(SETS(two, "barriers.wall.h=x - v", "dynamics.x=x + u*(sin(x)^2 + cos(x)^2)",
                      "dynamics.v=u")) == 2);
    CHECK(degree(SETS(three, "dynamics.x=v", "dynamics.v=a", "dynamics.a=u")) == 3);
    CHECK(!degree(SETS(two, "barriers.wall.h=x - v", "dynamics.x=u", "dynamics.v=u")) &&
          says("its effects on h cancel"));
    CHECK(!degree(SETS(two, "dynamics.x=-x", "dynamics.v=u")) && says("can never reach"));
}

static void tells_names_apart_by_case(void)
{
    CHECK(degree(SETS("states=[\"x\",\"X\",\"T\"]", "dynamics.x=X", "dynamics.X=u",
                      "dynamics.T=t")) == 2);
}

static void mirrors_an_alpha_that_would_not_steer_back(void)
{
    System *system = load(minimal, SETS("barriers.wall.alpha=sqrt(h)"));
    CHECK(value(system, system->barrier[0].alpha[0], (double[]){0, 0, 0, 4}) == 2);
    CHECK(value(system, system->barrier[0].alpha[0], (double[]){0, 0, 0, -4}) == -2);
    system_free(system);
}

static void sets_values(void)
{
    System *system =
        load("segway", SETS("initial.v=[-0.25,0.25]", "duration=1", "limits.u.0=0.5",
                            "parameters.k=pi/2", "initial.x=2*k", "barriers.far.h=4 - x"));
    CHECK(system->start_low[1] == -0.25 && system->duration == 1 && system->fallback[0] == 0.5);
    CHECK(system->start_high[0] == M_PI && system->barriers == 2);
    system_free(system);
    system = load("segway", SETS("limits=null"));
    CHECK(system->upper[0] == INFINITY);
    system_free(system);
}

static void sets_an_integer_beyond_64_bits(void)
{
    System *system = load(minimal, SETS("limits.u=[-1,100000000000000000000]"));
    CHECK(system && system->lower[0] == -1 && system->upper[0] == 1e20);
    system_free(system);
}

static void reads_angles_and_priorities(void)
{
    System *system = load(
        "segway", SETS("angles=[\"theta\"]", "barriers.far.h=4 - v", "barriers.far.priority=-2.5"));
    if (!CHECK(system))
        return;
    for (int i = 0; i < system->states; i++)
        CHECK(system->is_angle[i] == (strcmp(system->state_names[i], "theta") == 0));
    CHECK(system->barrier[0].priority == 0 && system->barrier[1].priority == -2.5);
    system_free(system);
}

static void refuses_a_file_of_4_mebibytes(void)
{
    static char text[4 << 20];
    memset(text, ' ', sizeof text);
    text[0] = '{';
    text[1] = '}';
    for (DocumentKind kind = DOCUMENT_SYSTEM; kind <= DOCUMENT_PLANT; kind++) {
        json_t *document = document_read(memory_file(text, sizeof text - 1), kind, &error);
        CHECK(document);
        json_decref(document);
        CHECK(!document_read(memory_file(text, sizeof text), kind, &error) &&
              says("smaller than 4 MiB"));
    }
}

static void names_each_mistake(void)
{
    static const char *const cases[][2] = {
        {"duraton=1", "unknown key 'duraton'; did you mean 'duration'?"},
        {"parameters.batery=1", "did you mean 'battery'?"},
        {"let.torqe=0", "did you mean 'torque'?"},
        {"barriers.tlit.alpha=1", "unknown barrier 'tlit'; did you mean 'tilt'?"},
        {"barriers.tilt.alfa=1", "barriers.tilt: unknown key 'alfa'; did you mean 'alpha'?"},
        {"initial.thet=1", "initial: unknown state 'thet'; did you mean 'theta'?"},
        {"dynamics.x=2*omeg", "segway: dynamics.x: column 3 of \"2*omeg\": unknown name 'omeg'"},
        {"dynamics.v=null", "the rate of state 'v' is missing"},
        {"dynamics.v=sqrt(u)", "dynamics.v: has no value for some 'u' from -1 to 1"},
        {"dynamics.v=1/0", "infinite"},
        {"let.mass=det",
         "let.det: column 1 of \"mass*inertia - rise^2\": 'mass' is defined in terms"},
        {"let.mass=mass", "in terms of itself"},
        {"let.g=1", "both a parameter"},
        {"parameters.v=1", "already a state"},
        {"parameters.t=1", "built in"},
        {"parameters.g=c", "make it a \"let\""},
        {"controller.u=torque", "controller.u: depends on the input 'u'"},
        {"barriers.tilt.h=u", "barriers.tilt.h: depends on the input 'u'"},
        {"barriers.tilt.alpha=-1", "must be positive"},
        {"barriers.tilt.alpha=h + 1", "zero at h = 0"},
        {"barriers.tilt.alpha=-h", "rise with h"},
        {"barriers.tilt.alpha=v*h", "not on the states"},
        {"barriers.tilt.alpha=[1,2]", "a pair is for relative degree 2"},
        {"barriers.tilt.priority=v", "barriers.tilt.priority: must be constant"},
        {"barriers.tilt.priority=[1]", "barriers.tilt.priority: expected a number"},
        {"angles=theta", "angles: expected a list of states"},
        {"angles=[2]", "angles: expected a list of states"},
        {"angles=[\"thet\"]", "angles: unknown state 'thet'; did you mean 'theta'?"},
        {"barriers={}", "at least one"},
        {"limits.u=[1,-1]", "limits.u: the low end"},
        {"limits.u=[1", "not valid JSON"},
        {"limits.u.2=1", "not a position"},
        {"fallback.u=2", "outside the limits"},
        {"fallback=2", "outside the limits"},
        {"initial.v=x", "must be constant"},
        {"uncertain.mass=0.1", "unknown parameter 'mass'"},
        {"uncertain.g=15", "a fraction"},
        {"dt=0", "dt: must be positive"},
        {"dt=null", "the key 'dt' is missing"},
        {"dt.x=1", "no parts"},
        {"format=system/2", "expected 'system/1'"},
        {"states.0=v", "share the CSV column 'v'"},
        {"states.0=u_des", "share the CSV column 'u_des'"},
        {"states.0=h_tilt", "share the CSV column 'h_tilt'"},
        {"inputs.0=time", "share the CSV column 'time'"},
        {"inputs.0=a b", "not a name"},
    };
    for (int i = 0; i < COUNT_OF(cases); i++) {
        System *system = load("segway", SETS(cases[i][0]));
        CHECK(!system && says(cases[i][1]));
        system_free(system);
    }
    CHECK(!load("segwy", SETS(NULL)) && says("did you mean 'segway'?"));
    CHECK(!load("segway-bench", SETS(NULL)) && says("is a plant, not a system"));
}

static bool matches(const char *name, const char *const *sets, bool barriers)
{
    json_t *identity = json_load_file("testdata/formats/identity-segway.json", 0, NULL);
    System *system = load(name, sets);
    bool same = CHECK(system) && system_matches(system, identity, barriers, &error);
    system_free(system);
    json_decref(identity);
    return same;
}

static void matches_only_the_same_dynamics(void)
{
    CHECK(matches("segway",
                  SETS("barriers.tilt.alpha=9", "limits.u=[-2,2]", "initial.x=1", "duration=9",
                       "controller.u=0", "let.spin= (v / radius)-omega", "parameters.gear=10.0"),
                  true));
    CHECK(matches("segway", SETS("parameters.theta_max=1"), false));
    CHECK(!matches("segway", SETS("parameters.theta_max=1"), true) && says("'theta_max'"));
    CHECK(!matches("segway", SETS("barriers.tilt.h=1 - v"), true) && says("barrier 'tilt'"));
    CHECK(!matches("segway", SETS("barriers.far.h=1 - v"), true) && says("no barrier 'far'"));
    CHECK(!matches("segway", SETS("parameters.c=2", "parameters.battery=48"), false) &&
          says("parameter 'battery' is 57 in the model and 48 in the system"));
    CHECK(!matches("segway", SETS("dynamics.theta=2*omega"), false) && says("state 'theta'"));
    CHECK(!matches("pendulum", SETS(NULL), false) && says("state 1 is 'x' in the model"));
}

static void reads_a_long_chain_of_definitions_in_any_order(void)
{
    const int length = 30000;
    char *text = NULL;
    size_t size;
    FILE *stream = open_memstream(&text, &size);
    fputs("let={\"a0\": \"u\"", stream);
    for (int i = 1; i <= length; i++)
        fprintf(stream, ", \"a%d\": \"a%d + x\"", length + 1 - i, length - i);
    fputc('}', stream);
    fclose(stream);

    System *system = load(minimal, SETS(text, "dynamics.x=a30000"));
    CHECK(run(system->hdot, (double[]){1, 0, 5}) == length + 5);
    json_t *identity = system_identity(system);
    CHECK(system_matches(system, identity, true, &error));
    json_decref(identity);
    system_free(system);
    free(text);
}

int main(void)
{
    RUN(segway_rates_match_the_published_model);
    RUN(hdot_of_every_preset_matches_finite_differences);
    RUN(opens_stored_systems);
    RUN(finds_the_relative_degree);
    RUN(tells_names_apart_by_case);
    RUN(mirrors_an_alpha_that_would_not_steer_back);
    RUN(sets_values);
    RUN(sets_an_integer_beyond_64_bits);
    RUN(reads_angles_and_priorities);
    RUN(refuses_a_file_of_4_mebibytes);
    RUN(names_each_mistake);
    RUN(matches_only_the_same_dynamics);
    RUN(reads_a_long_chain_of_definitions_in_any_order);
    return check_done();
}
