#include "tools/client/discovery.h"

#include "platform/memory.h"
#include "platform/text.h"

#include <stdlib.h>
#include <string.h>

/* Some brokers send retained messages a little after they acknowledge the subscription. */
#define SETTLE_TIME (50 * MILLISECOND)
/* For a list that only adds a hint to a failure. */
#define HINT_TIME (250 * MILLISECOND)

/* Notes status messages until something else arrives, or until the first if `first_only`. */
static enum wait_result collect(struct client *client, json_t *vehicles, nanos deadline,
                                bool first_only)
{
    struct short_text id;
    struct message message;
    enum wait_result result;
    while ((result = client_wait(client, deadline, &id, &message)) == WAIT_MESSAGE) {
        json_t *online = json_object_get(message.body, "online");
        if (strcmp(message.topic, "status") != 0 || !json_is_boolean(online))
            continue;
        json_object_set(vehicles, id.text, online);
        if (first_only)
            break;
    }
    return result;
}

/* Maps each id to whether it is online. Empty unless the list is known to be whole. */
static json_t *list_vehicles(struct client *client, nanos timeout)
{
    json_t *vehicles = json_object();
    client_subscribe(client, "+", "status");
    if (collect(client, vehicles, clock_now() + timeout, true) != WAIT_MESSAGE)
        return vehicles;
    collect(client, vehicles, clock_now() + SETTLE_TIME, false);
    /* The acknowledgement queues behind every retained message, however slow the link. */
    client_unsubscribe(client, "+", "status");
    if (collect(client, vehicles, client_deadline(client), false) != WAIT_UNSUBSCRIBED)
        json_object_clear(vehicles);
    return vehicles;
}

static struct short_text format_vehicles(json_t *vehicles)
{
    struct short_text all = {""};
    const char *id = NULL;
    const json_t *online = NULL;
    json_object_foreach (vehicles, id, online) {
        char *item = memory_format("%s%s", id, json_is_true(online) ? "" : " (offline)");
        short_text_add_item(&all, item);
        free(item);
    }
    return all;
}

bool discovery_fail_missing_among(struct client *client, const char *id, const char *found)
{
    const struct client_options *options = client->options;
    return client_fail(client, "no_vehicle", "no vehicle %s under %s/ on %s:%ld; found: %s%s", id,
                       options->prefix, options->broker.host, options->broker.port,
                       *found ? found : "none", connection_denial(client->connection));
}

bool discovery_fail_missing(struct client *client, const char *id)
{
    const struct client_options *options = client->options;
    if (!id)
        return client_fail(client, "no_vehicle",
                           "no vehicle under %s/ on %s:%ld; is gatewayd running?%s",
                           options->prefix, options->broker.host, options->broker.port,
                           connection_denial(client->connection));
    json_t *vehicles = list_vehicles(client, HINT_TIME);
    discovery_fail_missing_among(client, id, format_vehicles(vehicles).text);
    json_decref(vehicles);
    return false;
}

bool discovery_find_only(struct client *client, struct short_text *id)
{
    json_t *vehicles = list_vehicles(client, client->options->timeout);
    size_t count = json_object_size(vehicles);
    if (count == 1)
        text_copy(id->text, sizeof id->text, json_object_iter_key(json_object_iter(vehicles)));
    else if (count == 0)
        discovery_fail_missing(client, NULL);
    else
        client_fail(client, "several_vehicles", "choose one of %zu vehicles with --vehicle: %s",
                    count, format_vehicles(vehicles).text);
    json_decref(vehicles);
    return count == 1;
}
