/* What the transports on a serial port share: their keys, and opening the port. Keeps no state. */
#pragma once

#include "adapters/transport/transport.h"

/*
 * Reads "path" and "baud" into `tty`, as 8N1, and sets `endpoint` to the port that the path leads
 * to. With a `default_baud` of 0, "baud" is required.
 */
void serial_configure(struct link_settings *settings, struct node *bus, int default_baud);

/* Reads "baud" alone, as 8N1. Without a `default_baud` or the key, the rate is 0. */
void serial_configure_rate(struct tty_settings *tty, struct node *bus, int default_baud);

/* Reads "parity" and "stop_bits". */
void serial_configure_format(struct tty_settings *tty, struct node *bus);

/* open() for a link on a serial port. Close `fd` with tty_close(). */
int serial_open(struct link *link, const struct tty_settings *tty);
