/* A reset: wait for rest, clear the devices, read them again, and only then drop the latches. */
#include "gatewayd/safety/supervisor_parts.h"

#define RESET_TIMEOUT (3 * SECOND)

struct verdict reset_fail(struct supervisor *s, struct verdict verdict)
{
    s->reset = RESET_NONE;
    s->reset_verdict = verdict;
    stops_repeat(s);
    return verdict;
}

/* What a device reports may be only its memory of a fault, until the reset has cleared that. */
static int reset_obstacle(const struct supervisor *s, bool devices_cleared)
{
    for (int cause = 0; cause < policy_cause_count(s->policy); cause++) {
        bool remembered =
            cause < CAUSE_FIRST_RULE && cause_is_reportable(cause) && !devices_cleared;
        bool counts = s->causes[cause].latched || cause == CAUSE_DEVICE_LOST;
        if (s->causes[cause].present && counts && !remembered)
            return cause;
    }
    /* No reset could clear what a silent device reported, so nothing is released for it. */
    for (int cause = 0; cause < CAUSE_FIRST_RULE; cause++)
        if (s->causes[cause].latched && s->readings.unheard[cause])
            return cause;
    return NO_CAUSE;
}

static void clear_latches(struct supervisor *s)
{
    for (int cause = 0; cause < policy_cause_count(s->policy); cause++)
        if (s->causes[cause].latched)
            s->causes[cause] = (struct cause_state){0};
}

/* By samples that were taken after the reset was asked for. */
static bool everything_rests(const struct supervisor *s)
{
    const struct progress *drive = &s->readings.drive;
    if (s->readings.others_may_move || !is_at_rest(s))
        return false;
    if (!s->policy->has_drive)
        return true;
    return drive->rest_check == s->drive.rest_check && !drive->rest_unconfirmed;
}

void reset_advance(struct supervisor *s, nanos now)
{
    if (s->reset == RESET_NONE)
        return;
    bool ended = s->reset == RESET_RUNNING && s->readings.reset_ended;
    int obstacle = reset_obstacle(s, ended && !s->readings.reset_failed);
    if (obstacle != NO_CAUSE) {
        reset_fail(s, blocked_by(obstacle));
    } else if (ended && s->readings.reset_failed) {
        reset_fail(s, refused(REFUSED_DEVICE_ERROR));
    } else if (ended) {
        clear_latches(s);
        s->reset = RESET_NONE;
        s->reset_verdict = accepted;
        s->stopped = false;
        s->drive.immediate = s->others.immediate = false;
        /* The devices have just been released from the stops of the causes that remain, too. */
        stops_repeat(s);
    } else if (now >= s->reset_by) {
        reset_fail(s, refused(REFUSED_TIMEOUT));
    } else if (s->reset == RESET_WAITING && everything_rests(s)) {
        s->reset = RESET_RUNNING;
        s->reset_by = now + RESET_TIMEOUT + s->policy->longest_setup;
        s->drive.reset++;
        s->others.reset++;
        s->readings.reset_ended = false;
    }
}

struct verdict reset_begin(struct supervisor *s, nanos stamped_at, nanos now)
{
    int first_latch = NO_CAUSE;
    int standing = NO_CAUSE;
    for (int cause = policy_cause_count(s->policy) - 1; cause >= 0; cause--) {
        first_latch = s->causes[cause].latched ? cause : first_latch;
        standing = s->causes[cause].latched && s->causes[cause].present ? cause : standing;
    }
    if (first_latch == NO_CAUSE)
        return accepted;
    if (stamped_at < s->newest_latch)
        return refused(REFUSED_STALE);
    if (s->reset != RESET_NONE || s->shutting_down)
        return refused(REFUSED_BUSY);
    /* Latched warnings and limits left nothing in the devices, which may be moving. */
    if (causes_blocker(s, true) == NO_CAUSE) {
        if (standing != NO_CAUSE)
            return blocked_by(standing);
        clear_latches(s);
        return accepted;
    }
    s->reset = RESET_WAITING;
    s->drive.rest_check++;
    s->others.rest_check++;
    s->readings.others_may_move = true;
    s->reset_by = now + s->policy->stop_timeout + SECOND;
    reset_advance(s, now);
    return s->reset == RESET_NONE ? s->reset_verdict : accepted;
}
