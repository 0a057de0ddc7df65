/* usage: step [--applied] SYSTEM paper|guarded ROWS [MODEL]
 * Times the filter's step. ROWS is raw doubles: t, the states, the desired inputs and, with
 * --applied, the inputs that the robot was given. Prints the processor seconds of a step, averaged
 * over the rows, for each pass; then the seconds of the slowest row, taking each row's best pass to
 * leave out interruptions. Further lines have those of the median row; the 99.9th percentile of one
 * whole pass, interruptions included; and those of the dynamics alone. BUDGET, in the
 * environment, is as --budget; and CLOUD is a file of raw doubles, which each step takes as a new
 * cloud. */
#include "base/stats.h"
#include "cli/report.h"
#include "control/control.h"
#include "formats/model_file.h"
#include "model/programs.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { PASSES = 7, MOST_VALUES = 1 << 21 };

static double values[MOST_VALUES], best[MOST_VALUES], taken[MOST_VALUES];

static bool has_applied;
static double cloud[MOST_POINTS * 6];
static size_t cloud_values;

static size_t width_of(const System *system)
{
    return 1 + (size_t)system->states + (size_t)system->inputs * (1 + has_applied);
}

static double now(clockid_t clock)
{
    struct timespec time;
    clock_gettime(clock, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

static void step(Control *control, const System *system, const double *row)
{
    if (row[0] == 0)
        control_start(control, 1);
    if (cloud_values > 0)
        control_take_cloud(control, 0, cloud, (long)cloud_values / system->around.shapes->width);
    control_step(control, row[0], row + 1, row + 1 + system->states);
    if (has_applied)
        control_applied(control, row + 1 + system->states + system->inputs);
}

static void time_steps(Control *control, const System *system, size_t count)
{
    size_t width = width_of(system), rows = count / width;
    double slowest = 0, rare[PASSES];
    for (int pass = 0; pass < PASSES; pass++) {
        double start = now(CLOCK_PROCESS_CPUTIME_ID);
        for (size_t i = 0; i < rows; i++)
            step(control, system, values + i * width);
        printf("%g ", (now(CLOCK_PROCESS_CPUTIME_ID) - start) / (double)rows);
        for (size_t i = 0; i < rows; i++) {
            start = now(CLOCK_MONOTONIC);
            step(control, system, values + i * width);
            taken[i] = now(CLOCK_MONOTONIC) - start;
            best[i] = fmin(taken[i], pass ? best[i] : INFINITY);
        }
        rare[pass] = quantile(taken, rows, 0.999);
    }
    for (size_t i = 0; i < rows; i++)
        slowest = fmax(slowest, best[i]);
    printf("%g\n%g\n%g\n", slowest, quantile(best, rows, 0.5), quantile(rare, PASSES, 0.5));
}

/* As the filter runs them, with the parameters that it follows left open. */
static void time_dynamics(const Policy *policy, size_t count)
{
    const System *system = policy->system;
    size_t width = width_of(system), rows = count / width;
    Pool pool = {0};
    Programs programs = programs_new(policy->programs, policy->given, &pool);
    double point[CBF_MAX_POINT] = {0}, rates[CBF_MAX_STATES], start = now(CLOCK_PROCESS_CPUTIME_ID);
    for (size_t i = 0; i < PASSES * rows && !pool.failed; i++) {
        const double *row = values + i % rows * width;
        system_point(system, point, row[0], row + 1, row + 1 + system->states);
        cbf_evaluate(&programs, CBF_RATES, point, rates);
    }
    printf("%g\n", (now(CLOCK_PROCESS_CPUTIME_ID) - start) / (double)(PASSES * rows));
    pool_free(&pool);
}

int main(int argc, char **argv)
{
    report_start("step");
    has_applied = argc > 1 && strcmp(argv[1], "--applied") == 0;
    argc -= has_applied;
    argv += has_applied;
    FILE *file = argc == 4 || argc == 5 ? fopen(argv[3], "rb") : NULL;
    if (!file)
        return report_usage("give SYSTEM METHOD ROWS [MODEL]");
    size_t count = fread(values, sizeof *values, MOST_VALUES, file);
    fclose(file);

    const char *points = getenv("CLOUD");
    if (points && (file = fopen(points, "rb"))) {
        cloud_values = fread(cloud, sizeof *cloud, sizeof cloud / sizeof *cloud, file);
        fclose(file);
    }

    Error error;
    const char *budget = getenv("BUDGET");
    PolicySettings settings = {.method = strcmp(argv[2], "paper") == 0 ? CBF_PAPER : CBF_GUARDED,
                               .trust = 1,
                               .budget = budget ? strtoll(budget, NULL, 10) : 0};
    System *system = system_load(argv[1], NULL, 0, &error);
    Model *model = system && argv[4] ? model_load(argv[4], system, &error) : NULL;
    Policy *policy =
        system && (model || !argv[4]) ? policy_new(system, model, &settings, &error) : NULL;
    Control *control = policy ? control_new(policy, &error) : NULL;
    if (control)
        time_steps(control, system, count);
    if (control && policy->programs[CBF_RATES])
        time_dynamics(policy, count);
    int status = control ? report_flush() : report_failure(&error);
    control_free(control);
    policy_free(policy);
    model_free(model);
    system_free(system);
    return status;
}
