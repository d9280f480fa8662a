#include "adapters/modbus/trace_format.h"

#include "adapters/transport/trace.h"
#include "platform/text.h"

#define DESCRIPTION_SIZE 224

void trace_format_request(const struct link_settings *settings, const struct transfer *transfer,
                          const uint8_t *frame, size_t length)
{
    static const char *const urgencies[] = {
        [URGENCY_NONE] = "",
        [URGENCY_STOP] = "stop: ",
        [URGENCY_ESTOP] = "immediate stop: ",
    };
    struct span span = transfer->span;
    char description[DESCRIPTION_SIZE];
    text_format(description, sizeof description, "%s: %s%s %s %u-%u", transfer->device->name,
                urgencies[transfer->urgency], transfer->writing ? "write" : "read",
                table_name(span.table), span.address, span_end(span) - 1);
    if (transfer->writing)
        trace_points(description, sizeof description, transfer->device, span, transfer->data);
    trace_frame(settings, true, frame, length, description);
}

void trace_format_reply(const struct link_settings *settings, const struct transfer *transfer,
                        enum outcome outcome, const uint8_t *frame, size_t length)
{
    const char *name = transfer->device->name;
    char description[DESCRIPTION_SIZE];
    if (outcome == OUTCOME_REFUSED) {
        text_format(description, sizeof description, "%s: refused: %s", name, transfer->refusal);
    } else if (outcome != OUTCOME_DONE) {
        text_format(description, sizeof description, "%s: no reply%s", name,
                    length ? ", says the gateway in between" : "");
    } else if (transfer->writing) {
        text_format(description, sizeof description, "%s: acknowledged", name);
    } else {
        text_format(description, sizeof description, "%s:", name);
        trace_points(description, sizeof description, transfer->device, transfer->span,
                     transfer->data);
    }
    trace_frame(settings, false, frame, length, description);
}
