#include "train_blas.h"

#include <cblas.h>

/* The passes between the products get the widest vectors too, or the race would be unfair. */
#ifdef __x86_64__
#define WIDEST __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define WIDEST
#endif

/* Zeroes `values`, laid out as the layer's outputs, where `gate` is not positive. */
WIDEST static void gate_rows(const Layer *layer, const float *gate, float *values, int rows)
{
    for (size_t row = 0; row < (size_t)rows; row++) {
        size_t first = row * layer->out.stride, end = first + layer->padded;
        for (size_t at = first; at < end; at += LAYERS_ALIGN) {
            float kept[LAYERS_ALIGN];
            for (size_t i = 0; i < LAYERS_ALIGN; i++) {
                float value = values[at + i];
                kept[i] = gate[at + i] > 0 ? value : 0;
            }
            __builtin_memcpy(values + at, kept, sizeof kept);
        }
    }
}

static void forward(const Layers *net, int rows)
{
    for (int i = 0; i < net->depth; i++) {
        const Layer *layer = &net->hidden[i];
        cblas_sgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, rows, (int)layer->padded,
                    layer->inputs + 1, 1, layer->in.values - 1, (int)layer->in.stride,
                    net->weights + layer->offset, (int)layer->padded, 0, layer->out.values,
                    (int)layer->out.stride);
        gate_rows(layer, layer->out.values, layer->out.values, rows);
    }
    const Layer *last = &net->hidden[net->depth - 1];
    for (size_t output = 0; output < (size_t)net->outputs; output++) {
        float *estimate = net->estimate + output * LAYERS_ROWS;
        for (int row = 0; row < rows; row++)
            estimate[row] = net->weights[net->head_bias + output];
        cblas_sgemv(CblasRowMajor, CblasNoTrans, rows, last->units, 1, last->out.values,
                    (int)last->out.stride, net->weights + net->head + output * last->padded, 1, 1,
                    estimate, 1);
    }
}

static void backward_head(const Layers *net, int rows, float *sum)
{
    const Layer *last = &net->hidden[net->depth - 1];
    cblas_sgemm(CblasRowMajor, CblasTrans, CblasNoTrans, rows, (int)last->padded, net->outputs, 1,
                net->slope, LAYERS_ROWS, net->weights + net->head, (int)last->padded, 0,
                last->delta, (int)last->out.stride);
    for (size_t output = 0; output < (size_t)net->outputs; output++) {
        const float *slope = net->slope + output * LAYERS_ROWS;
        cblas_sgemv(CblasRowMajor, CblasTrans, rows, last->units, 1, last->out.values,
                    (int)last->out.stride, slope, 1, 1, sum + net->head + output * last->padded, 1);
        for (int row = 0; row < rows; row++)
            sum[net->head_bias + output] += slope[row];
    }
}

static void backward(const Layers *net, int rows, float *sum)
{
    backward_head(net, rows, sum);
    for (int i = net->depth - 1; i >= 0; i--) {
        const Layer *layer = &net->hidden[i];
        int stride = (int)layer->out.stride, padded = (int)layer->padded;
        gate_rows(layer, layer->out.values, layer->delta, rows);
        if (i > 0)
            cblas_sgemm(CblasRowMajor, CblasNoTrans, CblasTrans, rows, layer->inputs, layer->units,
                        1, layer->delta, stride, net->weights + layer->offset + padded, padded, 0,
                        net->hidden[i - 1].delta, (int)layer->in.stride);
        cblas_sgemm(CblasRowMajor, CblasTrans, CblasNoTrans, layer->inputs + 1, padded, rows, 1,
                    layer->in.values - 1, (int)layer->in.stride, layer->delta, stride, 1,
                    sum + layer->offset, padded);
    }
}

Kernel blas_kernel(void)
{
    Kernel kernel = *kernel_fastest();
    kernel.name = "cblas";
    kernel.forward = forward;
    kernel.backward = backward;
    return kernel;
}
