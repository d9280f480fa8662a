#include "adapters/modbus/meaning.h"

#include "adapters/transport/trace.h"
#include "platform/text.h"

#define MEANING_SIZE 224

void meaning_trace_request(const struct link_settings *settings, const struct transfer *transfer,
                           const uint8_t *frame, size_t length)
{
    static const char *const urgencies[] = {"", "stop: ", "immediate stop: "};
    struct span span = transfer->span;
    char meaning[MEANING_SIZE];
    text_format(meaning, sizeof meaning, "%s: %s%s %s %u-%u", transfer->device->name,
                urgencies[transfer->urgency], transfer->writing ? "write" : "read",
                table_name(span.table), span.address, span_end(span) - 1);
    if (transfer->writing)
        trace_points(meaning, sizeof meaning, transfer->device, span, transfer->data);
    trace_frame(settings, true, frame, length, meaning);
}

void meaning_trace_reply(const struct link_settings *settings, const struct transfer *transfer,
                         enum outcome outcome, const uint8_t *frame, size_t length)
{
    const char *name = transfer->device->name;
    char meaning[MEANING_SIZE];
    if (outcome == OUTCOME_REFUSED) {
        text_format(meaning, sizeof meaning, "%s: refused: %s", name, transfer->refusal);
    } else if (outcome != OUTCOME_DONE) {
        text_format(meaning, sizeof meaning, "%s: no reply%s", name,
                    length ? ", says the gateway in between" : "");
    } else if (transfer->writing) {
        text_format(meaning, sizeof meaning, "%s: acknowledged", name);
    } else {
        text_format(meaning, sizeof meaning, "%s:", name);
        trace_points(meaning, sizeof meaning, transfer->device, transfer->span, transfer->data);
    }
    trace_frame(settings, false, frame, length, meaning);
}
