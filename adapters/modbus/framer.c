/*
 * libmodbus frames only what it sends itself, and blocks on a part of a reply. So it gets a pipe
 * instead of the port: that yields the very bytes that an echo must repeat, and a reply is intact
 * if framing its content gives it back.
 */
#include "adapters/modbus/framer.h"

#include <assert.h>
#include <fcntl.h>
#include <modbus.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

void framer_init(struct framer *framer)
{
    /* The port is never opened, so its settings are unused. */
    framer->modbus = modbus_new_rtu("unused", 9600, 'N', 8, 1);
    if (!framer->modbus || pipe2(framer->pipe, O_NONBLOCK | O_CLOEXEC) < 0) {
        perror("cannot set up Modbus RTU");
        abort();
    }
    modbus_set_socket(framer->modbus, framer->pipe[1]);
}

void framer_free(struct framer *framer)
{
    modbus_free(framer->modbus);
    close(framer->pipe[1]);
    close(framer->pipe[0]);
}

size_t framer_wrap(const struct framer *framer, const uint8_t *message, size_t length,
                   uint8_t frame[RTU_FRAME_MAX])
{
    modbus_send_raw_request(framer->modbus, message, (int)length);
    ssize_t framed = read(framer->pipe[0], frame, RTU_FRAME_MAX);
    assert(framed == (ssize_t)(length + CRC_SIZE));
    return (size_t)framed;
}

bool framer_verify(const struct framer *framer, const uint8_t *frame, size_t length)
{
    uint8_t intact[RTU_FRAME_MAX];
    framer_wrap(framer, frame, length - CRC_SIZE, intact);
    return memcmp(frame, intact, length) == 0;
}
