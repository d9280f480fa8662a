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
#include "gatewayd/broker/negotiation.h"
#include "gatewayd/broker/response_topic.h"
#include "gatewayd/broker/round_trips.h"
#include "gatewayd/broker/settings.h"
#include "login/login.h"
#include "platform/memory.h"
#include "platform/text.h"

#define CONNECT_TIMEOUT (5 * SECOND)
#define RETRY_MIN (100 * MILLISECOND)
#define RETRY_MAX (2 * SECOND)
/* Keeps old telemetry from piling up in the kernel while the broker is stalled. */
#define UNSENT_BYTES_MAX 16384
#define SILENCE (2 * MILLISECOND)
#define READS_PER_PASS 64
#define READING_PER_PASS MILLISECOND
/* If this much is still unread after a pass, the connection counts as congested for a while. */
#define UNREAD_BYTES_MAX 16384
#define CONGESTION_SPAN (100 * MILLISECOND)
/* On a slow link the broker may drop acknowledgements although we never see congestion. */
#define ACKNOWLEDGEMENT_TIMEOUT SECOND
#define BROKERS_OWN_TOPIC "$SYS/gatewayd"

enum phase {
    PHASE_DOWN,
    PHASE_CONNECTING,
    PHASE_UP
};

struct broker {
    struct mqtt_settings settings;
    struct broker_listener listener;
    struct link_events link_events;
    struct resolver *resolver;
    struct login login;
    struct mosquitto *client; /* a new one for each connection: an old one keeps its queue */
    enum phase phase;
    struct negotiation negotiation;
    nanos deadline; /* when broker_run() has work although the socket has none */
    nanos attempted_at;
    nanos retry_delay;
    char problem[MESSAGE_SIZE]; /* set to end the connection */
    char address[NI_MAXHOST];
    int subscribing;   /* subscriptions that are yet to be granted */
    uint64_t received; /* messages and acknowledgements */
    nanos heard_at;
    bool is_reading;
    nanos congested_since, congested_until;
    struct outbox outbox;
    struct round_trips round_trips;
    int watch_mid;
    struct watch watch;
};

static bool speaks_5(const struct broker *broker)
{
    return negotiation_uses_5(&broker->negotiation);
}

/* ---- Problems. The first one ends the connection, once the library has returned. ---- */

static bool has_problem(const struct broker *broker)
{
    return broker->problem[0] != '\0';
}

static void note_problem(struct broker *broker, const char *what, const char *why)
{
    if (!has_problem(broker))
        text_format(broker->problem, sizeof broker->problem, "%s: %s", what, why);
}

static const char *error_text(int result, int error)
{
    switch (result) {
    case MOSQ_ERR_ERRNO:
        return strerror(error);
    case MOSQ_ERR_CONN_LOST:
        return "the broker closed the connection";
    case MOSQ_ERR_KEEPALIVE:
        return "the broker stopped answering";
    default:
        return mosquitto_strerror(result);
    }
}

static void note_error(struct broker *broker, int result, int error)
{
    if (result == MOSQ_ERR_SUCCESS || has_problem(broker))
        return;
    if (broker->phase != PHASE_CONNECTING) {
        note_problem(broker, "connection lost", error_text(result, error));
        return;
    }
    if (login_failed(&broker->login, result, error))
        negotiation_note_hang_up(&broker->negotiation);
    const char *why = login_problem(&broker->login);
    note_problem(broker, "cannot connect", why ? why : error_text(result, error));
}

/* Takes the result of a libmosquitto call that has just returned. */
static void check(struct broker *broker, int result)
{
    note_error(broker, result, errno);
}

/* ---- Subscribing, and the library's callbacks ---- */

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
    snprintf(topic, sizeof topic, "%s%s%s", broker->settings.root, listener->prefix,
             subscription.filter);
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
        if (!listener->subscriptions[i].filter)
            break;
        broker_listen(broker, listener->subscriptions[i], true);
        broker->subscribing++;
    }
}

static void on_connect(struct mosquitto *client, void *context, int reason)
{
    struct broker *broker = context;
    (void)client;
    if (reason == MQTT_RC_UNSUPPORTED_PROTOCOL_VERSION)
        negotiation_note_unsupported(&broker->negotiation);
    if (reason != 0) {
        login_refused(&broker->login, reason);
        note_problem(broker, "cannot log in", login_problem(&broker->login));
    } else if (!negotiation_note_login(&broker->negotiation)) {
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

static bool are_granted(const int *granted, int count, int expected)
{
    for (int i = 0; i < count; i++)
        if (granted[i] >= MQTT_RC_UNSPECIFIED)
            return false;
    return count == expected;
}

static void on_subscribe(struct mosquitto *client, void *context, int mid, int count,
                         const int *granted)
{
    struct broker *broker = context;
    (void)client;
    if (broker->phase == PHASE_UP) {
        broker->watch.all_granted = mid == broker->watch_mid && are_granted(granted, count, 2);
    } else if (!are_granted(granted, count, 1)) {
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
    if (!round_trips_end(&broker->round_trips, mid))
        return;
    nanos caught_up_to = broker->round_trips.caught_up_to;
    outbox_write_off(&broker->outbox, earlier(caught_up_to, broker->congested_until));
    outbox_write_off(&broker->outbox, caught_up_to - ACKNOWLEDGEMENT_TIMEOUT);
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
    enum ack ack = ACK_NO_REASON;
    if (speaks_5(broker))
        ack = reason < MQTT_RC_UNSPECIFIED ? ACK_ACCEPTED : ACK_DENIED;
    outbox_acknowledge(&broker->outbox, mid, ack);
}

static void on_message(struct mosquitto *client, void *context,
                       const struct mosquitto_message *message,
                       const mosquitto_property *properties)
{
    struct broker *broker = context;
    (void)client;
    char prefix[TOPIC_SIZE];
    full_topic(broker, broker->listener.prefix, prefix);
    broker->received++;
    if (strncmp(message->topic, prefix, strlen(prefix)) != 0) {
        broker->watch.heard = true;
        return;
    }
    struct inbound inbound = {
        .topic = message->topic + strlen(prefix),
        .payload = message->payload,
        .size = (size_t)message->payloadlen,
        .retained = message->retain,
    };
    if (broker->listener.response_prefix)
        inbound.return_address = response_topic_read(properties, broker->settings.root,
                                                     broker->listener.response_prefix);
    broker->listener.received(broker->listener.context, &inbound);
    /* The library reads on until it sees this, for as many packets as we have unacknowledged. */
    errno = EAGAIN;
}

/* ---- Connecting and reconnecting ---- */

/* Only a blocking connect takes properties. This one keeps them, then balks at the keep-alive. */
static void limit_packets(struct mosquitto *client, uint32_t size)
{
    mosquitto_property *properties = NULL;
    mosquitto_property_add_int32(&properties, MQTT_PROP_MAXIMUM_PACKET_SIZE, size);
    mosquitto_connect_bind_v5(client, NULL, 0, 1, NULL, properties);
    mosquitto_property_free_all(&properties);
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
    if (result == -EAGAIN) {
        broker->deadline = now + RESOLVER_PATIENCE;
        return;
    }
    broker->deadline = now + CONNECT_TIMEOUT;
    broker->phase = PHASE_CONNECTING;
    broker->attempted_at = now;
    negotiation_begin_attempt(&broker->negotiation);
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
    if (!has_problem(broker))
        setsockopt(mosquitto_socket(broker->client), IPPROTO_TCP, TCP_NOTSENT_LOWAT, &unsent,
                   sizeof unsent);
}

static void schedule_retry(struct broker *broker, bool was_up, nanos now)
{
    bool was_steady = was_up && now - broker->attempted_at >= RETRY_MAX;
    if (was_steady)
        broker->retry_delay = RETRY_MIN;
    else
        broker->retry_delay = earlier(RETRY_MAX, later(RETRY_MIN, 2 * broker->retry_delay));
    broker->deadline = broker->listener.connects_once ? NEVER : now + broker->retry_delay;
}

static void end_connection(struct broker *broker, nanos now)
{
    bool was_up = broker->phase == PHASE_UP;
    bool needs_person = !was_up && login_problem(&broker->login);
    mosquitto_destroy(broker->client);
    login_end(&broker->login);
    broker->client = NULL;
    broker->phase = PHASE_DOWN;
    backlog_abandon(&broker->outbox.backlog);
    round_trips_abandon(&broker->round_trips);
    broker->congested_until = 0;
    broker->watch = (struct watch){0};
    if (negotiation_end_attempt(&broker->negotiation)) {
        broker->deadline = now;
    } else {
        if (!was_up)
            resolver_advance(broker->resolver);
        schedule_retry(broker, was_up, now);
        if (broker->listener.lost)
            broker->listener.lost(broker->listener.context, was_up, broker->problem);
        link_events_down(&broker->link_events, broker->problem, needs_person);
    }
    broker->problem[0] = '\0';
}

/* ---- Reading and writing ---- */

static void send_backlog(struct broker *broker)
{
    while (broker->outbox.backlog.queued > 0 && broker_is_ready(broker)) {
        struct send_error error;
        if (!outbox_send_next(&broker->outbox, broker->client, broker_is_congested(broker), &error))
            return;
        note_error(broker, error.result, error.error);
    }
}

/* True if it ran out of time rather than out of messages. */
static bool read_some(struct broker *broker, short revents, nanos now)
{
    for (int i = 0; i < READS_PER_PASS && !has_problem(broker); i++) {
        uint64_t before = broker->received;
        check(broker, login_read(&broker->login, broker->client, revents));
        if (broker->received == before)
            return false;
        if (clock_now() >= now + READING_PER_PASS)
            break;
    }
    return !has_problem(broker);
}

static void measure_congestion(struct broker *broker, nanos now)
{
    int unread = 0;
    ioctl(mosquitto_socket(broker->client), FIONREAD, &unread);
    if (unread <= UNREAD_BYTES_MAX)
        return;
    if (now >= broker->congested_until + CONGESTION_SPAN)
        broker->congested_since = now;
    broker->congested_until = clock_now() + CONGESTION_SPAN;
}

static void exchange(struct broker *broker, short revents, nanos now)
{
    broker->is_reading = true;
    bool may_be_more = read_some(broker, revents, now);
    broker->is_reading = false;
    if (may_be_more)
        measure_congestion(broker, now);
    /*
     * This shows which acknowledgements congestion has cost. And as it is a write, the library
     * sends no ping, whose answer the broker might drop too.
     */
    const struct backlog *backlog = &broker->outbox.backlog;
    nanos oldest = backlog->in_flight_count > 0 ? backlog->in_flight[0].sent_at : now;
    bool is_in_doubt = oldest < broker->congested_until || now > oldest + ACKNOWLEDGEMENT_TIMEOUT;
    if (is_in_doubt && now >= broker->round_trips.caught_up_to + CONGESTION_SPAN)
        broker_catch_up(broker);
    if (!has_problem(broker) && mosquitto_want_write(broker->client))
        check(broker, mosquitto_loop_write(broker->client, 1));
    send_backlog(broker);
    if (!has_problem(broker))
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
    if (has_problem(broker))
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
    int fd = -1;
    short events = 0;
    deadline = earlier(deadline, broker->deadline);
    if (has_problem(broker)) {
        deadline = 0;
    } else if (broker->client) {
        if (login_has_input(broker->client))
            deadline = 0;
        fd = mosquitto_socket(broker->client);
        events = (short)login_events(broker->client);
    }
    short revents = wakeup_wait(wakeup, fd, events, deadline);
    nanos now = clock_now();
    if (revents & POLLIN)
        note_input(broker, now);
    advance(broker, revents, now);
}

/* ---- The owner's side ---- */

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
    broker->negotiation.protocol = settings->protocol;
    broker->resolver = resolver_create(broker->settings.host, settings->port);
    link_events_init(&broker->link_events, events, listener->link, settings);
    return broker;
}

void broker_hand_over(struct broker *broker, const struct broker_listener *listener,
                      struct events *events)
{
    broker->listener = *listener;
    link_events_init(&broker->link_events, events, listener->link, &broker->settings);
    backlog_forget_tags(&broker->outbox.backlog);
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
    backlog_abandon(&broker->outbox.backlog);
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
    return broker->phase == PHASE_UP && !has_problem(broker);
}

bool broker_is_ready(const struct broker *broker)
{
    return broker_is_up(broker) && !mosquitto_want_write(broker->client);
}

size_t broker_unacknowledged(const struct broker *broker)
{
    return outbox_unacknowledged(&broker->outbox);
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
    return broker->outbox.backlog.acknowledged_tag;
}

bool broker_publish(struct broker *broker, struct outbound outbound)
{
    if (!broker_is_up(broker) || !outbound.text)
        return false;
    char topic[TOPIC_SIZE];
    full_topic(broker, outbound.topic, topic);
    const struct return_address *address = outbound.return_address;
    outbound.topic = address && address->topic ? address->topic : topic;
    if (outbound.qos == 0) {
        struct send_error error;
        bool sent = outbox_send_now(&broker->outbox, broker->client, &outbound, &error);
        note_error(broker, error.result, error.error);
        return sent;
    }
    if (!outbox_queue(&broker->outbox, &outbound))
        return false;
    if (!broker->is_reading)
        send_backlog(broker);
    return true;
}

enum ack broker_ack(const struct broker *broker)
{
    return broker->outbox.ack;
}

/* Any broker answers an UNSUBSCRIBE, even of a filter that we never had. */
void broker_catch_up(struct broker *broker)
{
    nanos now = clock_now();
    if (!broker_is_ready(broker) || !round_trips_may_begin(&broker->round_trips, now))
        return;
    char filter[TOPIC_SIZE];
    full_topic(broker, broker->listener.unused_filter, filter);
    int mid = 0;
    check(broker, mosquitto_unsubscribe(broker->client, &mid, filter));
    round_trips_begin(&broker->round_trips, mid, now);
}

nanos broker_caught_up_to(const struct broker *broker)
{
    return broker->round_trips.caught_up_to;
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
