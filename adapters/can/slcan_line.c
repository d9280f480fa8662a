#include "adapters/can/slcan_line.h"

#include <linux/can/error.h>
#include <stdint.h>
#include <string.h>

#include "adapters/can/health.h"

#define STAMP_DIGITS 4

/* Negative if one of the digits is none. */
static int64_t parse_number(const char *text, size_t digits, int base)
{
    int64_t number = 0;
    for (size_t i = 0; i < digits; i++) {
        int letter = text[i] | ('a' ^ 'A');
        int digit = text[i] >= '0' && text[i] <= '9' ? text[i] - '0'
                    : letter >= 'a' && letter <= 'f' ? letter - 'a' + 10
                                                     : base;
        if (digit >= base)
            return -1;
        number = number * base + digit;
    }
    return number;
}

/* "t1232DEAD" */
static bool parse_frame(const char *line, size_t length, struct canfd_frame *frame)
{
    bool extended = line[0] == 'T' || line[0] == 'R';
    bool remote = line[0] == 'r' || line[0] == 'R';
    size_t data_at = extended ? 10 : 5;
    if (length < data_at)
        return false;
    int64_t id = parse_number(line + 1, data_at - 2, 16);
    int64_t bytes = parse_number(line + data_at - 1, 1, CAN_MAX_DLEN + 1);
    if (id < 0 || id > (extended ? CAN_EFF_MASK : CAN_SFF_MASK) || bytes < 0)
        return false;
    frame->can_id = (canid_t)id | (extended ? CAN_EFF_FLAG : 0) | (remote ? CAN_RTR_FLAG : 0);
    frame->len = remote ? 0 : (uint8_t)bytes;
    size_t end = data_at + 2 * (size_t)frame->len;
    if (length != end &&
        (length != end + STAMP_DIGITS || parse_number(line + end, STAMP_DIGITS, 16) < 0))
        return false;
    for (size_t i = 0; i < frame->len; i++) {
        int64_t byte = parse_number(line + data_at + 2 * i, 2, 16);
        if (byte < 0)
            return false;
        frame->data[i] = (uint8_t)byte;
    }
    return true;
}

static uint8_t saturate(int64_t count)
{
    return count > UINT8_MAX ? UINT8_MAX : (uint8_t)count;
}

/* "sp128005": a state, then the counts of errors in receiving and in sending. */
static bool parse_state(const char *line, size_t length, struct canfd_frame *frame)
{
    if (length != 8 || !line[1] || !strchr("awpb", line[1]))
        return false;
    int64_t rx_errors = parse_number(line + 2, 3, 10);
    int64_t tx_errors = parse_number(line + 5, 3, 10);
    *frame = (struct canfd_frame){
        .can_id =
            CAN_ERR_FLAG | ERROR_HAS_COUNTS | (line[1] == 'b' ? CAN_ERR_BUSOFF : CAN_ERR_CRTL),
        .len = CAN_ERR_DLC,
        .data = {[1] = line[1] == 'a'   ? CAN_ERR_CRTL_ACTIVE
                       : line[1] == 'w' ? CAN_ERR_CRTL_TX_WARNING
                                        : CAN_ERR_CRTL_TX_PASSIVE,
                 [6] = saturate(tx_errors),
                 [7] = saturate(rx_errors)},
    };
    return rx_errors >= 0 && tx_errors >= 0;
}

/* "e2ac": a count, then a letter for each error. */
static bool parse_errors(const char *line, size_t length, struct canfd_frame *frame)
{
    if (length < 3 || parse_number(line + 1, 1, 10) != (int64_t)length - 2)
        return false;
    *frame = (struct canfd_frame){.can_id = CAN_ERR_FLAG, .len = CAN_ERR_DLC};
    for (const char *letter = line + 2; letter < line + length; letter++) {
        if (*letter == 'o' || *letter == 'O') {
            frame->can_id |= CAN_ERR_CRTL;
            frame->data[1] |= *letter == 'o' ? CAN_ERR_CRTL_RX_OVERFLOW : CAN_ERR_CRTL_TX_OVERFLOW;
        } else {
            frame->can_id |= *letter == 'a' ? CAN_ERR_ACK : CAN_ERR_PROT;
        }
    }
    return true;
}

static enum slcan_line_type parse(const char *line, size_t length, struct canfd_frame *frame)
{
    if (length == 0)
        return SLCAN_OK;
    if (length == SLCAN_LINE_MAX)
        return SLCAN_GARBAGE;
    switch (line[0]) {
    case 't':
    case 'T':
    case 'r':
    case 'R':
        return parse_frame(line, length, frame) ? SLCAN_FRAME : SLCAN_GARBAGE;
    case 's':
        return parse_state(line, length, frame) ? SLCAN_FRAME : SLCAN_GARBAGE;
    case 'e':
        return parse_errors(line, length, frame) ? SLCAN_FRAME : SLCAN_GARBAGE;
    case 'z':
    case 'Z':
        return length == 1 ? SLCAN_SENT : SLCAN_GARBAGE;
    default:
        return length <= 5 && line[0] && strchr("CFLNOSVv", line[0]) ? SLCAN_OTHER : SLCAN_GARBAGE;
    }
}

enum slcan_line_type slcan_read(struct slcan_reader *reader, const char **next, const char *end,
                                struct canfd_frame *frame)
{
    while (*next < end) {
        char byte = *(*next)++;
        bool ends_line = byte == '\r' || (byte == '\n' && reader->lf_ends_line);
        reader->lf_ends_line = byte != '\r';
        /* BEL is a whole answer, with no CR. */
        if (byte == '\a')
            return SLCAN_REFUSED;
        if (ends_line) {
            size_t length = reader->length;
            reader->length = 0;
            return parse(reader->line, length, frame);
        }
        if (byte != '\n' && reader->length < SLCAN_LINE_MAX)
            reader->line[reader->length++] = byte;
    }
    return SLCAN_INCOMPLETE;
}

static char *format_number(char *out, uint32_t number, int digits)
{
    while (digits-- > 0)
        *out++ = "0123456789ABCDEF"[number >> 4 * digits & 0xF];
    return out;
}

size_t slcan_format(const struct canfd_frame *frame, char line[SLCAN_LINE_MAX])
{
    bool extended = frame->can_id & CAN_EFF_FLAG;
    line[0] = extended ? 'T' : 't';
    char *out = format_number(line + 1, frame->can_id & CAN_EFF_MASK, extended ? 8 : 3);
    out = format_number(out, frame->len, 1);
    for (size_t i = 0; i < frame->len; i++)
        out = format_number(out, frame->data[i], 2);
    *out++ = '\r';
    return (size_t)(out - line);
}
