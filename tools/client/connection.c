#include "tools/client/connection.h"

#include "platform/memory.h"
#include "platform/text.h"
#include "tools/client/json_member.h"
#include "tools/client/serialize.h"

#include <errno.h>
#include <mosquitto.h>
#include <mqtt_protocol.h>
#include <stdlib.h>

#define KEEPALIVE_SECONDS 5
#define FIRST_ERROR_REASON 0x80
#define NO_CONNACK (-1)

struct connection {
    struct mosquitto *mqtt;
    const struct broker *broker;
    struct login login;
    bool hung_up; /* before it accepted us */
    int connack;
    int error;        /* libmosquitto's first */
    int system_error; /* the errno behind it */
    struct poller poller;
    bool unsubscribed; /* and the caller has not been told yet */
    json_t *inbox;     /* messages that were read, and not yet handed out */
    json_t *delivered; /* the one that was handed out last */
    char denial[128];
};

static void on_connect(struct mosquitto *mqtt, void *context, int reason)
{
    (void)mqtt;
    struct connection *connection = context;
    connection->connack = reason;
    if (reason != 0)
        login_refused(&connection->login, reason);
}

static void on_message(struct mosquitto *mqtt, void *context,
                       const struct mosquitto_message *message)
{
    (void)mqtt;
    struct connection *connection = context;
    json_t *body = json_loadb(message->payload, (size_t)message->payloadlen, 0, NULL);
    if (json_is_object(body))
        json_array_append_new(connection->inbox,
                              json_pack("{ss sO sb}", "topic", message->topic, "body", body,
                                        "retained", message->retain));
    json_decref(body);
}

static void note_denial(struct connection *connection, const char *what, int reason)
{
    if (reason >= FIRST_ERROR_REASON)
        text_format(connection->denial, sizeof connection->denial, "; the broker denied %s: %s",
                    what, mosquitto_reason_string(reason));
}

static void on_publish(struct mosquitto *mqtt, void *context, int id, int reason,
                       const mosquitto_property *properties)
{
    (void)mqtt, (void)id, (void)properties;
    note_denial(context, "the command", reason);
}

static void on_subscribe(struct mosquitto *mqtt, void *context, int id, int count,
                         const int *granted)
{
    (void)mqtt, (void)id;
    for (int i = 0; i < count; i++)
        note_denial(context, "a subscription", granted[i]);
}

static void on_unsubscribe(struct mosquitto *mqtt, void *context, int id)
{
    (void)mqtt, (void)id;
    ((struct connection *)context)->unsubscribed = true;
}

/* Takes the result of a call to libmosquitto. */
static void note_result(struct connection *connection, int result)
{
    if (result == MOSQ_ERR_SUCCESS || connection->error)
        return;
    connection->error = result;
    connection->system_error = result == MOSQ_ERR_ERRNO ? errno : 0;
    if (connection->connack == NO_CONNACK)
        connection->hung_up = login_failed(&connection->login, result, connection->system_error);
}

const char *connection_error(const struct connection *connection)
{
    if (connection->system_error)
        return strerror(connection->system_error);
    switch (connection->error) {
    case MOSQ_ERR_CONN_LOST:
    case MOSQ_ERR_NO_CONN:
        return "the other end closed the connection";
    case MOSQ_ERR_KEEPALIVE:
    case MOSQ_ERR_SUCCESS:
        return "no answer in time";
    default:
        return mosquitto_strerror(connection->error);
    }
}

static enum wait_result poll_socket(void *context, struct pollfd *socket, nanos deadline)
{
    (void)context;
    nanos left = later(deadline - clock_now(), 0);
    ppoll(socket, 1, &(struct timespec){.tv_sec = left / SECOND, .tv_nsec = left % SECOND}, NULL);
    return WAIT_NOTHING;
}

/* One wait and the socket work that it allows. */
static enum wait_result run_once(struct connection *connection, nanos deadline)
{
    struct mosquitto *mqtt = connection->mqtt;
    struct pollfd socket = {mosquitto_socket(mqtt), login_events(mqtt)};
    nanos now = clock_now();
    /* The keep-alive needs a turn each second. */
    nanos until = login_has_input(mqtt) ? now : earlier(deadline, now + SECOND);
    enum wait_result result = connection->poller.poll(connection->poller.context, &socket, until);
    if (result == WAIT_INTERRUPTED)
        return result;
    note_result(connection, login_read(&connection->login, mqtt, socket.revents));
    if (!connection->error && mosquitto_want_write(mqtt))
        note_result(connection, mosquitto_loop_write(mqtt, 1));
    note_result(connection, mosquitto_loop_misc(mqtt));
    if (mosquitto_socket(mqtt) < 0)
        note_result(connection, MOSQ_ERR_KEEPALIVE);
    return result;
}

static struct mosquitto *new_mqtt(struct connection *connection, int protocol)
{
    struct mosquitto *mqtt = mosquitto_new(NULL, true, connection);
    if (!mqtt)
        abort();
    mosquitto_int_option(mqtt, MOSQ_OPT_PROTOCOL_VERSION, protocol);
    mosquitto_int_option(mqtt, MOSQ_OPT_TCP_NODELAY, 1);
    mosquitto_connect_callback_set(mqtt, on_connect);
    mosquitto_message_callback_set(mqtt, on_message);
    mosquitto_publish_v5_callback_set(mqtt, on_publish);
    mosquitto_subscribe_callback_set(mqtt, on_subscribe);
    mosquitto_unsubscribe_callback_set(mqtt, on_unsubscribe);
    return mqtt;
}

static bool attempt(struct connection *connection, const char *address, int protocol,
                    nanos deadline)
{
    const struct broker *broker = connection->broker;
    mosquitto_destroy(connection->mqtt);
    login_end(&connection->login);
    connection->hung_up = false;
    connection->connack = NO_CONNACK;
    connection->error = connection->system_error = 0;
    connection->mqtt = new_mqtt(connection, protocol);
    if (!login_begin(&connection->login, &broker->login, broker->host, connection->mqtt))
        return false;
    note_result(connection, mosquitto_connect_async(connection->mqtt, address, (int)broker->port,
                                                    KEEPALIVE_SECONDS));
    while (!connection->error && connection->connack == NO_CONNACK && clock_now() < deadline)
        run_once(connection, deadline);
    return connection->connack == 0;
}

/* An old broker either refuses the version or just hangs up. */
static bool may_lack_mqtt5(const struct connection *connection)
{
    return connection->hung_up || connection->connack == MQTT_RC_UNSUPPORTED_PROTOCOL_VERSION;
}

static bool connect_to(struct connection *connection, const struct addrinfo *found, nanos deadline)
{
    char host[NI_MAXHOST] = "";
    getnameinfo(found->ai_addr, found->ai_addrlen, host, sizeof host, NULL, 0, NI_NUMERICHOST);
    if (attempt(connection, host, MQTT_PROTOCOL_V5, deadline))
        return true;
    return may_lack_mqtt5(connection) && attempt(connection, host, MQTT_PROTOCOL_V311, deadline);
}

/* libmosquitto would stay with the first address, so each gets its share of the time here. */
static bool connect_to_any(struct connection *connection, const struct addrinfo *found,
                           nanos deadline)
{
    int left = 0;
    for (const struct addrinfo *each = found; each; each = each->ai_next)
        left++;
    for (; left > 0 && !login_problem(&connection->login); found = found->ai_next, left--) {
        nanos now = clock_now();
        if (connect_to(connection, found, now + (deadline - now) / left))
            return true;
    }
    return false;
}

static struct short_text explain_failure_to_connect(const struct connection *connection)
{
    const struct broker *broker = connection->broker;
    const char *problem = login_problem(&connection->login);
    if (problem)
        return short_text_format("cannot log in at %s:%ld: %s", broker->host, broker->port,
                                 problem);
    return short_text_format("no broker at %s:%ld: %s", broker->host, broker->port,
                             connection_error(connection));
}

struct connection *connection_open(const struct broker *broker, const struct addrinfo *addresses,
                                   nanos deadline, struct short_text *problem)
{
    mosquitto_lib_init(); /* it counts its users */
    struct connection *connection = memory_new(1, sizeof *connection);
    *connection = (struct connection){
        .broker = broker, .connack = NO_CONNACK, .poller = {poll_socket}, .inbox = json_array()};
    if (connect_to_any(connection, addresses, deadline))
        return connection;
    *problem = explain_failure_to_connect(connection);
    connection_close(connection);
    return NULL;
}

void connection_close(struct connection *connection)
{
    if (!connection)
        return;
    if (connection->connack == 0)
        mosquitto_disconnect(connection->mqtt);
    mosquitto_destroy(connection->mqtt);
    login_end(&connection->login);
    mosquitto_lib_cleanup();
    json_decref(connection->delivered);
    json_decref(connection->inbox);
    free(connection);
}

void connection_subscribe(struct connection *connection, const char *filter)
{
    note_result(connection, mosquitto_subscribe(connection->mqtt, NULL, filter, AT_MOST_ONCE));
}

void connection_unsubscribe(struct connection *connection, const char *filter)
{
    note_result(connection, mosquitto_unsubscribe(connection->mqtt, NULL, filter));
}

void connection_publish(struct connection *connection, const char *topic, const json_t *body,
                        enum qos qos)
{
    char *payload = serialize_compact(body);
    note_result(connection, mosquitto_publish(connection->mqtt, NULL, topic, (int)strlen(payload),
                                              payload, (int)qos, false));
    free(payload);
}

void connection_set_poller(struct connection *connection, struct poller poller)
{
    connection->poller = poller;
}

static void deliver(struct connection *connection, struct message *message)
{
    json_decref(connection->delivered);
    connection->delivered = json_incref(json_array_get(connection->inbox, 0));
    json_array_remove(connection->inbox, 0);
    *message = (struct message){member_text(connection->delivered, "topic", ""),
                                json_object_get(connection->delivered, "body"),
                                member_is_true(connection->delivered, "retained")};
}

enum wait_result connection_wait(struct connection *connection, nanos deadline,
                                 struct message *message)
{
    while (json_array_size(connection->inbox) == 0) {
        if (connection->unsubscribed) {
            connection->unsubscribed = false;
            return WAIT_UNSUBSCRIBED;
        }
        if (connection->error)
            return WAIT_LOST;
        if (clock_now() >= deadline)
            return WAIT_NOTHING;
        enum wait_result result = run_once(connection, deadline);
        if (result != WAIT_NOTHING)
            return result;
    }
    deliver(connection, message);
    return WAIT_MESSAGE;
}

const char *connection_denial(const struct connection *connection)
{
    return connection->denial;
}
