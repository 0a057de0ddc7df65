/* A firmware loop that speaks the link protocol of dacbarf-link(5), with the filter on board. The
 * host's answer is only the desired input, so a wrong or late one is filtered like any other. */
#include "board.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define PATIENCE 0.1 /* seconds without an answer before the motors are cut */

static cbf_filter filter;

static void send_names(void)
{
    board_send("t");
    for (int i = 0; i < CBF_STATES; i++) {
        board_send(",");
        board_send(cbf_state_name(i));
    }
    board_send("\n");
}

static void send_row(double t, const cbf_real *state)
{
    char cell[32];
    snprintf(cell, sizeof cell, "%.6f", t);
    board_send(cell);
    for (int i = 0; i < CBF_STATES; i++) {
        snprintf(cell, sizeof cell, ",%.9g", (double)state[i]);
        board_send(cell);
    }
    board_send("\n");
}

/* An answer is t and then the inputs. Any other line leaves `desired` as it was. */
static bool read_answer(const char *line, cbf_real *desired)
{
    cbf_real cells[1 + CBF_INPUTS];
    for (int j = 0; j <= CBF_INPUTS; j++) {
        char *end;
        cells[j] = (cbf_real)strtod(line, &end);
        if (end == line || *end != (j < CBF_INPUTS ? ',' : '\0'))
            return false;
        line = end + 1;
    }
    memcpy(desired, cells + 1, CBF_INPUTS * sizeof *desired);
    return true;
}

static void run(void)
{
    cbf_real state[CBF_STATES], desired[CBF_INPUTS], input[CBF_INPUTS];
    cbf_reset(&filter);
    cbf_fallback(desired);
    send_names();
    for (long sample = 0, unanswered = 0;; sample++) {
        double t = (double)sample * (double)CBF_DT;
        board_sense(state);
        send_row(t, state);
        const char *line = board_receive();
        if (line && strcmp(line, "#stop") == 0)
            return;
        unanswered = line && read_answer(line, desired) ? 0 : unanswered + 1;
        if ((double)unanswered * (double)CBF_DT > PATIENCE) {
            board_send("# no answers\n#stop\n");
            return;
        }
        cbf_step(&filter, (cbf_real)t, state, desired, input);
        board_drive(input);
    }
}

int main(void)
{
    for (;;) {
        const char *line;
        board_cut_motors();
        do
            line = board_receive();
        while (!line || strcmp(line, "#start") != 0);
        run();
    }
}
