#include "link/holder.h"

#include <dirent.h>
#include <fcntl.h>
#include <linux/major.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

enum { PTMX_MINOR = 2, PATH_SIZE = 64, NAME_SIZE = 32 };

static bool has_open(long pid, dev_t device)
{
    char path[PATH_SIZE];
    snprintf(path, sizeof path, "/proc/%ld/fd", pid);
    DIR *descriptors = opendir(path);
    if (!descriptors)
        return false;
    bool found = false;
    struct stat file;
    for (const struct dirent *entry; !found && (entry = readdir(descriptors));)
        found = fstatat(dirfd(descriptors), entry->d_name, &file, 0) == 0 &&
                S_ISCHR(file.st_mode) && file.st_rdev == device;
    closedir(descriptors);
    return found;
}

/* A simulated device keeps both ends of its pseudo-terminal open, and is no intruder. */
static bool plays_device(long pid, dev_t port)
{
    return major(port) == UNIX98_PTY_SLAVE_MAJOR &&
           has_open(pid, makedev(TTYAUX_MAJOR, PTMX_MINOR));
}

static void name_holder(long pid, Error *found)
{
    char path[PATH_SIZE], name[NAME_SIZE] = "";
    snprintf(path, sizeof path, "/proc/%ld/comm", pid);
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd >= 0 && read(fd, name, sizeof name - 1) > 0)
        name[strcspn(name, "\n")] = '\0';
    if (fd >= 0)
        close(fd);
    error_set(found, HOLDER_BUSY ", %s (process %ld)", name, pid);
}

bool holder_find(const char *path, Error *found)
{
    struct stat port;
    DIR *processes = stat(path, &port) == 0 && S_ISCHR(port.st_mode) ? opendir("/proc") : NULL;
    if (!processes)
        return false;
    long holder = 0;
    for (const struct dirent *entry; !holder && (entry = readdir(processes));) {
        long pid = strtol(entry->d_name, NULL, 10);
        if (pid > 0 && pid != getpid() && has_open(pid, port.st_rdev) &&
            !plays_device(pid, port.st_rdev))
            holder = pid;
    }
    closedir(processes);
    if (holder)
        name_holder(holder, found);
    return holder != 0;
}
