/* usage: step SYSTEM paper|guarded ROWS [MODEL]
 * Times the filter's step. ROWS is raw doubles: t, the states and the desired
 * inputs. Prints the processor seconds of a step, averaged over the rows, for each pass; then the
 * seconds of the slowest row, taking each row's best pass to leave out interruptions. A second line
 * has those of the median row. */
#include "base/stats.h"
#include "cli/report.h"
#include "control/control.h"
#include "formats/model_file.h"

#include <math.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

enum { PASSES = 7, MOST_VALUES = 1 << 20 };

static double values[MOST_VALUES], best[MOST_VALUES];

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
    control_step(control, row[0], row + 1, row + 1 + system->states);
}

static void time_steps(Control *control, const System *system, size_t count)
{
    size_t width = 1 + system->states + system->inputs, rows = count / width;
    double slowest = 0;
    for (int pass = 0; pass < PASSES; pass++) {
        double start = now(CLOCK_PROCESS_CPUTIME_ID);
        for (size_t i = 0; i < rows; i++)
            step(control, system, values + i * width);
        printf("%g ", (now(CLOCK_PROCESS_CPUTIME_ID) - start) / (double)rows);
        for (size_t i = 0; i < rows; i++) {
            start = now(CLOCK_MONOTONIC);
            step(control, system, values + i * width);
            best[i] = fmin(now(CLOCK_MONOTONIC) - start, pass ? best[i] : INFINITY);
        }
    }
    for (size_t i = 0; i < rows; i++)
        slowest = fmax(slowest, best[i]);
    printf("%g\n%g\n", slowest, quantile(best, (int)rows, 0.5));
}

int main(int argc, char **argv)
{
    report_start("step");
    FILE *file = argc == 4 || argc == 5 ? fopen(argv[3], "rb") : NULL;
    if (!file)
        return report_usage("give SYSTEM METHOD ROWS [MODEL]");
    size_t count = fread(values, sizeof *values, MOST_VALUES, file);
    fclose(file);

    Error error;
    PolicySettings settings = {.method = strcmp(argv[2], "paper") == 0 ? CBF_PAPER : CBF_GUARDED,
                               .trust = 1};
    System *system = system_load(argv[1], NULL, 0, &error);
    Model *model = system && argv[4] ? model_load(argv[4], system, &error) : NULL;
    Policy *policy =
        system && (model || !argv[4]) ? policy_new(system, model, &settings, &error) : NULL;
    Control *control = policy ? control_new(policy, &error) : NULL;
    if (control)
        time_steps(control, system, count);
    int status = control ? report_flush() : report_failure(&error);
    control_free(control);
    policy_free(policy);
    model_free(model);
    system_free(system);
    return status;
}
