#include "gatewayd/config/load.h"

#include <stdlib.h>

#include "gatewayd/config/buses.h"
#include "gatewayd/config/mqtt.h"
#include "gatewayd/config/safety.h"
#include "gatewayd/config/vda5050.h"
#include "platform/file.h"
#include "platform/memory.h"
#include "schema/json/document.h"

/* Takes over `document`. */
static struct config *create(json_t *document)
{
    struct config *config = memory_new(1, sizeof *config);
    config->document = document;
    config->strings = json_array();
    config->device_index = json_object();
    return config;
}

/* Returns the section, of which safety_load() reads the rest. */
static struct node load_vehicle_id(struct config *config, struct node *root)
{
    struct node vehicle = node_object(root, node_needs(root, "vehicle"));
    config->vehicle_id = node_name(&vehicle, node_needs(&vehicle, "id"), "");
    return vehicle;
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
    if (!path)
        return NULL;
    if (!path[0])
        node_error(root, key, "must not be empty");
    return file_beside(root->file, path);
}

struct config *config_load(const char *path, const char *profile_dir, struct report *report)
{
    size_t mistakes = report->count;
    struct config *config = create(document_load(path, report));
    struct node root = node_root(config->document, path, CONFIG_VERSION, report);
    struct node vehicle = load_vehicle_id(config, &root);
    load_commands(config, &root);
    mqtt_load(config, &root);
    config->state_dir = load_path(&root, "state_dir");

    struct profile_library library;
    char *own_profiles = load_path(&root, "profile_dir");
    profile_library_init(&library, profile_dir, own_profiles);
    free(own_profiles);
    buses_load(config, &root, &library);
    profile_library_free(&library);

    safety_load(config, &root, &vehicle);
    node_finish(&vehicle);
    vda5050_load(config, &root);
    node_finish(&root);
    if (report->count == mistakes)
        return config;
    config_destroy(config);
    return NULL;
}

struct config *config_load_copy(json_t *document, int version, const char *file,
                                struct report *report)
{
    struct config *config = create(json_incref(document));
    struct node root = node_root(document, file, version, report);
    struct node vehicle = load_vehicle_id(config, &root);
    struct profile_library library = {.documents =
                                          json_incref(json_object_get(document, "profiles"))};
    buses_load(config, &root, &library);
    profile_library_free(&library);
    safety_load(config, &root, &vehicle);
    if (report->count == 0)
        return config;
    config_destroy(config);
    return NULL;
}
