#include "tests/explore/judge.h"

#include <string.h>

#define BIT(cause) ((cause_set)1 << (cause))
#define IMMEDIATE_RULE BIT(CAUSE_FIRST_RULE + RULE_IMMEDIATE)
#define GENTLE_RULE BIT(CAUSE_FIRST_RULE + RULE_GENTLE)
#define LOST BIT(CAUSE_DEVICE_LOST)
#define FLAT BIT(CAUSE_BATTERY_CRITICAL)
#define UNCONFIRMED BIT(CAUSE_STOP_UNCONFIRMED)

#define IMMEDIATE                                                                                \
    (BIT(CAUSE_ESTOP) | BIT(CAUSE_DEVICE_ESTOP) | BIT(CAUSE_DEVICE_FAULT) | LOST | UNCONFIRMED | \
     IMMEDIATE_RULE)
#define ONLY_THE_DRIVE (FLAT | UNCONFIRMED | BIT(CAUSE_COMM_TIMEOUT) | BIT(CAUSE_BROKER_LOST))
#define GRACE SECOND

#define REQUIRE(condition, rule) \
    do {                         \
        if (!(condition))        \
            return rule;         \
    } while (0)

/* What the rules demand of one step. */
struct demands {
    cause_set stops; /* each of these must have its stop sent */
    cause_set new_latches;
    bool was_driving;
    bool takes_setpoint;
};

void judge_init(struct judge *judge)
{
    memset(judge, 0, sizeof *judge);
    judge->standing = LOST;
    judge->driver = NO_SOURCE;
    judge->gentle_rule_at = judge->silent_at = judge->rest_by = NEVER;
}

static void disarm_all(struct judge *judge)
{
    memset(judge->neutral_until, 0, sizeof judge->neutral_until);
}

static void end_driving(struct judge *judge, nanos now)
{
    if (judge->driver == NO_SOURCE)
        return;
    judge->driver = NO_SOURCE;
    judge->has_ttl = judge->stop_taken = false;
    judge->silent_at = NEVER;
    judge->rest_by = now + STOP_TIMEOUT;
}

/* Its ttl has run out, and it may still drive on. */
static bool is_late(const struct judge *judge, int sender)
{
    return judge->neutral_until[sender] != 0 && judge->neutral_until[sender] != NEVER;
}

/* ---- Following what happened ---- */

static const char *follow_drive(struct judge *judge, const struct step *step, struct demands *asked)
{
    int sender = step->letter->subject;
    nanos now = step->after->now;
    bool zero = step->letter->act == ACT_NEUTRAL;
    bool contested = judge->driver != NO_SOURCE && judge->driver != sender;
    if (step->answer == REFUSED_BUSY)
        judge->neutral_until[sender] = 0;
    if (step->answer != ACCEPTED)
        return NULL;
    REQUIRE(!judge->standing && !judge->latched && !judge->shut_down,
            "no drive is accepted under a blocking cause");
    REQUIRE(!contested || (zero && sender == OPERATOR), "one driver at a time");
    REQUIRE(sender == OPERATOR || now >= judge->operator_until, "a priority holds the vehicle");
    REQUIRE(zero || now <= judge->neutral_until[sender], "motion never resumes without neutral");
    if (contested)
        judge->neutral_until[judge->driver] = 0;
    judge->neutral_until[sender] = NEVER;
    judge->operator_until = sender == OPERATOR ? now + PRIORITY_HOLD : 0;
    asked->takes_setpoint = !zero;
    if (zero) {
        end_driving(judge, now);
        return NULL;
    }
    judge->driver = sender;
    judge->has_ttl = step->letter->act == ACT_DRIVE_WITH_TTL;
    judge->silent_at = now + (judge->has_ttl ? TTL : WATCHDOG);
    judge->rest_by = NEVER;
    return NULL;
}

static void follow_letter(struct judge *judge, const struct step *step, struct demands *asked)
{
    const struct letter *letter = step->letter;
    bool stops = letter->act == ACT_STOP || letter->act == ACT_SHUT_DOWN;
    bool stale = letter->act == ACT_STALE_NEUTRAL;
    bool stale_stop = stale && judge->driver == letter->subject;
    if ((stops && asked->was_driving) || letter->act == ACT_LOSE_BROKER)
        disarm_all(judge);
    if (stops && is_late(judge, PILOT))
        judge->neutral_until[PILOT] = 0;
    if (stale_stop || (stale && is_late(judge, letter->subject)))
        judge->neutral_until[letter->subject] = 0;
    if (stops || stale_stop)
        end_driving(judge, step->after->now);
    judge->shut_down |= letter->act == ACT_SHUT_DOWN;
    judge->stop_taken |= letter->act == ACT_TAKE_ORDER;
    judge->paused = letter->act == ACT_PAUSE ? letter->value : judge->paused;
    if (letter->act == ACT_ESTOP)
        asked->new_latches |= BIT(CAUSE_ESTOP);
    if (letter->act == ACT_RESTORE)
        asked->new_latches |= BIT(letter->subject);
    if (letter->act == ACT_REFUSE_SETPOINT)
        asked->new_latches |= BIT(CAUSE_DEVICE_FAULT);
    if (letter->act == ACT_LOSE_BROKER && asked->was_driving)
        asked->new_latches |= BIT(CAUSE_BROKER_LOST);
}

static void follow_time(struct judge *judge, const struct world *world, struct demands *asked)
{
    if (world->now >= judge->silent_at) {
        if (judge->has_ttl)
            judge->neutral_until[judge->driver] = world->now + GRACE;
        else
            asked->new_latches |= BIT(CAUSE_COMM_TIMEOUT);
        end_driving(judge, world->now);
    }
    if (judge->stop_taken && world->drive.at_rest)
        judge->rest_by = NEVER;
    if (world->now >= judge->rest_by) {
        asked->new_latches |= UNCONFIRMED;
        judge->rest_by = NEVER;
    }
}

static cause_set find_rules(struct judge *judge, const struct world *world)
{
    const enum truth *truths = world->rules;
    judge->limited = truths[RULE_LIMIT] != TRUTH_FALSE;
    judge->gentle_rule_at = truths[RULE_GENTLE] == TRUTH_TRUE
                                ? earlier(judge->gentle_rule_at, world->now + RULE_DELAY)
                                : NEVER;
    cause_set begun = (truths[RULE_IMMEDIATE] == TRUTH_TRUE ? IMMEDIATE_RULE : 0) |
                      (world->now >= judge->gentle_rule_at ? GENTLE_RULE : 0);
    cause_set not_ended = (truths[RULE_IMMEDIATE] != TRUTH_FALSE ? IMMEDIATE_RULE : 0) |
                          (truths[RULE_GENTLE] != TRUTH_FALSE ? GENTLE_RULE : 0);
    return begun | (judge->standing & not_ended);
}

static void follow_readings(struct judge *judge, const struct world *world, struct demands *asked)
{
    if (world->battery != UNKNOWN_LEVEL)
        judge->flat = world->battery < (judge->flat ? 7 : 5);
    cause_set standing = find_rules(judge, world) | (world_is_lost(world) ? LOST : 0) |
                         (judge->paused ? BIT(CAUSE_PAUSED) : 0) |
                         (judge->flat || world->reported[CAUSE_BATTERY_CRITICAL] ? FLAT : 0) |
                         (world->reported[CAUSE_DEVICE_ESTOP] ? BIT(CAUSE_DEVICE_ESTOP) : 0);
    cause_set begun = standing & ~judge->standing & ~judge->latched;
    judge->standing = standing;
    asked->new_latches |=
        begun & (BIT(CAUSE_DEVICE_ESTOP) | GENTLE_RULE | (asked->was_driving ? LOST : 0));
    /* A flat battery asks only that the vehicle does not drive, which is checked in every state. */
    asked->stops |= (begun & ~FLAT) | asked->new_latches;
    judge->latched |= asked->new_latches;
    if (judge->standing || judge->latched) {
        disarm_all(judge);
        end_driving(judge, world->now);
    }
}

static const char *follow_reset(struct judge *judge, const struct step *step, struct demands *asked)
{
    const struct world *world = step->after;
    const struct supervisor *supervisor = &world->supervisor;
    bool begins = step->letter->act == ACT_RESET && !judge->resetting && !judge->shut_down;
    bool was_resetting = judge->resetting;
    judge->resetting = (begins || was_resetting) && supervisor->reset != RESET_NONE;
    REQUIRE(!asked->new_latches || !judge->resetting, "a new latch aborts a reset");
    if (judge->resetting || !(was_resetting || (begins && judge->latched)))
        return NULL;
    if ((begins ? step->answer : supervisor->reset_verdict.refusal) == ACCEPTED) {
        REQUIRE(step->letter->act == ACT_END_RESET && !step->letter->value &&
                    world->drive.reset == step->before->supervisor.drive.reset,
                "only the end of the devices' own reset clears a latch");
        REQUIRE(!(judge->standing & (judge->latched | LOST)) && judge->rest_by == NEVER,
                "a reset is refused while a latched cause stands");
        judge->latched = 0;
    }
    asked->stops |= judge->standing | judge->latched;
    return NULL;
}

/* ---- Checking the orders ---- */

static const char *check_motion(const struct judge *judge, const struct step *step,
                                const struct demands *asked)
{
    const struct order *was = &step->before->supervisor.drive;
    const struct supervisor *supervisor = &step->after->supervisor;
    const struct order *order = &supervisor->drive;
    bool driving = world_is_driving(step->after);
    if (judge->standing || judge->latched || judge->shut_down)
        REQUIRE(!driving && supervisor_permit(supervisor).refusal != ACCEPTED,
                "no motion under a blocking cause");
    REQUIRE(driving <= (judge->driver != NO_SOURCE), "every stop, and silence, ends the driving");
    REQUIRE(driving >= (judge->driver != NO_SOURCE), "nothing ends the driving without a reason");
    REQUIRE(!driving || order->expires == judge->silent_at, "a setpoint carries its expiry");
    REQUIRE(asked->takes_setpoint == (order->serial != was->serial),
            "only an accepted drive is a new setpoint");
    REQUIRE(driving || !asked->was_driving || order->epoch != was->epoch,
            "the end of the driving is an active stop");
    REQUIRE(!judge->limited || geometry_velocity(&world_policy.geometry, order->setpoint).linear <
                                   LIMITED_SPEED * 1.000001,
            "a rule's speed limit is kept");
    REQUIRE(wheels_are_zero(supervisor->others.setpoint), "only the drive drives");
    return NULL;
}

/* `concerning` are the causes that stop the devices that get this order. */
static const char *check_stops(const struct judge *judge, const struct step *step,
                               const struct demands *asked, const struct order *was,
                               const struct order *order, cause_set concerning)
{
    bool told = step->letter->act == ACT_STOP || step->letter->act == ACT_SHUT_DOWN;
    cause_set immediate = IMMEDIATE & concerning;
    REQUIRE(order->epoch != was->epoch || !(told || (asked->stops & concerning)),
            "each cause sends its stop, and so does the end of a reset");
    REQUIRE(order->permit != was->permit || !(told || asked->new_latches),
            "a stop cancels the motion that waits for a bus");
    REQUIRE(order->immediate || !(asked->stops & immediate), "an immediate stop is immediate");
    REQUIRE((order->immediate && order->latched) || !(judge->latched & immediate),
            "nothing overwrites an e-stop");
    REQUIRE(!order->release || judge->resetting ||
                !(judge->latched || judge->shut_down || (judge->standing & immediate)),
            "only a reset releases a stop whose cause is in force");
    REQUIRE(order->reset == was->reset || judge->rest_by == NEVER,
            "no device is reset while the wheels turn");
    return NULL;
}

static const char *check_drive(const struct judge *judge, const struct world *world)
{
    cause_set immediate = (judge->latched & IMMEDIATE) | (judge->standing & IMMEDIATE_RULE);
    REQUIRE(!immediate || judge->resetting || !world_is_current(world) || world->drive.holds_estop,
            "an e-stop in force is in the drive");
    REQUIRE(world->supervisor.drive.cutoff || !(judge->latched & UNCONFIRMED),
            "wheels that do not come to rest get the cutoff");
    REQUIRE(supervisor_deadline(&world->supervisor) > world->now, "no deadline is left behind");
    return NULL;
}

/* The search moves in whole seconds; these try the nanosecond beside each boundary, on a copy. */
static const char *check_boundaries(const struct judge *judge, const struct step *step,
                                    const struct demands *asked)
{
    struct world copy;
    if (step->letter->act == ACT_SECOND) {
        copy = *step->before;
        world_wait(&copy, SECOND - 1);
        REQUIRE(order_equals(&copy.supervisor.drive, &step->before->supervisor.drive),
                "no deadline acts early");
    }
    if (judge->neutral_until[PILOT] == step->after->now) {
        copy = *step->after;
        world_wait(&copy, 1);
        REQUIRE(world_apply(&copy, &(struct letter){.act = ACT_DRIVE, .subject = PILOT}) !=
                    ACCEPTED,
                "a ttl that ran out over a second ago needs a neutral");
    }
    /* The supervisor may have had this one already: it also times wheels that are pushed. */
    if (asked->new_latches & ~UNCONFIRMED) {
        copy = *step->after;
        REQUIRE(supervisor_reset(&copy.supervisor, copy.now - 1, copy.now).refusal == REFUSED_STALE,
                "a reset that is stamped before the newest latch is stale");
    }
    return NULL;
}

const char *judge_step(struct judge *judge, const struct step *step)
{
    const struct supervisor *before = &step->before->supervisor;
    const struct supervisor *after = &step->after->supervisor;
    struct demands asked = {.was_driving = judge->driver != NO_SOURCE};
    enum act act = step->letter->act;
    const char *broken = NULL;
    if (act == ACT_NEUTRAL || act == ACT_DRIVE || act == ACT_DRIVE_WITH_TTL)
        broken = follow_drive(judge, step, &asked);
    follow_letter(judge, step, &asked);
    follow_time(judge, step->after, &asked);
    follow_readings(judge, step->after, &asked);
    /* A rule that lingers while its stop is being released may have come back already. */
    if (act == ACT_RULE && step->before->rules[RULE_IMMEDIATE] == TRUTH_LINGERS &&
        before->drive.immediate)
        asked.stops &= ~IMMEDIATE_RULE;
    broken = broken ? broken : follow_reset(judge, step, &asked);
    broken = broken ? broken : check_motion(judge, step, &asked);
    broken = broken ? broken : check_stops(judge, step, &asked, &before->drive, &after->drive, ~0U);
    broken =
        broken ? broken
               : check_stops(judge, step, &asked, &before->others, &after->others, ~ONLY_THE_DRIVE);
    broken = broken ? broken : check_drive(judge, step->after);
    return broken ? broken : check_boundaries(judge, step, &asked);
}

/* What is past becomes `past`. */
static void shift(nanos *time, nanos now, nanos past)
{
    if (*time != NEVER)
        *time = *time < now ? past : *time - now + START;
}

void judge_normalize(struct judge *judge, nanos now)
{
    shift(&judge->gentle_rule_at, now, START);
    shift(&judge->silent_at, now, 0);
    shift(&judge->rest_by, now, 0);
    judge->operator_until = judge->operator_until > now ? judge->operator_until : 0;
    shift(&judge->operator_until, now, 0);
    for (int sender = 0; sender < SENDERS; sender++)
        shift(&judge->neutral_until[sender], now, 0);
    judge->stop_taken &= judge->rest_by != NEVER;
}
