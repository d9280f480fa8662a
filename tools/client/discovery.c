#include "tools/client/discovery.h"

#include "platform/memory.h"
#include "platform/text.h"
#include "tools/client/json_member.h"
#include "tools/ctl/failure.h"

#include <stdlib.h>

/* Some brokers send retained messages a little after they acknowledge the subscription. */
#define SETTLE_TIME (50 * MILLISECOND)
#define HINT_TIME (250 * MILLISECOND)

static char *new_topic(const struct options *options, const char *vehicle, const char *topic)
{
    return memory_format("%s/%s/%s", options->prefix, vehicle, topic);
}

void roster_subscribe(struct connection *connection, const struct options *options,
                      const char *vehicle, const char *topic)
{
    char *filter = new_topic(options, vehicle, topic);
    connection_subscribe(connection, filter);
    free(filter);
}

void roster_unsubscribe(struct connection *connection, const struct options *options,
                        const char *vehicle, const char *topic)
{
    char *filter = new_topic(options, vehicle, topic);
    connection_unsubscribe(connection, filter);
    free(filter);
}

const char *roster_split(const struct options *options, const char *topic, struct short_text *id)
{
    topic += strnlen(topic, strlen(options->prefix) + 1);
    size_t length = strcspn(topic, "/");
    text_format(id->text, sizeof id->text, "%.*s", (int)length, topic);
    return topic[length] ? topic + length + 1 : "";
}

/* Notes status messages until something else arrives, or until the first if `first_only`. */
static enum wait_result collect(struct connection *connection, const struct options *options,
                                json_t *roster, nanos deadline, bool first_only)
{
    struct message message;
    enum wait_result result;
    while ((result = connection_wait(connection, deadline, &message)) == WAIT_MESSAGE) {
        struct short_text id;
        json_t *online = json_object_get(message.body, "online");
        if (strcmp(roster_split(options, message.topic, &id), "status") != 0 ||
            !json_is_boolean(online))
            continue;
        json_object_set(roster, id.text, online);
        if (first_only)
            break;
    }
    return result;
}

/* Maps each id to whether it is online. Empty unless the list is known to be whole. */
static json_t *gather(struct connection *connection, const struct options *options, nanos patience)
{
    json_t *roster = json_object();
    char *filter = new_topic(options, "+", "status");
    connection_subscribe(connection, filter);
    if (collect(connection, options, roster, clock_now() + patience, true) == WAIT_MESSAGE) {
        collect(connection, options, roster, clock_now() + SETTLE_TIME, false);
        /* The acknowledgement queues behind every retained message, however slow the link. */
        connection_unsubscribe(connection, filter);
        if (collect(connection, options, roster, options_deadline(options), false) !=
            WAIT_UNSUBSCRIBED)
            json_object_clear(roster);
    }
    free(filter);
    return roster;
}

static struct short_text list(json_t *roster)
{
    struct short_text all = {""};
    const char *id = NULL;
    const json_t *online = NULL;
    json_object_foreach (roster, id, online) {
        char *item = memory_format("%s%s", id, json_is_true(online) ? "" : " (offline)");
        short_text_add_item(&all, item);
        free(item);
    }
    return all;
}

bool roster_fail_missing(struct connection *connection, const struct options *options)
{
    const struct broker *broker = &options->broker;
    if (!options->vehicle)
        return failure_set("no_vehicle", "no vehicle under %s/ on %s:%ld; is gatewayd running?%s",
                           options->prefix, broker->host, broker->port,
                           connection_denial(connection));
    json_t *roster = gather(connection, options, HINT_TIME);
    failure_set("no_vehicle", "no vehicle %s under %s/ on %s:%ld; found: %s%s", options->vehicle,
                options->prefix, broker->host, broker->port,
                json_object_size(roster) ? list(roster).text : "none",
                connection_denial(connection));
    json_decref(roster);
    return false;
}

bool roster_choose(struct connection *connection, const struct options *options,
                   struct short_text *id)
{
    json_t *roster = gather(connection, options, options->timeout);
    size_t count = json_object_size(roster);
    if (count == 1)
        text_copy(id->text, sizeof id->text, json_object_iter_key(json_object_iter(roster)));
    else if (count == 0)
        roster_fail_missing(connection, options);
    else
        failure_set("several_vehicles", "choose one of %zu vehicles with --vehicle: %s", count,
                    list(roster).text);
    json_decref(roster);
    return count == 1;
}
