#include "gatewayd/commands/repeats.h"

#include <stdlib.h>
#include <string.h>

#define KIB ((size_t)1024)
#define MEMORY_SPAN (60 * SECOND)
/* What jansson needs for an entry, or we for a command, beside its text. */
#define ENTRY_BYTES 320
#define WAITING_BYTES_MAX (64 * KIB)

static const size_t memory_bytes_max[MEMORY_KINDS] = {
    [MEMORY_READS] = 256 * KIB,
    [MEMORY_RESETS] = 128 * KIB,
    [MEMORY_POSES] = 128 * KIB,
    [MEMORY_WRITES] = 1024 * KIB,
};

enum {
    EXPIRY,
    REPLY
};

void repeats_init(struct repeats *repeats)
{
    *repeats = (struct repeats){0};
    for (enum memory_kind kind = 0; kind < MEMORY_KINDS; kind++)
        repeats->memories[kind].entries = json_object();
}

void repeats_free(struct repeats *repeats)
{
    for (enum memory_kind kind = 0; kind < MEMORY_KINDS; kind++) {
        struct reply_memory *memory = &repeats->memories[kind];
        while (memory->waiting) {
            struct command *command = memory->waiting;
            memory->waiting = command->next;
            command_destroy(command);
        }
        json_decref(memory->entries);
    }
}

/* What makes it the same command as another: all but the stamp. The caller frees it. */
static char *identity_of(const struct command *command)
{
    json_t *arguments = json_copy(command->payload);
    json_object_del(arguments, "ts");
    json_object_del(arguments, "tick");
    json_t *whole = json_pack("[s o]", command->verb, arguments);
    char *text = json_dumps(whole, JSON_COMPACT | JSON_SORT_KEYS);
    json_decref(whole);
    return text;
}

static enum memory_kind kind_of(const struct command *command)
{
    if (command->is_query)
        return MEMORY_READS;
    if (strcmp(command->verb, "set_pose") == 0)
        return MEMORY_POSES;
    return strcmp(command->verb, "reset") == 0 ? MEMORY_RESETS : MEMORY_WRITES;
}

static void forget(struct reply_memory *memory, const char *key)
{
    const json_t *entry = json_object_get(memory->entries, key);
    if (!entry)
        return;
    memory->bytes -= ENTRY_BYTES + strlen(key) + json_string_length(json_array_get(entry, REPLY));
    json_object_del(memory->entries, key);
}

static void forget_expired(struct reply_memory *memory, nanos now)
{
    for (void *oldest; (oldest = json_object_iter(memory->entries));) {
        const json_t *entry = json_object_iter_value(oldest);
        if (now < json_integer_value(json_array_get(entry, EXPIRY)))
            return;
        forget(memory, json_object_iter_key(oldest));
    }
}

/* It waits without its payload, which takes many times its size once it is parsed. */
static void await_original(struct reply_memory *memory, struct command *command)
{
    json_decref(command->payload);
    command->payload = NULL;
    command->id = NULL;
    command->source = "";
    command->next = memory->waiting;
    memory->waiting = command;
    memory->waiting_bytes += ENTRY_BYTES + command->size;
}

enum repeat repeats_look_up(struct repeats *repeats, struct command *command, nanos now,
                            const char **reply)
{
    struct reply_memory *memory = &repeats->memories[kind_of(command)];
    forget_expired(memory, now);
    char *key = command->id ? identity_of(command) : NULL;
    const json_t *entry = json_object_get(memory->entries, key);
    if (!entry) {
        free(key);
        return REPEAT_NONE;
    }
    command->repeat_key = key;
    *reply = json_string_value(json_array_get(entry, REPLY));
    if (*reply || memory->waiting_bytes >= WAITING_BYTES_MAX)
        return REPEAT_KNOWN;
    await_original(memory, command);
    return REPEAT_WAITING;
}

bool repeats_remember(struct repeats *repeats, struct command *command, nanos now,
                      struct answer *answer)
{
    if (!command->id)
        return true;
    enum memory_kind kind = kind_of(command);
    struct reply_memory *memory = &repeats->memories[kind];
    while (memory->bytes >= memory_bytes_max[kind]) {
        if (kind == MEMORY_READS)
            return true;
        if (kind == MEMORY_WRITES)
            return answer_refuse(answer, REFUSED_BUSY,
                                 "too many commands with an id in the last minute; send fewer");
        /* Nobody may be kept from resetting, or from setting the pose. */
        forget(memory, json_object_iter_key(json_object_iter(memory->entries)));
    }
    command->repeat_key = identity_of(command);
    json_object_set_new(memory->entries, command->repeat_key,
                        json_pack("[I n]", (json_int_t)now + MEMORY_SPAN));
    memory->bytes += ENTRY_BYTES + strlen(command->repeat_key);
    return true;
}

static struct command *take_waiting(struct reply_memory *memory, const char *key)
{
    struct command *taken = NULL;
    struct command **tail = &taken;
    for (struct command **link = &memory->waiting; *link;) {
        struct command *repeat = *link;
        if (strcmp(repeat->repeat_key, key) != 0) {
            link = &repeat->next;
            continue;
        }
        *link = repeat->next;
        memory->waiting_bytes -= ENTRY_BYTES + repeat->size;
        *tail = repeat;
        tail = &repeat->next;
    }
    *tail = NULL;
    return taken;
}

struct command *repeats_record_reply(struct repeats *repeats, const struct command *command,
                                     const char *reply, bool had_effect)
{
    enum memory_kind kind = kind_of(command);
    struct reply_memory *memory = &repeats->memories[kind];
    json_t *entry = json_object_get(memory->entries, command->repeat_key);
    /* The replies of reads are large, and many may have been let in while there was room. */
    bool has_no_room = kind == MEMORY_READS && memory->bytes >= memory_bytes_max[kind];
    if (!had_effect || has_no_room) {
        forget(memory, command->repeat_key);
    } else if (entry && json_is_null(json_array_get(entry, REPLY))) {
        json_array_set_new(entry, REPLY, json_string(reply));
        memory->bytes += json_string_length(json_array_get(entry, REPLY));
    }
    return take_waiting(memory, command->repeat_key);
}
