#include "core/differences.h"

/* The very first lane is the point itself, whose values are kept after the batch. */
CBF_API void cbf_differentiate(const CbfDifferences *of, void *context, const cbf_real *point,
                               int size, cbf_real *batch, cbf_real *slopes)
{
    cbf_real in[(CBF_MAX_POINT + CBF_MAX_VARIED) * CBF_BATCH], inverse[CBF_BATCH];
    cbf_real *base = CBF_ROW(batch, of->outputs, CBF_BATCH);
    cbf_fill_batch(in, point, size);
    for (int first = -1; first < of->columns; first += CBF_BATCH) {
        int lanes = of->columns - first < CBF_BATCH ? of->columns - first : CBF_BATCH;
        for (int lane = first < 0; lane < lanes; lane++) {
            int place = of->place[first + lane];
            in[place * CBF_BATCH + lane] += of->chord[first + lane];
            inverse[lane] = 1 / (in[place * CBF_BATCH + lane] - point[place]);
        }
        cbf_evaluate_batch(context, of->program, of->some, of->outputs, lanes, in, batch);
        for (int k = 0; k < of->outputs; k++) {
            base[k] = first < 0 ? batch[k * CBF_BATCH] : base[k];
            for (int lane = first < 0; lane < lanes; lane++) {
                cbf_real slope = (batch[k * CBF_BATCH + lane] - base[k]) * inverse[lane];
                slopes[k * of->columns + first + lane] = isfinite(slope) ? slope : 0;
            }
        }
        for (int lane = first < 0; lane < lanes; lane++)
            in[of->place[first + lane] * CBF_BATCH + lane] = point[of->place[first + lane]];
    }
}
