#include "gatewayd/mqtt/messages.h"

#include <float.h>
#include <math.h>

json_t *message_number(double number)
{
    if (!isfinite(number))
        return json_null();
    return number == floor(number) && fabs(number) < 1e15 ? json_integer((json_int_t)number)
                                                          : json_real(number);
}

json_t *message_measurement(double number)
{
    return message_number(round(number * 1e6) / 1e6);
}

static json_t *sender(const char *source)
{
    return source[0] ? json_string(source) : json_null();
}

static json_t *errors(const struct config *config, const struct alarms *alarms)
{
    json_t *list = json_array();
    for (int cause = 0; cause < alarms->count; cause++) {
        const struct alarm *alarm = &alarms->causes[cause];
        if (alarm->active)
            json_array_append_new(list,
                                  json_pack("{s:s s:i s:o s:b s:b s:s}", "name",
                                            config_cause_name(config, cause), "code",
                                            cause_code(cause), "source", sender(alarm->source),
                                            "blocks_motion", policy_blocks(&config->policy, cause),
                                            "latched", alarm->latched, "message", alarm->message));
    }
    return list;
}

json_t *message_state(const struct config *config, const struct snapshot *snapshot, uint64_t seq,
                      int64_t tick)
{
    struct velocity velocity = geometry_velocity(&config->policy.geometry, snapshot->wheels);
    json_t *state =
        json_pack("{s:I s:I s:I s:s s:o s:s?}", "seq", (json_int_t)seq, "ts",
                  (json_int_t)clock_unix_ms(), "tick", (json_int_t)tick, "status",
                  status_name(snapshot->status), "errors", errors(config, &snapshot->alarms),
                  "driver", snapshot->has_driver ? snapshot->driver : NULL);
    json_object_set_new(state, "velocity",
                        json_pack("{s:o s:o}", "linear", message_measurement(velocity.linear),
                                  "angular", message_measurement(velocity.angular)));
    json_object_set_new(state, "wheels",
                        json_pack("{s:o s:o}", "left_rpm",
                                  message_measurement(snapshot->wheels.left_rpm), "right_rpm",
                                  message_measurement(snapshot->wheels.right_rpm)));
    /* Rounding would carry pi out of its range. */
    json_object_set_new(state, "pose",
                        json_pack("{s:o s:o s:o}", "x", message_measurement(snapshot->x), "y",
                                  message_measurement(snapshot->y), "theta",
                                  message_number(trunc(snapshot->theta * 1e9) / 1e9)));
    json_object_set_new(state, "battery",
                        json_pack("{s:o s:o}", "percent",
                                  message_measurement(snapshot->battery_percent), "voltage",
                                  message_measurement(snapshot->battery_voltage)));
    return state;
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

json_t *message_device(const struct image *image, nanos now)
{
    const struct profile *profile = image->device->profile;
    json_t *points = json_object();
    json_t *bad = json_object();
    for (size_t i = 0; i < profile->point_count; i++)
        if (profile->points[i].readable)
            message_add_point(points, bad, image, &profile->points[i], now);
    return json_pack("{s:I s:b s:o s:o}", "ts", (json_int_t)clock_unix_ms(), "online",
                     image->online, "points", points, "bad", bad);
}

static json_t *event_details(const struct event *event)
{
    switch (event->type) {
    case EVENT_RAISED:
    case EVENT_CLEARED:
        return json_pack("{s:s s:i s:b s:b}", "name", event->subject, "code", event->code,
                         "blocks_motion", event->blocks_motion, "latched", event->latched);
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

static bool has_doubles(const struct device *device)
{
    for (size_t i = 0; device && i < device->profile->point_count; i++)
        if (device->profile->points[i].kind == POINT_FLOAT &&
            device->profile->points[i].field.bits == 64)
            return true;
    return false;
}

/* 15 digits print 0.1 as 0.1, but only 17 keep every float64 exact. */
char *message_text(json_t *message, const struct device *device)
{
    size_t digits = has_doubles(device) ? DBL_DECIMAL_DIG : DBL_DIG;
    char *text = json_dumps(message, JSON_COMPACT | JSON_REAL_PRECISION(digits));
    json_decref(message);
    return text;
}
