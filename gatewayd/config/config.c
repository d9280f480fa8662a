#include "gatewayd/config/config.h"

#include <stdlib.h>
#include <string.h>

#include "gatewayd/config/parts.h"
#include "platform/file.h"
#include "platform/memory.h"
#include "schema/json/document.h"
#include "schema/json/suggestion.h"

const char *config_keep(struct config *config, char *text)
{
    json_t *copy = json_string_nocheck(text);
    free(text);
    json_array_append_new(config->texts, copy);
    return json_string_value(copy);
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

static void load_sections(struct config *config, struct node *root, const char *profile_dir)
{
    struct node vehicle = node_object(root, node_needs(root, "vehicle"));
    config->vehicle_id = node_name(&vehicle, node_needs(&vehicle, "id"), "");
    load_commands(config, root);
    mqtt_load(config, root);
    config->state_dir = load_path(root, "state_dir");

    struct profile_library library;
    char *own_profiles = load_path(root, "profile_dir");
    profile_library_init(&library, profile_dir, own_profiles);
    free(own_profiles);
    buses_load(config, root, &library);
    profile_library_free(&library);

    safety_load(config, root, &vehicle);
    node_finish(&vehicle);
    vda5050_load(config, root);
}

struct config *config_load(const char *path, const char *profile_dir, struct report *report)
{
    size_t mistakes = report->count;
    struct config *config = memory_new(1, sizeof *config);
    config->texts = json_array();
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
    json_decref(config->texts);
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
    /* Rules first, since one may have the name of a built-in cause that came later. */
    for (int cause = policy_cause_count(&config->policy) - 1; cause >= 0; cause--)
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
