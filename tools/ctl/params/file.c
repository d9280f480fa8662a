#include "tools/ctl/params/file.h"

#include "platform/file.h"
#include "schema/json/document.h"
#include "schema/json/node.h"
#include "schema/model/profile.h"
#include "tools/client/json_member.h"
#include "tools/client/serialize.h"
#include "tools/ctl/options/options.h"

#include <stdlib.h>
#include <sys/stat.h>
#include <time.h>

/* Saved files outlive releases. A version 2 must leave this reader in place, for all that say 1 or
 * nothing. */
#define PARAMS_VERSION 1

static void check_format(json_t *document, const char *path, struct report *report)
{
    struct node root = node_root(document, path, PARAMS_VERSION, report);
    node_name(&root, node_needs(&root, "profile"), NULL);
    node_text(&root, "description", NULL);
    node_text(&root, "vehicle", NULL);
    node_text(&root, "device", NULL);
    node_text(&root, "saved", NULL);
    struct node parameters = node_map(&root, node_needs(&root, "parameters"), PROFILE_POINTS_MAX);
    const char *name = NULL;
    const json_t *value = NULL;
    json_object_foreach (parameters.json, name, value)
        if (!json_is_number(value) && !json_is_boolean(value) && !json_is_string(value))
            node_error(&parameters, name, "must be a number, true, false or a string");
    node_finish(&root);
}

json_t *params_file_load(const char *path)
{
    struct report report = {stderr};
    json_t *document = document_load(options_input_path(path), &report);
    if (document)
        check_format(document, path, &report);
    if (report.count == 0)
        return document;
    json_decref(document);
    return NULL;
}

static json_t *new_time_stamp(void)
{
    char text[sizeof "2000-01-01T00:00:00Z"] = "";
    time_t now = time(NULL);
    struct tm utc;
    if (gmtime_r(&now, &utc))
        strftime(text, sizeof text, "%Y-%m-%dT%H:%M:%SZ", &utc);
    return json_string(text);
}

/* A rename would put the new file in the place of a link or a device, instead of writing to it. */
static bool replace(struct client *client, const char *path, const char *text)
{
    struct stat status;
    if (stat(path, &status) == 0 && !S_ISREG(status.st_mode))
        return client_fail(client, "unwritable", "cannot save to %s, which is not a plain file",
                           path);
    char *target = realpath(path, NULL);
    int result = file_replace(target ? target : path, text, strlen(text));
    free(target);
    if (result != 0)
        return client_fail(client, "unwritable", "cannot save to %s: %s", path, strerror(-result));
    return true;
}

bool params_file_save(const char *path, const struct vehicle *vehicle, const char *device,
                      json_t *parameters)
{
    json_t *document = json_pack("{si ss ss ss so sO}", "version", PARAMS_VERSION, "profile",
                                 member_text(vehicle_device(vehicle, device), "profile", ""),
                                 "vehicle", vehicle->id.text, "device", device, "saved",
                                 new_time_stamp(), "parameters", parameters);
    char *text = serialize_file(document);
    bool saved = true;
    if (strcmp(path, "-") == 0)
        fputs(text, stdout);
    else
        saved = replace(vehicle->client, path, text);
    free(text);
    json_decref(document);
    return saved;
}
