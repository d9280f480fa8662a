#include "gatewayd/commands/command.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "platform/memory.h"
#include "platform/text.h"
#include "schema/json/suggestion.h"

struct command *command_create(struct inbound *inbound)
{
    struct command *command = memory_new(1, sizeof *command);
    text_copy(command->verb, sizeof command->verb, inbound->verb);
    command->source = "";
    command->return_address = inbound->return_address;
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
        if (text[i] == '"')
            in_string = !in_string;
        else if (in_string)
            i += text[i] == '\\';
        else
            depth += (text[i] == '{' || text[i] == '[') - (text[i] == '}' || text[i] == ']');
    }
    return depth > COMMAND_DEPTH_MAX;
}

static bool take_label(const struct command *command, const char *key, const char **label)
{
    const json_t *json = json_object_get(command->payload, key);
    bool fits = json_is_string(json) && json_string_length(json) < SOURCE_SIZE;
    if (fits)
        *label = json_string_value(json);
    return fits || !json;
}

bool command_parse(struct command *command, const char *payload, size_t size, struct answer *answer)
{
    if (size > COMMAND_BYTES_MAX)
        return answer_refuse(answer, REFUSED_TOO_LARGE, "a command is at most 64 KiB");
    json_error_t error = {0};
    json_t *strict =
        size ? json_loadb(payload, size, JSON_REJECT_DUPLICATES, &error) : json_object();
    bool has_duplicate = !strict && json_error_code(&error) == json_error_duplicate_key;
    command->payload = has_duplicate ? json_loadb(payload, size, 0, NULL) : strict;
    bool has_id = take_label(command, "id", &command->id);
    bool has_source = take_label(command, "source", &command->source);

    if (is_too_deep(payload, size))
        return answer_refuse(answer, REFUSED_TOO_LARGE, "a command is at most 16 levels deep");
    if (!strict)
        return answer_refuse(answer, REFUSED_INVALID, "send a JSON object: %s", error.text);
    if (!json_is_object(strict))
        return answer_refuse(answer, REFUSED_INVALID, "send a JSON object, in { }");
    if (!has_id || !has_source)
        return answer_refuse(answer, REFUSED_INVALID,
                             "\"%s\" must be a string of at most 255 bytes",
                             has_id ? "source" : "id");
    return true;
}

static bool is_among(const char *const *keys, const char *key)
{
    while (*keys && strcmp(*keys, key) != 0)
        keys++;
    return *keys != NULL;
}

static void consider(const char *const *keys, struct suggestion *suggestion)
{
    for (; *keys; keys++)
        suggestion_consider(suggestion, *keys);
}

bool command_check_keys(const struct command *command, const char *const *keys,
                        struct answer *answer)
{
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
        if ((strcmp(key, "ts") == 0 || strcmp(key, "tick") == 0) && !json_is_number(value))
            return answer_refuse(answer, REFUSED_INVALID, "\"%s\" must be a number of milliseconds",
                                 key);
    }
    return true;
}

const char *const stamp_keys[STAMP_CLOCKS] = {[STAMP_TS] = "ts", [STAMP_TICK] = "tick"};

bool command_place_stamp(const struct context *context, enum stamp_clock clock, double value,
                         struct stamp *stamp, struct answer *answer)
{
    /* The wall clock is read first, so that a stamp can only seem newer, by a moment. */
    int64_t unix_ms = clock_unix_ms();
    nanos now = clock_now();
    /*
     * A ts stands for the end of its millisecond, since a sender may answer a stop within it. A
     * tick stands for the start, since the states that follow a stop have a later one.
     */
    const struct {
        int64_t now;
        nanos now_means;
        const char *advice;
    } clocks[STAMP_CLOCKS] = {
        [STAMP_TS] = {unix_ms, now + MILLISECOND,
                      "if the clocks differ, send \"tick\" from a recent state instead"},
        [STAMP_TICK] = {context->tick_origin + now / MILLISECOND, now - now % MILLISECOND,
                        "copy it from a recent state"},
    };
    double age_ms = (double)clocks[clock].now - value;
    if (fabs(age_ms) * MILLISECOND > (double)context->config->max_age)
        return answer_refuse(answer, REFUSED_STALE,
                             "\"%s\" is %.6g ms %s, and at most %d are allowed; %s",
                             stamp_keys[clock], fabs(age_ms), age_ms > 0 ? "old" : "in the future",
                             (int)(context->config->max_age / MILLISECOND), clocks[clock].advice);
    stamp->clocks[clock] = (struct stamp_reading){
        true, value, clocks[clock].now_means - (nanos)(age_ms * MILLISECOND)};
    return true;
}

bool command_check_stamp(struct command *command, const struct context *context,
                         struct answer *answer)
{
    bool stamped = false;
    for (enum stamp_clock clock = 0; clock < STAMP_CLOCKS; clock++) {
        const json_t *value = json_object_get(command->payload, stamp_keys[clock]);
        if (!value)
            continue;
        stamped = true;
        if (!command_place_stamp(context, clock, json_number_value(value), &command->stamp, answer))
            return false;
    }
    if (!stamped && context->config->require_stamp)
        return answer_refuse(answer, REFUSED_STALE,
                             "add \"ts\" (Unix time in ms), or \"tick\" from a recent state");
    /* Limits and meanings may have changed since, and the memory of repeats is gone. */
    if (stamp_time(&command->stamp, clock_now()) < vehicle_reloaded_at(context->vehicle))
        return answer_refuse(answer, REFUSED_STALE,
                             "it was sent before the configuration was reloaded; send it again");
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

char *command_identity(const struct command *command)
{
    json_t *arguments = json_copy(command->payload);
    json_object_del(arguments, "ts");
    json_object_del(arguments, "tick");
    json_t *whole = json_pack("[s o]", command->verb, arguments);
    char *text = json_dumps(whole, JSON_COMPACT | JSON_SORT_KEYS);
    json_decref(whole);
    return text;
}
