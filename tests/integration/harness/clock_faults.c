/*
 * Preloaded into the daemon, and steered by files in its working directory: "clock_step" holds the
 * seconds to add to the wall clock, and while "timers_fail" exists no timer can be set.
 * libfaketime 0.9.10 will not do: it also shifts the deadlines of monotonic timers.
 */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <sys/timerfd.h>
#include <time.h>
#include <unistd.h>

static long step_seconds(void)
{
    char text[32] = "";
    int fd = open("clock_step", O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return 0;
    ssize_t length = read(fd, text, sizeof text - 1);
    close(fd);
    return length > 0 ? strtol(text, NULL, 10) : 0;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's are reserved. */
int clock_gettime(clockid_t clock, struct timespec *time)
{
    int result = (int)syscall(SYS_clock_gettime, clock, time);
    if (result == 0 && clock == CLOCK_REALTIME)
        time->tv_sec += step_seconds();
    return result;
}

int timerfd_settime(int fd, int flags, const struct itimerspec *wanted, struct itimerspec *old)
{
    if (access("timers_fail", F_OK) != 0)
        return (int)syscall(SYS_timerfd_settime, fd, flags, wanted, old);
    errno = EINVAL;
    return -1;
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
