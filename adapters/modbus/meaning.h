/* Modbus frames in words, for --trace. */
#pragma once

#include "adapters/transport/transport.h"

void meaning_trace_request(const struct link_settings *settings, const struct transfer *transfer,
                           const uint8_t *frame, size_t length);

/* `transfer` holds what message_match() took from the frame. A `length` of 0 is no reply at all. */
void meaning_trace_reply(const struct link_settings *settings, const struct transfer *transfer,
                         enum outcome outcome, const uint8_t *frame, size_t length);
