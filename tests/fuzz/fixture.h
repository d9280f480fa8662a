/*
 * The real vehicle, ready to drive, between stand-ins for the buses, the broker, the disk and the
 * clocks. They check what reaches them. "ts": 1000000 and "tick": 1000 are fresh stamps.
 */
#pragma once

#include "gatewayd/commands/command.h"

struct fixture {
    struct command_context context;
    size_t published;
};

extern struct fixture fixture;

void fixture_open(void);
void fixture_close(void);

/* The buses carry out their orders and jobs, and a millisecond passes. */
void fixture_advance(void);

/* Cuts the input into lines of "WORD PAYLOAD". A '!' before the word sets the retain flag. */
void fixture_play(const uint8_t *data, size_t size, void (*receive)(struct raw_command *raw));
