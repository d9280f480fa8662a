/*
 * A frame that is queued cannot be taken back, and leaves whenever the bus lets it. So a write
 * finishes only when its frame has left, and nothing but a stop is queued behind one that has not.
 * A frame that does not leave in time closes the link, which stops the drive and purges the queue.
 *
 * A serial adapter hides its queue, may keep it through a purge, and drops the newest frame when it
 * is full. The only sign that frames leave is that others are heard, so a silent bus gets few.
 */
#include <errno.h>
#include <string.h>

#include "adapters/can/link_parts.h"

/* Neither a full queue nor one that has drained can be waited for with poll(). */
#define RETRY_INTERVAL (2 * MILLISECOND)
/* A CANable holds 30 frames. The rest of that is kept for stops. */
#define SUBMITTED_SINCE_RX_MAX 20
/* From the end of the silence limit until the stops that it causes have been handed over. */
#define STOP_MARGIN (100 * MILLISECOND)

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

int sender_service(struct can_link *can, bool has_unread, nanos now)
{
    drop_overtaken(can);
    /* If we were the slow ones, proof that a frame has left may be among what is still unread. */
    if (has_unread && can->submitted > 0 && now - can->settings->timeout < stalls_at(can))
        return 0;
    int result = check_sending(can, now);
    return result < 0 ? result : submit_waiting(can, now);
}

nanos sender_deadline(const struct can_link *can, nanos now)
{
    return can->count > 0 ? now + RETRY_INTERVAL : silent_at(can);
}

void sender_abandon(struct can_link *can)
{
    /* Others may use the interface, so it is not disturbed for the sake of a late stop. */
    for (size_t i = 0; i < can->submitted; i++)
        can->purge |= !can->tx_queue[i].transfer.repeatable;
    while (can->count > 0)
        finish(can, 0, OUTCOME_LINK_LOST, NULL);
}
