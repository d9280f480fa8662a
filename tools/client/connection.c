#include "tools/client/connection.h"

#include "platform/memory.h"
#include "platform/text.h"
#include "tools/client/json_member.h"
#include "tools/client/serialize.h"
#include "tools/ctl/failure.h"
#include "tools/ctl/terminal/interrupt.h"

#include <errno.h>
#include <mosquitto.h>
#include <mqtt_protocol.h>
#include <netdb.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#define KEEPALIVE_SECONDS 5
#define FIRST_ERROR_REASON 0x80
#define NO_CONNACK (-1)

struct connection {
    struct mosquitto *client;
    const struct broker *broker;
    struct login login;
    bool hung_up; /* before it accepted us */
    int connack;
    int error;        /* libmosquitto's first */
    int system_error; /* the errno behind it */
    int input;
    bool unsubscribed;
    json_t *inbox;
    json_t *delivered;
    char denial[128];
};

static void on_connect(struct mosquitto *client, void *context, int reason)
{
    (void)client;
    struct connection *connection = context;
    connection->connack = reason;
    if (reason != 0)
        login_refused(&connection->login, reason);
}

static void on_message(struct mosquitto *client, void *context,
                       const struct mosquitto_message *message)
{
    (void)client;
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

static void on_publish(struct mosquitto *client, void *context, int id, int reason,
                       const mosquitto_property *properties)
{
    (void)client, (void)id, (void)properties;
    note_denial(context, "the command", reason);
}

static void on_subscribe(struct mosquitto *client, void *context, int id, int count,
                         const int *granted)
{
    (void)client, (void)id;
    for (int i = 0; i < count; i++)
        note_denial(context, "a subscription", granted[i]);
}

static void on_unsubscribe(struct mosquitto *client, void *context, int id)
{
    (void)client, (void)id;
    ((struct connection *)context)->unsubscribed = true;
}

static void check(struct connection *connection, int result)
{
    if (result == MOSQ_ERR_SUCCESS || connection->error)
        return;
    connection->error = result;
    connection->system_error = result == MOSQ_ERR_ERRNO ? errno : 0;
    connection->hung_up = connection->connack == NO_CONNACK &&
                          login_failed(&connection->login, result, connection->system_error);
}

static const char *explain_error(const struct connection *connection)
{
    if (connection->system_error)
        return strerror(connection->system_error);
    if (connection->error == MOSQ_ERR_CONN_LOST || connection->error == MOSQ_ERR_NO_CONN)
        return "the other end closed the connection";
    if (connection->error == MOSQ_ERR_KEEPALIVE || !connection->error)
        return "no answer in time";
    return mosquitto_strerror(connection->error);
}

/* One wait and the socket work that it allows. */
static enum wait_result pump(struct connection *connection, nanos deadline)
{
    struct mosquitto *client = connection->client;
    struct pollfd watched[] = {
        {mosquitto_socket(client), login_events(client)},
        {connection->input, POLLIN},
    };
    nanos now = clock_now();
    if (!interrupt_poll(watched, login_has_input(client) ? now : earlier(deadline, now + SECOND)))
        return WAIT_INTERRUPTED;
    check(connection, login_read(&connection->login, client, watched[0].revents));
    if (!connection->error && mosquitto_want_write(client))
        check(connection, mosquitto_loop_write(client, 1));
    check(connection, mosquitto_loop_misc(client));
    if (mosquitto_socket(client) < 0)
        check(connection, MOSQ_ERR_KEEPALIVE);
    return watched[1].revents ? WAIT_INPUT : WAIT_NOTHING;
}

static struct mosquitto *new_client(struct connection *connection, int protocol)
{
    struct mosquitto *client = mosquitto_new(NULL, true, connection);
    if (!client)
        abort();
    mosquitto_int_option(client, MOSQ_OPT_PROTOCOL_VERSION, protocol);
    mosquitto_int_option(client, MOSQ_OPT_TCP_NODELAY, 1);
    mosquitto_connect_callback_set(client, on_connect);
    mosquitto_message_callback_set(client, on_message);
    mosquitto_publish_v5_callback_set(client, on_publish);
    mosquitto_subscribe_callback_set(client, on_subscribe);
    mosquitto_unsubscribe_callback_set(client, on_unsubscribe);
    return client;
}

static bool attempt(struct connection *connection, const char *address, int protocol,
                    nanos deadline)
{
    const struct broker *broker = connection->broker;
    mosquitto_destroy(connection->client);
    login_end(&connection->login);
    connection->hung_up = false;
    connection->connack = NO_CONNACK;
    connection->error = connection->system_error = 0;
    connection->client = new_client(connection, protocol);
    if (!login_begin(&connection->login, &broker->login, broker->host, connection->client))
        return false;
    check(connection, mosquitto_connect_async(connection->client, address, (int)broker->port,
                                              KEEPALIVE_SECONDS));
    while (!connection->error && connection->connack == NO_CONNACK && clock_now() < deadline)
        pump(connection, deadline);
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

static void give_up_resolving(int number)
{
    (void)number;
    static const char text[] = "gatewayctl: no broker: the name server did not answer in time\n";
    (void)!write(STDERR_FILENO, text, sizeof text - 1);
    _exit(EXIT_FAILURE);
}

/* getaddrinfo has no deadline and cannot be abandoned, so an alarm ends the process. */
static struct addrinfo *resolve(const char *host, nanos timeout)
{
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM};
    struct addrinfo *found = NULL;
    signal(SIGALRM, give_up_resolving);
    alarm((unsigned)((timeout + SECOND - 1) / SECOND));
    int error = getaddrinfo(host, NULL, &hints, &found);
    alarm(0);
    signal(SIGALRM, SIG_DFL);
    if (error)
        failure_set("no_broker", "no broker at %s: %s", host, gai_strerror(error));
    return error ? NULL : found;
}

static void fail_to_connect(const struct connection *connection, const struct broker *broker)
{
    const char *problem = login_problem(&connection->login);
    if (problem)
        failure_set("no_broker", "cannot log in at %s:%ld: %s", broker->host, broker->port,
                    problem);
    else
        failure_set("no_broker", "no broker at %s:%ld: %s", broker->host, broker->port,
                    explain_error(connection));
}

struct connection *connection_open(const struct broker *broker, nanos timeout)
{
    nanos deadline = clock_now() + timeout;
    struct addrinfo *found = resolve(broker->host, timeout);
    if (!found)
        return NULL;
    mosquitto_lib_init();
    struct connection *connection = memory_new(1, sizeof *connection);
    *connection = (struct connection){
        .broker = broker, .connack = NO_CONNACK, .input = -1, .inbox = json_array()};
    bool connected = connect_to_any(connection, found, deadline);
    freeaddrinfo(found);
    if (connected)
        return connection;
    fail_to_connect(connection, broker);
    connection_close(connection);
    return NULL;
}

void connection_close(struct connection *connection)
{
    if (!connection)
        return;
    if (connection->connack == 0)
        mosquitto_disconnect(connection->client);
    mosquitto_destroy(connection->client);
    login_end(&connection->login);
    mosquitto_lib_cleanup();
    json_decref(connection->delivered);
    json_decref(connection->inbox);
    free(connection);
}

void connection_subscribe(struct connection *connection, const char *filter)
{
    check(connection, mosquitto_subscribe(connection->client, NULL, filter, AT_MOST_ONCE));
}

void connection_unsubscribe(struct connection *connection, const char *filter)
{
    check(connection, mosquitto_unsubscribe(connection->client, NULL, filter));
}

void connection_publish(struct connection *connection, const char *topic, const json_t *body,
                        enum qos qos)
{
    char *payload = serialize_compact(body);
    check(connection, mosquitto_publish(connection->client, NULL, topic, (int)strlen(payload),
                                        payload, (int)qos, false));
    free(payload);
}

void connection_watch_input(struct connection *connection, int descriptor)
{
    connection->input = descriptor;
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
        if (connection->error) {
            failure_set("broker_lost", "lost the broker: %s", explain_error(connection));
            return WAIT_LOST;
        }
        if (clock_now() >= deadline)
            return WAIT_NOTHING;
        enum wait_result result = pump(connection, deadline);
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
