/* Real-time priority and locked memory, where the system grants them. */
#pragma once

#include <stdbool.h>

/* Below the kernel's interrupt threads, at 50, which carry the buses' bytes. */
enum priority {
    PRIORITY_BUS = 40,
    PRIORITY_SUPERVISOR = 41,
};

/* Once, before any thread enters. */
void realtime_request(void);
/* One line on what was granted, and on how to get the rest. */
void realtime_log_grants(void);

/* Returns freed memory to the system, which a lock would prevent. */
void realtime_trim_memory(void);

/* For the calling thread only; threads that it starts have normal priority. */
void realtime_enter(enum priority priority);
/* Back to normal priority, for the calling thread. */
void realtime_leave(void);

/* Whether, since the last call, a thread lost its priority because it would not sleep. */
bool realtime_take_demotion(void);
