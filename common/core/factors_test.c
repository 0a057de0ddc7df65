/* The factored covariance, beside the same sums on a plain matrix. */
#include "core/factors.h"

#include "base/check.h"
#include "base/rng.h"

enum { SIZE = 6 };

static double factors[CBF_TRIANGLE(SIZE)], plain[SIZE][SIZE];

static void add_random_variance(Rng *rng)
{
    int last = (int)rng_below(rng, SIZE);
    double a[SIZE] = {0}, variance = rng_uniform(rng, 0, 2);
    for (int i = 0; i <= last; i++)
        a[i] = rng_below(rng, 4) ? rng_normal(rng) : 0;
    for (int i = 0; i < SIZE; i++)
        for (int k = 0; k < SIZE; k++)
            plain[i][k] += variance * a[i] * a[k];
    cbf_add_variance(factors, last, variance, a);
}

static void measure(int index, double noise)
{
    double gain[SIZE], total = plain[index][index] + noise;
    cbf_take_measurement(factors, SIZE, index, noise, gain);
    for (int i = 0; i < SIZE; i++)
        CHECK_NEAR(gain[i], plain[i][index] / total, 1e-9);
    for (int i = 0; i < SIZE; i++)
        for (int k = 0; k < SIZE; k++)
            plain[i][k] -= total * gain[i] * gain[k];
}

static void follows_a_plain_matrix_from_zero(void)
{
    Rng rng = rng_new(1, RNG_TEST, 0);
    for (int round = 0; round < 300; round++) {
        add_random_variance(&rng);
        measure((int)rng_below(&rng, SIZE), rng_uniform(&rng, 0.01, 1));
        double weight[SIZE], sum = 0;
        for (int i = 0; i < SIZE; i++)
            weight[i] = i > 0 ? rng_normal(&rng) : 0;
        for (int i = 0; i < SIZE; i++) {
            CHECK_NEAR(cbf_variance(factors, SIZE, i), plain[i][i], 1e-9);
            sum += weight[i] * cbf_inner(weight, plain[i], SIZE);
        }
        CHECK_NEAR(cbf_variance_along(factors, SIZE, 1, weight), sum, 1e-8);
        double column[SIZE] = {0};
        cbf_add_covariances(factors, SIZE, round % SIZE, 2, column);
        for (int i = 0; i < SIZE; i++)
            CHECK_NEAR(column[i], 2 * plain[i][round % SIZE], 1e-8);
    }
}

/* On a plain matrix this leaves zero or less. */
static void a_reading_far_better_than_the_prior_leaves_its_own_variance(void)
{
    double gain[2];
    cbf_set_variances(factors, (double[]){1, 1}, 2);
    cbf_add_variance(factors, 1, 1e8, (double[]){1, 1});
    cbf_take_measurement(factors, 2, 0, 1e-20, gain);
    CHECK_NEAR(cbf_variance(factors, 2, 0), 1e-20, 1e-23);
    CHECK_NEAR(cbf_variance(factors, 2, 1), 2, 1e-6);
}

int main(void)
{
    RUN(follows_a_plain_matrix_from_zero);
    RUN(a_reading_far_better_than_the_prior_leaves_its_own_variance);
    return check_done();
}
