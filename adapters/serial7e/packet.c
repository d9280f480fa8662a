#include "adapters/serial7e/packet.h"

#include <string.h>

#define START 0x7E

enum place {
    AT_START,
    AT_TYPE,
    AT_ADDRESS,
    AT_DATA,
    AT_CHECKSUM = AT_DATA + PACKET_DATA_SIZE
};

static uint8_t checksum(const uint8_t *bytes)
{
    unsigned sum = 0;
    for (size_t i = AT_TYPE; i < AT_CHECKSUM; i++)
        sum += bytes[i];
    return (uint8_t)~sum;
}

void packet_encode(const struct packet *packet, uint8_t bytes[PACKET_SIZE])
{
    bytes[AT_START] = START;
    bytes[AT_TYPE] = (uint8_t)packet->type;
    bytes[AT_ADDRESS] = packet->address;
    memcpy(bytes + AT_DATA, packet->data, PACKET_DATA_SIZE);
    bytes[AT_CHECKSUM] = checksum(bytes);
}

static bool completes_a_part(const uint8_t *frame, uint8_t filler)
{
    uint8_t bytes[PACKET_SIZE];
    memcpy(bytes, frame, PACKET_SIZE);
    for (size_t cut = AT_CHECKSUM; cut > AT_START; cut--) {
        bytes[cut] = filler;
        if (checksum(bytes) == filler)
            return true;
    }
    return false;
}

uint8_t packet_filler(const uint8_t frame[PACKET_SIZE])
{
    /* The seven cuts rule out 15 values at most, so this ends far below the start byte. */
    uint8_t filler = 0;
    while (completes_a_part(frame, filler))
        filler++;
    return filler;
}

/* By as much of it as `count` bytes show. */
static bool can_start_frame(const uint8_t *bytes, size_t count)
{
    if (bytes[AT_START] != START)
        return false;
    if (count <= AT_TYPE)
        return true;
    if (bytes[AT_TYPE] < PACKET_READ || bytes[AT_TYPE] > PACKET_ERROR)
        return false;
    if (count <= AT_CHECKSUM)
        return true;
    return bytes[AT_CHECKSUM] == checksum(bytes);
}

static void drop(struct packet_finder *finder, size_t count)
{
    finder->count -= count;
    memmove(finder->held, finder->held + count, finder->count);
}

/*
 * Nothing is escaped, so a frame may start at any byte of a false one. That includes the last one
 * found, since one false frame in 256 has a right checksum.
 */
static void skip_byte(struct packet_finder *finder)
{
    drop(finder, 1);
    finder->start = 0;
    if (finder->found > 0) {
        finder->found--;
        return;
    }
    if (finder->skipped % PACKET_SIZE == 0)
        finder->damaged++;
    finder->skipped++;
}

bool packet_find(struct packet_finder *finder, uint8_t byte, struct packet *packet)
{
    finder->held[finder->count++] = byte;
    while (finder->count > 0 &&
           !can_start_frame(finder->held + finder->start, finder->count - finder->start))
        skip_byte(finder);
    if (finder->count < finder->start + PACKET_SIZE)
        return false;
    drop(finder, finder->start);
    packet->type = finder->held[AT_TYPE];
    packet->address = finder->held[AT_ADDRESS];
    memcpy(packet->data, finder->held + AT_DATA, PACKET_DATA_SIZE);
    finder->start = finder->found = PACKET_SIZE;
    finder->skipped = 0;
    return true;
}
