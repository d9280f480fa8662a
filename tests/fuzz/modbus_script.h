/* Reads a fuzzer's input as a script of Modbus traffic. Past its end, every byte is 0. */
#pragma once

#include "adapters/modbus/message.h"

void script_open(const uint8_t *data, size_t size);
bool script_goes_on(void);
uint8_t script_byte(void);

/* A length, and that many bytes. */
size_t script_bytes(uint8_t bytes[UINT8_MAX]);

/* Flags, an address and a count, for one of the first two devices. */
struct transfer script_transfer(const struct link_settings *settings);

/* The message that must have come for this outcome. 0 if the outcome does not tell. */
size_t script_reply_implied(const struct transfer *transfer, enum outcome outcome,
                            uint8_t reply[MESSAGE_SIZE_MAX]);
