#include "link/pty.h"

#include "link/channel.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <termios.h>
#include <unistd.h>

static bool open_ends(Pty *pty, char *name, size_t size)
{
    pty->device = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (pty->device < 0 || grantpt(pty->device) != 0 || unlockpt(pty->device) != 0 ||
        ptsname_r(pty->device, name, size) != 0)
        return false;
    pty->port = open(name, O_RDWR | O_NOCTTY | O_CLOEXEC);
    struct termios raw;
    if (pty->port < 0 || tcgetattr(pty->port, &raw) != 0)
        return false;
    cfmakeraw(&raw);
    return tcsetattr(pty->port, TCSANOW, &raw) == 0;
}

bool pty_open(Pty *pty, const char *path, Error *error)
{
    /* Before the new terminal exists, since it may take the number that a stale link names. */
    struct stat file;
    if (lstat(path, &file) == 0 && stat(path, &file) != 0 && errno == ENOENT)
        unlink(path);

    *pty = (Pty){-1, -1, path};
    char name[64];
    if (!open_ends(pty, name, sizeof name))
        error_set(error, "cannot make a pseudo-terminal: %s", strerror(errno));
    else if (symlink(name, path) != 0)
        error_set(error, "%s: %s", path, strerror(errno));
    else
        return true;
    if (pty->port >= 0)
        close(pty->port);
    if (pty->device >= 0)
        close(pty->device);
    return false;
}

void pty_close(Pty *pty, double patience)
{
    unlink(pty->path);
    /* Closing the device's end destroys unread input. It hangs up once the host has left too. */
    close(pty->port);
    channel_wait(pty->device, POLLHUP, false, channel_now() + patience);
    close(pty->device);
}
