/* The input is what a 0x7E board sends. Only intact frames are found, and none is lost. */
#include <string.h>

#include "adapters/serial7e/packet.h"
#include "tests/fuzz/sandbox.h"

static bool is_frame(const uint8_t *bytes)
{
    uint8_t sum = 0;
    for (size_t i = 1; i < PACKET_SIZE; i++)
        sum += bytes[i];
    return bytes[0] == 0x7E && bytes[1] >= 0x3A && bytes[1] <= 0x3D && sum == 0xFF;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct packet_finder finder = {0};
    size_t intact_until = 0;
    for (size_t end = 1; end <= size; end++) {
        struct packet packet;
        uint8_t bytes[PACKET_SIZE];
        bool found = packet_find(&finder, data[end - 1], &packet);
        if (found) {
            size_t recent = end < sizeof finder.held ? end : sizeof finder.held;
            packet_encode(&packet, bytes);
            assert(is_frame(bytes) && memmem(data + end - recent, recent, bytes, PACKET_SIZE));
        }
        if (end < PACKET_SIZE || !is_frame(data + end - PACKET_SIZE))
            continue;
        /* Of two that share bytes, one is a coincidence, and nobody can tell which. */
        if (end - PACKET_SIZE >= intact_until)
            assert(found && memcmp(bytes, data + end - PACKET_SIZE, PACKET_SIZE) == 0);
        intact_until = end;
    }
    return 0;
}
