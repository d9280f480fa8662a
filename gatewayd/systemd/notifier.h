/*
 * Tells systemd that the daemon is ready, how it is doing, and that it is alive. sd_notify() blocks
 * when systemd is busy, so this sends the same datagrams without waiting, and tries again later.
 * It belongs to the main thread.
 */
#pragma once

#include <sys/socket.h>
#include <sys/un.h>

#include "gatewayd/systemd/status_line.h"

struct notifier {
    int fd; /* -1 if systemd is not listening */
    struct sockaddr_un address;
    socklen_t address_length;
    nanos watchdog; /* 0 if there is none */
    nanos due;
    bool ready_sent;
    int missed_feeds;
    char status_sent[STATUS_LINE_SIZE];
};

/* Without NOTIFY_SOCKET in the environment, every other call does nothing. */
void notifier_open(struct notifier *notifier);
/* Tells systemd nothing: it sees the process end. */
void notifier_close(struct notifier *notifier);

/* Calling it proves that the main thread runs. Returns when to call it next. */
nanos notifier_run(struct notifier *notifier, struct status_line *line, nanos now);

/* With the buses halted: lengthens the watchdog until the next run, for a disk or a broker. */
void notifier_extend_watchdog(struct notifier *notifier, const char *status);
