#include "link/interrupt.h"

#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdint.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/prctl.h>
#include <unistd.h>

static int event = -1;
static atomic_int first_signal, signal_count;

void interrupt_request(void)
{
    int saved = errno;
    uint64_t one = 1;
    if (write(event, &one, sizeof one) < 0)
        errno = saved;
}

static void on_signal(int number)
{
    if (signal_count++ == 0)
        first_signal = number;
    interrupt_request();
}

static bool is_ignored(int number)
{
    struct sigaction old;
    return sigaction(number, NULL, &old) == 0 && old.sa_handler == SIG_IGN;
}

bool interrupt_start(Error *error)
{
    event = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (event < 0)
        return FAIL(error, "cannot watch for signals: %s", strerror(errno));

    /* A suspended host leaves the robot on its last input, so Ctrl-Z counts as a stop too. */
    static const int caught[] = {SIGINT,  SIGTERM, SIGHUP,  SIGQUIT, SIGTSTP, SIGTTIN,
                                 SIGALRM, SIGUSR1, SIGUSR2, SIGXCPU, SIGPWR};
    struct sigaction action = {.sa_handler = on_signal};
    sigfillset(&action.sa_mask);
    for (size_t i = 0; i < sizeof caught / sizeof *caught; i++)
        if (caught[i] != SIGHUP || !is_ignored(SIGHUP)) /* as nohup asks */
            sigaction(caught[i], &action, NULL);
    return true;
}

bool interrupt_with_parent(int parent, Error *error)
{
    if (prctl(PR_SET_PDEATHSIG, SIGTERM) != 0)
        return FAIL(error, "cannot watch the parent: %s", strerror(errno));
    /* Asked afterwards, so that no moment is left in which it could end unseen. */
    return getppid() == parent || FAIL(error, "process %d has ended, or is not the parent", parent);
}

int interrupt_fd(void)
{
    return event;
}

int interrupt_signal(void)
{
    return first_signal;
}

int interrupt_signal_count(void)
{
    return signal_count;
}
