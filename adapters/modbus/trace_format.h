/* Logs Modbus frames with what they mean, for --trace. `frame` is as on the wire. */
#pragma once

#include "adapters/transport/transport.h"

/* A write is shown with the values of its points. */
void trace_format_request(const struct link_settings *settings, const struct transfer *transfer,
                          const uint8_t *frame, size_t length);

/* `transfer` holds what message_match() took from the frame. A `length` of 0 is no reply at all. */
void trace_format_reply(const struct link_settings *settings, const struct transfer *transfer,
                        enum outcome outcome, const uint8_t *frame, size_t length);
