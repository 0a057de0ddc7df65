#include "process.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static const int crashes[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT, SIGTRAP, SIGSYS};
enum { CRASHES = sizeof crashes / sizeof *crashes };

static Device *volatile guarded;
static struct sigaction earlier[CRASHES];

bool process_check_streams(Error *error)
{
    if (fcntl(STDOUT_FILENO, F_GETFD) < 0)
        return FAIL(error, "standard output: %s", strerror(errno));
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", O_RDWR) != fd)
            return FAIL(error, "/dev/null: %s", strerror(errno));
    return true;
}

bool process_go_real_time(const Settings *settings, Error *error)
{
    if (settings->lock_memory && mlockall(MCL_CURRENT) != 0)
        return FAIL(error, "--lock-memory: %s; raise ulimit -l, or lower --log-buffer",
                    strerror(errno));
    struct sched_param wanted = {.sched_priority = settings->priority};
    if (settings->priority > 0 &&
        sched_setscheduler(0, SCHED_FIFO | SCHED_RESET_ON_FORK, &wanted) != 0)
        return FAIL(error, "--priority: %s; it needs ulimit -r %d, or CAP_SYS_NICE",
                    strerror(errno), settings->priority);
    return true;
}

static void on_crash(int number)
{
    Device *device = guarded;
    process_guard(NULL);
    device_stop(device, true);
    device_close(device);
    raise(number);
}

void process_guard(Device *device)
{
    struct sigaction action = {.sa_handler = on_crash};
    if (device)
        guarded = device;
    for (int i = 0; i < CRASHES; i++) {
        if (device)
            sigaction(crashes[i], &action, &earlier[i]);
        else
            sigaction(crashes[i], &earlier[i], NULL);
    }
}
