#include "gatewayd/mqtt/online_status.h"

#include "platform/memory.h"

#define ONLINE "{\"online\":true}"
#define OFFLINE "{\"online\":false}"
#define PROBE_SILENCE_WHILE_MOVING (500 * MILLISECOND)

char *online_status_will(void *unused)
{
    (void)unused;
    return memory_format(OFFLINE);
}

static void publish(struct broker *broker, const char *text)
{
    broker_publish(
        broker, (struct outbound){.topic = STATUS_TOPIC, .text = text, .qos = 1, .retain = true});
}

void online_status_publish_offline(struct broker *broker)
{
    publish(broker, OFFLINE);
}

/*
 * The probe comes first, and then the second connection. A broker may hang up on either, so they
 * are tried one at a time, and before anyone is told to rely on us.
 */
nanos online_status_run(struct online_status *status, const struct command_context *context,
                        struct broker *broker, struct stop_connection *stop_connection, bool moving,
                        nanos now)
{
    const struct config *config = context->config;
    nanos silence = moving ? PROBE_SILENCE_WHILE_MOVING : config->mqtt.keepalive_s * SECOND;
    nanos due = probe_run(&status->probe, broker, silence, now);
    if (status->probe.hearing == HEARING_UNKNOWN)
        return due;

    if (status->probe.hearing == HEARING_DEAF) {
        if (status->published == PUBLISHED_DEAF)
            return due;
        vehicle_lose_broker(context->vehicle);
        broker_report(broker, "cannot hear commands: the broker does not deliver cmd/; "
                              "check that its ACL lets the gateway read there");
        publish(broker, OFFLINE);
        status->published = PUBLISHED_DEAF;
        return now;
    }

    due = earlier(due, stop_connection_run(stop_connection, config, broker, now));
    if (!stop_connection->settled || status->published == PUBLISHED_ONLINE)
        return due;
    if (status->published == PUBLISHED_DEAF)
        broker_report(broker, NULL);
    publish(broker, ONLINE);
    status->published = PUBLISHED_ONLINE;
    return now;
}
