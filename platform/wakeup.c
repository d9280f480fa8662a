#include "platform/wakeup.h"

#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

void wakeup_open(struct wakeup *wakeup)
{
    wakeup->fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (wakeup->fd < 0) {
        perror("cannot create an eventfd");
        abort();
    }
}

void wakeup_close(struct wakeup *wakeup)
{
    close(wakeup->fd);
    wakeup->fd = -1;
}

void wakeup_signal(const struct wakeup *wakeup)
{
    eventfd_write(wakeup->fd, 1);
}

void wakeup_clear(const struct wakeup *wakeup)
{
    eventfd_t count;
    eventfd_read(wakeup->fd, &count);
}

short wakeup_wait(const struct wakeup *wakeup, int fd, short events, nanos deadline)
{
    struct pollfd watched[] = {{.fd = fd, .events = events}, {.fd = wakeup->fd, .events = POLLIN}};
    nanos left = later(0, deadline - clock_now());
    struct timespec timeout = {.tv_sec = left / SECOND, .tv_nsec = left % SECOND};
    if (ppoll(watched, 2, deadline == NEVER ? NULL : &timeout, NULL) <= 0)
        return 0;
    if (watched[1].revents)
        wakeup_clear(wakeup);
    return watched[0].revents;
}
