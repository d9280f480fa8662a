#include "gatewayd/storage/saved_config.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "gatewayd/config/load.h"
#include "platform/file.h"
#include "platform/memory.h"
#include "platform/text.h"

#define FORMAT_VERSION 1
#define FILE_NAME "accepted.json"
#define STAGED_NAME "accepted.json.next"

static bool is_name_of_another(const json_t *profiles, const char *name, const json_t *profile)
{
    const json_t *known = json_object_get(profiles, name);
    return known && !json_equal(known, profile);
}

/* As the device has it, with options and constants applied. Returns its name among `profiles`. */
static json_t *add_profile(json_t *profiles, const struct device *device)
{
    json_t *profile = json_copy(device->profile->document);
    json_object_del(profile, "options");
    json_object_del(profile, "constants");
    char name[128];
    text_copy(name, sizeof name, device->profile_name);
    for (int variant = 2; is_name_of_another(profiles, name, profile); variant++)
        text_format(name, sizeof name, "%.24s.%d", device->profile_name, variant);
    json_object_set_new(profiles, name, profile);
    return json_string(name);
}

/* Sections are named one by one, so that a new one with a secret in it stays out. */
static json_t *make_copy(const struct config *config)
{
    json_t *profiles = json_object();
    json_t *buses = json_deep_copy(json_object_get(config->document, "buses"));
    for (size_t i = 0; i < config->bus_count; i++) {
        json_t *devices = json_object_get(json_array_get(buses, i), "devices");
        for (size_t j = 0; j < config->buses[i].device_count; j++) {
            json_t *device = json_array_get(devices, j);
            json_object_del(device, "options");
            json_object_del(device, "constants");
            json_object_set_new(device, "profile",
                                add_profile(profiles, &config->buses[i].devices[j]));
        }
    }
    return json_pack("{s:i s:O s:O* s:o s:o}", "version", FORMAT_VERSION, "vehicle",
                     json_object_get(config->document, "vehicle"), "safety",
                     json_object_get(config->document, "safety"), "buses", buses, "profiles",
                     profiles);
}

/* A path is bytes, which a JSON string may be unable to hold. */
static json_t *path_to_json(const char *file)
{
    size_t size = 4 * strlen(file) + 8;
    char *escaped = memory_new(size, 1);
    text_escape(escaped, size, file);
    json_t *string = json_string(escaped);
    free(escaped);
    return string;
}

int saved_config_stage(const struct config *config, const char *file)
{
    json_t *root = make_copy(config);
    json_object_set_new(root, "file", path_to_json(file));
    char *text = json_dumps(root, JSON_COMPACT);
    json_decref(root);
    char *path = memory_format("%s/" STAGED_NAME, config->state_dir);
    int result = text ? file_replace(path, text, strlen(text)) : -ENOMEM;
    free(path);
    free(text);
    return result;
}

/* A power cut may undo the renaming, but it stops the vehicle too. */
int saved_config_commit(const struct config *config)
{
    char *staged = memory_format("%s/" STAGED_NAME, config->state_dir);
    char *path = memory_format("%s/" FILE_NAME, config->state_dir);
    int result = rename(staged, path) < 0 ? -errno : 0;
    free(path);
    free(staged);
    return result;
}

struct config *saved_config_load(const char *directory, const char *file, struct report *report)
{
    char *path = memory_format("%s/" FILE_NAME, directory);
    json_error_t error;
    json_t *document = json_load_file(path, JSON_REJECT_DUPLICATES, &error);
    json_t *wanted = path_to_json(file);
    struct config *config = NULL;
    if (json_equal(json_object_get(document, "file"), wanted))
        config = config_load_copy(document, FORMAT_VERSION, file, report);
    if (config)
        config->state_dir = memory_format("%s", directory);
    bool is_malformed = !document && json_error_code(&error) != json_error_cannot_open_file;
    if (is_malformed || report->count > 0)
        report_add(report, path, "", "this saved copy is damaged, or of a newer format");
    json_decref(wanted);
    json_decref(document);
    free(path);
    return config;
}

bool saved_config_equals(const struct config *a, const struct config *b)
{
    json_t *first = make_copy(a);
    json_t *second = make_copy(b);
    bool equal = json_equal(first, second);
    json_decref(second);
    json_decref(first);
    return equal;
}
