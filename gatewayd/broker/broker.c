#include "gatewayd/broker/broker.h"

#include <errno.h>
#include <mosquitto.h>
#include <mqtt_protocol.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>

#include "gatewayd/broker/link_events.h"
#include "gatewayd/broker/settings.h"
#include "platform/memory.h"
#include "platform/text.h"

#define CONNECT_TIMEOUT (5 * SECOND)
#define RETRY_LEAST (100 * MILLISECOND)
#define RETRY_MOST (2 * SECOND)
/* Keeps old telemetry from piling up in the kernel while the broker is stalled. */
#define UNSENT_BYTES_MAX 16384
#define SILENCE (2 * MILLISECOND)
#define READS_PER_PASS 64
#define READING_PER_PASS MILLISECOND
/* If this much is still unread after a pass, the connection counts as congested for a while. */
#define UNREAD_BYTES_MAX 16384
#define CONGESTION_SPAN (100 * MILLISECOND)
#define CATCH_UP_RETRY SECOND
/* On a slow link the broker may drop acknowledgements although we never see congestion. */
#define ACKNOWLEDGEMENT_TIMEOUT SECOND
#define BROKERS_OWN_TOPIC "$SYS/gatewayd"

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
    struct mqtt_settings settings;
    struct broker_listener listener;
    struct link_events link_events;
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
    char address[NI_MAXHOST];
    int subscribing;
    uint64_t received; /* messages and acknowledgements */
    nanos heard_at;
    bool is_reading;
    nanos congested_since, congested_until;
    struct backlog backlog;

    int ack_mid;
    enum ack ack;
    /* When the first and the last round trip that are under way began; 0 without one. */
    nanos first_trip_at, last_trip_at;
    int first_trip_mid, last_trip_mid;
    nanos caught_up_to;
    int watch_mid;
    struct watch watch;
};

static bool speaks_5(const struct broker *broker)
{
    if (broker->settings.protocol != MQTT_AUTO)
        return broker->settings.protocol == MQTT_ONLY_5;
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
    text_copy(topic, TOPIC_SIZE, broker->settings.root);
    size_t length = strlen(topic);
    text_copy(topic + length, TOPIC_SIZE - length, suffix);
}

void broker_listen(struct broker *broker, struct subscription subscription, bool listens)
{
    if (!broker->client)
        return;
    const struct broker_listener *listener = &broker->listener;
    char topic[TOPIC_SIZE];
    snprintf(topic, sizeof topic, "%s%s%s", broker->settings.root, listener->inbox,
             subscription.verb);
    int options = listener->flags_only_stored ? 0 : MQTT_SUB_OPT_RETAIN_AS_PUBLISHED;
    if (listens)
        check(broker,
              mosquitto_subscribe_v5(broker->client, NULL, topic, subscription.qos, options, NULL));
    else
        check(broker, mosquitto_unsubscribe(broker->client, NULL, topic));
}

static void subscribe(struct broker *broker)
{
    const struct broker_listener *listener = &broker->listener;
    broker->subscribing = 0;
    for (size_t i = 0; i < COUNT_OF(listener->subscriptions); i++) {
        if (!listener->subscriptions[i].verb)
            break;
        broker_listen(broker, listener->subscriptions[i], true);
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
    } else if (broker->step == TEST_311 && broker->settings.protocol == MQTT_AUTO) {
        broker->next_step = RETRY_5;
        note_problem(broker, "cannot connect", "the broker hung up on MQTT 5");
    } else {
        subscribe(broker);
    }
}

static void announce(struct broker *broker)
{
    broker_report(broker, NULL);
    if (broker->listener.connected)
        broker->listener.connected(broker->listener.context);
}

static void on_subscribe(struct mosquitto *client, void *context, int mid, int count,
                         const int *granted)
{
    struct broker *broker = context;
    (void)client;
    if (broker->phase == PHASE_UP) {
        broker->watch.all_granted = mid == broker->watch_mid && count == 2 &&
                                    granted[0] < MQTT_RC_UNSPECIFIED &&
                                    granted[1] < MQTT_RC_UNSPECIFIED;
    } else if (count != 1 || granted[0] >= MQTT_RC_UNSPECIFIED) {
        note_problem(broker, "cannot hear commands", "the broker refused the subscription");
    } else if (--broker->subscribing == 0) {
        broker->phase = PHASE_UP;
        announce(broker);
    }
}

static void on_unsubscribe(struct mosquitto *client, void *context, int mid)
{
    struct broker *broker = context;
    (void)client;
    if (!broker->first_trip_at || (mid != broker->first_trip_mid && mid != broker->last_trip_mid))
        return;
    broker->caught_up_to = broker->first_trip_at;
    if (mid == broker->last_trip_mid) {
        broker->caught_up_to = broker->last_trip_at;
        broker->first_trip_at = broker->last_trip_at = 0;
    }
    backlog_write_off(&broker->backlog, earlier(broker->caught_up_to, broker->congested_until));
    backlog_write_off(&broker->backlog, broker->caught_up_to - ACKNOWLEDGEMENT_TIMEOUT);
    if (broker->ack == ACK_AWAITED && broker_unacknowledged(broker) == 0)
        broker->ack = ACK_NO_REASON;
}

/* Only a blocking connect takes properties. This one keeps them, then balks at the keep-alive. */
static void limit_packets(struct mosquitto *client, uint32_t size)
{
    mosquitto_property *properties = NULL;
    mosquitto_property_add_int32(&properties, MQTT_PROP_MAXIMUM_PACKET_SIZE, size);
    mosquitto_connect_bind_v5(client, NULL, 0, 1, NULL, properties);
    mosquitto_property_free_all(&properties);
}

static void on_publish(struct mosquitto *client, void *context, int mid, int reason,
                       const mosquitto_property *properties)
{
    struct broker *broker = context;
    (void)client;
    (void)properties;
    /* The library also calls this when it has written a message at QoS 0. */
    if (!broker->is_reading)
        return;
    broker->received++;
    backlog_acknowledge(&broker->backlog, mid);
    if (broker->ack != ACK_AWAITED || mid != broker->ack_mid)
        return;
    if (!speaks_5(broker))
        broker->ack = ACK_NO_REASON;
    else
        broker->ack = reason < MQTT_RC_UNSPECIFIED ? ACK_ACCEPTED : ACK_DENIED;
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
    if (strncmp(message->topic, prefix, strlen(prefix)) != 0) {
        broker->watch.heard = true;
        return;
    }
    struct inbound inbound = {
        .verb = message->topic + strlen(prefix),
        .payload = message->payload,
        .size = (size_t)message->payloadlen,
        .retained = message->retain,
        .return_address = return_address_read(properties, broker->settings.root),
    };
    broker->listener.received(broker->listener.context, &inbound);
    /* The library reads on until it sees this, for as many packets as we have unacknowledged. */
    errno = EAGAIN;
}

static void set_will(struct broker *broker)
{
    char topic[TOPIC_SIZE];
    full_topic(broker, broker->listener.will_topic, topic);
    char *will = broker->listener.will(broker->listener.context);
    mosquitto_will_set(broker->client, topic, (int)strlen(will), will, 1, true);
    free(will);
}

static void create_client(struct broker *broker)
{
    struct mosquitto *client = broker->client =
        mosquitto_new(broker->settings.client_id, true, broker);
    if (!client)
        abort();
    mosquitto_int_option(client, MOSQ_OPT_PROTOCOL_VERSION,
                         speaks_5(broker) ? MQTT_PROTOCOL_V5 : MQTT_PROTOCOL_V311);
    mosquitto_int_option(client, MOSQ_OPT_TCP_NODELAY, 1);
    if (broker->listener.will_topic)
        set_will(broker);
    if (broker->listener.packet_max && speaks_5(broker))
        limit_packets(client, broker->listener.packet_max);
    mosquitto_connect_callback_set(client, on_connect);
    mosquitto_subscribe_callback_set(client, on_subscribe);
    mosquitto_unsubscribe_callback_set(client, on_unsubscribe);
    mosquitto_publish_v5_callback_set(client, on_publish);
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
    if (result < 0 ||
        getnameinfo((struct sockaddr *)&address.socket, address.length, broker->address,
                    sizeof broker->address, NULL, 0, NI_NUMERICHOST) != 0) {
        note_problem(broker, "cannot connect", "the host name is unknown");
        return;
    }
    create_client(broker);
    if (!login_begin(&broker->login, &broker->settings.login, broker->settings.host,
                     broker->client)) {
        note_problem(broker, "cannot connect", login_problem(&broker->login));
        return;
    }
    check(broker, mosquitto_connect_async(broker->client, broker->address, broker->settings.port,
                                          broker->settings.keepalive_s));
    int unsent = UNSENT_BYTES_MAX;
    if (!broker->problem[0])
        setsockopt(mosquitto_socket(broker->client), IPPROTO_TCP, TCP_NOTSENT_LOWAT, &unsent,
                   sizeof unsent);
}

static void end_connection(struct broker *broker, nanos now)
{
    bool was_up = broker->phase == PHASE_UP;
    bool steady = was_up && now - broker->attempted_at >= RETRY_MOST;
    bool negotiating = broker->next_step != TRY_5 && broker->settings.protocol == MQTT_AUTO;
    if (!was_up && !negotiating)
        resolver_advance(broker->resolver);
    bool needs_person = !was_up && login_problem(&broker->login);
    mosquitto_destroy(broker->client);
    login_end(&broker->login);
    broker->client = NULL;
    broker->phase = PHASE_DOWN;
    broker->step = broker->next_step;
    backlog_abandon(&broker->backlog);
    broker->first_trip_at = broker->last_trip_at = broker->congested_until = 0;
    broker->watch = (struct watch){0};
    broker->deadline = now;
    if (!negotiating) {
        broker->retry_delay =
            steady ? RETRY_LEAST : earlier(RETRY_MOST, later(RETRY_LEAST, 2 * broker->retry_delay));
        broker->deadline = broker->listener.connects_once ? NEVER : now + broker->retry_delay;
        if (broker->listener.lost)
            broker->listener.lost(broker->listener.context, was_up, broker->problem);
        link_events_down(&broker->link_events, broker->problem, needs_person);
    }
    broker->problem[0] = '\0';
}

/* Returns the library's result. */
static int send_now(struct broker *broker, const struct outbound *outbound,
                    const mosquitto_property *properties)
{
    int mid;
    int result =
        mosquitto_publish_v5(broker->client, &mid, outbound->topic, (int)strlen(outbound->text),
                             outbound->text, outbound->qos, outbound->retain, properties);
    /* One message that is too large for the broker is no reason to stop hearing commands. */
    if (result != MOSQ_ERR_OVERSIZE_PACKET)
        check(broker, result);
    else if (outbound->retain)
        log_line(LEVEL_ERROR, "%s is larger than the broker's packet size limit", outbound->topic);
    if (result == MOSQ_ERR_SUCCESS && outbound->qos > 0)
        backlog_note_sent(&broker->backlog, (struct in_flight){mid, outbound->tag, clock_now()});
    if (outbound->tracks_ack) {
        broker->ack_mid = result == MOSQ_ERR_SUCCESS ? mid : 0;
        broker->ack = outbound->qos > 0 ? ACK_AWAITED : ACK_NO_REASON;
    }
    return result;
}

static void send_backlog(struct broker *broker)
{
    while (broker->backlog.queued > 0 && broker_is_ready(broker)) {
        struct queued *next = backlog_take(&broker->backlog, broker_is_congested(broker));
        if (!next)
            return;
        mosquitto_property *properties = NULL;
        if (next->correlation)
            mosquitto_property_add_binary(&properties, MQTT_PROP_CORRELATION_DATA,
                                          next->correlation, next->correlation_size);
        send_now(broker, &next->outbound, properties);
        mosquitto_property_free_all(&properties);
        free(next);
    }
}

static void read_some(struct broker *broker, short revents, nanos now)
{
    broker->is_reading = true;
    bool more = true;
    for (int i = 0; i < READS_PER_PASS && more && !broker->problem[0]; i++) {
        uint64_t before = broker->received;
        check(broker, login_read(&broker->login, broker->client, revents));
        more = broker->received != before;
        if (more && clock_now() >= now + READING_PER_PASS)
            break;
    }
    broker->is_reading = false;
    int unread = 0;
    if (more && !broker->problem[0])
        ioctl(mosquitto_socket(broker->client), FIONREAD, &unread);
    if (unread <= UNREAD_BYTES_MAX)
        return;
    if (now >= broker->congested_until + CONGESTION_SPAN)
        broker->congested_since = now;
    broker->congested_until = clock_now() + CONGESTION_SPAN;
}

static void exchange(struct broker *broker, short revents, nanos now)
{
    read_some(broker, revents, now);
    /*
     * This shows which acknowledgements congestion has cost. And as it is a write, the library
     * sends no ping, whose answer the broker might drop too.
     */
    const struct backlog *backlog = &broker->backlog;
    nanos oldest = backlog->in_flight_count > 0 ? backlog->in_flight[0].sent_at : now;
    bool is_in_doubt = oldest < broker->congested_until || now > oldest + ACKNOWLEDGEMENT_TIMEOUT;
    if (is_in_doubt && now >= broker->caught_up_to + CONGESTION_SPAN)
        broker_catch_up(broker);
    if (!broker->problem[0] && mosquitto_want_write(broker->client))
        check(broker, mosquitto_loop_write(broker->client, 1));
    send_backlog(broker);
    if (!broker->problem[0])
        check(broker, mosquitto_loop_misc(broker->client));
    /* The library closes the socket on a missed keep-alive, and reports success. */
    if (mosquitto_socket(broker->client) < 0)
        note_error(broker, MOSQ_ERR_KEEPALIVE, 0);
}

static void advance(struct broker *broker, short revents, nanos now)
{
    if (broker->phase != PHASE_DOWN)
        exchange(broker, revents, now);
    else if (now >= broker->deadline)
        begin_attempt(broker, now);
    if (broker->phase == PHASE_CONNECTING && now >= broker->deadline)
        note_problem(broker, "cannot connect", "no answer in 5 s");
    if (broker->problem[0])
        end_connection(broker, now);
    else if (broker->phase == PHASE_UP)
        broker->deadline = now + (broker_is_congested(broker) ? CONGESTION_SPAN : SECOND);
}

static void note_input(struct broker *broker, nanos now)
{
    if (broker->listener.input_pending && now - broker->heard_at >= SILENCE)
        broker->listener.input_pending(broker->listener.context);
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

/* Never undone, since connections come and go on several threads. */
static void start_library(void)
{
    mosquitto_lib_init();
}

struct broker *broker_create(const struct mqtt_settings *settings,
                             const struct broker_listener *listener, struct events *events)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, start_library);
    struct broker *broker = memory_new(1, sizeof *broker);
    broker->settings = settings_copy(settings);
    broker->listener = *listener;
    broker->resolver = resolver_create(broker->settings.host, settings->port);
    link_events_init(&broker->link_events, events, listener->link, settings);
    return broker;
}

void broker_hand_over(struct broker *broker, const struct broker_listener *listener,
                      struct events *events)
{
    broker->listener = *listener;
    link_events_init(&broker->link_events, events, listener->link, &broker->settings);
    backlog_forget_tags(&broker->backlog);
    if (broker->phase == PHASE_DOWN)
        broker->deadline = listener->connects_once ? NEVER : 0;
    else if (broker_is_up(broker))
        announce(broker);
}

void broker_destroy(struct broker *broker)
{
    if (!broker)
        return;
    if (broker_is_up(broker) && broker_unacknowledged(broker) == 0)
        mosquitto_disconnect(broker->client);
    mosquitto_destroy(broker->client);
    login_end(&broker->login);
    backlog_abandon(&broker->backlog);
    resolver_destroy(broker->resolver);
    settings_free(&broker->settings);
    free(broker);
}

const struct mqtt_settings *broker_settings(const struct broker *broker)
{
    return &broker->settings;
}

void broker_share_address(const struct broker *broker, struct mqtt_settings *settings)
{
    settings->host = broker->address;
    settings->protocol = speaks_5(broker) ? MQTT_ONLY_5 : MQTT_ONLY_311;
    if (!settings->login.tls.server_name)
        settings->login.tls.server_name = broker->settings.host;
}

void broker_report(struct broker *broker, const char *problem)
{
    if (problem)
        link_events_down(&broker->link_events, problem, true);
    else
        link_events_up(&broker->link_events, speaks_5(broker) ? "5" : "3.1.1",
                       &broker->settings.login.tls);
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
    return broker->backlog.queued + broker->backlog.in_flight_count;
}

bool broker_is_overrun(const struct broker *broker)
{
    return broker_is_congested(broker) &&
           broker->congested_until - broker->congested_since > 2 * CONGESTION_SPAN;
}

bool broker_is_congested(const struct broker *broker)
{
    return clock_now() < broker->congested_until;
}

uint64_t broker_acknowledged_tag(const struct broker *broker)
{
    return broker->backlog.acknowledged_tag;
}

bool broker_publish(struct broker *broker, struct outbound outbound)
{
    if (!broker_is_up(broker) || !outbound.text)
        return false;
    char topic[TOPIC_SIZE];
    full_topic(broker, outbound.topic, topic);
    const struct return_address *address = outbound.return_address;
    outbound.topic = address && address->topic ? address->topic : topic;
    if (outbound.qos == 0)
        return send_now(broker, &outbound, NULL) == MOSQ_ERR_SUCCESS;
    if (!backlog_add(&broker->backlog, outbound.topic, &outbound))
        return false;
    if (outbound.tracks_ack) {
        broker->ack_mid = 0;
        broker->ack = ACK_AWAITED;
    }
    if (!broker->is_reading)
        send_backlog(broker);
    return true;
}

enum ack broker_ack(const struct broker *broker)
{
    return broker->ack;
}

/* Any broker answers an UNSUBSCRIBE, even of a filter that we never had. */
void broker_catch_up(struct broker *broker)
{
    nanos now = clock_now();
    if (!broker_is_ready(broker) ||
        (broker->last_trip_at && now < broker->last_trip_at + CATCH_UP_RETRY))
        return;
    char topic[TOPIC_SIZE];
    full_topic(broker, "cmd/none", topic);
    check(broker, mosquitto_unsubscribe(broker->client, &broker->last_trip_mid, topic));
    broker->last_trip_at = now;
    if (!broker->first_trip_at) {
        broker->first_trip_at = now;
        broker->first_trip_mid = broker->last_trip_mid;
    }
}

nanos broker_caught_up_to(const struct broker *broker)
{
    return broker->caught_up_to;
}

void broker_watch(struct broker *broker, const char *topic)
{
    if (!broker_is_up(broker))
        return;
    char ours[TOPIC_SIZE];
    char theirs[] = BROKERS_OWN_TOPIC;
    full_topic(broker, topic, ours);
    char *const filters[] = {ours, theirs};
    broker->watch = (struct watch){0};
    check(broker,
          mosquitto_subscribe_multiple(broker->client, &broker->watch_mid, 2, filters, 0, 0, NULL));
}

struct watch broker_watched(const struct broker *broker)
{
    return broker->watch;
}
