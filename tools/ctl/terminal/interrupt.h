/* Signals and a closed standard output, turned into something that a loop can wait for. */
#pragma once

#include "platform/clock.h"

#include <poll.h>
#include <stdbool.h>

/* From now on SIGINT, SIGTERM and a closed output interrupt instead of ending the process. */
void interrupt_catch_endings(void);
/* Also every other signal that a user or a terminal sends to end or suspend a process. */
void interrupt_catch_all(void);

/* Waits on two descriptors. Returns false for the first interrupt, and only for that one. */
bool interrupt_poll(struct pollfd watched[2], nanos deadline);

/* The first signal, SIGPIPE for a closed output, or 0. */
int interrupt_signal(void);
