#include "gatewayd/commands/message_format.h"

#include <float.h>
#include <math.h>

json_t *message_number(double number)
{
    if (!isfinite(number))
        return json_null();
    return number == floor(number) && fabs(number) < 1e15 ? json_integer((json_int_t)number)
                                                          : json_real(number);
}

double message_round(double number)
{
    return round(number * 1e6) / 1e6;
}

json_t *message_measurement(double number)
{
    return message_number(message_round(number));
}

static json_t *sender(const char *source)
{
    return source[0] ? json_string(source) : json_null();
}

void message_add_point(json_t *values, json_t *bad, const struct image *image,
                       const struct point *point, nanos now)
{
    struct value value;
    enum quality quality = image_read(image, point, now, &value);
    json_object_set_new_nocheck(values, point->name,
                                quality == QUALITY_GOOD ? value_to_json(&value) : json_null());
    if (quality != QUALITY_GOOD)
        json_object_set_new_nocheck(bad, point->name, json_string(quality_name(quality)));
}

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

json_t *message_event(const struct event *event)
{
    json_t *message = json_pack("{s:I s:I s:s s:o s:s}", "seq", (json_int_t)event->seq, "ts",
                                (json_int_t)event->ts, "type", event_type_name(event->type),
                                "source", sender(event->source), "message", event->message);
    json_object_update_new(message, event_details(event));
    return message;
}

/* 15 digits print 0.1 as 0.1, but only 17 keep every float64 exact. */
int message_digits(const struct device *device)
{
    for (size_t i = 0; device && i < device->profile->point_count; i++)
        if (device->profile->points[i].kind == POINT_FLOAT &&
            device->profile->points[i].field.bits == 64)
            return DBL_DECIMAL_DIG;
    return DBL_DIG;
}

char *message_text(json_t *message, const struct device *device)
{
    char *text = json_dumps(message, JSON_COMPACT | JSON_REAL_PRECISION(message_digits(device)));
    json_decref(message);
    return text;
}
