/*
 * Signals and a closed standard output, turned into the result of a wait. Like signal handlers,
 * its state belongs to the process.
 */
#pragma once

#include "tools/client/connection.h"

/* From now on SIGINT, SIGTERM and a closed output interrupt instead of ending the process. */
void interrupt_catch_endings(void);
/* Also every other signal that a user or a terminal sends to end or suspend a process. */
void interrupt_catch_all(void);

/* Makes a wait return WAIT_INTERRUPTED for the first interrupt, and only for that one. */
struct poller interrupt_poller(void);
/* The same, and WAIT_INPUT while standard input is readable. */
struct poller interrupt_poller_with_input(void);

/* The first signal, SIGPIPE for a closed output, or 0. */
int interrupt_signal(void);
