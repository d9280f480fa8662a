#include "adapters/device/states.h"

#include <stddef.h>

#include "platform/memory.h"

static const struct {
    enum readiness from;
    enum readiness_event event;
    enum readiness to;
} readiness_transitions[] = {
    {READINESS_IDENTIFYING, ON_IDENTIFIED, READINESS_FIRST_STOP},

    {READINESS_FIRST_STOP, ON_FIRST_STOP_DONE, READINESS_SETTING_UP},

    {READINESS_SETTING_UP, ON_SETUP_DONE, READINESS_DISABLED},
    {READINESS_SETTING_UP, ON_LOST, READINESS_FIRST_STOP},

    {READINESS_DISABLED, ON_MOTION_ALLOWED, READINESS_ENABLING},
    {READINESS_DISABLED, ON_RESTARTED, READINESS_SETTING_UP},
    {READINESS_DISABLED, ON_LOST, READINESS_FIRST_STOP},

    {READINESS_ENABLING, ON_ENABLE_DONE, READINESS_ENABLED},
    {READINESS_ENABLING, ON_MOTION_BLOCKED, READINESS_DISABLED},
    {READINESS_ENABLING, ON_RESTARTED, READINESS_SETTING_UP},
    {READINESS_ENABLING, ON_LOST, READINESS_FIRST_STOP},

    {READINESS_ENABLED, ON_DISABLED, READINESS_DISABLED},
    {READINESS_ENABLED, ON_RESTARTED, READINESS_SETTING_UP},
    {READINESS_ENABLED, ON_LOST, READINESS_FIRST_STOP},
};

static const struct {
    enum motion_state from;
    enum motion_event event;
    enum motion_state to;
} motion_transitions[] = {
    {MOTION_FREE, ON_RELEASE, MOTION_RELEASING},
    {MOTION_FREE, ON_STOP, MOTION_STOPPING},

    {MOTION_DRIVING, ON_RAMP, MOTION_RAMPING},
    {MOTION_DRIVING, ON_STOP, MOTION_STOPPING},

    {MOTION_RAMPING, ON_SETPOINT, MOTION_DRIVING},
    {MOTION_RAMPING, ON_STOP, MOTION_STOPPING},

    {MOTION_STOPPING, ON_ACKNOWLEDGED, MOTION_CONFIRMING},

    {MOTION_CONFIRMING, ON_REST, MOTION_STOPPED},
    {MOTION_CONFIRMING, ON_SETPOINT, MOTION_DRIVING},
    {MOTION_CONFIRMING, ON_COMMAND, MOTION_FREE},
    {MOTION_CONFIRMING, ON_RELEASE, MOTION_RELEASING},
    {MOTION_CONFIRMING, ON_STOP, MOTION_STOPPING},

    {MOTION_STOPPED, ON_MOVEMENT, MOTION_CONFIRMING},
    {MOTION_STOPPED, ON_SETPOINT, MOTION_DRIVING},
    {MOTION_STOPPED, ON_COMMAND, MOTION_FREE},
    {MOTION_STOPPED, ON_RELEASE, MOTION_RELEASING},
    {MOTION_STOPPED, ON_STOP, MOTION_STOPPING},

    {MOTION_RELEASING, ON_RESET_WRITTEN, MOTION_REREADING},
    {MOTION_RELEASING, ON_STOP, MOTION_STOPPING},
    {MOTION_RELEASING, ON_NOTHING_TO_STOP, MOTION_FREE},

    {MOTION_REREADING, ON_REREAD, MOTION_STOPPED},
    {MOTION_REREADING, ON_STOP, MOTION_STOPPING},
    {MOTION_REREADING, ON_NOTHING_TO_STOP, MOTION_FREE},
};

enum readiness readiness_after(enum readiness state, enum readiness_event event)
{
    for (size_t i = 0; i < COUNT_OF(readiness_transitions); i++)
        if (readiness_transitions[i].from == state && readiness_transitions[i].event == event)
            return readiness_transitions[i].to;
    return state;
}

enum motion_state motion_after(enum motion_state state, enum motion_event event)
{
    for (size_t i = 0; i < COUNT_OF(motion_transitions); i++)
        if (motion_transitions[i].from == state && motion_transitions[i].event == event)
            return motion_transitions[i].to;
    return state;
}
