#include "gatewayd/broker/outbox.h"

#include <errno.h>
#include <mqtt_protocol.h>
#include <stdlib.h>
#include <string.h>

#include "platform/log.h"

static bool publish(struct outbox *outbox, struct mosquitto *client,
                    const struct outbound *outbound, const mosquitto_property *properties,
                    struct send_error *error)
{
    int mid;
    int result = mosquitto_publish_v5(client, &mid, outbound->topic, (int)strlen(outbound->text),
                                      outbound->text, outbound->qos, outbound->retain, properties);
    *error = (struct send_error){result, errno};
    /* One message that is too large for the broker is no reason to stop hearing commands. */
    if (result == MOSQ_ERR_OVERSIZE_PACKET) {
        error->result = MOSQ_ERR_SUCCESS;
        if (outbound->retain)
            log_line(LEVEL_ERROR, "%s is larger than the broker's packet size limit",
                     outbound->topic);
    }
    bool sent = result == MOSQ_ERR_SUCCESS;
    if (sent && outbound->qos > 0)
        backlog_note_sent(&outbox->backlog, (struct in_flight){mid, outbound->tag, clock_now()});
    if (outbound->tracks_ack) {
        outbox->ack_mid = sent ? mid : 0;
        outbox->ack = outbound->qos > 0 ? ACK_AWAITED : ACK_NO_REASON;
    }
    return sent;
}

bool outbox_send_now(struct outbox *outbox, struct mosquitto *client,
                     const struct outbound *outbound, struct send_error *error)
{
    return publish(outbox, client, outbound, NULL, error);
}

bool outbox_queue(struct outbox *outbox, const struct outbound *outbound)
{
    if (!backlog_add(&outbox->backlog, outbound->topic, outbound))
        return false;
    if (outbound->tracks_ack) {
        outbox->ack_mid = 0;
        outbox->ack = ACK_AWAITED;
    }
    return true;
}

bool outbox_send_next(struct outbox *outbox, struct mosquitto *client, bool congested,
                      struct send_error *error)
{
    struct queued *next = backlog_take(&outbox->backlog, congested);
    if (!next)
        return false;
    mosquitto_property *properties = NULL;
    if (next->correlation)
        mosquitto_property_add_binary(&properties, MQTT_PROP_CORRELATION_DATA, next->correlation,
                                      next->correlation_size);
    publish(outbox, client, &next->outbound, properties, error);
    mosquitto_property_free_all(&properties);
    free(next);
    return true;
}

void outbox_acknowledge(struct outbox *outbox, int mid, enum ack ack)
{
    backlog_acknowledge(&outbox->backlog, mid);
    if (outbox->ack == ACK_AWAITED && mid == outbox->ack_mid)
        outbox->ack = ack;
}

void outbox_write_off(struct outbox *outbox, nanos before)
{
    backlog_write_off(&outbox->backlog, before);
    if (outbox->ack == ACK_AWAITED && outbox_unacknowledged(outbox) == 0)
        outbox->ack = ACK_NO_REASON;
}

size_t outbox_unacknowledged(const struct outbox *outbox)
{
    return outbox->backlog.queued + outbox->backlog.in_flight_count;
}
