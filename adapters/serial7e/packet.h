/* The 8-byte frames of the 0x7E protocol, and finding them in a stream of bytes. Pure. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define PACKET_SIZE 8
#define PACKET_DATA_SIZE 4

/* As on the wire, with the protocol's version in the upper half. */
enum packet_type {
    PACKET_READ = 0x3A,
    PACKET_WRITE = 0x3B,
    PACKET_RESPONSE = 0x3C,
    PACKET_ERROR = 0x3D,
};

struct packet {
    enum packet_type type;
    uint8_t address;
    uint8_t data[PACKET_DATA_SIZE]; /* big-endian */
};

/* Adds the start byte and the checksum. */
void packet_encode(const struct packet *packet, uint8_t bytes[PACKET_SIZE]);

/* A byte that, repeated behind any first part of `frame`, makes a frame with a wrong checksum. */
uint8_t packet_filler(const uint8_t frame[PACKET_SIZE]);

/* Starts zeroed. */
struct packet_finder {
    uint8_t held[2 * PACKET_SIZE];
    size_t count;
    size_t start;     /* of the frame being gathered */
    size_t found;     /* leading bytes that were part of the last frame */
    uint64_t skipped; /* bytes that were part of no frame, since the last frame */
    uint64_t damaged; /* one for each run of such bytes, and for each further frame's worth */
};

/* Takes the next byte. True if that completes a frame, which is then in `packet`. */
bool packet_find(struct packet_finder *finder, uint8_t byte, struct packet *packet);
