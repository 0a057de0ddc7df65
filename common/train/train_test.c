#include "base/check.h"
#include "train/kernel.h"
#include "train/train.h"

#include <string.h>

enum { ROWS = 1000, FEATURES = 3, INPUTS = 2, OUTPUTS = 2 };

static double z[ROWS][FEATURES], u[ROWS][INPUTS], y[ROWS][OUTPUTS];
static const TrainSet set = {ROWS, FEATURES, INPUTS, OUTPUTS, z[0], u[0], y[0]};
static double layers[2][CBF_MAX_WIDTH];
static CbfNetWork work = {layers[0], layers[1]};
static Pool pool;

/* Features, inputs and outputs in units far apart. The last feature is constant. */
static const double input_unit[INPUTS] = {1e-3, 50}, output_unit[OUTPUTS] = {1e5, 1e-4};

static double true_b(const double *features, int r)
{
    double p = (features[0] - 1000) / 10, q = features[1] * 1e6;
    return output_unit[r] * (r ? fabs(p) - q : 0.5 + p * q);
}

static double true_a(const double *features, int r, int j)
{
    double q = features[1] * 1e6;
    return output_unit[r] / input_unit[j] * (r == j ? 1 + 0.5 * q : 0.3 * (r - j));
}

static void make_data(void)
{
    Rng rng = rng_new(1, RNG_TEST, 0);
    for (int i = 0; i < ROWS; i++) {
        z[i][0] = rng_uniform(&rng, 990, 1010);
        z[i][1] = rng_uniform(&rng, -1e-6, 1e-6);
        z[i][2] = 0.1;
        for (int j = 0; j < INPUTS; j++)
            u[i][j] = input_unit[j] * rng_uniform(&rng, -0.5, 1);
        for (int r = 0; r < OUTPUTS; r++)
            y[i][r] = true_b(z[i], r) + true_a(z[i], r, 0) * u[i][0] + true_a(z[i], r, 1) * u[i][1];
    }
}

static TrainOptions usual(void)
{
    return (TrainOptions){.depth = 1,
                          .hidden = {32},
                          .loss = LOSS_MSE,
                          .optimizer = OPTIMIZER_ADAM,
                          .rate = 0.003,
                          .batch = 32,
                          .epochs = 60};
}

/* The mean error of a and b, each in its natural unit, in which they are near 1. */
static double recovery_error(const CbfNetPair *pair)
{
    double sum = 0;
    for (int i = 0; i < ROWS; i++) {
        const double *b = cbf_net_run(&pair->b, &work, z[i]);
        for (int r = 0; r < OUTPUTS; r++)
            sum += fabs(b[r] - true_b(z[i], r)) / output_unit[r];
        const double *a = cbf_net_run(&pair->a, &work, z[i]);
        for (int k = 0; k < OUTPUTS * INPUTS; k++) {
            int r = k / INPUTS, j = k % INPUTS;
            sum += fabs(a[k] - true_a(z[i], r, j)) * input_unit[j] / output_unit[r];
        }
    }
    return sum / (ROWS * OUTPUTS * (1 + INPUTS));
}

static CbfNetPair fitted(const TrainSet *data, TrainOptions options)
{
    Error error;
    CbfNetPair pair = {0};
    if (!CHECK(train_pair(data, &options, &pool, &pair, &error)))
        printf("# %s\n", error.text);
    return pair;
}

static void check_recovers(TrainOptions options)
{
    CbfNetPair pair = fitted(&set, options);
    CHECK_NEAR(recovery_error(&pair), 0, 0.03);
}

static void check_fails(const TrainSet *data, TrainOptions options, const char *cause)
{
    Error error;
    CbfNetPair pair;
    if (CHECK(!train_pair(data, &options, &pool, &pair, &error)))
        CHECK(strstr(error.text, cause));
}

static void each_loss_and_optimiser_recovers_a_and_b(void)
{
    for (int i = 0; i < 6; i++) {
        TrainOptions options = usual();
        options.loss = (Loss)(i / 2);
        if (i % 2) {
            options.optimizer = OPTIMIZER_SGD;
            options.rate = options.loss == LOSS_MAE ? 0.01 : 0.05;
            options.batch = 4;
        }
        check_recovers(options);
    }
}

static void deep_networks_and_large_batches_recover_them_too(void)
{
    TrainOptions options = usual();
    options.depth = 3;
    options.hidden[1] = 20;
    options.hidden[2] = 11;
    check_recovers(options);
    options.batch = 150;
    options.steps = 1500;
    options.zero_output = true;
    check_recovers(options);
}

static double largest_gap(const CbfNetPair *one, const CbfNetPair *other)
{
    double gap = 0;
    for (int i = 0; i < ROWS; i++) {
        double b = cbf_net_run(&one->b, &work, z[i])[0];
        gap = fmax(gap, fabs(b - cbf_net_run(&other->b, &work, z[i])[0]) / output_unit[0]);
    }
    return gap;
}

static void every_kernel_trains_as_the_plain_one(void)
{
    const Kernel *kernels[KERNEL_KINDS];
    for (int i = 0; i < 4 * kernel_list(kernels); i++) {
        TrainOptions options = usual();
        options.optimizer = (Optimizer)(i % 2);
        options.batch = i / 2 % 2 ? 100 : 1;
        options.steps = 40;
        options.kernel = &kernel_plain;
        CbfNetPair plain = fitted(&set, options);
        options.kernel = kernels[i / 4];
        CbfNetPair other = fitted(&set, options);
        CHECK_NEAR(largest_gap(&plain, &other), 0, i < 4 ? 0 : 1e-4);
        options.seed++;
        other = fitted(&set, options);
        CHECK(largest_gap(&plain, &other) > 1e-2);
    }
}

static void a_constant_feature_is_ignored_when_it_later_changes(void)
{
    CbfNetPair pair = fitted(&set, usual());
    double moved[FEATURES] = {z[0][0], z[0][1], 1e9};
    double before = cbf_net_run(&pair.b, &work, z[0])[0];
    CHECK(cbf_net_run(&pair.b, &work, moved)[0] == before);
}

static void what_the_data_cannot_show_is_estimated_as_zero(void)
{
    static const double zeros[ROWS * INPUTS];
    TrainOptions options = usual();
    options.epochs = 1;
    TrainSet data = set;
    data.u = zeros;
    CbfNetPair pair = fitted(&data, options);
    CHECK(cbf_net_run(&pair.a, &work, z[0])[0] == 0);
    data = set;
    data.y = zeros;
    pair = fitted(&data, options);
    CHECK(cbf_net_run(&pair.b, &work, z[0])[0] == 0);
    data = set;
    data.inputs = 0;
    data.u = NULL;
    data.rows = 1;
    pair = fitted(&data, options);
    CHECK(pair.a.layers == 0 && pair.b.layers == 2);
}

static void a_zero_output_layer_starts_from_zero(void)
{
    TrainOptions options = usual();
    options.zero_output = true;
    options.rate = 1e-12;
    options.steps = 1;
    CbfNetPair pair = fitted(&set, options);
    CHECK_NEAR(cbf_net_run(&pair.b, &work, z[0])[0] / output_unit[0], 0, 1e-9);
}

static void divergence_is_an_error(void)
{
    for (int i = 0; i < 6; i++) {
        TrainOptions options = usual();
        options.loss = (Loss)(i / 2);
        options.optimizer = (Optimizer)(i % 2);
        options.rate = 300;
        options.epochs = 1;
        check_fails(&set, options, "diverged");
    }
}

static void impossible_requests_are_refused(void)
{
    TrainOptions options = usual();
    options.depth = 2;
    options.hidden[0] = options.hidden[1] = CBF_MAX_WIDTH;
    check_fails(&set, options, "above the limit");
    options.hidden[1] = 0;
    check_fails(&set, options, "units");
    options = usual();
    options.batch = 0;
    check_fails(&set, options, "positive");
    TrainSet data = set;
    data.rows = 0;
    check_fails(&data, usual(), "rows");
    data.rows = 1;
    data.y = (const double[]){1e200, 1};
    check_fails(&data, usual(), "too large");
}

static void note_progress(void *context, double done, double loss)
{
    double *last = context;
    CHECK(done > *last && loss > 0 && loss < 1);
    *last = done;
}

static void progress_rises_to_one_and_changes_nothing(void)
{
    double last = 0;
    TrainOptions options = usual();
    CbfNetPair quiet = fitted(&set, options);
    options.progress = note_progress;
    options.context = &last;
    CbfNetPair watched = fitted(&set, options);
    CHECK(last == 1 && largest_gap(&quiet, &watched) == 0);
}

int main(void)
{
    make_data();
    RUN(each_loss_and_optimiser_recovers_a_and_b);
    RUN(deep_networks_and_large_batches_recover_them_too);
    RUN(every_kernel_trains_as_the_plain_one);
    RUN(a_constant_feature_is_ignored_when_it_later_changes);
    RUN(what_the_data_cannot_show_is_estimated_as_zero);
    RUN(a_zero_output_layer_starts_from_zero);
    RUN(divergence_is_an_error);
    RUN(impossible_requests_are_refused);
    RUN(progress_rises_to_one_and_changes_nothing);
    pool_free(&pool);
    return check_done();
}
