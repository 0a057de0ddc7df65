/* Times train_pair on a table that bench_train.py wrote, and prints the result as JSON. */
#include "train_blas.h"
#include "train_peak.h"

#include "cli/options.h"
#include "cli/report.h"
#include "train/train.h"

#include <math.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

enum { FEATURES = 8, COLUMNS = FEATURES + 2 };

static double cpu_seconds(void)
{
    return (double)clock() / CLOCKS_PER_SEC;
}

/* The file holds doubles: every row's features, then every input, then every target. */
static bool read_set(const char *path, size_t rows, Pool *pool, TrainSet *set, Error *error)
{
    double *z = POOL_NEW(pool, double, rows *COLUMNS);
    FILE *file = z ? fopen(path, "rb") : NULL;
    if (!file)
        return FAIL(error, "%s: cannot be read", path);
    size_t read = fread(z, COLUMNS * sizeof(double), rows, file);
    fclose(file);
    *set = (TrainSet){rows, FEATURES, 1, 1, z, z + rows * FEATURES, z + rows * (FEATURES + 1)};
    return read == rows || FAIL(error, "%s: has fewer than %zu rows", path, rows);
}

/* By the filter's own code, so that it checks the networks that a user would get. */
static double mean_error(const CbfNetPair *pair, const TrainSet *set)
{
    static double layers[2][CBF_MAX_WIDTH];
    CbfNetWork work = {layers[0], layers[1]};
    double sum = 0;
    for (size_t row = 0; row < set->rows; row++) {
        const double *z = set->z + row * FEATURES;
        double estimate = cbf_net_run(&pair->b, &work, z)[0];
        estimate += cbf_net_run(&pair->a, &work, z)[0] * set->u[row];
        sum += fabs(estimate - set->y[row]);
    }
    return sum / (double)set->rows;
}

static int measure(const TrainSet *set, const TrainOptions *options, Pool *pool)
{
    Error error;
    CbfNetPair pair;
    double start = cpu_seconds();
    if (!train_pair(set, options, pool, &pair, &error))
        return report_failure(&error);
    double trained = cpu_seconds();
    double peak = peak_run(kernel_fastest()) / (cpu_seconds() - trained);
    printf("{\"seconds\": %g, \"peak\": %g, \"loss\": %g}\n", trained - start, peak,
           mean_error(&pair, set));
    return report_flush();
}

int main(int argc, char **argv)
{
    Kernel blas = blas_kernel();
    const Kernel *kernels[KERNEL_KINDS + 1] = {&blas};
    const char *names[KERNEL_KINDS + 2] = {0}, *path = "table";
    int count = 1 + kernel_list(kernels + 1), kernel = count - 1;
    for (int i = 0; i < count; i++)
        names[i] = kernels[i]->name;

    TrainOptions train = {.depth = 1, .rate = 0.01, .batch = 64, .epochs = 10};
    int rows = 15000, width = 200, optimizer = OPTIMIZER_SGD;
    bool list = false;
    const Option table[] = {
        {"table", .value = "FILE", .help = "the samples", .text = &path},
        {"rows", .help = "in the table", .integer = &rows, .min = 1, .max = 1e9},
        {"depth", .help = "hidden layers", .integer = &train.depth, .min = 1, .max = 8},
        {"width", .help = "of each", .integer = &width, .min = 1, .max = CBF_MAX_WIDTH},
        {"batch", .help = "rows in a step", .integer = &train.batch, .min = 1, .max = 1e9},
        {"epochs", .help = "passes", .integer = &train.epochs, .min = 1, .max = 1e9},
        {"rate", .help = "learning rate", .real = &train.rate, .max = 1},
        {"optimizer", .help = "how to step", .choice = &optimizer, .choices = optimizer_names},
        {"seed", .help = "of the weights and the order", .seed = &train.seed},
        {"kernel", .help = "the arithmetic", .choice = &kernel, .choices = names},
        {"kernels", .help = "list them, the default last", .flag = &list},
        {0},
    };
    const Command command = {"train", "[OPTION]...", "Times training.",
                             (const Option *const[]){table, NULL}, false};
    int status = options_parse(&command, argc, argv, NULL);
    if (status != OPTIONS_PROCEED)
        return status;
    for (int i = 0; list && i < count; i++)
        puts(names[i]);
    if (list)
        return report_flush();

    for (int i = 0; i < train.depth; i++)
        train.hidden[i] = width;
    train.optimizer = (Optimizer)optimizer;
    train.kernel = kernels[kernel];
    Pool pool = {0};
    TrainSet set;
    Error error;
    status = read_set(path, (size_t)rows, &pool, &set, &error) ? measure(&set, &train, &pool)
                                                               : report_failure(&error);
    pool_free(&pool);
    return status;
}
