/* What loop.c needs of a board. Write these for yours; board_host.c has them for a simulated cart.
 */
#ifndef BOARD_H
#define BOARD_H

#include "filter.h" /* from cbfqp --emit-c */

#include <stdbool.h>

/* Waits for the next sample, one CBF_DT after the last, and measures the state. */
void board_sense(cbf_real *state);
void board_drive(const cbf_real *input);
void board_cut_motors(void);

void board_send(const char *text);
/* Gives the host's next line, without its end, or NULL if none comes early in this sample. */
const char *board_receive(void);

#endif
