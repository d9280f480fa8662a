/* Modbus requests and replies from the unit id on, without the framing of TCP or RTU. */
#pragma once

#include "adapters/driver.h"

#define MESSAGE_SIZE_MAX 254

/* Returns its length. */
size_t message_build(const struct transfer *transfer, uint8_t request[MESSAGE_SIZE_MAX]);

/*
 * Checks a reply in full, which libmodbus does not: unit, function, length and write echo. If it
 * answers `transfer`, returns true with its outcome, and its data or refusal in `transfer`.
 */
bool message_match(struct transfer *transfer, const uint8_t *reply, size_t length,
                   enum outcome *outcome);
