/* Passes each frame that is heard to the blocks that it feeds. */
#include "adapters/can/link.h"
#include "adapters/transport/trace.h"

/* Waking for each frame of a busy bus costs more than decoding it. */
#define BUSY_GAP MILLISECOND
#define BATCH_INTERVAL (4 * MILLISECOND)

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
