#include "link/baud.h"

#include <asm/termbits.h>
#include <math.h>
#include <sys/ioctl.h>

/* A byte is read wrongly once the two ends' clocks differ by about 5%. This is one end's share. */
static const double rate_tolerance = 0.02;

bool baud_set_other(int fd, int baud)
{
    struct termios2 settings;
    if (ioctl(fd, TCGETS2, &settings) != 0)
        return false;
    settings.c_cflag = (settings.c_cflag & ~(tcflag_t)(CBAUD | CIBAUD)) | BOTHER;
    settings.c_ispeed = settings.c_ospeed = (speed_t)baud;
    return ioctl(fd, TCSETS2, &settings) == 0 && ioctl(fd, TCGETS2, &settings) == 0 &&
           fabs((double)settings.c_ospeed - baud) <= rate_tolerance * baud;
}
