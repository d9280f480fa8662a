/*
 * The one place where a thread waits: for another thread, a descriptor or a deadline. One thread
 * waits on a wakeup, and any may signal it, under any lock.
 */
#pragma once

#include "platform/clock.h"

struct wakeup {
    int fd;
};

/* Aborts on failure, which only happens at start-up. */
void wakeup_open(struct wakeup *wakeup);
/* Once no thread can signal it any longer. */
void wakeup_close(struct wakeup *wakeup);

/* Never blocks. A signal sent before the wait is not lost. */
void wakeup_signal(const struct wakeup *wakeup);
/* For a thread that polls `fd` itself; wakeup_wait() does this. */
void wakeup_clear(const struct wakeup *wakeup);

/* Returns the poll events of `fd`, which may be -1 for none. */
short wakeup_wait(const struct wakeup *wakeup, int fd, short events, nanos deadline);
