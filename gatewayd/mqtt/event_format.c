#include "gatewayd/mqtt/event_format.h"

static json_t *event_details(const struct event *event)
{
    switch (event->type) {
    case EVENT_RAISED:
    case EVENT_CLEARED:
        return json_pack("{s:s s:i s:b s:b}", "name", event->subject, "code", event->code,
                         "blocks_motion", event->blocks_motion, "latched", event->latched);
    case EVENT_STOP:
        return json_pack("{s:s*}", "device", event->subject);
    case EVENT_RESET:
        return json_pack("{s:b}", "ok", event->ok);
    case EVENT_WRITE:
    case EVENT_ACTION:
        return json_pack("{s:s s:b}", "device", event->subject, "ok", event->ok);
    case EVENT_LINK:
        return json_pack("{s:s s:b}", "link", event->subject, "up", event->ok);
    default:
        return json_object();
    }
}

json_t *event_format(const struct event *event)
{
    json_t *source = event->source[0] ? json_string(event->source) : json_null();
    json_t *message = json_pack("{s:I s:I s:s s:o s:s}", "seq", (json_int_t)event->seq, "ts",
                                (json_int_t)event->ts, "type", event_type_name(event->type),
                                "source", source, "message", event->message);
    json_object_update_new(message, event_details(event));
    return message;
}
