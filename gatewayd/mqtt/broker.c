#include "gatewayd/mqtt/broker.h"

#include <errno.h>
#include <mosquitto.h>
#include <mqtt_protocol.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>

#include "platform/memory.h"
#include "platform/text.h"

#define CONNECT_TIMEOUT (5 * SECOND)
#define RETRY_LEAST (100 * MILLISECOND)
#define RETRY_MOST (2 * SECOND)
#define UNACKNOWLEDGED_MAX 2048
#define UNACKNOWLEDGED_BYTES_MAX ((size_t)512 * 1024)
/* Keeps old telemetry from piling up in the kernel while the broker is stalled. */
#define UNSENT_BYTES_MAX 16384
#define READS_PER_PASS 64
#define TOPIC_SIZE 512
#define OFFLINE "{\"online\":false}"

enum phase {
    PHASE_DOWN,
    PHASE_CONNECTING,
    PHASE_UP
};

/*
 * A broker that hangs up on MQTT 5 may be too old for it, or just restarting. So 3.1.1, which hides
 * the retain flag of live messages, is kept only if 5 fails again after 3.1.1 has worked.
 */
enum dialect_step {
    TRY_5,
    TEST_311,
    RETRY_5,
    USE_311
};

struct pending {
    int mid;
    size_t size;
    uint64_t tag;
};

struct broker {
    const struct mqtt_settings *settings;
    struct broker_listener listener;
    struct resolver *resolver;
    struct mosquitto *client; /* a new one for each connection: an old one keeps its queue */
    enum phase phase;
    enum dialect_step step;
    enum dialect_step next_step; /* if this attempt fails */
    nanos deadline;
    nanos attempted_at;
    nanos retry_delay;
    char problem[160]; /* set to end the connection */
    uint64_t received;

    struct pending *pending;
    size_t pending_count;
    size_t pending_bytes;
    uint64_t acknowledged_tag;
};

static bool speaks_5(const struct broker *broker)
{
    if (broker->settings->protocol != MQTT_AUTO)
        return broker->settings->protocol == MQTT_ONLY_5;
    return broker->step == TRY_5 || broker->step == RETRY_5;
}

static void note_problem(struct broker *broker, const char *what, const char *why)
{
    if (!broker->problem[0])
        text_format(broker->problem, sizeof broker->problem, "%s: %s", what, why);
}

static void note_error(struct broker *broker, int result, int error)
{
    if (result == MOSQ_ERR_SUCCESS || broker->problem[0])
        return;
    bool hung_up = result == MOSQ_ERR_CONN_LOST || result == MOSQ_ERR_PROTOCOL ||
                   (result == MOSQ_ERR_ERRNO && (error == ECONNRESET || error == EPIPE));
    if (hung_up && broker->phase == PHASE_CONNECTING && speaks_5(broker))
        broker->next_step = broker->step == TRY_5 ? TEST_311 : USE_311;
    note_problem(broker, broker->phase == PHASE_UP ? "connection lost" : "cannot connect",
                 result == MOSQ_ERR_ERRNO       ? strerror(error)
                 : result == MOSQ_ERR_CONN_LOST ? "the broker closed the connection"
                 : result == MOSQ_ERR_KEEPALIVE ? "the broker stopped answering"
                                                : mosquitto_strerror(result));
}

/* Takes the result of a libmosquitto call that has just returned. */
static void check(struct broker *broker, int result)
{
    note_error(broker, result, errno);
}

static void full_topic(const struct broker *broker, const char *suffix, char topic[TOPIC_SIZE])
{
    snprintf(topic, TOPIC_SIZE, "%s%s", broker->settings->root, suffix);
}

static void on_connect(struct mosquitto *client, void *context, int reason)
{
    struct broker *broker = context;
    if (reason == MQTT_RC_UNSUPPORTED_PROTOCOL_VERSION && speaks_5(broker))
        broker->next_step = USE_311;
    if (reason != 0) {
        note_problem(broker, "the broker refused the connection",
                     speaks_5(broker) ? mosquitto_reason_string(reason)
                                      : mosquitto_connack_string(reason));
    } else if (broker->step == TEST_311 && broker->settings->protocol == MQTT_AUTO) {
        broker->next_step = RETRY_5;
        note_problem(broker, "cannot connect", "the broker hung up on MQTT 5");
    } else {
        char topic[TOPIC_SIZE];
        full_topic(broker, "cmd/+", topic);
        check(broker, mosquitto_subscribe_v5(client, NULL, topic, 1,
                                             MQTT_SUB_OPT_RETAIN_AS_PUBLISHED, NULL));
    }
}

static void on_subscribe(struct mosquitto *client, void *context, int mid, int count,
                         const int *granted)
{
    struct broker *broker = context;
    (void)client;
    (void)mid;
    if (count != 1 || granted[0] >= MQTT_RC_UNSPECIFIED) {
        note_problem(broker, "cannot hear commands", "the broker refused the subscription");
    } else if (broker->phase == PHASE_CONNECTING) {
        broker->phase = PHASE_UP;
        broker->listener.connected(broker->listener.context, speaks_5(broker) ? "5" : "3.1.1");
    }
}

static void on_publish(struct mosquitto *client, void *context, int mid)
{
    struct broker *broker = context;
    (void)client;
    for (size_t i = 0; i < broker->pending_count; i++) {
        struct pending *pending = &broker->pending[i];
        if (pending->mid != mid)
            continue;
        broker->pending_bytes -= pending->size;
        if (pending->tag > broker->acknowledged_tag)
            broker->acknowledged_tag = pending->tag;
        memmove(pending, pending + 1, (--broker->pending_count - i) * sizeof *pending);
        return;
    }
}

/* Any other response topic would let a sender publish, as the gateway, wherever it liked. */
static struct return_address read_return_address(const struct broker *broker,
                                                 const mosquitto_property *properties)
{
    struct return_address address = {0};
    char prefix[TOPIC_SIZE];
    full_topic(broker, "reply/", prefix);
    mosquitto_property_read_string(properties, MQTT_PROP_RESPONSE_TOPIC, &address.topic, false);
    if (address.topic && strncmp(address.topic, prefix, strlen(prefix)) == 0 &&
        strlen(address.topic) < TOPIC_SIZE &&
        mosquitto_pub_topic_check(address.topic) == MOSQ_ERR_SUCCESS)
        mosquitto_property_read_binary(properties, MQTT_PROP_CORRELATION_DATA, &address.correlation,
                                       &address.correlation_size, false);
    else
        return_address_free(&address);
    return address;
}

static void on_message(struct mosquitto *client, void *context,
                       const struct mosquitto_message *message,
                       const mosquitto_property *properties)
{
    struct broker *broker = context;
    (void)client;
    char prefix[TOPIC_SIZE];
    full_topic(broker, "cmd/", prefix);
    broker->received++;
    if (strncmp(message->topic, prefix, strlen(prefix)) != 0)
        return;
    struct inbound inbound = {
        .verb = message->topic + strlen(prefix),
        .payload = message->payload,
        .size = (size_t)message->payloadlen,
        .retained = message->retain,
        .return_address = read_return_address(broker, properties),
    };
    broker->listener.received(broker->listener.context, &inbound);
}

static void create_client(struct broker *broker)
{
    struct mosquitto *client = broker->client =
        mosquitto_new(broker->settings->client_id, true, broker);
    if (!client)
        abort();
    char topic[TOPIC_SIZE];
    full_topic(broker, "status", topic);
    mosquitto_int_option(client, MOSQ_OPT_PROTOCOL_VERSION,
                         speaks_5(broker) ? MQTT_PROTOCOL_V5 : MQTT_PROTOCOL_V311);
    mosquitto_int_option(client, MOSQ_OPT_TCP_NODELAY, 1);
    mosquitto_will_set(client, topic, (int)strlen(OFFLINE), OFFLINE, 1, true);
    mosquitto_connect_callback_set(client, on_connect);
    mosquitto_subscribe_callback_set(client, on_subscribe);
    mosquitto_publish_callback_set(client, on_publish);
    mosquitto_message_v5_callback_set(client, on_message);
}

static void begin_attempt(struct broker *broker, nanos now)
{
    struct address address;
    int result = resolver_address(broker->resolver, &address);
    broker->deadline = now + (result == -EAGAIN ? RESOLVER_PATIENCE : CONNECT_TIMEOUT);
    if (result == -EAGAIN)
        return;
    broker->phase = PHASE_CONNECTING;
    broker->attempted_at = now;
    broker->next_step = TRY_5;
    char numeric[NI_MAXHOST];
    if (result < 0 || getnameinfo((struct sockaddr *)&address.socket, address.length, numeric,
                                  sizeof numeric, NULL, 0, NI_NUMERICHOST) != 0) {
        note_problem(broker, "cannot connect", "the host name is unknown");
        return;
    }
    create_client(broker);
    check(broker, mosquitto_connect_async(broker->client, numeric, broker->settings->port,
                                          broker->settings->keepalive_s));
    int unsent = UNSENT_BYTES_MAX;
    if (!broker->problem[0])
        setsockopt(mosquitto_socket(broker->client), IPPROTO_TCP, TCP_NOTSENT_LOWAT, &unsent,
                   sizeof unsent);
}

static void end_connection(struct broker *broker, nanos now)
{
    bool steady = broker->phase == PHASE_UP && now - broker->attempted_at >= RETRY_MOST;
    bool negotiating = broker->next_step != TRY_5 && broker->settings->protocol == MQTT_AUTO;
    if (broker->phase != PHASE_UP && !negotiating)
        resolver_advance(broker->resolver);
    mosquitto_destroy(broker->client);
    broker->client = NULL;
    broker->phase = PHASE_DOWN;
    broker->step = broker->next_step;
    broker->pending_count = broker->pending_bytes = 0;
    if (!negotiating) {
        broker->retry_delay =
            steady ? RETRY_LEAST : earlier(RETRY_MOST, later(RETRY_LEAST, 2 * broker->retry_delay));
        broker->listener.lost(broker->listener.context, broker->problem);
    }
    broker->deadline = negotiating ? now : now + broker->retry_delay;
    broker->problem[0] = '\0';
}

static void exchange(struct broker *broker, short revents)
{
    bool readable = revents & (POLLIN | POLLHUP | POLLERR);
    for (int i = 0; i < READS_PER_PASS && readable && !broker->problem[0]; i++) {
        uint64_t before = broker->received;
        check(broker, mosquitto_loop_read(broker->client, 1));
        readable = broker->received != before;
    }
    if (!broker->problem[0] && mosquitto_want_write(broker->client))
        check(broker, mosquitto_loop_write(broker->client, 1));
    if (!broker->problem[0])
        check(broker, mosquitto_loop_misc(broker->client));
    /* The library closes the socket on a missed keep-alive, and reports success. */
    if (mosquitto_socket(broker->client) < 0)
        note_error(broker, MOSQ_ERR_KEEPALIVE, 0);
}

void broker_service(struct broker *broker, short revents, nanos now)
{
    if (broker->phase != PHASE_DOWN)
        exchange(broker, revents);
    else if (now >= broker->deadline)
        begin_attempt(broker, now);
    if (broker->phase == PHASE_CONNECTING && now >= broker->deadline)
        note_problem(broker, "cannot connect", "no answer in 5 s");
    if (broker->problem[0])
        end_connection(broker, now);
    else if (broker->phase == PHASE_UP)
        broker->deadline = now + SECOND;
}

struct broker_wait broker_wait(struct broker *broker)
{
    if (broker->phase == PHASE_DOWN || broker->problem[0])
        return (struct broker_wait){-1, 0, broker->problem[0] ? 0 : broker->deadline};
    short events = POLLIN | (mosquitto_want_write(broker->client) ? POLLOUT : 0);
    return (struct broker_wait){mosquitto_socket(broker->client), events, broker->deadline};
}

struct broker *broker_create(const struct mqtt_settings *settings,
                             const struct broker_listener *listener)
{
    mosquitto_lib_init();
    struct broker *broker = memory_new(1, sizeof *broker);
    broker->settings = settings;
    broker->listener = *listener;
    broker->resolver = resolver_create(settings->host, settings->port);
    broker->pending = memory_new(UNACKNOWLEDGED_MAX, sizeof(struct pending));
    return broker;
}

void broker_destroy(struct broker *broker)
{
    if (broker_is_up(broker) && broker->pending_count == 0)
        mosquitto_disconnect(broker->client);
    mosquitto_destroy(broker->client);
    free(broker->pending);
    resolver_destroy(broker->resolver);
    free(broker);
    mosquitto_lib_cleanup();
}

bool broker_is_up(const struct broker *broker)
{
    return broker->phase == PHASE_UP && !broker->problem[0];
}

bool broker_is_ready(struct broker *broker)
{
    return broker_is_up(broker) && !mosquitto_want_write(broker->client);
}

size_t broker_unacknowledged(const struct broker *broker)
{
    return broker->pending_count;
}

uint64_t broker_acknowledged_tag(const struct broker *broker)
{
    return broker->acknowledged_tag;
}

/* The last places are kept for events and the status, so that replies to junk cannot take them. */
static bool has_room(const struct broker *broker, const struct outbound *outbound)
{
    if (!outbound->return_address)
        return broker->pending_count < UNACKNOWLEDGED_MAX;
    return broker->pending_count < UNACKNOWLEDGED_MAX / 2 &&
           broker->pending_bytes < UNACKNOWLEDGED_BYTES_MAX;
}

bool broker_publish(struct broker *broker, struct outbound outbound)
{
    if (!broker_is_up(broker) || !outbound.text ||
        (outbound.qos > 0 && !has_room(broker, &outbound)))
        return false;
    char topic[TOPIC_SIZE];
    full_topic(broker, outbound.topic, topic);
    static const struct return_address usual;
    const struct return_address *address =
        outbound.return_address ? outbound.return_address : &usual;
    mosquitto_property *properties = NULL;
    if (address->correlation)
        mosquitto_property_add_binary(&properties, MQTT_PROP_CORRELATION_DATA, address->correlation,
                                      address->correlation_size);
    size_t size = strlen(outbound.text);
    int mid;
    int result =
        mosquitto_publish_v5(broker->client, &mid, address->topic ? address->topic : topic,
                             (int)size, outbound.text, outbound.qos, outbound.retain, properties);
    /* One message that is too large for the broker is no reason to stop hearing commands. */
    if (result != MOSQ_ERR_OVERSIZE_PACKET)
        check(broker, result);
    mosquitto_property_free_all(&properties);
    if (result == MOSQ_ERR_SUCCESS && outbound.qos > 0) {
        size += address->correlation_size;
        broker->pending[broker->pending_count++] = (struct pending){mid, size, outbound.tag};
        broker->pending_bytes += size;
    }
    return result == MOSQ_ERR_SUCCESS;
}

void return_address_free(struct return_address *address)
{
    free(address->topic);
    free(address->correlation);
    *address = (struct return_address){0};
}
