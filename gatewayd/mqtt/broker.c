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

#include "gatewayd/mqtt/herald.h"
#include "platform/memory.h"
#include "platform/text.h"

#define CONNECT_TIMEOUT (5 * SECOND)
#define RETRY_LEAST (100 * MILLISECOND)
#define RETRY_MOST (2 * SECOND)
/* Keeps old telemetry from piling up in the kernel while the broker is stalled. */
#define UNSENT_BYTES_MAX 16384
#define SILENCE (2 * MILLISECOND)
#define READS_PER_PASS 64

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

struct broker {
    const struct mqtt_settings *settings;
    struct broker_listener listener;
    struct herald herald;
    struct resolver *resolver;
    struct login login;
    struct mosquitto *client; /* a new one for each connection: an old one keeps its queue */
    enum phase phase;
    enum dialect_step step;
    enum dialect_step next_step; /* if this attempt fails */
    nanos deadline;
    nanos attempted_at;
    nanos retry_delay;
    char problem[MESSAGE_SIZE]; /* set to end the connection */
    int subscribing;
    uint64_t received;
    nanos heard_at;
    struct backlog backlog;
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
    bool connecting = broker->phase == PHASE_CONNECTING;
    if (connecting && login_failed(&broker->login, result, error) && speaks_5(broker))
        broker->next_step = broker->step == TRY_5 ? TEST_311 : USE_311;
    if (connecting && login_problem(&broker->login))
        note_problem(broker, "cannot connect", login_problem(&broker->login));
    note_problem(broker, connecting ? "cannot connect" : "connection lost",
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
    text_copy(topic, TOPIC_SIZE, broker->settings->root);
    size_t length = strlen(topic);
    text_copy(topic + length, TOPIC_SIZE - length, suffix);
}

static void subscribe(struct broker *broker)
{
    const struct broker_listener *listener = &broker->listener;
    broker->subscribing = 0;
    for (size_t i = 0; i < COUNT_OF(listener->verbs) && listener->verbs[i]; i++) {
        char topic[TOPIC_SIZE];
        snprintf(topic, sizeof topic, "%s%s%s", broker->settings->root, listener->inbox,
                 listener->verbs[i]);
        check(broker, mosquitto_subscribe_v5(broker->client, NULL, topic, 1,
                                             MQTT_SUB_OPT_RETAIN_AS_PUBLISHED, NULL));
        broker->subscribing++;
    }
}

static void on_connect(struct mosquitto *client, void *context, int reason)
{
    struct broker *broker = context;
    (void)client;
    if (reason == MQTT_RC_UNSUPPORTED_PROTOCOL_VERSION && speaks_5(broker))
        broker->next_step = USE_311;
    if (reason != 0) {
        login_refused(&broker->login, reason);
        note_problem(broker, "cannot log in", login_problem(&broker->login));
    } else if (broker->step == TEST_311 && broker->settings->protocol == MQTT_AUTO) {
        broker->next_step = RETRY_5;
        note_problem(broker, "cannot connect", "the broker hung up on MQTT 5");
    } else {
        subscribe(broker);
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
    } else if (broker->phase == PHASE_CONNECTING && --broker->subscribing == 0) {
        broker->phase = PHASE_UP;
        herald_up(&broker->herald, speaks_5(broker) ? "5" : "3.1.1", &broker->settings->login.tls);
        broker->listener.connected(broker->listener.context);
    }
}

static void on_publish(struct mosquitto *client, void *context, int mid)
{
    (void)client;
    backlog_acknowledge(&((struct broker *)context)->backlog, mid);
}

static void on_message(struct mosquitto *client, void *context,
                       const struct mosquitto_message *message,
                       const mosquitto_property *properties)
{
    struct broker *broker = context;
    (void)client;
    char prefix[TOPIC_SIZE];
    full_topic(broker, broker->listener.inbox, prefix);
    broker->received++;
    if (strncmp(message->topic, prefix, strlen(prefix)) != 0)
        return;
    struct inbound inbound = {
        .verb = message->topic + strlen(prefix),
        .payload = message->payload,
        .size = (size_t)message->payloadlen,
        .retained = message->retain,
        .return_address = return_address_read(properties, broker->settings->root),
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
    full_topic(broker, broker->listener.will_topic, topic);
    mosquitto_int_option(client, MOSQ_OPT_PROTOCOL_VERSION,
                         speaks_5(broker) ? MQTT_PROTOCOL_V5 : MQTT_PROTOCOL_V311);
    mosquitto_int_option(client, MOSQ_OPT_TCP_NODELAY, 1);
    char *will = broker->listener.will(broker->listener.context);
    mosquitto_will_set(client, topic, (int)strlen(will), will, 1, true);
    free(will);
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
    if (!login_begin(&broker->login, &broker->settings->login, broker->settings->host,
                     broker->client)) {
        note_problem(broker, "cannot connect", login_problem(&broker->login));
        return;
    }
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
    bool needs_person = broker->phase != PHASE_UP && login_problem(&broker->login);
    mosquitto_destroy(broker->client);
    login_end(&broker->login);
    broker->client = NULL;
    broker->phase = PHASE_DOWN;
    broker->step = broker->next_step;
    backlog_abandon(&broker->backlog);
    if (!negotiating) {
        broker->retry_delay =
            steady ? RETRY_LEAST : earlier(RETRY_MOST, later(RETRY_LEAST, 2 * broker->retry_delay));
        if (broker->listener.lost)
            broker->listener.lost(broker->listener.context);
        herald_down(&broker->herald, broker->problem, needs_person);
    }
    broker->deadline = negotiating ? now : now + broker->retry_delay;
    broker->problem[0] = '\0';
}

static void exchange(struct broker *broker, short revents)
{
    bool more = true;
    for (int i = 0; i < READS_PER_PASS && more && !broker->problem[0]; i++) {
        uint64_t before = broker->received;
        check(broker, login_read(&broker->login, broker->client, revents));
        more = broker->received != before;
    }
    if (!broker->problem[0] && mosquitto_want_write(broker->client))
        check(broker, mosquitto_loop_write(broker->client, 1));
    if (!broker->problem[0])
        check(broker, mosquitto_loop_misc(broker->client));
    /* The library closes the socket on a missed keep-alive, and reports success. */
    if (mosquitto_socket(broker->client) < 0)
        note_error(broker, MOSQ_ERR_KEEPALIVE, 0);
}

static void advance(struct broker *broker, short revents, nanos now)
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

static void note_input(struct broker *broker, nanos now)
{
    if (broker->listener.stirred && now - broker->heard_at >= SILENCE)
        broker->listener.stirred(broker->listener.context);
    broker->heard_at = now;
}

void broker_run(struct broker *broker, const struct wakeup *wakeup, nanos deadline)
{
    struct mosquitto *client = broker->problem[0] ? NULL : broker->client;
    bool has_work = broker->problem[0] || (client && login_has_input(client));
    short revents = wakeup_wait(wakeup, client ? mosquitto_socket(client) : -1,
                                (short)(client ? login_events(client) : 0),
                                has_work ? 0 : earlier(deadline, broker->deadline));
    nanos now = clock_now();
    if (revents & POLLIN)
        note_input(broker, now);
    advance(broker, revents, now);
}

struct broker *broker_create(const struct mqtt_settings *settings,
                             const struct broker_listener *listener, struct events *events)
{
    mosquitto_lib_init();
    struct broker *broker = memory_new(1, sizeof *broker);
    broker->settings = settings;
    broker->listener = *listener;
    broker->resolver = resolver_create(settings->host, settings->port);
    herald_init(&broker->herald, events, listener->link, settings);
    return broker;
}

void broker_destroy(struct broker *broker)
{
    if (broker_is_up(broker) && broker->backlog.count == 0)
        mosquitto_disconnect(broker->client);
    mosquitto_destroy(broker->client);
    login_end(&broker->login);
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
    return broker->backlog.count;
}

uint64_t broker_acknowledged_tag(const struct broker *broker)
{
    return broker->backlog.acknowledged_tag;
}

bool broker_publish(struct broker *broker, struct outbound outbound)
{
    if (!broker_is_up(broker) || !outbound.text ||
        (outbound.qos > 0 && !backlog_has_room(&broker->backlog, outbound.rank)))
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
    if (result == MOSQ_ERR_SUCCESS && outbound.qos > 0)
        backlog_add(&broker->backlog,
                    (struct pending){mid, size + address->correlation_size, outbound.tag});
    return result == MOSQ_ERR_SUCCESS;
}
