/* Rates that termios has no name for, such as 250000. Linux's header for them cannot be included
 * beside <termios.h>, hence a file of their own. */
#ifndef LINK_BAUD_H
#define LINK_BAUD_H

#include <stdbool.h>

/* Fails unless the port takes a rate within 2% of `baud`. */
bool baud_set_other(int fd, int baud);

#endif
