#include "gatewayd/config/config.h"

#include <stdlib.h>
#include <string.h>

#include "gatewayd/config/parts.h"
#include "platform/file.h"
#include "platform/memory.h"
#include "platform/text.h"
#include "schema/document.h"
#include "schema/suggestion.h"

#define TOPIC_TEXT_MAX 200
#define STATE_GAP (100 * MILLISECOND)

/* A broker disconnects a client that sends control characters. */
static bool is_plain(const char *text)
{
    char escaped[TOPIC_TEXT_MAX + 1];
    text_escape(escaped, sizeof escaped, text);
    return text[0] && strcmp(escaped, text) == 0;
}

static void load_publish(struct config *config, struct node *mqtt)
{
    struct node node = node_object(mqtt, "publish");
    nanos state = node_milliseconds(&node, "state_ms", 50, 30000, 50 * MILLISECOND);
    nanos devices = node_milliseconds(&node, "devices_ms", 0, 3600000, 0);
    config->publish = (struct publish_settings){
        .state = {state, later(state, STATE_GAP)},
        .devices = {devices, later(devices, SECOND)},
        .metrics = node_milliseconds(&node, "metrics_ms", 1000, 3600000, SECOND),
    };
    /* A tick is as old as the last state before it even leaves; the other half is for the trip. */
    if (state > STATE_GAP && 2 * state > config->max_age)
        node_error(&node, "state_ms",
                   "must be at most half of commands.max_age_ms, which is %d, or a \"tick\" "
                   "copied from state would be stale on arrival",
                   (int)(config->max_age / MILLISECOND));
    node_finish(&node);
}

static void load_mqtt(struct config *config, struct node *root)
{
    static const char *const protocols[] = {"auto", "5", "3.1.1", NULL};
    struct mqtt_settings *mqtt = &config->mqtt;
    struct node node = node_object(root, "mqtt");
    mqtt->host = node_host(&node, "host", "127.0.0.1");
    mqtt->port = (int)node_integer(&node, "port", 1, 65535, 1883);
    mqtt->protocol = node_choice(&node, "protocol", protocols, MQTT_AUTO);
    mqtt->keepalive_s = (int)node_integer(&node, "keepalive_s", 5, 3600, 5);

    const char *prefix = node_text(&node, "prefix", "agv");
    if (!is_plain(prefix) || strpbrk(prefix, "+#") || prefix[0] == '$' ||
        prefix[strlen(prefix) - 1] == '/')
        node_error(
            &node, "prefix",
            "must be a topic of 1 to 200 bytes, without '+', '#', a leading '$' or a final '/'");
    mqtt->root = memory_format("%s/%s/", prefix, config->vehicle_id);

    const char *client_id = node_text(&node, "client_id", NULL);
    if (client_id && !is_plain(client_id))
        node_error(&node, "client_id", "must be 1 to 200 bytes, without control characters");
    mqtt->client_id = client_id ? memory_format("%s", client_id)
                                : memory_format("gatewayd-%s", config->vehicle_id);
    load_publish(config, &node);
    node_finish(&node);
}

static void load_commands(struct config *config, struct node *root)
{
    struct node node = node_object(root, "commands");
    config->max_age = node_milliseconds(&node, "max_age_ms", 10, 60000, SECOND);
    config->require_stamp = node_bool(&node, "require_stamp", true);
    node_finish(&node);
}

static char *load_path(struct node *root, const char *key)
{
    const char *path = node_text(root, key, NULL);
    if (path && !path[0])
        node_error(root, key, "must not be empty");
    return path ? file_beside(root->file, path) : NULL;
}

static char *default_state_dir(const char *vehicle_id)
{
    const char *systemd = getenv("STATE_DIRECTORY");
    const char *xdg = getenv("XDG_STATE_HOME");
    const char *home = getenv("HOME");
    if (systemd && systemd[0])
        return memory_format("%.*s", (int)strcspn(systemd, ":"), systemd);
    if (xdg && xdg[0])
        return memory_format("%s/gatewayd/%s", xdg, vehicle_id);
    return home && home[0] ? memory_format("%s/.local/state/gatewayd/%s", home, vehicle_id) : NULL;
}

static void load_sections(struct config *config, struct node *root, const char *profile_dir)
{
    struct node vehicle = node_object(root, node_needs(root, "vehicle"));
    config->vehicle_id = node_name(&vehicle, node_needs(&vehicle, "id"), "");
    load_commands(config, root);
    load_mqtt(config, root);
    config->state_dir = load_path(root, "state_dir");
    if (!config->state_dir)
        config->state_dir = default_state_dir(config->vehicle_id);

    struct library library;
    char *own_profiles = load_path(root, "profile_dir");
    library_init(&library, profile_dir, own_profiles);
    free(own_profiles);
    buses_load(config, root, &library);
    library_free(&library);

    safety_load(config, root, &vehicle);
    node_finish(&vehicle);
}

struct config *config_load(const char *path, const char *profile_dir, struct report *report)
{
    size_t mistakes = report->count;
    struct config *config = memory_new(1, sizeof *config);
    config->device_index = json_object();
    config->document = document_load(path, report);
    struct node root = node_root(config->document, path, CONFIG_VERSION, report);
    load_sections(config, &root, profile_dir);
    node_finish(&root);
    if (report->count == mistakes)
        return config;
    config_destroy(config);
    return NULL;
}

void config_destroy(struct config *config)
{
    free(config->requirements);
    for (size_t i = 0; i < config->device_count; i++)
        device_free(&config->devices[i]);
    free(config->devices);
    free(config->buses);
    free(config->state_dir);
    free(config->mqtt.client_id);
    free(config->mqtt.root);
    json_decref(config->device_index);
    json_decref(config->document);
    free(config);
}

const struct device *config_device(const struct config *config, const char *name)
{
    const json_t *place = json_object_get(config->device_index, name);
    return place ? &config->devices[json_integer_value(place)] : NULL;
}

const struct device *config_device_at(const struct config *config, struct node *node,
                                      const char *key)
{
    const char *name = node_text(node, key, NULL);
    const struct device *device = config_device(config, name);
    if (device || !name)
        return device && device->profile ? device : NULL;
    struct suggestion suggestion = {.typed = name};
    for (size_t i = 0; config->devices && i < config->device_count; i++)
        suggestion_consider(&suggestion, config->devices[i].name);
    node_error(node, key, "unknown device \"%.64s\"%s", name, suggestion_text(&suggestion));
    return NULL;
}

const char *config_cause_name(const struct config *config, int cause)
{
    return cause < CAUSE_FIRST_RULE ? cause_name(cause)
                                    : config->rules[cause - CAUSE_FIRST_RULE].name;
}

int config_find_cause(const struct config *config, const char *name)
{
    for (int cause = 0; cause < policy_cause_count(&config->policy); cause++)
        if (strcmp(config_cause_name(config, cause), name) == 0)
            return cause;
    return NO_CAUSE;
}

int config_priority(const struct config *config, const char *source)
{
    const json_t *priority = json_object_get(config->priorities, source);
    if (!priority)
        priority = json_object_getn(config->priorities, source, strcspn(source, ":"));
    return (int)json_integer_value(priority);
}
