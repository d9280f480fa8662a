/* reset, read, write and action: one command, one reply. */
#include "tools/ctl/command.h"

#include "tools/ctl/member.h"
#include "tools/ctl/table.h"

#include <errno.h>
#include <stdlib.h>

static json_t *parse_hexadecimal(const char *text)
{
    char *end = NULL;
    errno = 0;
    unsigned long long number = strtoull(text, &end, 16);
    if (strncasecmp(text, "0x", 2) != 0 || *end != '\0' || errno)
        return NULL;
    return number > INT64_MAX ? json_sprintf("%llu", number) : json_integer((json_int_t)number);
}

/* What is no number or boolean goes as text, for the gateway to judge against the point. */
static json_t *parse_value(const char *text)
{
    json_t *value = json_loads(text, JSON_DECODE_ANY, NULL);
    if (json_is_number(value) || json_is_boolean(value) || json_is_string(value))
        return value;
    json_decref(value);
    value = parse_hexadecimal(text);
    return value ? value : json_string(text);
}

/* The operands from `first` on as an object; NULL after saying which is wrong. */
static json_t *parse_assignments(const struct options *options, int first)
{
    json_t *values = json_object();
    for (int i = first; i < options->operand_count; i++) {
        const char *word = options->operands[i];
        size_t length = strcspn(word, "=");
        bool whole = length > 0 && word[length] && word[length + 1];
        if (!whole || json_object_getn(values, word, length)) {
            output_note("'%s' %s", word, whole ? "repeats a name" : "is not NAME=VALUE");
            json_decref(values);
            return NULL;
        }
        json_object_setn_new(values, word, length, parse_value(word + length + 1));
    }
    return values;
}

static bool was_parsed(json_t *value)
{
    bool parsed = value != NULL;
    json_decref(value);
    return parsed;
}

bool command_check_read(const struct options *options)
{
    for (int i = 0; i < options->operand_count; i++) {
        if (!was_parsed(json_string(options->operands[i]))) {
            output_note("'%s' is not UTF-8", options->operands[i]);
            return false;
        }
    }
    return true;
}

bool command_check_write(const struct options *options)
{
    return command_check_read(options) && was_parsed(parse_assignments(options, 1));
}

bool command_check_action(const struct options *options)
{
    return command_check_read(options) && was_parsed(parse_assignments(options, 2));
}

/* Returns the accepting reply if it is still to be put into words. */
static json_t *call(struct vehicle *vehicle, json_t *arguments)
{
    if (!vehicle_open_live(vehicle, (const char *[]){"reply", "state", NULL})) {
        json_decref(arguments);
        return NULL;
    }
    json_t *reply = vehicle_call(vehicle, vehicle->options->command, arguments);
    if (!reply || !vehicle->options->json)
        return reply;
    output_json(reply);
    return NULL;
}

void command_reset(struct vehicle *vehicle)
{
    if (call(vehicle, json_object()))
        output_line("%s: reset; nothing is latched", vehicle->id.text);
}

static void print_values(const json_t *reply, const json_t *device)
{
    struct table table = {0};
    const char *name = NULL;
    const json_t *value = NULL;
    json_object_foreach (json_object_get(reply, "values"), name, value) {
        table_row(&table, "%s", name);
        table_cell(&table, "%s",
                   format_point(name, value, json_object_get(reply, "bad"), device).text);
    }
    table_print(&table);
}

void command_read(struct vehicle *vehicle)
{
    const struct options *options = vehicle->options;
    json_t *points = options->operand_count > 1 ? json_array() : NULL;
    for (int i = 1; i < options->operand_count; i++)
        json_array_append_new(points, json_string(options->operands[i]));
    const char *device = options->operands[0];
    const json_t *reply = call(vehicle, json_pack("{ss so*}", "device", device, "points", points));
    if (reply)
        print_values(reply, vehicle_device(vehicle, device));
}

void command_write(struct vehicle *vehicle)
{
    const char *device = vehicle->options->operands[0];
    json_t *values = parse_assignments(vehicle->options, 1);
    if (call(vehicle, json_pack("{ss sO}", "device", device, "values", values)))
        output_line("%s: wrote %s", device, format_keys(values).text);
    json_decref(values);
}

void command_action(struct vehicle *vehicle)
{
    const char *device = vehicle->options->operands[0];
    const char *action = vehicle->options->operands[1];
    json_t *params = parse_assignments(vehicle->options, 2);
    if (call(vehicle,
             json_pack("{ss ss so}", "device", device, "action", action, "params", params)))
        output_line("%s: %s acknowledged", device, action);
}
