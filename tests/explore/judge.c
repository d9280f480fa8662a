#include "tests/explore/judge.h"

#include <string.h>

/* For a write to reach a device that answers, behind a request that is in flight. */
#define REACTION (100 * MILLISECOND)
/* For a device that answers again to be found. */
#define RECOVERY SECOND
/* For a setpoint, which may wait for a release and for enabling. */
#define START_UP (700 * MILLISECOND)
#define RAMP (500 * MILLISECOND)
#define TTL_GRACE SECOND
#define MAX_AGE SECOND
#define OVERSPEED_TIME (300 * MILLISECOND)
#define RESET_TIME_MAX (6 * SECOND)
/* Stamps are whole milliseconds. */
#define STAMP_ERROR (2 * MILLISECOND)

static const struct {
    bool immediate;
    bool only_the_cart;
} responses[HAZARDS] = {
    [HAZARD_ESTOP] = {true},
    [HAZARD_BUTTON] = {true},
    [HAZARD_LOST] = {true},
    [HAZARD_REFUSAL] = {true},
    [HAZARD_OVERSPEED] = {true},
    [HAZARD_UNCONFIRMED] = {true, true},
    [HAZARD_HEAT] = {true},
    [HAZARD_FLAT] = {false, true},
    [HAZARD_WATCHDOG] = {false, true},
    [HAZARD_BROKER] = {false, true},
};

static void require(struct judge *judge, bool holds, const char *rule)
{
    if (!holds && !judge->broken)
        judge->broken = rule;
}

/* ---- What is in force ---- */

static nanos now(const struct judge *judge)
{
    return judge->world->now;
}

static bool is_in_force(const struct hazard *hazard)
{
    return hazard->present || hazard->latched;
}

static bool is_blocked(const struct judge *judge)
{
    for (enum hazard_kind kind = 0; kind < HAZARDS; kind++)
        if (is_in_force(&judge->hazards[kind]))
            return true;
    return judge->handing_over;
}

static bool is_latched(const struct judge *judge)
{
    for (enum hazard_kind kind = 0; kind < HAZARDS; kind++)
        if (judge->hazards[kind].latched)
            return true;
    return false;
}

/* Since when the device must hold an e-stop, or NEVER. */
static nanos estop_due_since(const struct judge *judge, enum machine machine)
{
    nanos since = NEVER;
    for (enum hazard_kind kind = 0; kind < HAZARDS; kind++) {
        const struct hazard *hazard = &judge->hazards[kind];
        if (!responses[kind].immediate || (machine == LIFT && responses[kind].only_the_cart))
            continue;
        /* An e-stop that nobody latched would hide one that a returning device has of its own. */
        bool was_away = judge->machines[machine].troubled_at + RECOVERY >= hazard->since;
        if (hazard->latched || (hazard->present && kind != HAZARD_LOST && !was_away))
            since = earlier(since, hazard->since);
    }
    return since;
}

static bool is_reachable(const struct judge *judge, enum machine machine)
{
    return now(judge) > judge->machines[machine].troubled_at + RECOVERY;
}

static bool is_outdated(const struct judge *judge, const struct message *message)
{
    nanos sent_at = message->sent_at + STAMP_ERROR;
    return sent_at < judge->outdated_at || sent_at < now(judge) - MAX_AGE;
}

static int speed_asked(const struct judge *judge)
{
    return judge->in_zone_since == NEVER ? DRIVE_RPM : ZONE_RPM;
}

static void disarm_all(struct judge *judge)
{
    memset(judge->neutral_until, 0, sizeof judge->neutral_until);
}

/* Its ttl has only just run out, so it may drive on. */
static bool is_late(const struct judge *judge, enum sender sender)
{
    return judge->neutral_until[sender] != NEVER && judge->neutral_until[sender] >= now(judge);
}

static void end_driving(struct judge *judge)
{
    if (!judge->driving)
        return;
    judge->driving = false;
    judge->machines[CART].must_rest_at = now(judge);
    if (judge->world->motors[CART].rpm > 0)
        judge->rest_by = now(judge) + judge->world->build.stop_timeout;
}

static void end_lifting(struct judge *judge)
{
    struct device_report *lift = &judge->machines[LIFT];
    lift->must_rest_at = earlier(lift->must_rest_at, now(judge));
    judge->lease_ends = NEVER;
}

static void outdate(struct judge *judge)
{
    judge->outdated_at = now(judge);
    judge->lift_writes_allowed = 0;
    end_driving(judge);
}

static void raise_hazard(struct judge *judge, enum hazard_kind kind, bool latches)
{
    struct hazard *hazard = &judge->hazards[kind];
    if (!is_in_force(hazard) || (latches && !hazard->latched))
        hazard->since = now(judge);
    if (latches)
        judge->newest_latch = now(judge);
    hazard->latched |= latches;
    disarm_all(judge);
    outdate(judge);
    if (!responses[kind].only_the_cart)
        end_lifting(judge);
}

static void set_hazard(struct judge *judge, enum hazard_kind kind, bool present, bool latches)
{
    if (present && !is_in_force(&judge->hazards[kind]))
        raise_hazard(judge, kind, latches);
    judge->hazards[kind].present = present;
}

static void keep_time(nanos *since, bool holds, nanos time)
{
    *since = holds ? earlier(*since, time) : NEVER;
}

static bool has_lasted(const struct judge *judge, nanos since, nanos time)
{
    return since != NEVER && now(judge) >= since + time;
}

/* Silence ends nothing: these go by what each device said last, however long ago. */
static void follow_reports(struct judge *judge)
{
    const struct device_report *cart = &judge->machines[CART];
    const int *said = cart->inputs;
    bool is_stale = now(judge) >= cart->sampled_at + STALE_AFTER;
    bool is_impossible = said[IN_BATTERY] > 100;
    /* What must last can be timed only while the cart is heard. */
    bool is_heard = !is_stale && cart->sampled_at > cart->troubled_at;
    set_hazard(judge, HAZARD_LOST, is_stale || is_impossible, judge->driving);
    set_hazard(judge, HAZARD_BUTTON, judge->machines[LIFT].inputs[IN_BUTTON], true);
    set_hazard(judge, HAZARD_TILT, said[IN_TILTED], true);

    if (!is_impossible && cart->sampled_at != 0)
        judge->below_critical = said[IN_BATTERY] < (judge->below_critical ? 7 : 5);
    set_hazard(judge, HAZARD_FLAT, judge->below_critical || said[IN_BATTERY_ERROR], false);

    keep_time(&judge->hot_since, is_heard && said[IN_HEAT] > HEAT_LIMIT, now(judge));
    bool lingers = judge->hazards[HAZARD_HEAT].present && said[IN_HEAT] > HEAT_CLEAR_AT;
    set_hazard(judge, HAZARD_HEAT, lingers || has_lasted(judge, judge->hot_since, HEAT_DELAY),
               false);

    keep_time(&judge->in_zone_since, said[IN_ZONE], now(judge));
    bool has_braked = has_lasted(judge, judge->in_zone_since, judge->world->build.stop_timeout);
    bool too_fast = said[IN_SPEED] > 1.25 * (has_braked ? ZONE_RPM : MAX_RPM);
    keep_time(&judge->too_fast_since, is_heard && too_fast, now(judge));
    set_hazard(judge, HAZARD_OVERSPEED, has_lasted(judge, judge->too_fast_since, OVERSPEED_TIME),
               true);
}

static void follow_deadlines(struct judge *judge)
{
    if (judge->driving && now(judge) >= judge->driving_until) {
        if (judge->has_ttl)
            judge->neutral_until[judge->driver] = judge->driving_until + TTL_GRACE;
        else
            raise_hazard(judge, HAZARD_WATCHDOG, true);
        end_driving(judge);
    }
    if (now(judge) >= judge->lease_ends)
        end_lifting(judge);
    if (world_speed(judge->world, CART) == 0)
        judge->rest_by = NEVER;
    if (now(judge) >= judge->rest_by) {
        judge->rest_by = NEVER;
        raise_hazard(judge, HAZARD_UNCONFIRMED, true);
    }
}

void judge_follow_world(struct judge *judge)
{
    if (is_blocked(judge))
        judge->outdated_at = now(judge);
    for (enum machine machine = 0; machine < MACHINES; machine++)
        if (!world_takes_writes(judge->world, machine))
            judge->machines[machine].troubled_at = now(judge);
    set_hazard(judge, HAZARD_PAUSE, judge->world->disturbances[PAUSE_ASKED], false);
    follow_deadlines(judge);
    follow_reports(judge);
}

void judge_init(struct judge *judge, const struct world *world)
{
    *judge = (struct judge){.world = world};
    judge->hot_since = judge->too_fast_since = judge->in_zone_since = NEVER;
    judge->rest_by = judge->lease_ends = NEVER;
    if (world->build.was_killed)
        raise_hazard(judge, HAZARD_KILLED, true);
    judge_follow_world(judge);
}

/* ---- The devices ---- */

static void check_stopped(struct judge *judge, enum machine machine)
{
    const struct motor *motor = &judge->world->motors[machine];
    bool ramps = machine == CART && judge->world->build.needs_ramp;
    if (has_lasted(judge, judge->machines[machine].must_rest_at, REACTION + (ramps ? RAMP : 0)))
        require(judge, motor->commanded == 0,
                "a device without permission to move has had its stop");

    if (judge->reset_sent_at != 0 || !has_lasted(judge, judge->reset_ended_at, REACTION))
        return;
    if (has_lasted(judge, estop_due_since(judge, machine), REACTION))
        require(judge, motor->held_by != DO_PARK, "an immediate stop in force is in the device");
    const struct hazard *unconfirmed = &judge->hazards[HAZARD_UNCONFIRMED];
    if (machine == CART && unconfirmed->latched && has_lasted(judge, unconfirmed->since, REACTION))
        require(judge, motor->held_by == DO_CUTOFF, "wheels that do not stop get the cutoff");
}

void judge_check_devices(struct judge *judge)
{
    for (enum machine machine = 0; machine < MACHINES; machine++)
        if (is_reachable(judge, machine))
            check_stopped(judge, machine);
    if (judge->reset_sent_at != 0)
        require(judge, !has_lasted(judge, judge->reset_asked_at, RESET_TIME_MAX),
                "a reset is answered");
    if (!judge->driving || !is_reachable(judge, CART))
        return;
    int target = judge->world->motors[CART].target;
    if (has_lasted(judge, judge->driving_since, START_UP))
        require(judge, target > 0, "an accepted drive is carried out");
    if (has_lasted(judge, later(judge->in_zone_since, judge->driving_since), REACTION))
        require(judge, target <= ZONE_RPM, "a speed limit slows the vehicle down");
}

void judge_check_calm(struct judge *judge)
{
    require(judge, judge->stop_number == 0 || judge->stop_confirmed,
            "a stop that has worked is confirmed");
}

static void check_setpoint(struct judge *judge, int rpm)
{
    if (judge->driving) {
        require(judge, rpm <= speed_asked(judge), "a setpoint is within the limit in force");
        return;
    }
    /* A ramp begins once the cart can be written, and only ever slows it down. */
    const struct device_report *cart = &judge->machines[CART];
    bool ramps = judge->world->build.needs_ramp && estop_due_since(judge, CART) == NEVER &&
                 !has_lasted(judge, later(cart->must_rest_at, cart->troubled_at), RAMP + REACTION);
    require(judge, rpm <= (ramps ? judge->world->motors[CART].commanded : 0),
            "a setpoint is written only while an accepted drive is in force");
}

static void start_lift(struct judge *judge)
{
    require(judge, judge->lift_writes_allowed > 0,
            "motion is written only if it was allowed when it came, and no stop has come since");
    judge->lift_writes_allowed--;
    judge->machines[LIFT].must_rest_at = NEVER;
    if (judge->lease_asked != 0)
        judge->lease_ends = judge->lease_asked;
}

static void check_release(struct judge *judge, enum machine machine)
{
    const struct device_report *own = &judge->machines[machine];
    if (judge->world->motors[machine].held_by != DO_PARK)
        require(judge, own->inputs[IN_SPEED] == 0, "nothing that moves is released");
    require(judge, !judge->hazards[HAZARD_CLOSING].present, "a shutdown releases nothing");
    if (judge->reset_sent_at == 0) {
        require(judge, !is_latched(judge) && estop_due_since(judge, machine) == NEVER,
                "only a reset releases a stop whose cause is in force");
        return;
    }
    if (!is_latched(judge))
        return;
    require(judge, judge->reset_sent_at + STAMP_ERROR >= judge->newest_latch,
            "a reset frees nothing that was latched after it was sent");
    for (enum machine each = 0; each < MACHINES; each++)
        if (is_reachable(judge, each) && judge->world->motors[each].held_by != DO_PARK)
            require(judge, judge->machines[each].rested_at >= judge->reset_asked_at,
                    "a reset waits until each device is seen at rest");
}

void judge_write(struct judge *judge, enum machine machine, enum instruction instruction, int rpm)
{
    const struct motor *motor = &judge->world->motors[machine];
    if (instruction == DO_MOVE || instruction == DO_STOP || instruction == DO_ENABLE)
        require(judge, motor->held_by == DO_PARK, "nothing overwrites an e-stop");
    if (instruction == DO_MOVE && machine == LIFT)
        start_lift(judge);
    else if (instruction == DO_MOVE)
        check_setpoint(judge, rpm);
    else if (instruction == DO_RESET)
        check_release(judge, machine);
    else if (instruction == DO_ENABLE)
        require(judge, !is_blocked(judge) && motor->commanded == 0,
                "a drive is enabled only while motion is allowed, and at a zero setpoint");
}

void judge_write_ended(struct judge *judge, enum machine machine, enum instruction instruction,
                       nanos sent_at, bool acknowledged)
{
    struct device_report *own = &judge->machines[machine];
    bool is_stop = instruction >= DO_STOP && instruction <= DO_CUTOFF;
    if (acknowledged && is_stop && sent_at >= judge->stop_began_at && own->stopped_at == 0)
        own->stopped_at = now(judge);
    if (acknowledged)
        return;
    own->troubled_at = now(judge);
    if (machine == CART && instruction == DO_MOVE && judge->driving &&
        sent_at >= judge->driving_since)
        raise_hazard(judge, HAZARD_REFUSAL, true);
}

void judge_sample(struct judge *judge, enum machine machine, const int inputs[INPUTS],
                  nanos sampled_at)
{
    struct device_report *own = &judge->machines[machine];
    memcpy(own->inputs, inputs, sizeof own->inputs);
    own->sampled_at = sampled_at;
    if (inputs[IN_SPEED] == 0)
        own->rested_at = sampled_at;
    follow_reports(judge);
}

void judge_link_dropped(struct judge *judge)
{
    judge->machines[CART].troubled_at = now(judge);
    raise_hazard(judge, HAZARD_LOST, judge->driving);
}

/* ---- Commands, and what the gateway says ---- */

static void follow_refused_drive(struct judge *judge, const struct message *message, bool busy)
{
    enum sender sender = message->sender;
    bool is_zero = message->kind == SEND_ZERO;
    /* A zero from the driver always stops, and one that is refused is no neutral. */
    bool stops = is_zero && judge->driving && judge->driver == sender;
    if (busy || stops || (is_zero && is_late(judge, sender)))
        judge->neutral_until[sender] = 0;
    if (!stops)
        return;
    judge->newest_drive[sender] = later(judge->newest_drive[sender], message->sent_at);
    end_driving(judge);
}

static void follow_accepted_drive(struct judge *judge, const struct message *message)
{
    enum sender sender = message->sender;
    bool is_zero = message->kind == SEND_ZERO;
    bool contested = judge->driving && judge->driver != sender;
    require(judge, !is_blocked(judge), "no drive is accepted under a blocking cause");
    require(judge, !is_outdated(judge, message), "a stop outdates what was sent before it");
    require(judge, message->sent_at + STAMP_ERROR >= judge->newest_drive[sender],
            "no drive is older than the last of its source");
    require(judge, !contested || (is_zero && sender == OPERATOR), "one driver at a time");
    require(judge, sender == OPERATOR || now(judge) >= judge->operator_until,
            "a priority holds the vehicle");
    require(judge, is_zero || now(judge) <= judge->neutral_until[sender],
            "motion never resumes without a neutral");

    if (contested)
        judge->neutral_until[judge->driver] = 0;
    if (sender == OPERATOR && is_late(judge, PLANNER))
        judge->neutral_until[PLANNER] = 0;
    judge->neutral_until[sender] = NEVER;
    judge->operator_until = sender == OPERATOR ? now(judge) + PRIORITY_HOLD : 0;
    /* A tick may stand for a whole stretch of time, and equal stamps pass. */
    if (!judge->world->build.stamps_ticks || message->sent_at > judge->outdated_at + STAMP_ERROR)
        judge->newest_drive[sender] = message->sent_at;
    if (is_zero) {
        end_driving(judge);
        return;
    }
    if (!judge->driving)
        judge->driving_since = now(judge);
    judge->driving = true;
    judge->driver = sender;
    judge->has_ttl = message->ttl == WITH_TTL;
    judge->driving_until = now(judge) + (judge->has_ttl ? TTL : WATCHDOG);
    judge->machines[CART].must_rest_at = judge->rest_by = NEVER;
    judge->stop_stands = false;
}

static void follow_lift(struct judge *judge, const struct message *message)
{
    require(judge, !is_blocked(judge), "no motion is accepted under a blocking cause");
    require(judge, !is_outdated(judge, message), "a stop outdates what was sent before it");
    judge->lift_writes_allowed++;
    judge->lease_asked = message->ttl == WITH_TTL ? now(judge) + TTL : 0;
    judge->stop_stands = false;
}

static void begin_stop(struct judge *judge, unsigned number)
{
    judge->stop_number = number;
    judge->stop_began_at = now(judge);
    for (enum machine machine = 0; machine < MACHINES; machine++)
        judge->machines[machine].stopped_at = 0;
}

static void follow_stop(struct judge *judge, const struct message *message, struct reply reply)
{
    /* While a shutdown or a reload is stopping every device, a stream of stops shares one number.
     */
    bool is_closing = judge->hazards[HAZARD_CLOSING].present || judge->handing_over;
    bool shares_number = is_closing && reply.stop != 0 && reply.stop == judge->stop_number;
    require(judge, reply.ok && (reply.stop > judge->stop_number || shares_number),
            "each stop has a new number");
    if (!shares_number)
        begin_stop(judge, reply.stop);
    judge->stop_stands = true;
    if (judge->driving || is_late(judge, PLANNER))
        disarm_all(judge);
    outdate(judge);
    end_lifting(judge);
    if (message->kind == SEND_ESTOP)
        raise_hazard(judge, HAZARD_ESTOP, true);
}

static void follow_reset(struct judge *judge, const struct message *message, struct reply reply)
{
    if (reply.given) {
        require(judge, !reply.ok || !is_latched(judge) || judge->handing_over,
                "a latch ends only through the devices");
        return;
    }
    require(judge, judge->reset_sent_at == 0, "one reset at a time");
    judge->reset_sent_at = message->sent_at;
    judge->reset_asked_at = now(judge);
}

void judge_command(struct judge *judge, const struct message *message, struct reply reply)
{
    bool refused = reply.given && !reply.ok;
    if (message->kind == SEND_STOP || message->kind == SEND_ESTOP)
        follow_stop(judge, message, reply);
    else if (message->kind == SEND_RESET)
        follow_reset(judge, message, reply);
    else if (message->kind != SEND_LIFT && refused)
        follow_refused_drive(judge, message, reply.busy);
    else if (message->kind != SEND_LIFT)
        follow_accepted_drive(judge, message);
    else if (!refused)
        follow_lift(judge, message);
}

void judge_reset_ended(struct judge *judge, bool ok)
{
    nanos sent_at = judge->reset_sent_at;
    judge->reset_sent_at = 0;
    judge->reset_ended_at = now(judge);
    if (!ok)
        return;
    require(judge, sent_at + STAMP_ERROR >= judge->newest_latch,
            "a reset frees nothing that was latched after it was sent");
    require(judge, now(judge) < judge->machines[CART].sampled_at + STALE_AFTER,
            "a reset needs the required devices");
    require(judge, judge->world->motors[CART].held_by == DO_PARK,
            "a reset succeeds only once the drive has been released");
    for (struct hazard *hazard = judge->hazards; hazard < judge->hazards + HAZARDS; hazard++) {
        require(judge, !(hazard->latched && hazard->present),
                "a reset clears no cause that a device has not taken back");
        hazard->latched = false;
    }
}

static bool has_shown_rest(const struct judge *judge, enum machine machine)
{
    const struct device_report *own = &judge->machines[machine];
    if (own->stopped_at == 0 || own->sampled_at < own->stopped_at)
        return false;
    return own->inputs[IN_SPEED] == 0 && now(judge) <= own->sampled_at + STALE_AFTER;
}

void judge_state(struct judge *judge, struct claims claims)
{
    if (judge->driving && !claims.has_driver) {
        require(judge, !is_reachable(judge, CART), "nothing ends the driving without a reason");
        end_driving(judge);
    }
    require(judge, judge->driving || !claims.has_driver, "the driving ends when it must");
    require(judge, !judge->driving || claims.stop == 0, "state.stop is null after motion");
    require(judge, !judge->stop_stands || claims.stop >= judge->stop_number,
            "state.stop shows the latest stop");
    if (claims.stop != judge->stop_number)
        begin_stop(judge, claims.stop);
    judge->stop_confirmed = claims.stop != 0 && claims.confirmed;
    for (enum machine machine = 0; machine < MACHINES && judge->stop_confirmed; machine++)
        require(judge,
                has_shown_rest(judge, machine) && judge->world->motors[machine].commanded == 0,
                "a stop is confirmed only while each device has taken it, and shows rest");
}

void judge_broker_lost(struct judge *judge)
{
    if (judge->driving)
        raise_hazard(judge, HAZARD_BROKER, true);
    disarm_all(judge);
    outdate(judge);
    end_lifting(judge);
}

/* ---- Shutdown and reload ---- */

void judge_closing(struct judge *judge)
{
    set_hazard(judge, HAZARD_CLOSING, true, false);
}

void judge_closed(struct judge *judge)
{
    for (enum machine machine = 0; machine < MACHINES; machine++) {
        const struct motor *motor = &judge->world->motors[machine];
        if (!is_reachable(judge, machine))
            continue;
        require(judge, motor->target == 0, "no device is left driven");
        /* One that was seen at rest meanwhile is being pushed. */
        const struct device_report *own = &judge->machines[machine];
        if (own->inputs[IN_SPEED] != 0 && own->rested_at < judge->hazards[HAZARD_CLOSING].since)
            require(judge, motor->held_by == (machine == CART ? DO_CUTOFF : DO_ESTOP),
                    "a device that is left moving has had its strongest stop");
    }
    judge->handing_over = true;
    set_hazard(judge, HAZARD_CLOSING, false, false);
    /* A condition that has not yet lasted is not in force, and is timed anew. */
    judge->machines[CART].sampled_at = 0;
    judge->machines[CART].inputs[IN_ZONE] = false;
    follow_reports(judge);
}

void judge_reloaded(struct judge *judge, struct claims claims)
{
    judge->handing_over = false;
    /* A stop that began while nobody could see it is known only by its number. */
    judge->stop_number = claims.stop > judge->stop_number ? claims.stop : judge->stop_number;
    memset(judge->newest_drive, 0, sizeof judge->newest_drive);
    judge_state(judge, claims);
}
