#include "adapters/modbus/rtu_timing.h"

#include "adapters/modbus/framer.h"
#include "adapters/modbus/message.h"

/* The serial line specification fixes t3.5 above this rate. */
#define FIXED_GAP_ABOVE 19200
#define FIXED_GAP (1750 * MILLISECOND / 1000)

static nanos frame_time(const struct link_settings *settings, size_t message_size)
{
    return settings->tty.baud ? tty_wire_time(&settings->tty, message_size + CRC_SIZE) : 0;
}

static nanos wire_time(const struct link_settings *settings, struct span span, bool writing)
{
    return frame_time(settings, message_request_size(span, writing)) +
           frame_time(settings, message_reply_size(span, writing));
}

nanos rtu_timing_gap(const struct link_settings *settings)
{
    int baud = settings->tty.baud;
    if (baud == 0 || baud > FIXED_GAP_ABOVE)
        return FIXED_GAP;
    return tty_wire_time(&settings->tty, 7) / 2;
}

nanos rtu_timing_reply_timeout(const struct link_settings *settings, struct span span, bool writing)
{
    return wire_time(settings, span, writing) + settings->timeout;
}

/* Of what a command may make us write. Reading it back takes less. */
static struct span longest_write(const struct profile *profile)
{
    struct span span = {TABLE_HOLDING, 0, profile->dialect.max_write};
    if (profile->action_count > 0 || profile_can_stop(profile))
        return span;
    uint32_t writable = 0;
    for (size_t i = 0; i < profile->point_count; i++)
        if (profile->points[i].writable)
            writable += profile->points[i].span.count;
    if (writable < span.count)
        span.count = writable;
    return span;
}

static nanos longest(const struct link_settings *settings,
                     nanos (*time)(const struct link_settings *, struct span, bool))
{
    nanos most = 0;
    for (size_t i = 0; i < settings->device_count; i++) {
        const struct device *device = &settings->devices[i];
        most = later(most, time(settings, longest_write(device->profile), true));
        for (size_t b = 0; b < device->block_count; b++)
            most = later(most, time(settings, device->blocks[b].span, false));
    }
    return most;
}

static nanos reply_time(const struct link_settings *settings, struct span span, bool writing)
{
    return frame_time(settings, message_reply_size(span, writing));
}

nanos rtu_timing_longest_reply(const struct link_settings *settings)
{
    return longest(settings, reply_time);
}

nanos rtu_timing_occupancy(const struct link_settings *settings, struct span span, bool writing)
{
    if (settings->tty.baud == 0)
        return 0;
    nanos gap = rtu_timing_gap(settings);
    return wire_time(settings, span, writing) + gap + later(gap, settings->pause);
}

/* A request that has just left times out, just as its reply begins. */
nanos rtu_timing_stop_delay(const struct link_settings *settings)
{
    return longest(settings, rtu_timing_reply_timeout) +
           later(rtu_timing_longest_reply(settings) + rtu_timing_gap(settings), settings->pause);
}
