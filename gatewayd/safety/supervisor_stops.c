/* What the supervisor orders the devices to do when it stops them. */
#include <string.h>

#include "gatewayd/safety/supervisor_parts.h"

void stops_begin(struct supervisor *s)
{
    s->stop_number++;
    s->stop_in_force = true;
}

void stops_end_driving(struct supervisor *s)
{
    s->drive.epoch++;
    s->drive.setpoint = (struct axes){0};
    if (is_driving(s)) {
        s->driver = NO_SOURCE;
        s->drive_ended = s->drive.epoch;
        s->stopped = true;
    }
}

void stops_disarm_all(struct supervisor *s)
{
    memset(s->armed_until, 0, sizeof s->armed_until);
}

void stops_revoke_permits(struct supervisor *s)
{
    s->drive.permit++;
    s->others.permit++;
}

void stops_order(struct supervisor *s, struct response response)
{
    bool immediate = response.reaction == REACT_IMMEDIATE;
    stops_end_driving(s);
    s->drive.immediate |= immediate;
    if (response.all_devices) {
        /* Whoever waits for a stop by its number must still find it when a cause follows. */
        if (!s->stop_in_force)
            stops_begin(s);
        s->others.epoch++;
        s->others.immediate |= immediate;
    }
}

void stops_repeat(struct supervisor *s)
{
    for (int cause = 0; cause < policy_cause_count(s->policy); cause++)
        if ((s->causes[cause].latched || s->causes[cause].present) &&
            policy_blocks(s->policy, cause))
            stops_order(s, policy_response(s->policy, cause));
}

void stops_revise(const struct supervisor *s, struct order *order, bool is_drive)
{
    bool wanted = false;
    order->latched = false;
    order->defer_setup = order->escalate;
    for (int cause = 0; cause < policy_cause_count(s->policy); cause++) {
        struct response response = policy_response(s->policy, cause);
        if (response.reaction == REACT_IMMEDIATE && (is_drive || response.all_devices)) {
            wanted |= s->causes[cause].latched || s->causes[cause].present;
            order->latched |= s->causes[cause].latched;
            if (s->causes[cause].latched ||
                (s->causes[cause].present && cause != CAUSE_DEVICE_LOST))
                order->defer_setup = true;
        }
    }
    order->immediate &= wanted;
    order->cutoff = is_drive && s->causes[CAUSE_STOP_UNCONFIRMED].latched;
    order->release = s->reset == RESET_RUNNING ||
                     (!wanted && causes_blocker(s, true) == NO_CAUSE && !s->shutting_down);
}
