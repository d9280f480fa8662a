#include "gatewayd/storage/latch_file.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/statvfs.h>
#include <systemd/sd-id128.h>
#include <unistd.h>

#include "gatewayd/vehicle/restore.h"
#include "platform/file.h"
#include "platform/memory.h"
#include "platform/text.h"

#define FORMAT_VERSION 1
/* Room for about a hundred latches with long messages. */
#define RESERVE_BYTES ((size_t)64 * 1024)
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

/* One that is missing or unknown is the mildest. */
static enum reaction parse_reaction(const char *action)
{
    if (!action)
        return REACT_WARN;
    enum reaction reaction = REACT_IMMEDIATE;
    while (reaction > REACT_WARN && strcmp(reaction_names[reaction], action) != 0)
        reaction--;
    return reaction;
}

/* False if the entry is damaged. */
static bool restore_latched_entry(struct vehicle *vehicle, json_t *entry)
{
    const char *name = json_string_value(json_object_get(entry, "name"));
    const char *source = json_string_value(json_object_get(entry, "source"));
    const char *message = json_string_value(json_object_get(entry, "message"));
    const char *action = json_string_value(json_object_get(entry, "action"));
    if (name)
        restore_latch(vehicle, name, parse_reaction(action), source,
                      message ? message : "latched by the last run");
    const json_t *reporters = json_object_get(entry, "reported_by");
    for (size_t i = 0; i < json_array_size(reporters); i++)
        restore_estop_report(vehicle, json_string_value(json_array_get(reporters, i)));
    /* A file without that list still names the first. */
    if (!reporters && name && cause_find(name) == CAUSE_DEVICE_ESTOP)
        restore_estop_report(vehicle, source);
    return name != NULL;
}

static void restore_unlatched_entry(struct vehicle *vehicle, json_t *entry)
{
    const char *name;
    const char *message;
    if (json_unpack(entry, "{s:s s:s}", "name", &name, "message", &message) == 0)
        restore_cause(vehicle, name, json_string_value(json_object_get(entry, "source")), message);
}

/* The file, as far as it can be read. `list` is NULL if it cannot. */
struct contents {
    int result; /* of reading it: 0 or a negative errno */
    json_t *root;
    json_t *list;
    bool running; /* since this boot */
};

static struct contents read_contents(const char *directory)
{
    char *path = path_in(directory);
    char *content;
    size_t length;
    struct contents contents = {.result = file_read(path, FILE_BYTES_MAX, &content, &length)};
    if (contents.result == 0)
        contents.root = json_loadb(content, length, JSON_REJECT_DUPLICATES, NULL);
    free(content);
    free(path);

    json_int_t version = FORMAT_VERSION;
    const char *boot;
    int running;
    json_t *list;
    char this_boot[SD_ID128_STRING_MAX];
    if (json_unpack(contents.root, "{s?I s:s s:b s:o}", "version", &version, "boot_id", &boot,
                    "running", &running, "latches", &list) != 0)
        return contents;
    if (version != FORMAT_VERSION || !json_is_array(list))
        return contents;
    contents.list = list;
    contents.running = running && strcmp(boot, boot_id(this_boot)) == 0;
    return contents;
}

bool latch_file_restore(const char *directory, struct vehicle *vehicle)
{
    struct contents contents = read_contents(directory);
    bool readable = contents.result == -ENOENT || contents.list;
    for (size_t i = 0; i < json_array_size(contents.list); i++)
        readable &= restore_latched_entry(vehicle, json_array_get(contents.list, i));
    const json_t *unlatched = contents.list ? json_object_get(contents.root, "unlatched") : NULL;
    for (size_t i = 0; i < json_array_size(unlatched); i++)
        restore_unlatched_entry(vehicle, json_array_get(unlatched, i));
    if (contents.running)
        vehicle_latch(vehicle, CAUSE_UNCLEAN_RESTART, OWN_SOURCE,
                      "the last run did not shut down in order");
    if (!readable) {
        char message[MESSAGE_SIZE];
        text_format(message, sizeof message, "the latch file is unreadable (%s): %s/" LATCH_FILE,
                    contents.result < 0 ? strerror(-contents.result)
                                        : "damaged, or of a newer format",
                    directory);
        vehicle_latch(vehicle, CAUSE_ESTOP, OWN_SOURCE, message);
    }
    json_decref(contents.root);
    return readable;
}

int latch_file_check_writable(const char *directory)
{
    struct statvfs disk;
    if (statvfs(directory, &disk) < 0)
        return errno == ENOENT ? 0 : -errno;
    if (access(directory, W_OK) < 0)
        return -errno;
    char *path = path_in(directory);
    bool is_full = disk.f_blocks > 0 && disk.f_bavail == 0 && !file_has_reserve(path);
    free(path);
    return is_full ? -ENOSPC : 0;
}

void latch_file_assume_estop(const char *directory, int error, struct vehicle *vehicle)
{
    char message[MESSAGE_SIZE];
    text_format(message, sizeof message,
                "the latch file cannot be written (%s), so an e-stop may be missing from it: "
                "%s/" LATCH_FILE,
                strerror(-error), directory);
    vehicle_latch(vehicle, CAUSE_ESTOP, OWN_SOURCE, message);
}

bool latch_file_shows_rest(const char *directory)
{
    struct contents contents = read_contents(directory);
    bool at_rest = contents.list && !contents.running;
    for (size_t i = 0; i < json_array_size(contents.list); i++) {
        const char *name =
            json_string_value(json_object_get(json_array_get(contents.list, i), "name"));
        at_rest &= name && cause_find(name) != CAUSE_STOP_UNCONFIRMED;
    }
    json_decref(contents.root);
    return at_rest;
}

static json_t *estop_reporters(const struct config *config, const struct alarms *alarms)
{
    json_t *names = json_array();
    for (size_t i = 0; i < config->device_count; i++)
        if (alarms->reports_estop[i])
            json_array_append_new(names, json_string(config->devices[i].name));
    return names;
}

static json_t *entry_of(const struct config *config, const struct alarms *alarms, int cause)
{
    const struct alarm *alarm = &alarms->causes[cause];
    json_t *entry =
        json_pack("{s:s s:s s:s? s:s}", "name", config_cause_name(config, cause), "action",
                  reaction_names[policy_response(&config->policy, cause).reaction], "source",
                  alarm->source[0] ? alarm->source : NULL, "message", alarm->message);
    if (cause == CAUSE_DEVICE_ESTOP)
        json_object_set_new(entry, "reported_by", estop_reporters(config, alarms));
    return entry;
}

/* Warnings and limits may come and go all day, so they are written only when the run ends. */
static bool is_worth_resuming(const struct config *config, int cause, bool running)
{
    if (!cause_can_resume(cause))
        return false;
    return !running || policy_blocks(&config->policy, cause);
}

static json_t *compose(const struct config *config, const struct alarms *alarms, bool running)
{
    json_t *latches = json_array();
    json_t *unlatched = json_array();
    for (int cause = 0; cause < alarms->count; cause++) {
        const struct alarm *alarm = &alarms->causes[cause];
        if (alarm->latched)
            json_array_append_new(latches, entry_of(config, alarms, cause));
        else if (alarm->active && is_worth_resuming(config, cause, running))
            json_array_append_new(unlatched, entry_of(config, alarms, cause));
    }
    char boot[SD_ID128_STRING_MAX];
    json_t *root = json_pack("{s:i s:s s:b s:o}", "version", FORMAT_VERSION, "boot_id",
                             boot_id(boot), "running", running, "latches", latches);
    if (json_array_size(unlatched) > 0)
        json_object_set(root, "unlatched", unlatched);
    json_decref(unlatched);
    return root;
}

static int write_file(const char *path, const char *text)
{
    int result = file_replace(path, text, strlen(text));
    if (result == 0)
        file_reserve(path, RESERVE_BYTES);
    else if (file_replace_from_reserve(path, text, strlen(text)) == 0)
        result = 0;
    return result;
}

int latch_file_save(const struct config *config, const struct alarms *alarms, bool running)
{
    char *path = path_in(config->state_dir);
    json_t *root = compose(config, alarms, running);
    char *text = json_dumps(root, JSON_INDENT(2));
    int result = text ? write_file(path, text) : -ENOMEM;
    /* An empty file counts as an e-stop, and emptying one needs no room. */
    if (result < 0 && json_array_size(json_object_get(root, "latches")) > 0)
        file_empty(path);
    free(text);
    json_decref(root);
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
