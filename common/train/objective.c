#include "train/objective.h"

#include <math.h>

bool objective_init(Objective *objective, const TrainSet *set, const TrainOptions *options,
                    size_t stride, Pool *pool)
{
    *objective = (Objective){
        .kernel = options->kernel ? options->kernel : kernel_fastest(),
        .loss = options->loss,
        .features = set->features,
        .inputs = set->inputs,
        .outputs = set->outputs,
        .nets = set->inputs > 0 ? 2 : 1,
        .stride = stride,
        .records = layers_floats(pool, LAYERS_ROWS * stride + LAYERS_ALIGN),
    };
    if (!objective->records)
        return false;
    int width[CBF_MAX_LAYERS + 1] = {set->features};
    for (int i = 0; i < options->depth; i++)
        width[i + 1] = options->hidden[i];
    Rows features = {objective->records + 1, stride};
    for (int i = 0; i < objective->nets; i++) {
        width[options->depth + 1] = set->outputs * (i == NET_A ? set->inputs : 1);
        if (!layers_init(&objective->net[i], width, options->depth, features, pool))
            return false;
    }
    return true;
}

/* Returns the loss of one error. Huber's turns from square to straight at 1, the targets' size. */
static inline float judge(Loss loss, float error, float *slope)
{
    float size = fabsf(error);
    if (loss == LOSS_MSE) {
        *slope = 2 * error;
        return error * error;
    }
    if (loss == LOSS_MAE) {
        *slope = (float)((error > 0) - (error < 0));
        return size;
    }
    float inner = size < 1 ? size : 1;
    *slope = copysignf(inner, error);
    return inner * (size - inner / 2);
}

static float output_loss(const Objective *objective, size_t output, size_t rows, float factor)
{
    const Layers *a = &objective->net[NET_A], *b = &objective->net[NET_B];
    size_t inputs = (size_t)objective->inputs;
    const float *u = objective->records + 1 + objective->features;
    float sum = 0;
    for (size_t row = 0; row < rows; row++, u += objective->stride) {
        size_t at = output * LAYERS_ROWS + row, first = output * inputs * LAYERS_ROWS + row;
        float error = b->estimate[at] - u[inputs + output], slope = 0;
        for (size_t j = 0; j < inputs; j++)
            error += a->estimate[first + j * LAYERS_ROWS] * u[j];
        sum += judge(objective->loss, error, &slope);
        slope *= factor;
        b->slope[at] = slope;
        for (size_t j = 0; j < inputs; j++)
            a->slope[first + j * LAYERS_ROWS] = slope * u[j];
    }
    return sum;
}

float objective_loss(const Objective *objective, int rows, float factor)
{
    for (int i = 0; i < objective->nets; i++)
        objective->kernel->forward(&objective->net[i], rows);
    float sum = 0;
    for (int output = 0; output < objective->outputs; output++)
        sum += output_loss(objective, (size_t)output, (size_t)rows, factor);
    return sum;
}
