/* The CRC of Modbus RTU frames, by libmodbus. One thread at a time may use a framer. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define CRC_SIZE 2
#define RTU_FRAME_MAX 256

struct framer {
    void *modbus;
    int pipe[2];
};

/* Aborts on failure, which only happens at start-up. */
void framer_init(struct framer *framer);
/* Closes its pipe, too. */
void framer_free(struct framer *framer);

/* Writes the message and its CRC to `frame`, and returns their length. */
size_t framer_wrap(const struct framer *framer, const uint8_t *message, size_t length,
                   uint8_t frame[RTU_FRAME_MAX]);

/* Whether a frame of 4 to RTU_FRAME_MAX bytes ends in its CRC. */
bool framer_verify(const struct framer *framer, const uint8_t *frame, size_t length);
