#include "core/net.h"

#include "core/real.h"

/* Four outputs at a time, which compilers turn into vector code without reordering any sum. */
static void cbf_net_add_row(cbf_real *CBF_RESTRICT out, const cbf_real *CBF_RESTRICT row,
                            cbf_real value, int count)
{
    int j = 0;
    for (; j + 4 <= count; j += 4) {
        out[j] += value * row[j];
        out[j + 1] += value * row[j + 1];
        out[j + 2] += value * row[j + 2];
        out[j + 3] += value * row[j + 3];
    }
    for (; j < count; j++)
        out[j] += value * row[j];
}

/* A narrow layer is quicker one output at a time, with the sum in a register. */
static void cbf_net_layer(const cbf_real *weights, const cbf_real *in, int inputs, cbf_real *out,
                          int outputs)
{
    const cbf_real *rows = weights + outputs;
    if (outputs < 8) {
        for (int j = 0; j < outputs; j++) {
            cbf_real sum = weights[j];
            for (int i = 0; i < inputs; i++)
                sum += in[i] * rows[i * outputs + j];
            out[j] = sum;
        }
        return;
    }
    for (int j = 0; j < outputs; j++)
        out[j] = weights[j];
    for (int i = 0; i < inputs; i++, rows += outputs)
        if (in[i] != 0)
            cbf_net_add_row(out, rows, in[i], outputs);
}

CBF_API const cbf_real *cbf_net_run(const CbfNet *net, CbfNetWork *work, const cbf_real *features)
{
    cbf_real *in = work->in, *out = work->out;
    const cbf_real *weights = net->weights;
    for (int i = 0; i < net->width[0]; i++)
        in[i] = (features[i] - net->shift[i]) * net->scale[i];
    for (int layer = 0; layer < net->layers; layer++) {
        int inputs = net->width[layer], outputs = net->width[layer + 1];
        int size = (inputs + 1) * outputs;
        cbf_real *done = out;
        cbf_net_layer(weights, in, inputs, out, outputs);
        if (layer + 1 < net->layers)
            for (int j = 0; j < outputs; j++)
                out[j] = out[j] < 0 ? 0 : out[j];
        weights += size;
        out = in;
        in = done;
    }
    return in;
}
