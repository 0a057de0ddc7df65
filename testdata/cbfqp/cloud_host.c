/* Runs the export of system-1-senses.json on rows of t, the state, the desired inputs, and all the
 * cells of its clouds, with nan for those that are empty. Prints the inputs and the status. */
#define CBF_SELF_TEST
#include "filter.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    SCAN = 1 + CBF_STATES + CBF_INPUTS,
    PEOPLE = SCAN + CBF_POINTS_scan * CBF_WIDTH_scan,
    CELLS = PEOPLE + CBF_POINTS_people * CBF_WIDTH_people
};

static cbf_filter filters[2];

static bool read_row(cbf_real *row)
{
    char cell[64];
    for (int k = 0; k < CELLS; k++) {
        if (scanf("%63s", cell) != 1)
            return false;
        row[k] = (cbf_real)strtod(cell, NULL);
    }
    return true;
}

int main(void)
{
    cbf_real row[CELLS] = {0}, input[CBF_INPUTS], h[CBF_BARRIERS];
    if (cbf_cloud(filters, CBF_CLOUD_scan, row, CBF_POINTS_scan + 1) != -1 ||
        cbf_self_test(filters) != 0)
        return 1;
    puts("own_v,own_w,own_h,own_status");
    for (int turn = 0; read_row(row); turn = !turn) { /* a filter may be copied */
        cbf_filter *filter = &filters[turn];
        if (!isnan(row[SCAN]))
            cbf_cloud(filter, CBF_CLOUD_scan, row + SCAN, CBF_POINTS_scan);
        if (!isnan(row[PEOPLE]))
            cbf_cloud(filter, CBF_CLOUD_people, row + PEOPLE, CBF_POINTS_people);
        cbf_status status = cbf_step(filter, row[0], row + 1, row + 1 + CBF_STATES, input);
        cbf_last_barriers(filter, h);
        printf("%.17g,%.17g,%.17g,%s\n", (double)input[0], (double)input[1], (double)h[0],
               cbf_status_name(status));
        filters[!turn] = *filter;
    }
    return 0;
}
