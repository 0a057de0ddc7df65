/* An optimiser that returns rubbish costs freedom, and never safety. This program has its own in
 * place of the library's: the true one, which at random times and for a while spoils every plan. */
#define cbf_work_on_job true_work_on_job
#include "propose/job.c" /* NOLINT(bugprone-suspicious-include) */
#undef cbf_work_on_job

#include "base/check.h"
#include "base/rng.h"
#include "control/control.h"

enum { ROBOTS = 10, SAMPLES = 600, PIECES = 20 };
typedef enum { SOUND, NOISY, WILD, UNDEFINED, FAULTS } Fault;

static Rng rng;
static Fault fault;
static int spoiled;

static void spoil(const CbfFilter *filter, CbfPlan *plan)
{
    double size = fault == NOISY ? 0.1 : fault == WILD ? 3 : NAN;
    spoiled += fault != SOUND;
    for (int knot = 0; knot < cbf_end(filter) && fault != SOUND; knot++) {
        double *node = CBF_NODE(filter, &plan->reference, knot + 1);
        for (int a = 0; a < cbf_variables(filter); a++)
            node[filter->planning.place[a]] += size * filter->planning.scale[a] * rng_normal(&rng);
        for (int at = 0; at < filter->inputs * cbf_variables(filter); at++)
            CBF_GAIN(filter, plan, knot, 0)[at] *= 1 + size * rng_normal(&rng);
    }
}

/* It also claims that its plan passes, and is the best there is. */
bool cbf_work_on_job(const CbfFilter *filter, CbfWork *work)
{
    CbfJob *job = &work->planner.job;
    if (!true_work_on_job(filter, work))
        return false;
    spoil(filter, &job->plan);
    if (fault != SOUND) {
        job->cost = 0;
        job->plan.verdict = (CbfVerdict){true, true, true, true, 0, 0, 0, 0};
    }
    return true;
}

/* Each has its x between -1 and 1, an input between those too, and a parameter k. */
typedef struct {
    const char *states, *dynamics, *h;
} Kind;

static const Kind kinds[] = {
    {"\"v\"", "\"x\": \"v\", \"v\": \"k*u\"", "1 - abs(x)"},
    {"\"v\", \"a\"", "\"x\": \"v\", \"v\": \"a\", \"a\": \"3*k*u\"", "1 - x^2"},
    {"\"v\"", "\"x\": \"v\", \"v\": \"k*(sin(x) + 1.5*u)\"", "1 - abs(x)"},
    {"\"y\", \"a\"", "\"x\": \"0.5*cos(a)\", \"y\": \"0.5*sin(a)\", \"a\": \"(1 + k)*u\"",
     "1 - x^2 - y^2"},
    {"\"q\"", "\"x\": \"q - 0.2*x\", \"q\": \"k*(u - q)\"", "1 - abs(x)"},
};

static void move(const System *system, const Program *rates, double *registers, const double *u,
                 double *x)
{
    double point[CBF_MAX_POINT], k[CBF_MAX_STATES], step = system->dt / PIECES;
    for (int piece = 0; piece < PIECES; piece++) {
        system_point(system, point, 0, x, u);
        program_run(rates, registers, point, k);
        cbf_add_scaled(point, step / 2, k, system->states);
        program_run(rates, registers, point, k);
        cbf_add_scaled(x, step, k, system->states);
    }
}

/* The least h of a run under commands at the limits. */
static double run(const System *system, Control *control, Pool *pool)
{
    Error error;
    const Program *rates =
        program_compile(system->graph, system->rate, system->states, pool, &error);
    double x[CBF_MAX_STATES] = {0}, desired = 1, least = INFINITY;
    double *registers = program_registers(rates, pool);
    fault = SOUND;
    control_start(control, 1);
    for (int sample = 0; sample < SAMPLES; sample++) {
        Decision decision = control_step(control, sample * system->dt, x, &desired);
        least = decision.h[0] >= least ? least : decision.h[0];
        move(system, rates, registers, decision.input, x);
        if (rng_uniform(&rng, 0, 1) < 0.01)
            desired = -desired;
        if (rng_uniform(&rng, 0, 1) < 0.02)
            fault = fault != SOUND ? SOUND : (Fault)rng_uniform(&rng, NOISY, FAULTS);
    }
    return least;
}

static void no_run_is_unsafe(void)
{
    for (size_t kind = 0; kind < sizeof kinds / sizeof *kinds; kind++) {
        double nearest = INFINITY;
        for (int robot = 0; robot < ROBOTS; robot++) {
            Error error;
            Pool pool = {0};
            char text[512];
            rng = rng_new(kind, RNG_START, (uint64_t)robot);
            snprintf(text, sizeof text,
                     "{\"format\": \"system/1\", \"states\": [\"x\", %s], \"inputs\": [\"u\"],"
                     " \"parameters\": {\"k\": %g}, \"dynamics\": {%s}, \"dt\": 0.02,"
                     " \"barriers\": {\"b\": {\"h\": \"%s\", \"alpha\": 20}},"
                     " \"limits\": {\"u\": [-1, 1]}}",
                     kinds[kind].states, rng_uniform(&rng, 0.5, 3), kinds[kind].dynamics,
                     kinds[kind].h);
            PolicySettings settings = {.method = CBF_GUARDED};
            System *system = system_from_text("test", text, &error);
            Policy *policy = system ? policy_new(system, NULL, &settings, &error) : NULL;
            Control *control = policy ? control_new(policy, &error) : NULL;
            double least = control ? run(system, control, &pool) : NAN;
            if (!CHECK(least >= 0))
                printf("# kind %zu, robot %d: %g\n", kind, robot, least);
            nearest = fmin(nearest, least);
            control_free(control);
            policy_free(policy);
            system_free(system);
            pool_free(&pool);
        }
        CHECK(nearest < 0.1);
    }
    CHECK(spoiled > ROBOTS * SAMPLES);
}

int main(void)
{
    RUN(no_run_is_unsafe);
    return check_done();
}
