#include "gatewayd/mqtt/probe.h"

#include <string.h>

#include "platform/text.h"

#define PROBE_VERB "probe"
/* From its acknowledgement. mosquitto delivers a message before that; a cluster takes longer. */
#define RETURN_TIMEOUT (500 * MILLISECOND)
#define PERIOD_WHILE_DEAF SECOND
#define PERIOD_WHILE_FORBIDDEN (60 * SECOND)
#define HANG_UPS_MAX 2
/* Like cmd/probe, it is two levels down and in no list of the gateway's own topics. */
#define CONTROL_TOPIC "status/probe"

bool probe_is_verb(const char *verb)
{
    return strcmp(verb, PROBE_VERB) == 0;
}

static void send_to(struct probe *probe, struct broker *broker, const char *topic, const char *text,
                    enum probe_step step, nanos now)
{
    struct outbound outbound = {.topic = topic, .text = text, .qos = 1, .tracks_ack = true};
    probe->step = broker_publish(broker, outbound) ? step : PROBE_IDLE;
    probe->idle_since = now;
    probe->give_up_at = NEVER;
    probe->heard_command = false;
}

static void assume(struct probe *probe, const char *why)
{
    if (!probe->warned)
        log_line(LEVEL_WARNING,
                 "cannot check that commands are heard: %s; let the gateway publish to and read "
                 "cmd/" PROBE_VERB,
                 why);
    probe->warned = true;
    probe->hearing = HEARING_ASSUMED;
}

static void interpret_lost_probe(struct probe *probe, struct broker *broker, nanos now)
{
    bool should_return = probe->has_returned || broker_ack(broker) == ACK_ACCEPTED;
    if (probe->is_contradicted) {
        assume(probe, "commands arrive, but the probe does not");
    } else if (should_return && !probe->has_returned && probe->hearing == HEARING_UNKNOWN) {
        /* With no speed in it, it is no drive even to a gateway that does not know it. */
        send_to(probe, broker, "cmd/drive", probe->text, PROBE_DRIVE_SENT, now);
    } else if (should_return) {
        /* A broker that is flooded with commands may have dropped it. */
        if (!probe->heard_command)
            probe->hearing = HEARING_DEAF;
    } else if (probe->heard_command || probe->hearing == HEARING_PROVEN) {
        assume(probe, "the broker does not pass the probe on");
    } else if (probe->hearing == HEARING_UNKNOWN) {
        broker_watch(broker, CONTROL_TOPIC);
        send_to(probe, broker, CONTROL_TOPIC, "{\"online\":false}", PROBE_CONTROL_SENT, now);
    }
}

/*
 * In mosquitto's ACL file, which checks no subscription, a rule that lets the control through
 * covers the probe too. So a "deny" stopped the probe, and that withholds reading as well.
 */
static void interpret_control(struct probe *probe, const struct broker *broker)
{
    struct watch watch = broker_watched(broker);
    bool passed = watch.heard || broker_ack(broker) == ACK_ACCEPTED;
    if (passed && watch.all_granted && !probe->heard_command)
        probe->hearing = HEARING_DEAF;
    else
        assume(probe, "the broker does not pass the probe on");
}

static nanos next_probe(const struct probe *probe, nanos silence)
{
    switch (probe->hearing) {
    case HEARING_UNKNOWN:
        return probe->idle_since ? probe->idle_since + RETURN_TIMEOUT : 0;
    case HEARING_PROVEN:
        return probe->idle_since + silence;
    case HEARING_ASSUMED:
        return probe->idle_since + PERIOD_WHILE_FORBIDDEN;
    case HEARING_DEAF:
        return probe->idle_since + PERIOD_WHILE_DEAF;
    }
    return NEVER;
}

static void await_return(struct probe *probe, struct broker *broker, nanos now)
{
    enum ack ack = broker_ack(broker);
    if (ack == ACK_AWAITED)
        return;
    bool is_forbidden = ack == ACK_DENIED && !probe->has_returned;
    if (probe->give_up_at == NEVER)
        probe->give_up_at = is_forbidden ? now : now + RETURN_TIMEOUT;
    if (now < probe->give_up_at)
        return;
    enum probe_step step = probe->step;
    probe->step = PROBE_IDLE;
    if (step == PROBE_SENT)
        interpret_lost_probe(probe, broker, now);
    else if (step == PROBE_CONTROL_SENT)
        interpret_control(probe, broker);
    else if (!probe->heard_command)
        probe->hearing = HEARING_DEAF;
}

nanos probe_run(struct probe *probe, struct broker *broker, nanos silence, nanos now)
{
    if (probe->hang_ups >= HANG_UPS_MAX) {
        assume(probe, "the broker hangs up on the probe");
        return NEVER;
    }
    if (!probe->text[0])
        text_format(probe->text, sizeof probe->text, "{\"probe\":\"%llx\"}", (long long)now);
    if (probe->step != PROBE_IDLE)
        await_return(probe, broker, now);
    else if (now >= next_probe(probe, silence))
        send_to(probe, broker, "cmd/" PROBE_VERB, probe->text, PROBE_SENT, now);
    return probe->step == PROBE_IDLE ? next_probe(probe, silence) : probe->give_up_at;
}

static bool is_ours(const struct probe *probe, const struct inbound *inbound)
{
    size_t size = strlen(probe->text);
    return size > 0 && inbound->size == size && memcmp(inbound->payload, probe->text, size) == 0;
}

static void note_return(struct probe *probe, nanos now)
{
    if (probe->warned)
        log_line(LEVEL_INFO, "the probe shows that commands are heard");
    probe->hearing = HEARING_PROVEN;
    probe->step = PROBE_IDLE;
    probe->idle_since = now;
    probe->has_returned = true;
    probe->is_contradicted = probe->warned = false;
    probe->hang_ups = 0;
}

bool probe_receive(struct probe *probe, const struct inbound *inbound, nanos now)
{
    if (probe_is_verb(inbound->topic)) {
        if (is_ours(probe, inbound))
            note_return(probe, now);
        return true;
    }
    if (strcmp(inbound->topic, "drive") == 0 && is_ours(probe, inbound)) {
        probe->step = PROBE_IDLE;
        probe->is_contradicted = true;
        assume(probe, "commands arrive, but the probe does not");
        return true;
    }
    probe->heard_command = true;
    switch (probe->hearing) {
    case HEARING_DEAF:
        /* An ACL that names each verb withholds only the probe. */
        probe->is_contradicted = true;
        probe->hearing = HEARING_PROVEN;
        break;
    case HEARING_UNKNOWN:
        probe->hearing = HEARING_PROVEN;
        break;
    case HEARING_PROVEN:
        if (!probe->is_contradicted)
            probe->idle_since = now;
        break;
    case HEARING_ASSUMED:
        break;
    }
    return false;
}

void probe_lose_broker(struct probe *probe, bool was_up)
{
    if (!was_up)
        probe->hang_ups = 0;
    else if (probe->step != PROBE_IDLE && !probe->has_returned)
        probe->hang_ups++;
    probe->hearing = HEARING_UNKNOWN;
    probe->step = PROBE_IDLE;
    probe->idle_since = 0;
}
