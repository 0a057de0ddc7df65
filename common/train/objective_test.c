/* The kernels' gradients, against finite differences in double and against one another. */
#include "base/check.h"
#include "train/objective.h"

#include <string.h>

typedef struct {
    int features, inputs, outputs, depth, hidden[3], rows;
} Shape;

/* Between them they reach every tile and remainder, both ways back, and the fused kernel's sizes.
 */
static const Shape shapes[] = {
    {8, 1, 1, 1, {200}, 64},    {8, 1, 1, 1, {200}, 1},      {8, 1, 1, 2, {50, 50}, 64},
    {3, 2, 3, 1, {17}, 9},      {5, 0, 2, 3, {7, 70, 1}, 3}, {1, 1, 1, 1, {1}, 2},
    {20, 3, 2, 2, {33, 9}, 23}, {4, 1, 2, 1, {65}, 63},      {12, 2, 1, 1, {40}, 31},
    {2, 1, 1, 1, {96}, 17},     {15, 1, 1, 1, {30}, 16},     {16, 1, 1, 1, {30}, 5},
    {6, 1, 1, 2, {100, 20}, 1},
};

enum { SHAPES = sizeof shapes / sizeof *shapes };

/* Weights tried in each layer. An emulator has time for fewer. */
#ifndef PROBES
#define PROBES 24
#endif

typedef struct {
    Shape shape;
    Pool pool;
    Objective objective;
    float *gradient[2];
    double loss;
} Case;

static void randomise(const Layers *net, Rng *rng)
{
    for (int i = 0; i < net->depth; i++)
        for (int unit = 0; unit < net->hidden[i].units; unit++)
            net->weights[net->hidden[i].offset + unit] = (float)rng_uniform(rng, -0.2, 0.5);
    for (int i = 0; i < net->outputs; i++)
        net->weights[net->head_bias + i] = (float)rng_normal(rng);
}

/* The same numbers whatever the kernel. */
static void start(Case *c, Shape shape, Loss loss, const Kernel *kernel)
{
    *c = (Case){.shape = shape};
    TrainSet set = {.features = shape.features, .inputs = shape.inputs, .outputs = shape.outputs};
    TrainOptions options = {.depth = shape.depth, .loss = loss, .kernel = kernel};
    memcpy(options.hidden, shape.hidden, sizeof shape.hidden);
    size_t stride = 1 + shape.features + shape.inputs + shape.outputs;
    CHECK(objective_init(&c->objective, &set, &options, stride, &c->pool));

    Rng rng = rng_new(1, RNG_TEST, 0);
    for (size_t i = 0; i < shape.rows * stride; i++)
        c->objective.records[i] = i % stride ? (float)rng_normal(&rng) : 1;
    for (int i = 0; i < c->objective.nets; i++) {
        layers_draw(&c->objective.net[i], &rng, false);
        randomise(&c->objective.net[i], &rng);
    }
    c->loss = objective_loss(&c->objective, shape.rows, 1);
    for (int i = 0; i < c->objective.nets; i++) {
        c->gradient[i] = layers_floats(&c->pool, c->objective.net[i].size);
        kernel->backward(&c->objective.net[i], shape.rows, c->gradient[i]);
    }
}

/* Weights, or their gradient, in the filter's layout. */
static CbfNet exported(Case *c, int which, float *values)
{
    static double zeros[32], ones[32];
    for (int i = 0; i < 32; i++)
        ones[i] = 1;
    Layers layers = c->objective.net[which];
    layers.weights = values;
    CbfNet net = {.shift = zeros, .scale = ones};
    CHECK(layers_export(&layers, ones, &c->pool, &net));
    return net;
}

static double plain_loss(Loss loss, double error)
{
    if (loss == LOSS_MSE)
        return error * error;
    if (loss == LOSS_HUBER)
        return fabs(error) < 1 ? error * error / 2 : fabs(error) - 0.5;
    return fabs(error);
}

static double reference_loss(const Case *c, const CbfNet net[2])
{
    static double layers[4][CBF_MAX_WIDTH];
    CbfNetWork work[2] = {{layers[0], layers[1]}, {layers[2], layers[3]}};
    Shape shape = c->shape;
    double sum = 0, values[32] = {0};
    const double *u = values + shape.features, *y = u + shape.inputs;
    for (int row = 0; row < shape.rows; row++) {
        for (size_t i = 1; i < c->objective.stride; i++)
            values[i - 1] = c->objective.records[row * c->objective.stride + i];
        const double *b = cbf_net_run(&net[NET_B], &work[NET_B], values);
        const double *a = cbf_net_run(&net[NET_A], &work[NET_A], values);
        for (int r = 0; r < shape.outputs; r++) {
            double error = b[r] - y[r];
            for (int j = 0; j < shape.inputs; j++)
                error += a[r * shape.inputs + j] * u[j];
            sum += plain_loss(c->objective.loss, error);
        }
    }
    return sum;
}

static double difference(const Case *c, const CbfNet net[2], double *weight)
{
    double saved = *weight, step = 1e-8;
    *weight = saved + step;
    double above = reference_loss(c, net);
    *weight = saved - step;
    double below = reference_loss(c, net);
    *weight = saved;
    return (above - below) / (2 * step);
}

/* Some weights of every layer, its first bias and last weight among them. */
static void check_gradient(Case *c, const CbfNet net[2], int which)
{
    const double *gradient = exported(c, which, c->gradient[which]).weights;
    double *weights = (double *)net[which].weights;
    for (int layer = 0; layer < net[which].layers; layer++) {
        int size = (net[which].width[layer] + 1) * net[which].width[layer + 1];
        for (int probe = 0; probe <= PROBES; probe++) {
            int i = probe * (size - 1) / PROBES;
            CHECK_NEAR(gradient[i], difference(c, net, &weights[i]),
                       1e-4 * (1 + fabs(gradient[i])));
        }
        weights += size;
        gradient += size;
    }
}

static void gradients_match_finite_differences(void)
{
    for (int i = 0; i < 3 * SHAPES; i++) {
        Case c;
        start(&c, shapes[i / 3], (Loss)(i % 3), &kernel_plain);
        CbfNet net[2] = {0};
        for (int which = 0; which < c.objective.nets; which++)
            net[which] = exported(&c, which, c.objective.net[which].weights);
        CHECK_NEAR(c.loss, reference_loss(&c, net), 1e-5 * c.loss);
        for (int which = 0; which < c.objective.nets; which++)
            check_gradient(&c, net, which);
        pool_free(&c.pool);
    }
}

static void check_same(const float *got, const float *want, size_t count, double tolerance)
{
    for (size_t i = 0; i < count; i++)
        CHECK_NEAR(got[i], want[i], tolerance * (1 + fabsf(want[i])));
}

static void every_kernel_gives_the_plain_gradient(void)
{
    const Kernel *kernels[KERNEL_KINDS];
    for (int k = kernel_list(kernels) - 1; k > 0; k--) {
        printf("# %s\n", kernels[k]->name);
        for (int i = 0; i < 3 * SHAPES; i++) {
            Case plain, other;
            start(&plain, shapes[i / 3], (Loss)(i % 3), &kernel_plain);
            start(&other, shapes[i / 3], (Loss)(i % 3), kernels[k]);
            CHECK_NEAR(other.loss, plain.loss, 1e-5 * plain.loss);
            for (int n = 0; n < plain.objective.nets; n++)
                check_same(other.gradient[n], plain.gradient[n], plain.objective.net[n].size, 1e-4);
            pool_free(&plain.pool);
            pool_free(&other.pool);
        }
    }
}

static void the_gradient_can_be_added_to_the_weights_in_place(void)
{
    const Kernel *kernels[KERNEL_KINDS];
    for (int i = 0; i < SHAPES * kernel_list(kernels); i++) {
        Case c;
        start(&c, shapes[i % SHAPES], LOSS_MSE, kernels[i / SHAPES]);
        const Layers *net = &c.objective.net[NET_B];
        for (size_t w = 0; w < net->size; w++)
            c.gradient[NET_B][w] += net->weights[w];
        c.objective.kernel->backward(net, c.shape.rows, net->weights);
        check_same(net->weights, c.gradient[NET_B], net->size, 1e-4);
        pool_free(&c.pool);
    }
}

static void check_steps(const Kernel *kernel)
{
    enum { SIZE = 2 * LAYERS_ALIGN };
    Pool pool = {0};
    Layers net = {.size = SIZE, .weights = layers_floats(&pool, SIZE)};
    Moments moments = {layers_floats(&pool, SIZE), layers_floats(&pool, SIZE),
                       layers_floats(&pool, SIZE)};
    double weight[SIZE] = {0}, mean[SIZE] = {0}, square[SIZE] = {0};
    Rng rng = rng_new(2, RNG_TEST, 0);
    for (int step = 0; step < 20; step++) {
        bool adam = step % 4 != 0;
        for (int i = 0; i < SIZE; i++) {
            double change = (float)(rng_normal(&rng) * pow(0.5, i) * (i % 7 != 0));
            moments.change[i] += (float)change;
            mean[i] = adam ? 0.9 * mean[i] + 0.1 * change : mean[i];
            square[i] = adam ? 0.999 * square[i] + 0.001 * change * change : square[i];
            weight[i] += 0.25 * (adam ? mean[i] / (sqrt(square[i]) + ADAM_EPSILON) : change);
        }
        (adam ? kernel->adam : kernel->descend)(&net, &moments, 0.25F);
    }
    for (int i = 0; i < SIZE; i++)
        CHECK_NEAR(net.weights[i], weight[i], 1e-4);
    pool_free(&pool);
}

static void every_kernel_steps_as_the_optimisers_are_defined(void)
{
    const Kernel *kernels[KERNEL_KINDS];
    for (int k = 0; k < kernel_list(kernels); k++)
        check_steps(kernels[k]);
}

int main(void)
{
    RUN(gradients_match_finite_differences);
    RUN(every_kernel_gives_the_plain_gradient);
    RUN(the_gradient_can_be_added_to_the_weights_in_place);
    RUN(every_kernel_steps_as_the_optimisers_are_defined);
    return check_done();
}
