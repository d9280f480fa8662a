#include "adapters/can/link.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>

#include "adapters/can/link_parts.h"
#include "platform/text.h"

#define INSPECT_INTERVAL SECOND
/* What USB and a busy computer may add to the gap between two frames. */
#define JITTER (40 * MILLISECOND)

void can_link_configure(struct link_settings *settings, struct node *bus)
{
    settings->timeout = node_milliseconds(bus, "timeout_ms", 10, 60000, CAN_DEFAULT_TIMEOUT);
}

nanos can_link_stop_delay(const struct link_settings *settings)
{
    (void)settings;
    return 0;
}

/* Only the frames that the supervisor depends on are sure to come. */
static void find_limits(struct can_link *can)
{
    const struct routes *routes = &can->routes;
    for (size_t i = 0; i < routes->count; i++) {
        const struct route *route = &routes->items[i];
        if (route->frame->sent || !route->device->blocks[route->block].safety)
            continue;
        const struct block *block = &route->device->blocks[route->block];
        /* By then the supervisor has given up on the device anyway. */
        can->silence_limit = earlier(can->silence_limit, block->stale_after);
        if (block->period < POLL_ONCE)
            can->quiet_limit = earlier(can->quiet_limit, block->period * 3 / 2 + JITTER);
    }
}

void can_link_init(struct can_link *can, const struct link_settings *settings,
                   const struct can_port *port)
{
    *can = (struct can_link){
        .link = {.fd = -1, .deadline = NEVER}, .settings = settings, .port = port};
    routes_init(&can->routes, settings);
    health_init(&can->health, settings->name, &can->link.can);
    can->silence_limit = can->quiet_limit = NEVER;
    if (port->hides_queue)
        find_limits(can);
}

void can_link_destroy(struct link *link)
{
    routes_free(&((struct can_link *)link)->routes);
    free(link);
}

/* Others report why a link went down, but not that the obstacle has since become another. */
static void log_new_problem(struct can_link *can, nanos now)
{
    const char *problem = can->link.problem;
    if (strcmp(problem, can->last_problem) == 0)
        return;
    if (can->last_problem[0] && !log_limit_allows(&can->log_limit, now))
        return;
    if (can->last_problem[0])
        log_line(LEVEL_WARNING, "bus %s: %s", can->settings->name, problem);
    text_copy(can->last_problem, sizeof can->last_problem, problem);
}

int can_link_open(struct link *link, short revents, nanos now)
{
    struct can_link *can = (struct can_link *)link;
    int result = can->port->open(can, can->purge, revents, now);
    if (result < 0 && result != -EINPROGRESS)
        log_new_problem(can, now);
    if (result < 0)
        return result;
    health_link_opened(&can->health, now);
    can->purge = can->has_sent = can->last_refused = can->refusing = false;
    can->refused_since = can->unanswered_since = can->read_at = NEVER;
    can->retry_at = 0;
    link->events = POLLIN;
    link->deadline = can->inspect_at = now;
    return 0;
}

void can_link_close(struct link *link)
{
    struct can_link *can = (struct can_link *)link;
    can->port->close(can);
    link->fd = -1;
    link->deadline = NEVER;
    sender_abandon(can);
}

static int check_errors(struct can_link *can)
{
    can->purge |= can->health.bus_off;
    if (can->health.bus_off)
        return link_fail(&can->link, -ENETUNREACH,
                         "the controller is bus-off; check wiring, termination and bitrate");
    if (can->health.failing)
        return link_fail(&can->link, -EPROTO, "error frames keep coming: %s",
                         can->health.last_error);
    return 0;
}

static int log_failure(struct can_link *can, int error, nanos now)
{
    if (log_limit_allows(&can->log_limit, now))
        log_line(LEVEL_WARNING, "bus %s: %s", can->settings->name, can->link.problem);
    text_copy(can->last_problem, sizeof can->last_problem, can->link.problem);
    return error;
}

int can_link_service(struct link *link, short revents, nanos now)
{
    struct can_link *can = (struct can_link *)link;
    int more = can->port->receive(can, revents, now);
    if (more < 0)
        return log_failure(can, more, now);
    if (now >= can->read_at)
        can->read_at = NEVER;
    if (can->port->inspect && now >= can->inspect_at) {
        can->port->inspect(can, now);
        can->inspect_at = now + INSPECT_INTERVAL;
    }
    can_link_finish_sent(can, now);
    int result = check_errors(can);
    if (result == 0)
        result = sender_service(can, more, now);
    if (result < 0)
        return log_failure(can, result, now);

    link->events = can->read_at == NEVER ? POLLIN : 0;
    link->deadline = more ? now : earlier(can->read_at, sender_deadline(can, now));
    if (can->port->inspect)
        link->deadline = earlier(link->deadline, can->inspect_at);
    return 0;
}
