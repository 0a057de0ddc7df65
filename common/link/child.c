#include "link/child.h"

#include "link/channel.h"
#include "link/interrupt.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

/* Seconds between SIGTERM and SIGKILL: enough to flush a file, and no wait that a user minds. */
static const double time_to_terminate = 0.5;

/* The keeper is a shell in the command's process group, which waits on a pipe that only we hold. If
 * we are killed the pipe closes, and it ends the group as child_finish would have. */
static const char keeper_script[] =
    "trap '' TERM; read -r _; sleep $0; kill -TERM 0; sleep $0; kill -KILL 0";

/* Starts a process in `group`, or in a new one for 0. Returns 0 or an errno. Blocked and ignored
 * signals outlive exec, so ours are undone. */
static int spawn(pid_t *pid, pid_t group, char *const *words, int input, int output)
{
    sigset_t none, ignored_here;
    sigemptyset(&none);
    sigemptyset(&ignored_here);
    sigaddset(&ignored_here, SIGPIPE);
    sigaddset(&ignored_here, SIGXFSZ);

    posix_spawnattr_t attributes;
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setpgroup(&attributes, group);
    posix_spawnattr_setsigmask(&attributes, &none);
    posix_spawnattr_setsigdefault(&attributes, &ignored_here);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGMASK |
                                              POSIX_SPAWN_SETSIGDEF);
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    int failure = posix_spawn_file_actions_adddup2(&actions, input, STDIN_FILENO);
    if (!failure)
        failure = posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
    if (!failure)
        failure = posix_spawn(pid, words[0], &actions, &attributes, words, environ);
    posix_spawn_file_actions_destroy(&actions);
    posix_spawnattr_destroy(&attributes);
    return failure;
}

static void close_end(int *fd)
{
    if (*fd >= 0)
        close(*fd);
    *fd = -1;
}

static int start_keeper(Child *child)
{
    char pause[32];
    snprintf(pause, sizeof pause, "%g", time_to_terminate);
    char *words[] = {"/bin/sh", "-c", (char *)keeper_script, pause, NULL};
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0)
        return errno;
    /* Its output is that same end, so that it holds up no reader of ours. */
    int failure = spawn(&child->keeper, child->pid, words, ends[0], ends[0]);
    close(ends[0]);
    child->lifeline = ends[1];
    return failure;
}

static void dismiss_keeper(Child *child)
{
    if (child->keeper > 0) {
        kill(child->keeper, SIGKILL);
        waitpid(child->keeper, NULL, 0);
    }
    close_end(&child->lifeline);
}

bool child_start(Child *child, const char *command, uint64_t seed, uint64_t run, Error *error)
{
    /* env(1) sets the variables, since setenv is not safe beside other threads. */
    char seed_word[64], run_word[64];
    snprintf(seed_word, sizeof seed_word, CHILD_SEED_VARIABLE "=%" PRIu64, seed);
    snprintf(run_word, sizeof run_word, CHILD_RUN_VARIABLE "=%" PRIu64, run);
    char *words[] = {"/usr/bin/env", seed_word, run_word, "/bin/sh", "-c", (char *)command, NULL};

    /* A parent that ignores SIGCHLD passes that on, and exit statuses would be lost. */
    signal(SIGCHLD, SIG_DFL);
    *child = (Child){.lifeline = -1};
    int input[2] = {-1, -1}, output[2] = {-1, -1};
    bool piped = pipe2(input, O_CLOEXEC) == 0 && pipe2(output, O_CLOEXEC) == 0 &&
                 fcntl(input[1], F_SETFL, O_NONBLOCK) == 0 &&
                 fcntl(output[0], F_SETFL, O_NONBLOCK) == 0;
    int failure = piped ? spawn(&child->pid, 0, words, input[0], output[1]) : errno;
    close_end(&input[0]);
    close_end(&output[1]);
    child->to = input[1];
    child->from = output[0];
    if (failure == 0)
        failure = start_keeper(child);
    if (failure == 0)
        return true;
    if (child->pid > 0) {
        kill(-child->pid, SIGKILL);
        waitpid(child->pid, NULL, 0);
    }
    close_end(&child->lifeline);
    close_end(&child->to);
    close_end(&child->from);
    return FAIL(error, "cannot start the command: %s", strerror(failure));
}

void child_hang_up(Child *child)
{
    close_end(&child->to);
}

/* Leaves the child unreaped, so that its number still names its group and no other. */
static bool exits_by(const Child *child, double deadline, siginfo_t *end)
{
    for (;;) {
        *end = (siginfo_t){0};
        if (waitid(P_PID, (id_t)child->pid, end, WEXITED | WNOHANG | WNOWAIT) != 0 || end->si_pid)
            return true;
        if (channel_now() >= deadline)
            return false;
        channel_pause();
    }
}

bool child_finish(Child *child, double deadline, Error *error)
{
    child_hang_up(child);
    siginfo_t end;
    bool by_itself = exits_by(child, deadline, &end);
    if (!by_itself || interrupt_signal()) {
        kill(-child->pid, SIGTERM);
        exits_by(child, channel_now() + time_to_terminate, &end);
        kill(-child->pid, SIGKILL);
        exits_by(child, channel_now() + time_to_terminate, &end);
    }
    dismiss_keeper(child);
    waitpid(child->pid, NULL, WNOHANG);
    close_end(&child->from);
    if (!by_itself || end.si_status == 0)
        return true;
    if (end.si_code == CLD_EXITED)
        return FAIL(error, "the command exited with status %d", end.si_status);
    return FAIL(error, "the command was ended by a signal: %s", strsignal(end.si_status));
}
