#include "train/train.h"

#include "train/objective.h"
#include "train/samples.h"

#include <math.h>

const char *const loss_names[] = {"mae", "mse", "huber", NULL};
const char *const optimizer_names[] = {"sgd", "adam", NULL};

enum {
    REPORT_ROWS = 1 << 15, /* samples between looks at the loss */
    CHECK_ROWS = 512       /* samples on which the last weights are tried */
};

/* The targets have unit size, so an estimate of zero has a loss of at most 1. */
#define DIVERGED_LOSS 10.0

typedef struct {
    const TrainOptions *options;
    Samples samples;
    Objective objective;
    Moments moments[2];
    Rng rng;
    double decayed, square_decayed; /* Adam's two decays to the power of the steps taken */
} Trainer;

static size_t least(size_t a, size_t b)
{
    return a < b ? a : b;
}

static bool check_shape(const TrainSet *set, const TrainOptions *options, Error *error)
{
    if (options->depth < 1 || options->depth >= CBF_MAX_LAYERS)
        return FAIL(error, "a network has 1 to %d hidden layers", CBF_MAX_LAYERS - 1);
    double outputs = (double)set->outputs * (set->inputs > 0 ? set->inputs : 1);
    double weights = 0, before = set->features;
    for (int i = 0; i <= options->depth; i++) {
        double width = i < options->depth ? options->hidden[i] : outputs;
        if (fmin(before, width) < 1 || fmax(before, width) > CBF_MAX_WIDTH)
            return FAIL(error, "a layer has 1 to %d units", CBF_MAX_WIDTH);
        weights += (before + 1) * width;
        before = width;
    }
    if (weights > TRAIN_MAX_WEIGHTS)
        return FAIL(error, "a network of %.0f weights is above the limit of %d", weights,
                    TRAIN_MAX_WEIGHTS);
    return true;
}

static bool check(const TrainSet *set, const TrainOptions *options, Error *error)
{
    if (set->rows == 0 || set->rows > UINT32_MAX)
        return FAIL(error, "training takes 1 to %u rows", UINT32_MAX);
    if (options->batch < 1 || (options->steps < 1 && options->epochs < 1) || !(options->rate > 0))
        return FAIL(error, "the batch, the rate and the length of training must be positive");
    return check_shape(set, options, error);
}

static bool prepare(Trainer *trainer, const TrainSet *set, Pool *pool)
{
    Objective *objective = &trainer->objective;
    if (!objective_init(objective, set, trainer->options, trainer->samples.stride, pool))
        return false;
    for (int i = 0; i < objective->nets; i++) {
        Layers *net = &objective->net[i];
        layers_draw(net, &trainer->rng, trainer->options->zero_output);
        trainer->moments[i].change = layers_floats(pool, net->size);
        trainer->moments[i].mean = layers_floats(pool, net->size);
        trainer->moments[i].square = layers_floats(pool, net->size);
    }
    return !pool->failed;
}

static void apply_change(Trainer *trainer, double rate)
{
    const Objective *objective = &trainer->objective;
    bool adam = trainer->options->optimizer == OPTIMIZER_ADAM;

    if (adam) {
        trainer->decayed *= ADAM_DECAY;
        trainer->square_decayed *= ADAM_SQUARE_DECAY;
        rate *= sqrt(1 - trainer->square_decayed) / (1 - trainer->decayed);
    }
    for (int i = 0; i < objective->nets; i++)
        (adam ? objective->kernel->adam
              : objective->kernel->descend)(&objective->net[i], &trainer->moments[i], (float)rate);
}

/* Learns from the next `rows` samples, and returns their summed loss. */
static double step(Trainer *trainer, size_t rows, double rate)
{
    const Objective *objective = &trainer->objective;
    /* Plain descent on a single pass needs no gradient of its own: it adds to the weights. */
    bool direct = trainer->options->optimizer == OPTIMIZER_SGD && rows <= LAYERS_ROWS;
    float factor = (direct ? (float)-rate : -1) / ((float)rows * (float)objective->outputs);
    double loss = 0;
    for (size_t done = 0; done < rows; done += LAYERS_ROWS) {
        int count = (int)least(rows - done, LAYERS_ROWS);
        samples_take(&trainer->samples, (size_t)count, objective->records);
        loss += objective_loss(objective, count, factor);
        for (int i = 0; i < objective->nets; i++) {
            const Layers *net = &objective->net[i];
            objective->kernel->backward(net, count,
                                        direct ? net->weights : trainer->moments[i].change);
        }
    }
    if (!direct)
        apply_change(trainer, rate);
    return loss;
}

/* Returns false as soon as the loss is not finite. */
static bool run_steps(Trainer *trainer)
{
    const TrainOptions *options = trainer->options;
    Samples *samples = &trainer->samples;
    size_t batch = (size_t)options->batch, seen = 0;
    uint64_t steps = (uint64_t)options->epochs * ((samples->rows + batch - 1) / batch);
    if (options->steps > 0)
        steps = (uint64_t)options->steps;

    double loss = 0, fall = options->rate * options->decay / (double)steps;
    samples_shuffle(samples, &trainer->rng);
    for (uint64_t taken = 1; taken <= steps && isfinite(loss); taken++) {
        if (samples->next == samples->rows)
            samples_shuffle(samples, &trainer->rng);
        size_t rows = least(batch, samples->rows - samples->next);
        loss += step(trainer, rows, options->rate - fall * (double)(taken - 1));
        seen += rows;
        if (options->progress && isfinite(loss) && (seen >= REPORT_ROWS || taken == steps)) {
            options->progress(options->context, (double)taken / (double)steps,
                              loss / (double)seen / trainer->objective.outputs);
            loss = 0;
            seen = 0;
        }
    }
    return isfinite(loss);
}

static bool weights_are_finite(const Layers *net)
{
    for (size_t i = 0; i < net->size; i++)
        if (!isfinite(net->weights[i]))
            return false;
    return true;
}

/* A bounded slope, as of the absolute error, lets weights run wild without overflowing. Most passes
 * must be bad to fail, so that one outlier among the samples does not. */
static bool ended_well(Trainer *trainer)
{
    const Objective *objective = &trainer->objective;
    for (int i = 0; i < objective->nets; i++)
        if (!weights_are_finite(&objective->net[i]))
            return false;
    size_t rows = least(trainer->samples.rows, CHECK_ROWS);
    int balance = 0;
    trainer->samples.next = 0;
    for (size_t done = 0; done < rows; done += LAYERS_ROWS) {
        int count = (int)least(rows - done, LAYERS_ROWS);
        samples_take(&trainer->samples, (size_t)count, objective->records);
        double loss = objective_loss(objective, count, 0);
        balance += loss <= DIVERGED_LOSS * count * objective->outputs ? count : -count;
    }
    return balance >= 0;
}

static bool export_pair(const Trainer *trainer, Pool *work, Pool *pool, CbfNetPair *pair)
{
    const Samples *samples = &trainer->samples;
    const Objective *objective = &trainer->objective;
    CbfNet scaled = {.shift = samples->shift, .scale = samples->scale};
    *pair = (CbfNetPair){.b = scaled};
    if (!layers_export(&objective->net[NET_B], samples->target_size, pool, &pair->b))
        return false;
    if (objective->inputs == 0)
        return true;

    const Layers *a = &objective->net[NET_A];
    double *gain = POOL_NEW(work, double, a->outputs);
    if (!gain)
        return false;
    for (int i = 0; i < a->outputs; i++)
        gain[i] = samples->target_size[i / objective->inputs] *
                  samples->input_scale[i % objective->inputs];
    pair->a = scaled;
    return layers_export(a, gain, pool, &pair->a);
}

static bool train(const TrainSet *set, const TrainOptions *options, Pool *work, Pool *pool,
                  CbfNetPair *pair, Error *error)
{
    Trainer trainer = {.options = options,
                       .rng = rng_new(options->seed, RNG_TRAIN, 0),
                       .decayed = 1,
                       .square_decayed = 1};
    if (!samples_init(&trainer.samples, set, work, pool, error))
        return false;
    if (!prepare(&trainer, set, work))
        return FAIL_MEMORY(error);

    unsigned saved = kernel_enter();
    bool converged = run_steps(&trainer) && ended_well(&trainer);
    kernel_leave(saved);
    if (!converged)
        return FAIL(error, "training diverged at a rate of %g; try a lower one", options->rate);
    return export_pair(&trainer, work, pool, pair) || FAIL_MEMORY(error);
}

bool train_pair(const TrainSet *set, const TrainOptions *options, Pool *pool, CbfNetPair *pair,
                Error *error)
{
    Pool work = {0};
    bool trained = check(set, options, error) && train(set, options, &work, pool, pair, error);
    pool_free(&work);
    return trained;
}
