/* A board for trying loop.c on a workstation: the cart of cart.json, simulated in lockstep with the
 * host on the standard streams. */
#include "board.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static double position, speed, force;
static bool driven;

void board_sense(cbf_real *state)
{
    double dt = (double)CBF_DT;
    position += (speed + force * dt / 2) * dt;
    speed += force * dt;
    state[CBF_STATE_x] = (cbf_real)position;
    state[CBF_STATE_v] = (cbf_real)speed;
}

void board_drive(const cbf_real *input)
{
    force = (double)input[CBF_INPUT_u];
    driven = true;
}

void board_cut_motors(void)
{
    if (driven)
        fputs("board: motors cut\n", stderr);
    position = speed = force = 0;
    driven = false;
}

void board_send(const char *text)
{
    fputs(text, stdout);
}

const char *board_receive(void)
{
    static char line[256];
    if (fflush(stdout) != 0 || !fgets(line, sizeof line, stdin))
        exit(0);
    line[strcspn(line, "\r\n")] = '\0';
    return line;
}
