/* Which kind of work gets a bus next. Pure; it belongs to the dispatcher. */
#pragma once

#include "platform/clock.h"

/* In falling order of priority. */
enum work {
    WORK_ESTOP,
    WORK_STOP,
    WORK_CONTROL,
    WORK_SAFETY_POLL,
    WORK_JOB,
    WORK_TELEMETRY,
    WORK_PROBE,
    WORK_KINDS,
};

/* Starts zeroed. */
struct arbiter {
    enum work last;
    nanos passed_over_since[WORK_KINDS]; /* 0 unless it is due and was not chosen */
};

/*
 * Picks among the kinds of work that are due; WORK_KINDS if none is. Stops always win. The rest go
 * by priority, except that a safety poll waits for only one other request, and that no kind is
 * starved: a device may be too slow for even the setpoints alone.
 */
enum work arbiter_pick(const struct arbiter *arbiter, const nanos due[WORK_KINDS], nanos now);

/* The same, and it notes the choice and what was passed over for it. */
enum work arbiter_choose(struct arbiter *arbiter, const nanos due[WORK_KINDS], nanos now);
