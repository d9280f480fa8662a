#include "gatewayd/vehicle/latches.h"

#include <errno.h>
#include <fcntl.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <systemd/sd-id128.h>
#include <unistd.h>

#include "platform/file.h"
#include "platform/memory.h"
#include "platform/text.h"
#include "platform/thread.h"

#define FORMAT_VERSION 1
#define FILE_NAME "latches.json"
#define FILE_BYTES_MAX ((size_t)1024 * 1024)
#define RETRY SECOND

struct latches {
    const struct config *config;
    struct vehicle *vehicle;
    char *path;
    struct snapshot snapshot;
    pthread_t thread;
    atomic_bool closing;
    _Atomic uint64_t saved_version;
};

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
    char *path = memory_format("%s/" FILE_NAME, directory);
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

bool latches_restore_from(const char *directory, struct vehicle *vehicle)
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
        text_format(message, sizeof message, "the latch file is unreadable (%s): %s/" FILE_NAME,
                    record.result < 0 ? strerror(-record.result) : "damaged, or of a newer format",
                    directory);
        vehicle_restore(vehicle, CAUSE_ESTOP, OWN_SOURCE, message);
    }
    json_decref(record.root);
    return readable;
}

bool latches_restore(const struct config *config, struct vehicle *vehicle)
{
    return latches_restore_from(config->state_dir, vehicle);
}

bool latches_show_rest(const char *directory)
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

static char *serialize(const struct latches *latches, bool running)
{
    const struct alarms *alarms = &latches->snapshot.alarms;
    json_t *list = json_array();
    for (int cause = 0; cause < alarms->count; cause++) {
        const struct alarm *alarm = &alarms->causes[cause];
        if (alarm->latched)
            json_array_append_new(
                list,
                json_pack("{s:s s:s s:s? s:s}", "name", config_cause_name(latches->config, cause),
                          "action",
                          reaction_names[policy_response(&latches->config->policy, cause).reaction],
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

/* Of the latches in `snapshot`. */
static int save(struct latches *latches, bool running)
{
    char *text = serialize(latches, running);
    int result = text ? file_replace(latches->path, text, strlen(text)) : -ENOMEM;
    free(text);
    if (result == 0)
        latches->saved_version = latches->snapshot.alarms.latch_version;
    return result;
}

static void log_failure(const struct latches *latches, int error)
{
    log_line(LEVEL_ERROR, "cannot write the latch file %s: %s", latches->path, strerror(-error));
}

static void *keep(void *argument)
{
    struct latches *latches = argument;
    int failure = 0;
    while (!latches->closing) {
        wakeup_wait(vehicle_wakeup(latches->vehicle, WATCHER_LATCHES), -1, 0,
                    failure ? clock_now() + RETRY : NEVER);
        vehicle_snapshot(latches->vehicle, &latches->snapshot);
        if (latches_are_saved(latches, latches->snapshot.alarms.latch_version))
            continue;
        int result = save(latches, true);
        if (result < 0 && result != failure)
            log_failure(latches, result);
        failure = result;
        wakeup_signal(vehicle_wakeup(latches->vehicle, WATCHER_PUBLISHER));
    }
    return NULL;
}

int latches_take_directory(const char *path)
{
    int result = file_make_directory(path);
    int fd = result < 0 ? -1 : open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0) {
        log_line(LEVEL_ERROR, "cannot use the state directory %s: %s", path,
                 strerror(result < 0 ? -result : errno));
    } else if (flock(fd, LOCK_EX | LOCK_NB) < 0 && errno == EWOULDBLOCK) {
        log_line(LEVEL_ERROR, "another gatewayd is using the state directory %s", path);
        close(fd);
        return -1;
    }
    return fd;
}

/* Linked rather than moved, so that a crash at any moment still leaves a file that latches. */
static void keep_unreadable(const char *path)
{
    char *copy = memory_format("%s.unreadable", path);
    unlink(copy);
    if (link(path, copy) == 0)
        log_line(LEVEL_WARNING, "the unreadable latch file is kept as %s", copy);
    free(copy);
}

static struct latches *create(const struct config *config, struct vehicle *vehicle)
{
    struct latches *latches = memory_new(1, sizeof *latches);
    latches->config = config;
    latches->vehicle = vehicle;
    latches->path = memory_format("%s/" FILE_NAME, config->state_dir);
    alarms_init(&latches->snapshot.alarms, &config->policy);
    return latches;
}

void latches_discard(struct latches *latches)
{
    alarms_free(&latches->snapshot.alarms);
    free(latches->path);
    free(latches);
}

struct latches *latches_open(const struct config *config, struct vehicle *vehicle)
{
    struct latches *latches = create(config, vehicle);
    if (!latches_restore(config, vehicle))
        keep_unreadable(latches->path);

    vehicle_snapshot(vehicle, &latches->snapshot);
    int result = save(latches, true);
    if (result < 0) {
        log_failure(latches, result);
        latches_discard(latches);
        return NULL;
    }
    latches->thread = thread_start("latches", keep, latches);
    return latches;
}

struct latches *latches_continue(const struct config *config, struct vehicle *vehicle)
{
    struct latches *latches = create(config, vehicle);
    latches->thread = thread_start("latches", keep, latches);
    wakeup_signal(vehicle_wakeup(vehicle, WATCHER_LATCHES));
    return latches;
}

bool latches_are_saved(struct latches *latches, uint64_t version)
{
    return latches->saved_version >= version;
}

void latches_suspend(struct latches *latches)
{
    if (atomic_exchange(&latches->closing, true))
        return;
    wakeup_signal(vehicle_wakeup(latches->vehicle, WATCHER_LATCHES));
    pthread_join(latches->thread, NULL);
}

bool latches_close(struct latches *latches)
{
    latches_suspend(latches);
    vehicle_snapshot(latches->vehicle, &latches->snapshot);
    int result = save(latches, false);
    if (result < 0)
        log_failure(latches, result);
    latches_discard(latches);
    return result == 0;
}
