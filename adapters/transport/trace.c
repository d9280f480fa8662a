#include "adapters/transport/trace.h"

#include <string.h>

#include "platform/log.h"
#include "platform/text.h"

/* A log line has room for this many bytes and their description; more go on further lines. */
#define BYTES_PER_LINE 64

static void append_point(char *out, size_t size, const struct point *point, const uint8_t *bytes)
{
    struct value value;
    char text[VALUE_TEXT_SIZE + 2];
    enum quality quality = point_decode(point, bytes, &value);
    if (quality == QUALITY_GOOD)
        value_format(&value, text, sizeof text);
    else
        text_format(text, sizeof text, "(%s)", quality_name(quality));
    size_t used = strlen(out);
    text_format(out + used, size - used, "%s%s=%s", used && out[used - 1] != ' ' ? " " : "",
                point->name, text);
}

void trace_points(char *out, size_t size, const struct device *device, struct span span,
                  const uint8_t *data)
{
    const struct profile *profile = device->profile;
    for (size_t i = 0; i < profile->point_count && strlen(out) + 1 < size; i++) {
        const struct point *point = &profile->points[i];
        if (span_contains(span, point->span))
            append_point(out, size, point, data + span_offset(span, point->span));
    }
    if (size > sizeof "..." && strlen(out) + 1 == size)
        memcpy(out + size - sizeof "...", "...", sizeof "...");
}

void trace_frame(const struct link_settings *settings, bool sent, const uint8_t *bytes,
                 size_t length, const char *description)
{
    double seconds = (double)clock_now() / SECOND;
    size_t done = 0;
    do {
        char hex[3 * BYTES_PER_LINE + 1] = "";
        for (size_t i = 0; i < BYTES_PER_LINE && done < length; i++)
            snprintf(hex + 3 * i, sizeof hex - 3 * i, " %02X", bytes[done++]);
        log_line(LEVEL_INFO, "%.4f %s %c%s  %s", seconds, settings->name, sent ? '>' : '<', hex,
                 done < length ? "..." : description);
    } while (done < length);
}
