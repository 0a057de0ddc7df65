/* An exported filter of a cart whose speed is hidden: it coasts at 1 m/s, then hits a wall. */
#include "filter.h"

int main(void)
{
    static cbf_filter filter;
    const cbf_real none = 0;
    cbf_real input, estimate[CBF_STATES];
    for (int k = 0; k < 105; k++) {
        cbf_real t = 0.02F * (cbf_real)k, state[CBF_STATES] = {(t < 2 ? t : 2) - 3, NAN};
        if (cbf_step(&filter, t, state, &none, &input) == CBF_INVALID)
            return 1;
        cbf_applied(&filter, &none);
        cbf_estimate(&filter, estimate);
        if (k == 100 && !(fabsf(estimate[1] - 1) < 0.01F && cbf_surprise(&filter) < 1))
            return 2;
    }
    return cbf_surprise(&filter) >= 1 ? 0 : 3;
}
