#include "tools/ctl/terminal/interrupt.h"

#include "platform/memory.h"
#include "tools/ctl/terminal/output.h"

#include <signal.h>
#include <unistd.h>

static volatile sig_atomic_t first_signal;
static bool catching;
static bool reported;

static void remember(int number)
{
    if (!first_signal)
        first_signal = number;
}

static void catch_signal(int number)
{
    /* No SA_RESTART, so that a signal also ends a write to an output that nobody reads. */
    struct sigaction action = {.sa_handler = remember};
    sigfillset(&action.sa_mask);
    sigaction(number, &action, NULL);
}

void interrupt_catch_endings(void)
{
    catch_signal(SIGINT);
    catch_signal(SIGTERM);
    catching = true;
}

void interrupt_catch_all(void)
{
    /* SIGCONT is the only trace that SIGSTOP leaves. */
    static const int others[] = {SIGHUP,  SIGQUIT, SIGTSTP, SIGTTIN, SIGTTOU,
                                 SIGCONT, SIGUSR1, SIGUSR2, SIGALRM};
    interrupt_catch_endings();
    for (size_t i = 0; i < COUNT_OF(others); i++)
        catch_signal(others[i]);
}

static bool is_pending(void)
{
    return first_signal && !reported;
}

/* Signals are held back between the check and the wait, where they would go unnoticed. */
static void poll_unless_pending(struct pollfd *watched, nfds_t count, nanos deadline)
{
    sigset_t all;
    sigset_t usual;
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, &usual);
    nanos left = later(deadline - clock_now(), 0);
    struct timespec timeout = {.tv_sec = left / SECOND, .tv_nsec = left % SECOND};
    if (!is_pending())
        ppoll(watched, count, &timeout, &usual);
    sigprocmask(SIG_SETMASK, &usual, NULL);
}

/* `input` is a descriptor, or -1 for none. */
static enum wait_result poll_with(int input, struct pollfd *socket, nanos deadline)
{
    bool watch_output = catching && !reported;
    if (watch_output && output_failed())
        remember(SIGPIPE);
    enum {
        SOCKET,
        INPUT,
        OUTPUT
    };
    struct pollfd watched[] = {[SOCKET] = *socket,
                               [INPUT] = {input, POLLIN},
                               [OUTPUT] = {.fd = watch_output ? STDOUT_FILENO : -1}};
    poll_unless_pending(watched, COUNT_OF(watched), deadline);
    *socket = watched[SOCKET];
    if (watched[OUTPUT].revents)
        remember(SIGPIPE);
    if (is_pending()) {
        reported = true;
        return WAIT_INTERRUPTED;
    }
    return watched[INPUT].revents ? WAIT_INPUT : WAIT_NOTHING;
}

static enum wait_result poll_without_input(void *context, struct pollfd *socket, nanos deadline)
{
    (void)context;
    return poll_with(-1, socket, deadline);
}

static enum wait_result poll_with_input(void *context, struct pollfd *socket, nanos deadline)
{
    (void)context;
    return poll_with(STDIN_FILENO, socket, deadline);
}

struct poller interrupt_poller(void)
{
    return (struct poller){poll_without_input};
}

struct poller interrupt_poller_with_input(void)
{
    return (struct poller){poll_with_input};
}

int interrupt_signal(void)
{
    return first_signal;
}
