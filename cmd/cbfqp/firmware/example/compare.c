/* Replays a trajectory of cbfqp, less its header, through an exported filter. See ../compare. */
#include "filter.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    RUN,
    T,
    STATES,
    INPUTS = STATES + CBF_STATES,
    DESIRED = INPUTS + CBF_INPUTS,
    BARRIERS = DESIRED + CBF_INPUTS,
    NUMBERS = BARRIERS + CBF_BARRIERS
};

static bool read_row(double *exact, cbf_real *cells, char *status)
{
    for (int i = 0; i < NUMBERS; i++) {
        if (scanf("%lf,", &exact[i]) != 1)
            return false;
        cells[i] = (cbf_real)exact[i];
    }
    return scanf("%15s", status) == 1;
}

/* Prints for each row whether the status differs, each input's difference, then each input. */
int main(void)
{
    static cbf_filter filter;
    double exact[NUMBERS], run = -1;
    cbf_real cells[NUMBERS], input[CBF_INPUTS];
    char status[16];
    while (read_row(exact, cells, status)) {
        if (exact[RUN] != run)
            cbf_reset(&filter);
        run = exact[RUN];
        cbf_status got = cbf_step(&filter, cells[T], cells + STATES, cells + DESIRED, input);
        cbf_applied(&filter, cells + INPUTS);
        printf("%d", strcmp(cbf_status_name(got), status) != 0);
        for (int j = 0; j < CBF_INPUTS; j++)
            printf(" %.17g", fabs((double)input[j] - exact[INPUTS + j]));
        for (int j = 0; j < CBF_INPUTS; j++)
            printf(" %.17g", fabs(exact[INPUTS + j]));
        putchar('\n');
    }
    return !feof(stdin);
}
