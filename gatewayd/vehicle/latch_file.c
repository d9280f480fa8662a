#include "gatewayd/vehicle/latch_file.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <systemd/sd-id128.h>
#include <unistd.h>

#include "platform/file.h"
#include "platform/memory.h"
#include "platform/text.h"

#define FORMAT_VERSION 1
#define FILE_BYTES_MAX ((size_t)1024 * 1024)

static char *path_in(const char *directory)
{
    return memory_format("%s/" LATCH_FILE, directory);
}

/* Without one, every run counts as the same boot, which errs towards stopping. */
static const char *boot_id(char text[SD_ID128_STRING_MAX])
{
    sd_id128_t id = SD_ID128_NULL;
    sd_id128_get_boot(&id);
    return sd_id128_to_string(id, text);
}

static bool restore_one(struct vehicle *vehicle, json_t *entry)
{
    const char *name = json_string_value(json_object_get(entry, "name"));
    const char *source = json_string_value(json_object_get(entry, "source"));
    const char *message = json_string_value(json_object_get(entry, "message"));
    const char *action = json_string_value(json_object_get(entry, "action"));
    enum reaction reaction = action ? REACT_IMMEDIATE : REACT_WARN;
    while (reaction > REACT_WARN && strcmp(reaction_names[reaction], action) != 0)
        reaction--;
    if (name)
        vehicle_restore_named(vehicle, name, reaction, source,
                              message ? message : "latched by the last run");
    return name != NULL;
}

/* The file, as far as it can be read. `list` is NULL if it cannot. */
struct record {
    int result;
    json_t *root;
    json_t *list;
    bool running; /* since this boot */
};

static struct record read_record(const char *directory)
{
    char *path = path_in(directory);
    char *content;
    size_t length;
    struct record record = {.result = file_read(path, FILE_BYTES_MAX, &content, &length)};
    if (record.result == 0)
        record.root = json_loadb(content, length, JSON_REJECT_DUPLICATES, NULL);
    free(content);
    free(path);

    json_int_t version = FORMAT_VERSION;
    const char *boot;
    int running;
    json_t *list;
    char this_boot[SD_ID128_STRING_MAX];
    if (json_unpack(record.root, "{s?I s:s s:b s:o}", "version", &version, "boot_id", &boot,
                    "running", &running, "latches", &list) == 0 &&
        version == FORMAT_VERSION && json_is_array(list)) {
        record.list = list;
        record.running = running && strcmp(boot, boot_id(this_boot)) == 0;
    }
    return record;
}

bool latch_file_restore(const char *directory, struct vehicle *vehicle)
{
    struct record record = read_record(directory);
    bool readable = record.result == -ENOENT || record.list;
    for (size_t i = 0; i < json_array_size(record.list); i++)
        readable &= restore_one(vehicle, json_array_get(record.list, i));
    if (record.running)
        vehicle_restore(vehicle, CAUSE_UNCLEAN_RESTART, OWN_SOURCE,
                        "the last run did not shut down in order");
    if (!readable) {
        char message[MESSAGE_SIZE];
        text_format(message, sizeof message, "the latch file is unreadable (%s): %s/" LATCH_FILE,
                    record.result < 0 ? strerror(-record.result) : "damaged, or of a newer format",
                    directory);
        vehicle_restore(vehicle, CAUSE_ESTOP, OWN_SOURCE, message);
    }
    json_decref(record.root);
    return readable;
}

bool latch_file_shows_rest(const char *directory)
{
    struct record record = read_record(directory);
    bool at_rest = record.list && !record.running;
    for (size_t i = 0; i < json_array_size(record.list); i++) {
        const char *name =
            json_string_value(json_object_get(json_array_get(record.list, i), "name"));
        at_rest &= name && cause_find(name) != CAUSE_STOP_UNCONFIRMED;
    }
    json_decref(record.root);
    return at_rest;
}

static char *serialize(const struct config *config, const struct alarms *alarms, bool running)
{
    json_t *list = json_array();
    for (int cause = 0; cause < alarms->count; cause++) {
        const struct alarm *alarm = &alarms->causes[cause];
        if (alarm->latched)
            json_array_append_new(
                list,
                json_pack("{s:s s:s s:s? s:s}", "name", config_cause_name(config, cause), "action",
                          reaction_names[policy_response(&config->policy, cause).reaction],
                          "source", alarm->source[0] ? alarm->source : NULL, "message",
                          alarm->message));
    }
    char boot[SD_ID128_STRING_MAX];
    json_t *root = json_pack("{s:i s:s s:b s:o}", "version", FORMAT_VERSION, "boot_id",
                             boot_id(boot), "running", running, "latches", list);
    char *text = json_dumps(root, JSON_INDENT(2));
    json_decref(root);
    return text;
}

int latch_file_save(const struct config *config, const struct alarms *alarms, bool running)
{
    char *path = path_in(config->state_dir);
    char *text = serialize(config, alarms, running);
    int result = text ? file_replace(path, text, strlen(text)) : -ENOMEM;
    free(text);
    free(path);
    return result;
}

/* Linked rather than moved, so that a crash at any moment still leaves a file that latches. */
void latch_file_keep_unreadable(const char *directory)
{
    char *path = path_in(directory);
    char *copy = memory_format("%s.unreadable", path);
    unlink(copy);
    if (link(path, copy) == 0)
        log_line(LEVEL_WARNING, "the unreadable latch file is kept as %s", copy);
    free(copy);
    free(path);
}
