#include "gatewayd/commands/command.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "platform/memory.h"
#include "platform/text.h"
#include "schema/json/suggestion.h"

static struct command *create(const char *verb, const char *source)
{
    struct command *command = memory_new(1, sizeof *command);
    text_copy(command->verb, sizeof command->verb, verb);
    command->source = source;
    return command;
}

struct command *command_create(const struct raw_command *raw)
{
    struct command *command = create(raw->verb, "");
    command->return_address = raw->return_address;
    return command;
}

struct command *command_create_action(const char *id, const char *source, const char *device,
                                      const char *action, json_t *params)
{
    struct command *command = create("action", source);
    command->payload = json_pack("{s:s s:s s:s s:O}", "id", id, "device", device, "action", action,
                                 "params", params);
    command->id = json_string_value(json_object_get(command->payload, "id"));
    return command;
}

void command_destroy(struct command *command)
{
    free(command->repeat_key);
    return_address_free(&command->return_address);
    json_decref(command->payload);
    free(command);
}

static bool is_too_deep(const char *text, size_t size)
{
    int depth = 0;
    bool in_string = false;
    for (size_t i = 0; i < size && depth <= COMMAND_DEPTH_MAX; i++) {
        switch (text[i]) {
        case '"':
            in_string = !in_string;
            break;
        case '\\':
            if (in_string)
                i++;
            break;
        case '{':
        case '[':
            if (!in_string)
                depth++;
            break;
        case '}':
        case ']':
            if (!in_string)
                depth--;
            break;
        default:
            break;
        }
    }
    return depth > COMMAND_DEPTH_MAX;
}

/* False if the key is there, but holds no string that fits. */
static bool read_short_string(const struct command *command, const char *key, const char **text)
{
    const json_t *json = json_object_get(command->payload, key);
    if (!json)
        return true;
    if (!json_is_string(json) || json_string_length(json) >= SOURCE_SIZE)
        return false;
    *text = json_string_value(json);
    return true;
}

bool command_parse(struct command *command, const char *payload, size_t size, struct answer *answer)
{
    if (size > COMMAND_BYTES_MAX)
        return answer_refuse(answer, REFUSED_TOO_LARGE, "a command is at most 64 KiB");
    json_error_t error = {0};
    json_t *strict =
        size ? json_loadb(payload, size, JSON_REJECT_DUPLICATES, &error) : json_object();
    /* A key that is given twice is refused, but the reply should still have the id. */
    bool has_duplicate = !strict && json_error_code(&error) == json_error_duplicate_key;
    command->payload = has_duplicate ? json_loadb(payload, size, 0, NULL) : strict;
    bool id_is_valid = read_short_string(command, "id", &command->id);
    bool source_is_valid = read_short_string(command, "source", &command->source);

    if (is_too_deep(payload, size))
        return answer_refuse(answer, REFUSED_TOO_LARGE, "a command is at most 16 levels deep");
    if (!strict)
        return answer_refuse(answer, REFUSED_INVALID, "send a JSON object: %s", error.text);
    if (!json_is_object(strict))
        return answer_refuse(answer, REFUSED_INVALID, "send a JSON object, in { }");
    if (!id_is_valid)
        return answer_refuse(answer, REFUSED_INVALID,
                             "\"id\" must be a string of at most 255 bytes");
    if (!source_is_valid)
        return answer_refuse(answer, REFUSED_INVALID,
                             "\"source\" must be a string of at most 255 bytes");
    return true;
}

static bool is_among(const char *const *keys, const char *key)
{
    for (; *keys; keys++)
        if (strcmp(*keys, key) == 0)
            return true;
    return false;
}

static void consider(const char *const *keys, struct suggestion *suggestion)
{
    for (; *keys; keys++)
        suggestion_consider(suggestion, *keys);
}

bool command_check_keys(const struct command *command, const char *const *keys,
                        struct answer *answer)
{
    static const char *const stamps[] = {"ts", "tick", NULL};
    static const char *const common[] = {"ts", "tick", "source", "id", NULL};
    const char *key;
    json_t *value;
    json_object_foreach (command->payload, key, value) {
        if (!is_among(keys, key) && !is_among(common, key)) {
            struct suggestion suggestion = {.typed = key};
            consider(keys, &suggestion);
            consider(common, &suggestion);
            return answer_refuse(answer, REFUSED_INVALID, "%s has no key \"%.64s\"%s",
                                 command->verb, key, suggestion_text(&suggestion));
        }
        if (is_among(stamps, key) && !json_is_number(value))
            return answer_refuse(answer, REFUSED_INVALID, "\"%s\" must be a number of milliseconds",
                                 key);
    }
    return true;
}

bool command_read_ttl(const struct command *command, nanos watchdog, nanos *ttl,
                      struct answer *answer)
{
    const json_t *json = json_object_get(command->payload, "ttl_ms");
    double milliseconds = json_number_value(json);
    if (!json)
        return true;
    if (!json_is_number(json) || milliseconds != floor(milliseconds))
        return answer_refuse(answer, REFUSED_INVALID, "\"ttl_ms\" must be a whole number");
    if (milliseconds < 1 || milliseconds * MILLISECOND > (double)watchdog)
        return answer_refuse(answer, REFUSED_OUT_OF_RANGE,
                             "\"ttl_ms\" must be from 1 to watchdog_ms, %d",
                             (int)(watchdog / MILLISECOND));
    *ttl = (nanos)milliseconds * MILLISECOND;
    return true;
}

struct entry command_entry(const char *verb, nanos at)
{
    return (struct entry){.at = at, .name = verb, .speeds = {NAN, NAN}};
}

void command_record(struct vehicle *vehicle, struct entry *entry, const char *source,
                    enum refusal refusal)
{
    entry->error = refusal == ACCEPTED ? NULL : refusal_name(refusal);
    text_copy(entry->source, sizeof entry->source, source);
    recorder_note(vehicle_recorder(vehicle), ENTRY_COMMAND, entry);
}
