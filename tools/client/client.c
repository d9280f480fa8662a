#include "tools/client/client.h"

#include "platform/memory.h"
#include "platform/text.h"
#include "tools/client/json_member.h"

#include <assert.h>
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/random.h>
#include <unistd.h>

/* ---- Connecting ---- */

void client_init(struct client *client, const struct client_options *options, const char *program)
{
    *client = (struct client){.options = options};
    /* Random, because process ids repeat across machines and containers. */
    uint32_t number = 0;
    if (getrandom(&number, sizeof number, GRND_NONBLOCK) != sizeof number)
        number = (uint32_t)clock_now() ^ (uint32_t)getpid();
    text_format(client->id_prefix, sizeof client->id_prefix, "%08" PRIx32, number);

    if (options->source) {
        client->source = json_string(options->source);
        return;
    }
    char host[HOST_NAME_MAX + 1] = "";
    gethostname(host, sizeof host - 1);
    client->source =
        json_sprintf("%s@%s-%s", program, text_is_name(host) ? host : "host", client->id_prefix);
}

static void forget_addresses(struct client *client)
{
    if (client->addresses)
        freeaddrinfo(client->addresses);
    client->addresses = NULL;
}

void client_free(struct client *client)
{
    client_disconnect(client);
    forget_addresses(client);
    json_decref(client->source);
    json_decref(client->failure);
}

bool client_resolve(struct client *client)
{
    const char *host = client->options->broker.host;
    struct addrinfo *found = NULL;
    int error = getaddrinfo(host, NULL, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &found);
    if (error)
        return client_fail(client, "no_broker", "no broker at %s: %s", host, gai_strerror(error));
    forget_addresses(client);
    client->addresses = found;
    return true;
}

bool client_connect(struct client *client, nanos deadline)
{
    assert(client->addresses);
    assert(!client->connection);
    struct short_text problem;
    client->connection =
        connection_open(&client->options->broker, client->addresses, deadline, &problem);
    if (!client->connection)
        return client_fail(client, "no_broker", "%s", problem.text);
    return true;
}

void client_disconnect(struct client *client)
{
    connection_close(client->connection);
    client->connection = NULL;
}

nanos client_deadline(const struct client *client)
{
    return clock_now() + client->options->timeout;
}

/* ---- Topics ---- */

static char *new_topic(const struct client *client, const char *vehicle, const char *topic)
{
    return memory_format("%s/%s/%s", client->options->prefix, vehicle, topic);
}

void client_subscribe(struct client *client, const char *vehicle, const char *topic)
{
    char *filter = new_topic(client, vehicle, topic);
    connection_subscribe(client->connection, filter);
    free(filter);
}

void client_unsubscribe(struct client *client, const char *vehicle, const char *topic)
{
    char *filter = new_topic(client, vehicle, topic);
    connection_unsubscribe(client->connection, filter);
    free(filter);
}

/* Returns what follows the vehicle's id. */
static const char *split_topic(const char *prefix, const char *topic, struct short_text *vehicle)
{
    topic += strnlen(topic, strlen(prefix) + 1);
    size_t length = strcspn(topic, "/");
    text_format(vehicle->text, sizeof vehicle->text, "%.*s", (int)length, topic);
    return topic[length] ? topic + length + 1 : "";
}

enum wait_result client_wait(struct client *client, nanos deadline, struct short_text *vehicle,
                             struct message *message)
{
    enum wait_result result = connection_wait(client->connection, deadline, message);
    if (result == WAIT_MESSAGE)
        message->topic = split_topic(client->options->prefix, message->topic, vehicle);
    else if (result == WAIT_LOST)
        client_fail(client, "broker_lost", "lost the broker: %s",
                    connection_error(client->connection));
    return result;
}

/* ---- Requests and replies ---- */

send_time client_send(struct client *client, const char *vehicle, const char *verb,
                      json_t *arguments, enum qos qos)
{
    send_time sent = later(clock_now(), client->last_sent + 1);
    client->last_sent = sent;
    json_object_set_new(arguments, "id", json_sprintf("%s-%" PRIx64, client->id_prefix, sent));
    json_object_set(arguments, "source", client->source);
    char *topic = memory_format("%s/%s/cmd/%s", client->options->prefix, vehicle, verb);
    connection_publish(client->connection, topic, arguments, qos);
    free(topic);
    json_decref(arguments);
    return sent;
}

send_time client_request_of(const struct client *client, const json_t *reply)
{
    const char *id = member_text(reply, "id", "");
    size_t length = strlen(client->id_prefix);
    if (strncmp(id, client->id_prefix, length) != 0 || id[length] != '-')
        return 0;
    send_time sent = strtoll(id + length + 1, NULL, 16);
    if (sent <= 0 || sent > clock_now() + MILLISECOND)
        return 0;
    return sent;
}

bool client_is_source_of(const struct client *client, const json_t *event)
{
    return json_equal(client->source, json_object_get(event, "source"));
}

/* ---- The failure ---- */

bool client_fail(struct client *client, const char *error, const char *format, ...)
{
    char message[4096];
    va_list arguments;
    va_start(arguments, format);
    text_vformat(message, sizeof message, format, arguments);
    va_end(arguments);
    if (!client->failure)
        client->failure = json_pack("{sb ss ss}", "ok", false, "error", error, "message", message);
    return false;
}

bool client_fail_refused(struct client *client, json_t *reply)
{
    if (!client->failure)
        client->failure = json_incref(reply);
    return false;
}

json_t *client_take_failure(struct client *client)
{
    json_t *failure = client->failure;
    client->failure = NULL;
    return failure;
}

char *client_explain_failure(const json_t *failure)
{
    const char *command = member_text(failure, "command", NULL);
    const char *message = member_text(failure, "message", "no reason given");
    if (!command)
        return memory_format("%s", message);
    return memory_format("%s failed (%s): %s", command, member_text(failure, "error", "?"),
                         message);
}
