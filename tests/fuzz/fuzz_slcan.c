/* The input is what an SLCAN adapter sends. How it is cut into reads must make no difference. */
#include <string.h>
#include <strings.h>

#include "adapters/can/slcan_line.h"
#include "tests/fuzz/sandbox.h"

static void check_data_frame(const struct canfd_frame *frame, const struct slcan_reader *reader)
{
    canid_t id = frame->can_id & CAN_EFF_MASK;
    assert(frame->len <= CAN_MAX_DLEN && ((frame->can_id & CAN_EFF_FLAG) || id <= CAN_SFF_MASK));
    char line[SLCAN_LINE_MAX];
    size_t length = slcan_format(frame, line);
    assert(line[0] == reader->line[0] && strncasecmp(line, reader->line, length - 1) == 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct slcan_reader at_once = {0};
    struct slcan_reader bytewise = {0};
    const char *end = (const char *)data + size;
    for (const char *next = (const char *)data; next < end;) {
        struct canfd_frame frame = {0};
        struct canfd_frame same_frame = {0};
        const char *byte = next;
        enum slcan_line_type type = slcan_read(&at_once, &next, end, &frame);
        enum slcan_line_type same_type = SLCAN_INCOMPLETE;
        while (same_type == SLCAN_INCOMPLETE && byte < end)
            same_type = slcan_read(&bytewise, &byte, byte + 1, &same_frame);
        assert(byte == next && type == same_type);
        assert(memcmp(&frame, &same_frame, sizeof frame) == 0);
        if (type == SLCAN_FRAME && !(frame.can_id & (CAN_ERR_FLAG | CAN_RTR_FLAG)))
            check_data_frame(&frame, &at_once);
    }
    return 0;
}
