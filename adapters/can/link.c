/*
 * A frame that is queued cannot be taken back, and leaves whenever the bus lets it. So a write
 * finishes only when its frame has left, and nothing but a stop is queued behind one that has not.
 * A frame that does not leave in time closes the link, which stops the drive and purges the queue.
 *
 * A serial adapter hides its queue, may keep it through a purge, and drops the newest frame when it
 * is full. The only sign that frames leave is that others are heard, so a silent bus gets few.
 */
#include "adapters/can/link.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>

#include "adapters/transport/trace.h"
#include "platform/text.h"

#define INSPECT_INTERVAL SECOND
/* What USB and a busy computer may add to the gap between two frames. */
#define JITTER (40 * MILLISECOND)
/* Neither a full queue nor one that has drained can be waited for with poll(). */
#define RETRY_INTERVAL (2 * MILLISECOND)
/* A CANable holds 30 frames. The rest of that is kept for stops. */
#define SUBMITTED_SINCE_RX_MAX 20
/* From the end of the silence limit until the stops that it causes have been handed over. */
#define STOP_MARGIN (100 * MILLISECOND)
/* Waking for each frame of a busy bus costs more than decoding it. */
#define BUSY_GAP MILLISECOND
#define BATCH_INTERVAL (4 * MILLISECOND)

/* ---- Sending ---- */

static struct route route_of(const struct transfer *transfer)
{
    const struct frame *frame = &transfer->device->profile->frames[frame_index(transfer->span)];
    return (struct route){routes_id(frame), transfer->device, frame, 0};
}

static void finish(struct can_link *can, size_t place, enum outcome outcome, const char *refusal)
{
    struct transfer transfer = can->tx_queue[place].transfer;
    transfer.refusal = refusal;
    can->count--;
    can->submitted -= place < can->submitted;
    memmove(&can->tx_queue[place], &can->tx_queue[place + 1],
            (can->count - place) * sizeof(struct tx_frame));
    can->link.finish(can->link.owner, &transfer, outcome);
}

static void note_full_queue(struct can_link *can, struct tx_frame *tx, nanos now)
{
    can->link.can.queue_full += !tx->met_full_queue;
    tx->met_full_queue = true;
    can->retry_at = now + RETRY_INTERVAL;
}

static bool is_overtaken(const struct can_link *can, size_t place)
{
    const struct tx_frame *tx = &can->tx_queue[place];
    /* No device's stop waits for a frame to be heard. */
    for (size_t i = place + 1; i < can->count; i++)
        if (tx->withheld || can->tx_queue[i].transfer.device == tx->transfer.device)
            return true;
    return false;
}

static bool must_withhold(const struct can_link *can, const struct transfer *transfer, nanos now)
{
    if (transfer->urgency != URGENCY_NONE || can->silence_limit == NEVER)
        return false;
    nanos silence = now - can->data_received_at;
    bool is_crowded = can->submitted_since_rx >= SUBMITTED_SINCE_RX_MAX;
    if (!transfer->repeatable)
        return is_crowded || silence >= can->quiet_limit;
    /* The repeats of a stop go on afterwards: the device may hear us though we do not hear it. */
    return is_crowded && silence < can->silence_limit + STOP_MARGIN;
}

/* Stops short at a frame that a stop has overtaken, since only service() may finish that. */
static int submit_waiting(struct can_link *can, nanos now)
{
    while (can->submitted < can->count && now >= can->retry_at &&
           !is_overtaken(can, can->submitted)) {
        struct tx_frame *tx = &can->tx_queue[can->submitted];
        if (must_withhold(can, &tx->transfer, now)) {
            tx->withheld = true;
            return 0;
        }
        struct route route = route_of(&tx->transfer);
        struct canfd_frame frame = {.can_id = route.id, .len = route.frame->length};
        memcpy(frame.data, tx->transfer.data, frame.len);
        int result = can->port->send(can, &frame, route.frame->fd);
        if (result == -ENOBUFS)
            note_full_queue(can, tx, now);
        if (result < 0)
            return result == -ENOBUFS ? 0 : result;
        can->submitted++;
        can->submitted_since_rx++;
        if (!can->last_refused)
            can->refused_since = NEVER;
        can->last_refused = false;
        if (can->settings->traced)
            routes_trace(can->settings, &route, true, frame.data, frame.len);
    }
    return 0;
}

void can_link_note_refusal(struct can_link *can, bool is_waiting, nanos now)
{
    if (!is_waiting || can->submitted == 0) {
        can->link.can.queue_full++;
        can->last_refused = true;
        can->refused_since = earlier(can->refused_since, now);
        can->refusing |= now - can->refused_since >= can->settings->timeout;
        return;
    }
    note_full_queue(can, &can->tx_queue[0], now);
    if (can->submitted == 1)
        can->submitted = 0;
    else /* Sent again, it would come after a stop. */
        finish(can, 0, OUTCOME_REFUSED, "the adapter had no room");
}

void can_link_finish_sent(struct can_link *can, nanos now)
{
    for (size_t waiting = can->submitted ? can->port->waiting(can, can->submitted) : 0;
         can->submitted > waiting;) {
        if (!can->tx_queue[0].transfer.repeatable)
            can->unanswered_since = earlier(can->unanswered_since, now);
        can->link.can.frames_sent++;
        can->stalled = false;
        can->has_sent = true;
        finish(can, 0, OUTCOME_DONE, NULL);
    }
}

static void drop_overtaken(struct can_link *can)
{
    while (can->submitted < can->count && is_overtaken(can, can->submitted))
        finish(can, can->submitted, OUTCOME_REFUSED, "a stop overtook it before it could leave");
}

bool can_link_accepts(const struct link *link, enum urgency urgency, nanos now)
{
    static const size_t room[] = {1, CAN_TX_QUEUE_SIZE - 1, CAN_TX_QUEUE_SIZE};
    (void)now;
    return ((const struct can_link *)link)->count < room[urgency];
}

int can_link_send(struct link *link, const struct transfer *transfer)
{
    struct can_link *can = (struct can_link *)link;
    can->tx_queue[can->count++] = (struct tx_frame){.transfer = *transfer};
    link->deadline = transfer->sent_at;
    return submit_waiting(can, transfer->sent_at);
}

static nanos stalls_at(const struct can_link *can)
{
    if (can->count == 0)
        return NEVER;
    const struct tx_frame *oldest = &can->tx_queue[0];
    nanos patience = can->settings->timeout;
    if (oldest->withheld && oldest->transfer.repeatable)
        patience += can->silence_limit + STOP_MARGIN;
    else if (oldest->withheld)
        patience = later(patience, can->silence_limit);
    return oldest->transfer.sent_at + patience;
}

static nanos silent_at(const struct can_link *can)
{
    if (can->unanswered_since == NEVER || can->silence_limit == NEVER)
        return NEVER;
    return can->unanswered_since + can->silence_limit;
}

static int check_sending(struct can_link *can, nanos now)
{
    int timeout = (int)(can->settings->timeout / MILLISECOND);
    bool withheld_too_long = now >= stalls_at(can) && can->tx_queue[0].withheld;
    if (now >= silent_at(can) || withheld_too_long)
        return link_fail(&can->link, -ETIMEDOUT, "the bus is silent; frames may not be leaving");
    if (now < stalls_at(can) && !can->refusing)
        return 0;
    can->stalled = true;
    if (can->refusing || can->tx_queue[0].met_full_queue)
        return link_fail(&can->link, -ENOBUFS, "the send queue has been full for %d ms", timeout);
    return link_fail(&can->link, -ETIMEDOUT,
                     "a frame did not leave in %d ms; is another node on the bus, and powered?",
                     timeout);
}

static int service_tx(struct can_link *can, bool has_unread, nanos now)
{
    drop_overtaken(can);
    /* If we were the slow ones, proof that a frame has left may be among what is still unread. */
    if (has_unread && can->submitted > 0 && now - can->settings->timeout < stalls_at(can))
        return 0;
    int result = check_sending(can, now);
    return result < 0 ? result : submit_waiting(can, now);
}

static nanos tx_deadline(const struct can_link *can, nanos now)
{
    return can->count > 0 ? now + RETRY_INTERVAL : silent_at(can);
}

static void abandon_tx(struct can_link *can)
{
    /* Others may use the interface, so it is not disturbed for the sake of a late stop. */
    for (size_t i = 0; i < can->submitted; i++)
        can->purge |= !can->tx_queue[i].transfer.repeatable;
    while (can->count > 0)
        finish(can, 0, OUTCOME_LINK_LOST, NULL);
}

/* ---- Receiving ---- */

static void warn_of_frame(struct can_link *can, const struct route *route, const char *what,
                          nanos now)
{
    if (log_limit_allows(&can->log_limit, now))
        log_line(LEVEL_WARNING, "bus %s: frame %s (%s of %s) %s", can->settings->name,
                 routes_format_id(route->id).text, route->frame->name, route->device->name, what);
}

/* Otherwise the devices would come online and go again with each attempt to recover. */
static bool is_recovering(const struct can_link *can, nanos now)
{
    return (can->stalled && can->count > 0) || health_errors_persist(&can->health, now);
}

/* False if the frame is too short. */
static bool deliver(struct can_link *can, const struct route *route,
                    const struct canfd_frame *frame, nanos now)
{
    if (route->frame->sent) {
        /* Until one of ours has left, it may be a leftover of the last link. */
        if (can->has_sent)
            warn_of_frame(can, route, "is sent by another node too", now);
        return true;
    }
    bool is_whole = frame->len >= route->frame->length;
    if (is_whole && !frame_is_selected(route->frame, frame->data))
        return true;
    if (can->settings->traced)
        routes_trace(can->settings, route, false, frame->data, frame->len);
    if (!is_whole)
        warn_of_frame(can, route, "is too short, and was dropped", now);
    else if (!is_recovering(can, now))
        can->link.deliver(can->link.owner, route->device, route->block, frame->data, now);
    return is_whole;
}

void can_link_note_frame(struct can_link *can, const struct canfd_frame *frame, nanos now)
{
    if (frame->can_id & CAN_ERR_FLAG) {
        if (can->settings->traced)
            trace_frame(can->settings, false, frame->data, frame->len, "error frame");
        health_note_error(&can->health, frame, now);
    }
    if (now - can->received_at < BUSY_GAP || can->read_at != NEVER)
        can->read_at = now + BATCH_INTERVAL;
    can->received_at = now;
    if (frame->can_id & (CAN_ERR_FLAG | CAN_RTR_FLAG))
        return;
    can->unanswered_since = NEVER;
    can->data_received_at = now;
    can->submitted_since_rx = 0;
    can->link.can.frames_received++;
    size_t count;
    const struct route *routes = routes_find(&can->routes, frame->can_id, &count);
    bool is_whole = true;
    for (size_t i = 0; i < count; i++)
        is_whole &= deliver(can, &routes[i], frame, now);
    can->link.bad_frames += !is_whole;
    if (count == 0 && can->settings->traced)
        trace_frame(can->settings, false, frame->data, frame->len,
                    routes_format_id(frame->can_id).text);
}

/* ---- The link ---- */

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
    abandon_tx(can);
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
        result = service_tx(can, more, now);
    if (result < 0)
        return log_failure(can, result, now);

    link->events = can->read_at == NEVER ? POLLIN : 0;
    link->deadline = more ? now : earlier(can->read_at, tx_deadline(can, now));
    if (can->port->inspect)
        link->deadline = earlier(link->deadline, can->inspect_at);
    return 0;
}
