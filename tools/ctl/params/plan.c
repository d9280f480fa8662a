#include "tools/ctl/params/plan.h"

#include "platform/memory.h"
#include "schema/json/node.h"
#include "tools/client/json_member.h"
#include "tools/client/state.h"
#include "tools/ctl/params/parameter.h"
#include "tools/ctl/terminal/format.h"
#include "tools/ctl/terminal/interrupt.h"

#include <stdlib.h>

/* Past this, the search for similar names would take longer than it is worth. */
#define HINTED_MISTAKES 100

PRINTF_LIKE(2) static void add_mistake(struct plan *plan, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    json_array_append_new(plan->mistakes, json_vsprintf(format, arguments));
    va_end(arguments);
}

/* A quoted hex number counts as a number, as in the gateway's other files. */
static void unquote_hexadecimal(json_t *parameters, const char *name, const json_t *point)
{
    const json_t *value = json_object_get(parameters, name);
    if (!json_is_string(value) || member_equals(point, "type", "string"))
        return;
    bool is_enum_name = json_object_get(json_object_get(point, "enum"), json_string_value(value));
    int64_t number = 0;
    if (!is_enum_name && node_parse_integer(value, &number))
        json_object_set_new(parameters, name, json_integer(number));
}

/* The entries of the file that are parameters of the device. */
static json_t *select_known(struct plan *plan, json_t *parameters, json_t *points)
{
    json_t *known = json_object();
    const char *name = NULL;
    const json_t *value = NULL;
    json_object_foreach (parameters, name, value) {
        const json_t *point = json_object_get(points, name);
        bool hinted = json_array_size(plan->mistakes) < HINTED_MISTAKES;
        if (!point) {
            add_mistake(plan, "%s has no point \"%s\"%s", plan->device, name,
                        hinted ? format_suggestion(name, points).text : "");
        } else if (member_is_true(point, "drive")) {
            add_mistake(plan, "%s is no parameter: it commands a drive", name);
        } else if (!point_is_parameter(point)) {
            add_mistake(plan, "%s is no parameter: it is %s-only", name,
                        member_text(point, "access", "?"));
        } else {
            unquote_hexadecimal(parameters, name, point);
            json_object_set(known, name, json_object_get(parameters, name));
        }
    }
    return known;
}

static void check_change(struct plan *plan, const struct change *change)
{
    struct short_text why;
    const char *cause = state_blocking_cause(plan->vehicle->state);
    if (!parameter_accepts(change->name, change->point, change->wanted, &why))
        add_mistake(plan, "%s, not %s", why.text, format_exact(change->wanted).text);
    if (!member_is_true(change->point, "writable"))
        add_mistake(plan,
                    "%s would change, but is protected; take it out of the file, or name it in "
                    "\"allow\" of device %s in the gateway's configuration",
                    change->name, plan->device);
    if (cause && member_is_true(change->point, "motion"))
        add_mistake(plan, "%s would change, but can cause motion, which %s blocks", change->name,
                    cause);
}

static enum write_group group_of(const json_t *point)
{
    if (member_is_true(point, "protected"))
        return GROUP_PROTECTED;
    return member_is_true(point, "motion") ? GROUP_MOTION : GROUP_PLAIN;
}

/* Only what would change is checked: a device may well hold a value that could not be written. */
static void compare_group(struct plan *plan, enum write_group group, json_t *known,
                          const json_t *points, const json_t *values)
{
    const char *name = NULL;
    json_t *wanted = NULL;
    json_object_foreach (known, name, wanted) {
        const json_t *point = json_object_get(points, name);
        json_t *held = json_object_get(values, name);
        if (group_of(point) != group)
            continue;
        if (parameter_equal(point, wanted, held)) {
            plan->equal_count++;
            continue;
        }
        struct change *change = &plan->changes[plan->change_count++];
        *change =
            (struct change){name, point, held ? json_incref(held) : json_null(), wanted, group};
        check_change(plan, change);
    }
}

bool plan_make(struct plan *plan, struct vehicle *vehicle, const char *device, const char *path,
               const json_t *file)
{
    *plan = (struct plan){vehicle, device, path, .mistakes = json_array()};
    /* A gateway that reconnects replaces `describe`, and the changes point into it. */
    plan->description = json_incref(vehicle_device(vehicle, device));
    if (!plan->description)
        return false;
    if (!member_equals(plan->description, "profile", member_text(file, "profile", "")))
        return client_fail(plan->vehicle->client, "wrong_profile",
                           "%s is for the profile %s, but %s has the profile %s", path,
                           member_text(file, "profile", ""), device,
                           member_text(plan->description, "profile", "?"));
    json_t *points = json_object_get(plan->description, "points");
    plan->known = select_known(plan, json_object_get(file, "parameters"), points);
    json_t *reading = parameter_read(vehicle, device, plan->known);
    if (!reading)
        return false;
    plan->changes = memory_new(json_object_size(plan->known), sizeof *plan->changes);
    for (enum write_group group = 0; group < GROUP_COUNT; group++)
        compare_group(plan, group, plan->known, points, json_object_get(reading, "values"));
    json_decref(reading);
    const char *name = NULL;
    const json_t *point = NULL;
    json_object_foreach (points, name, point)
        if (point_is_parameter(point) && !json_object_get(plan->known, name))
            plan->unlisted_count++;
    return true;
}

void plan_free(struct plan *plan)
{
    for (size_t i = 0; i < plan->change_count; i++)
        json_decref(plan->changes[i].held);
    free(plan->changes);
    json_decref(plan->known);
    json_decref(plan->description);
    json_decref(plan->mistakes);
}

static bool reached_no_bus(const char *error)
{
    static const char *const errors[] = {"invalid",   "out_of_range", "stale",    "busy",
                                         "forbidden", "offline",      "too_large"};
    for (size_t i = 0; i < COUNT_OF(errors); i++)
        if (strcmp(error, errors[i]) == 0)
            return true;
    return false;
}

/* After a failed write only the device can tell what it holds, if it still answers. */
static void read_back(struct plan *plan, struct change *changes, size_t count, json_t *values)
{
    if (reached_no_bus(member_text(plan->vehicle->client->failure, "error", "")))
        return;
    json_t *reading = parameter_read(plan->vehicle, plan->device, values);
    for (struct change *change = changes; change < changes + count; change++) {
        json_t *held = json_object_get(json_object_get(reading, "values"), change->name);
        if (!held) {
            change->result = RESULT_UNKNOWN;
        } else if (parameter_equal(change->point, change->wanted, held)) {
            change->result = RESULT_WRITTEN;
        } else {
            json_decref(change->held);
            change->held = json_incref(held);
        }
    }
    json_decref(reading);
}

static bool write_together(struct plan *plan, struct change *changes, size_t count)
{
    json_t *values = json_object();
    for (size_t i = 0; i < count; i++)
        json_object_set(values, changes[i].name, changes[i].wanted);
    bool written = vehicle_call(plan->vehicle, "write",
                                json_pack("{ss sO}", "device", plan->device, "values", values));
    if (written) {
        for (size_t i = 0; i < count; i++)
            changes[i].result = RESULT_WRITTEN;
    } else {
        read_back(plan, changes, count, values);
    }
    json_decref(values);
    return written;
}

/*
 * One at a time, so that a failure leaves at most one in doubt. But the protected ones go together:
 * after a new address, a new baud rate would no longer get through.
 */
void plan_apply(struct plan *plan)
{
    for (size_t done = 0; done < plan->change_count;) {
        struct change *next = &plan->changes[done];
        size_t count = next->group == GROUP_PROTECTED ? plan->change_count - done : 1;
        if (interrupt_signal()) {
            client_fail(plan->vehicle->client, "interrupted", "params load ended early: %s",
                        strsignal(interrupt_signal()));
            return;
        }
        if (!write_together(plan, next, count))
            return;
        done += count;
    }
}
