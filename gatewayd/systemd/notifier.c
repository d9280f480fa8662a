#include "gatewayd/systemd/notifier.h"

#include <inttypes.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include "platform/text.h"

#define MICROSECOND 1000
#define FEEDS_PER_WATCHDOG 4
#define STATUS_INTERVAL (500 * MILLISECOND)
#define EXTENDED_WATCHDOG (15 * SECOND)
#define MISSED_FEEDS_TO_LOG 2

/* A handler such as systemd-coredump runs despite a limit of 0, and the stop would wait for it. */
static void honour_core_limit(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_CORE, &limit) == 0 && limit.rlim_cur == 0)
        prctl(PR_SET_DUMPABLE, 0);
}

void notifier_open(struct notifier *notifier)
{
    *notifier = (struct notifier){.fd = -1, .address.sun_family = AF_UNIX};
    const char *path = getenv("NOTIFY_SOCKET");
    if (!path)
        return;
    size_t length = strlen(path);
    if ((path[0] != '/' && path[0] != '@') || length >= sizeof notifier->address.sun_path) {
        log_line(LEVEL_WARNING, "NOTIFY_SOCKET is not the address of a Unix socket: %s", path);
        return;
    }
    text_copy(notifier->address.sun_path, sizeof notifier->address.sun_path, path);
    if (path[0] == '@')
        notifier->address.sun_path[0] = '\0';
    notifier->address_length = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + length);
    notifier->fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

    uint64_t microseconds;
    if (sd_watchdog_enabled(0, &microseconds) > 0)
        notifier->watchdog = (nanos)microseconds * MICROSECOND;
    honour_core_limit();
}

void notifier_close(struct notifier *notifier)
{
    if (notifier->fd >= 0)
        close(notifier->fd);
}

static bool send_text(const struct notifier *notifier, const char *text)
{
    return sendto(notifier->fd, text, strlen(text), MSG_NOSIGNAL,
                  (const struct sockaddr *)&notifier->address, notifier->address_length) >= 0;
}

static bool send_ready(const struct notifier *notifier, const char *status, nanos watchdog)
{
    char text[STATUS_LINE_SIZE + 64];
    char period[48] = "";
    if (notifier->watchdog)
        text_format(period, sizeof period, "\nWATCHDOG_USEC=%" PRId64, watchdog / MICROSECOND);
    text_format(text, sizeof text, "READY=1\nSTATUS=%s%s", status, period);
    return send_text(notifier, text);
}

static void feed_watchdog(struct notifier *notifier, struct vehicle *vehicle)
{
    const char *hung = vehicle_find_hung_bus(vehicle);
    if (!hung) {
        notifier->missed_feeds = 0;
        send_text(notifier, "WATCHDOG=1");
        return;
    }
    if (++notifier->missed_feeds == MISSED_FEEDS_TO_LOG)
        log_line(LEVEL_ERROR, "the thread of bus %s is stuck, so the watchdog is not fed", hung);
}

static void send_status(struct notifier *notifier, struct status_line *line)
{
    char status[STATUS_LINE_SIZE];
    status_line_format(line, status);
    if (strcmp(status, notifier->status_sent) == 0)
        return;
    /* Setting the watchdog's period also feeds it, so that is done only once in a run. */
    char text[STATUS_LINE_SIZE + 8];
    text_format(text, sizeof text, "STATUS=%s", status);
    bool sent = notifier->ready_sent ? send_text(notifier, text)
                                     : send_ready(notifier, status, notifier->watchdog);
    if (sent) {
        notifier->ready_sent = true;
        memcpy(notifier->status_sent, status, sizeof status);
    }
}

nanos notifier_run(struct notifier *notifier, struct status_line *line, nanos now)
{
    if (notifier->fd < 0)
        return NEVER;
    if (now < notifier->due)
        return notifier->due;
    send_status(notifier, line);
    notifier->due = now + STATUS_INTERVAL;
    if (notifier->watchdog) {
        feed_watchdog(notifier, line->vehicle);
        notifier->due = earlier(notifier->due, now + notifier->watchdog / FEEDS_PER_WATCHDOG);
    }
    return notifier->due;
}

void notifier_extend_watchdog(struct notifier *notifier, const char *status)
{
    if (notifier->fd >= 0)
        send_ready(notifier, status, later(EXTENDED_WATCHDOG, notifier->watchdog));
    notifier->ready_sent = false;
    notifier->status_sent[0] = '\0';
    notifier->due = 0;
}
