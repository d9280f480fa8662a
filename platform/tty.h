/* A serial port that never blocks, is ours alone, and runs at exactly the rate asked for. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

#include "platform/clock.h"

enum parity {
    PARITY_NONE,
    PARITY_EVEN,
    PARITY_ODD
};

/* Characters have 8 data bits. */
struct tty_settings {
    const char *path;
    int baud;
    enum parity parity;
    int stop_bits;
    bool rs485;
};

/* A raw descriptor with nothing queued either way, or a negative errno explained in `why`. */
int tty_open(const struct tty_settings *settings, char *why, size_t why_size);
/* Discards what has not left yet, so that closing neither blocks nor sends anything late. */
void tty_close(int fd);

/* The number of bytes, 0 if none are waiting, or a negative errno once the port is gone. */
ssize_t tty_read(int fd, short revents, void *bytes, size_t size);
/* Bytes written that have not left yet; 0 where the port cannot tell. */
size_t tty_backlog(int fd);
/* Drops those bytes. It may cut a frame short. */
void tty_discard_output(int fd);

/* How long so many characters take on the line, rounded up. */
nanos tty_wire_time(const struct tty_settings *settings, size_t characters);
