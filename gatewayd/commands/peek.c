#include "gatewayd/commands/peek.h"

#include <string.h>

#include "gatewayd/commands/lenient_json.h"

/* FNV-1a. */
static uint64_t hash(const char *bytes, size_t size)
{
    uint64_t sum = 0xCBF29CE484222325;
    for (size_t i = 0; i < size; i++)
        sum = (sum ^ (unsigned char)bytes[i]) * 0x100000001B3;
    return sum;
}

size_t peek_size(const struct raw_command *raw)
{
    return raw->size < PEEK_BYTES ? raw->size : PEEK_BYTES;
}

void peek_sender(struct command *command, const struct raw_command *raw)
{
    command->size = raw->size + command->return_address.correlation_size;
    struct lenient_json json = {.text = raw->payload, .size = peek_size(raw)};
    for (struct raw_member member; lenient_json_next(&json, &member);) {
        if (!raw_member_has_key(&member, "source") || member.value_size == 0)
            continue;
        const char *end = memchr(member.value + 1, '"', member.value_size - 1);
        command->source_hash = end ? hash(member.value, (size_t)(end - member.value)) : 0;
        return;
    }
}

/* NULL if it is no string that fits. */
static const char *keep(struct command *command, const char *key, const struct raw_member *member)
{
    char text[SOURCE_SIZE];
    raw_member_string(member, text, sizeof text);
    bool is_empty = member->value_size >= 2 && memcmp(member->value, "\"\"", 2) == 0;
    if (text[0] || is_empty)
        json_object_set_new(command->payload, key, json_string(text));
    return json_string_value(json_object_get(command->payload, key));
}

void peek_id_and_source(struct command *command, const struct raw_command *raw)
{
    if (raw->size > COMMAND_BYTES_MAX)
        return;
    struct lenient_json json = {.text = raw->payload, .size = raw->size};
    struct raw_member id = {0};
    struct raw_member source = {0};
    for (struct raw_member member; lenient_json_next(&json, &member);) {
        if (raw_member_has_key(&member, "id"))
            id = member;
        else if (raw_member_has_key(&member, "source"))
            source = member;
    }
    command->payload = json_object();
    command->id = keep(command, "id", &id);
    const char *name = keep(command, "source", &source);
    command->source = name ? name : "";
}

uint64_t peek_fingerprint(const struct raw_command *raw)
{
    return hash(raw->payload, peek_size(raw)) + raw->size;
}
