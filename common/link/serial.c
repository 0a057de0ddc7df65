#include "link/serial.h"

#include "link/baud.h"
#include "link/channel.h"
#include "link/holder.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/serial.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <unistd.h>

enum { BITS_A_BYTE = 10 }; /* a start bit, eight of data and a stop bit */

static speed_t named_speed(int baud)
{
    static const struct {
        int baud;
        speed_t speed;
    } speeds[] = {{1200, B1200},       {2400, B2400},       {4800, B4800},
                  {9600, B9600},       {19200, B19200},     {38400, B38400},
                  {57600, B57600},     {115200, B115200},   {230400, B230400},
                  {460800, B460800},   {500000, B500000},   {921600, B921600},
                  {1000000, B1000000}, {1500000, B1500000}, {2000000, B2000000},
                  {3000000, B3000000}, {4000000, B4000000}};
    for (size_t i = 0; i < sizeof speeds / sizeof *speeds; i++)
        if (speeds[i].baud == baud)
            return speeds[i].speed;
    return B0;
}

static bool make_raw(const Serial *serial, Error *error)
{
    struct termios raw = serial->saved;
    cfmakeraw(&raw);
    raw.c_iflag &= ~(tcflag_t)(IXOFF | IXANY | INPCK | IGNPAR);
    raw.c_cflag = (raw.c_cflag & ~(tcflag_t)(CSTOPB | CRTSCTS)) | CLOCAL | CREAD;
    speed_t speed = named_speed(serial->baud);
    if (speed != B0)
        cfsetspeed(&raw, speed);
    /* tcsetattr succeeds if any one change does, so the rate is read back. */
    if (tcsetattr(serial->fd, TCSANOW, &raw) != 0 || tcgetattr(serial->fd, &raw) != 0)
        return FAIL(error, "cannot set up the port: %s", strerror(errno));
    if (speed == B0 ? !baud_set_other(serial->fd, serial->baud) : cfgetospeed(&raw) != speed)
        return FAIL(error, "the port does not take %d baud", serial->baud);
    tcflush(serial->fd, TCIOFLUSH);
    tcflow(serial->fd, TCOON);
    return true;
}

/* Without this flag, common USB adapters hold input back for 16 ms. Returns whether it changed. */
static bool set_low_latency(int fd, bool on)
{
    struct serial_struct port = {0};
    if (ioctl(fd, TIOCGSERIAL, &port) != 0 || ((port.flags & ASYNC_LOW_LATENCY) != 0) == on)
        return false;
    port.flags ^= ASYNC_LOW_LATENCY;
    return ioctl(fd, TIOCSSERIAL, &port) == 0;
}

static bool fail_as_busy(const char *path, Error *error)
{
    if (!holder_find(path, error))
        error_set(error, HOLDER_BUSY);
    return false;
}

/* TIOCEXCL keeps out ordinary users' programs; the lock keeps out root's, if they ask for it. Root
 * is let past another program's TIOCEXCL, and so must look for it. */
static bool claim(Serial *serial, const char *path, Error *error)
{
    if (!isatty(serial->fd))
        return FAIL(error, "not a serial port");
    int exclusive = 0;
    if (ioctl(serial->fd, TIOCGEXCL, &exclusive) == 0 && exclusive)
        return fail_as_busy(path, error);
    if (flock(serial->fd, LOCK_EX | LOCK_NB) != 0)
        return errno == EWOULDBLOCK ? fail_as_busy(path, error)
                                    : FAIL(error, "%s", strerror(errno));
    if (tcgetattr(serial->fd, &serial->saved) != 0 || ioctl(serial->fd, TIOCEXCL) != 0)
        return FAIL(error, "cannot claim the port: %s", strerror(errno));
    return true;
}

bool serial_open(Serial *serial, const char *path, int baud, Error *error)
{
    *serial = (Serial){.fd = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC), .baud = baud};
    if (serial->fd < 0 && errno == EBUSY)
        return fail_as_busy(path, error);
    if (serial->fd < 0)
        return FAIL(error, "%s%s", strerror(errno),
                    errno == EACCES ? "; are you in the port's group, often dialout?" : "");
    if (!claim(serial, path, error)) {
        close(serial->fd);
        return false;
    }
    if (!make_raw(serial, error)) {
        serial_close(serial, 0);
        return false;
    }
    serial->lowered_latency = set_low_latency(serial->fd, true);
    return true;
}

double serial_backlog(const Serial *serial)
{
    int bytes = 0;
    if (ioctl(serial->fd, TIOCOUTQ, &bytes) != 0)
        return 0;
    return (double)bytes * BITS_A_BYTE / serial->baud;
}

void serial_close(Serial *serial, double patience)
{
    /* tcdrain alone would wait for ever on a USB device that has stopped reading. */
    double deadline = channel_now() + patience;
    while (serial_backlog(serial) > 0 && channel_now() < deadline)
        channel_pause();
    bool stuck = serial_backlog(serial) > 0;
    if (stuck)
        tcflush(serial->fd, TCOFLUSH);
    else
        tcdrain(serial->fd);
    tcsetattr(serial->fd, TCSANOW, &serial->saved);
    if (serial->lowered_latency)
        set_low_latency(serial->fd, false);
    ioctl(serial->fd, TIOCNXCL);
    close(serial->fd);
}
