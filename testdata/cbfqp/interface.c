/* Uses every public name of an exported header, as firmware written for the first release does:
 * line.json in float with the prefix `line`, and plane.json in double with the default. Add to this
 * file, but never change what it has. */
#include "line.h"
#include "plane.h"

#include <assert.h>
#include <math.h>
#include <string.h>

static void check_line(void)
{
    line_filter filter;
    line_real x[LINE_STATES] = {1}, u[LINE_INPUTS] = {-1.5f}, h[LINE_BARRIERS];
    line_reset(&filter);
    assert(sizeof(line_real) == sizeof(float) && LINE_DT == 0.01f);
    assert(line_step(&filter, 0, x, u, u) == LINE_FILTERED && u[LINE_INPUT_u] == -1);
    line_applied(&filter, u);
    assert(line_step(&filter, LINE_DT, x, 0, u) == LINE_PASS && u[0] == 0);
    x[LINE_STATE_x] = -3;
    assert(line_step(&filter, 2 * LINE_DT, x, u, u) == LINE_INFEASIBLE && u[0] == 2);
    line_barriers(0, x, h);
    assert(h[LINE_BARRIER_floor] == -3);
    line_fallback(u);
    assert(u[0] == 0.25f);
    x[0] = NAN;
    u[0] = 1;
    assert(line_step(&filter, 3 * LINE_DT, x, u, u) == LINE_INVALID && u[0] == 0.25f);
}

static void check_plane(void)
{
    static cbf_filter filter; /* static, so it needs no reset */
    cbf_real x[CBF_STATES] = {1, 9}, u[CBF_INPUTS];
    cbf_controller(0, x, u);
    assert(sizeof(cbf_real) == sizeof(double) && u[0] == -7 && u[CBF_INPUT_w] == -8);
    cbf_status status = cbf_step(&filter, 0, x, u, u);
    assert(strcmp(cbf_status_name(status), "filtered") == 0 && u[0] == -1 && u[1] == -8);
    assert(CBF_PASS == 0 && CBF_FILTERED == 1 && CBF_INFEASIBLE == 2 && CBF_INVALID == 3);
    assert(strcmp(cbf_state_name(1), "y") == 0 && !cbf_state_name(CBF_STATES));
    assert(strcmp(cbf_input_name(1), "w") == 0 && !cbf_input_name(-1));
    assert(strcmp(cbf_barrier_name(CBF_BARRIER_left), "left") == 0);
}

int main(void)
{
    check_line();
    check_plane();
    return 0;
}
