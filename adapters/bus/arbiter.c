#include "adapters/bus/arbiter.h"

#include <stdbool.h>

/* Work that has been passed over for this long goes first, the one that has waited longest. */
#define STARVED_AFTER (250 * MILLISECOND)

enum work arbiter_pick(const struct arbiter *arbiter, const nanos due[WORK_KINDS], nanos now)
{
    enum work first = WORK_ESTOP;
    while (first < WORK_KINDS && due[first] > now)
        first++;
    if (first <= WORK_STOP)
        return first;
    if (due[WORK_SAFETY_POLL] <= now && arbiter->last != WORK_SAFETY_POLL)
        return WORK_SAFETY_POLL;
    enum work starved = first;
    nanos longest = now - STARVED_AFTER;
    for (enum work kind = WORK_JOB; kind < WORK_KINDS; kind++) {
        nanos since = arbiter->passed_over_since[kind];
        bool is_waiting = due[kind] <= now && since != 0;
        if (is_waiting && since <= longest) {
            starved = kind;
            longest = since;
        }
    }
    return starved;
}

enum work arbiter_choose(struct arbiter *arbiter, const nanos due[WORK_KINDS], nanos now)
{
    enum work choice = arbiter_pick(arbiter, due, now);
    for (enum work kind = 0; kind < WORK_KINDS; kind++) {
        if (kind == choice || due[kind] > now)
            arbiter->passed_over_since[kind] = 0;
        else if (arbiter->passed_over_since[kind] == 0)
            arbiter->passed_over_since[kind] = now;
    }
    if (choice != WORK_KINDS)
        arbiter->last = choice;
    return choice;
}
