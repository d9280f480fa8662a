/* params save, diff and load. */
#include "tools/ctl/commands/commands.h"

#include "platform/memory.h"
#include "tools/client/json_member.h"
#include "tools/ctl/params/file.h"
#include "tools/ctl/params/parameter.h"
#include "tools/ctl/params/plan.h"
#include "tools/ctl/terminal/format.h"
#include "tools/ctl/terminal/interrupt.h"
#include "tools/ctl/terminal/table.h"

#include <math.h>

enum operand {
    MODE,
    DEVICE,
    PATH
};

static const char *const result_names[] = {[RESULT_NOT_WRITTEN] = "not written",
                                           [RESULT_WRITTEN] = "written",
                                           [RESULT_UNKNOWN] = "unknown"};

static bool mode_is(const struct options *options, const char *mode)
{
    return strcmp(options->operands[MODE], mode) == 0;
}

bool command_check_params(struct options *options)
{
    if (mode_is(options, "diff") || mode_is(options, "load")) {
        options->input = params_file_load(options->operands[PATH]);
        return options->input != NULL;
    }
    if (!mode_is(options, "save"))
        output_note("params takes save, diff or load, not '%s'", options->operands[MODE]);
    else if (options->json && strcmp(options->operands[PATH], "-") == 0)
        output_note("--json and the file - cannot share standard output");
    else
        return true;
    return false;
}

/* ---- save ---- */

static json_t *select_parameters(const json_t *device)
{
    json_t *parameters = json_object();
    const char *name = NULL;
    json_t *point = NULL;
    json_object_foreach (json_object_get(device, "points"), name, point)
        if (point_is_parameter(point))
            json_object_set(parameters, name, point);
    return parameters;
}

static json_t *select_values(json_t *parameters, const json_t *reading, json_t *left_out)
{
    json_t *values = json_object();
    const char *name = NULL;
    const json_t *point = NULL;
    json_object_foreach (parameters, name, point) {
        json_t *value = json_object_get(json_object_get(reading, "values"), name);
        struct short_text why;
        if (!value || json_is_null(value)) {
            output_note("warning: %s has no value (%s), and is left out", name,
                        member_text(json_object_get(reading, "bad"), name, "unknown"));
            json_array_append_new(left_out, json_string(name));
            continue;
        }
        if (!parameter_accepts(name, point, value, &why))
            output_note("warning: %s holds %s, which could not be written back: %s", name,
                        format_exact(value).text, why.text);
        json_object_set(values, name, value);
    }
    return values;
}

static void save_reading(const struct vehicle *vehicle, const struct options *options,
                         json_t *parameters, const json_t *reading)
{
    const char *device = options->operands[DEVICE];
    const char *path = options->operands[PATH];
    json_t *left_out = json_array();
    json_t *values = select_values(parameters, reading, left_out);
    size_t count = json_object_size(values);
    json_t *summary =
        json_pack("{sb sI so}", "ok", true, "saved", (json_int_t)count, "left_out", left_out);
    if (count == 0)
        client_fail(vehicle->client, "no_parameters",
                    "no parameter of %s has a value; nothing was saved", device);
    else if (params_file_save(path, vehicle, device, values) && options->json)
        output_json(summary);
    else if (!vehicle->client->failure && strcmp(path, "-") != 0)
        output_line("%s: saved %zu parameter%s to %s", device, count, count == 1 ? "" : "s", path);
    json_decref(summary);
    json_decref(values);
}

static void save(struct vehicle *vehicle, const struct options *options)
{
    const char *device = options->operands[DEVICE];
    json_t *parameters = select_parameters(vehicle_device(vehicle, device));
    json_t *reading = NULL;
    if (json_object_size(parameters) == 0)
        client_fail(
            vehicle->client, "no_parameters",
            "%s has no parameters: points that can be read and written, and command no drive",
            device);
    else if ((reading = parameter_read(vehicle, device, parameters)))
        save_reading(vehicle, options, parameters, reading);
    json_decref(reading);
    json_decref(parameters);
}

/* ---- diff and load ---- */

static void add_value(struct table *table, const json_t *value, const json_t *point)
{
    if (json_is_null(value))
        table_cell(table, "-");
    else if (json_is_object(json_object_get(point, "enum")))
        table_cell(table, "%s", format_quantity(value, point).text);
    else
        table_cell(table, "%s", format_exact(value).text);
}

static bool is_rounded(const json_t *wanted, const json_t *as_held)
{
    if (!json_is_number(wanted) || !json_is_number(as_held))
        return false;
    double number = json_number_value(wanted);
    return fabs(json_number_value(as_held) - number) > 1e-6 * fabs(number);
}

static void add_change(struct table *table, const struct change *change, bool loaded)
{
    static const char *const cautions[] = {
        [GROUP_PLAIN] = "", [GROUP_MOTION] = "[motion]", [GROUP_PROTECTED] = "[protected]"};
    json_t *as_held = parameter_as_held(change->point, change->wanted);
    table_row(table, "%s", change->name);
    add_value(table, change->held, change->point);
    if (as_held && json_is_string(change->wanted))
        add_value(table, as_held, change->point);
    else
        add_value(table, change->wanted, change->point);
    if (is_rounded(change->wanted, as_held))
        table_extend(table, " (rounds to %s)", format_value(as_held).text);
    table_cell(table, "%s", member_text(change->point, "unit", ""));
    if (loaded)
        table_cell(table, "%s", result_names[change->result]);
    table_cell(table, "%s", cautions[change->group]);
    json_decref(as_held);
}

static void print_changes(const struct plan *plan, bool loaded)
{
    static const char *const titles[] = {"DEVICE", "FILE", "UNIT", "RESULT"};
    struct table table = {0};
    table_row(&table, "PARAMETER");
    for (size_t i = 0; i < COUNT_OF(titles) - !loaded; i++)
        table_cell(&table, "%s", titles[i]);
    for (size_t i = 0; i < plan->change_count; i++)
        add_change(&table, &plan->changes[i], loaded);
    table_print(&table);
}

static size_t count_results(const struct plan *plan, enum write_result result)
{
    size_t count = 0;
    for (size_t i = 0; i < plan->change_count; i++)
        count += plan->changes[i].result == result;
    return count;
}

static void print_plan(const struct plan *plan, bool loaded)
{
    if (plan->change_count > 0)
        print_changes(plan, loaded);
    struct table line = {0};
    table_row(&line, "%s: ", plan->device);
    if (loaded) {
        table_extend(&line, "%zu written", count_results(plan, RESULT_WRITTEN));
        static const enum write_result others[] = {RESULT_NOT_WRITTEN, RESULT_UNKNOWN};
        for (size_t i = 0; i < COUNT_OF(others); i++) {
            size_t count = count_results(plan, others[i]);
            if (count > 0)
                table_extend(&line, ", %zu %s", count, result_names[others[i]]);
        }
    } else {
        table_extend(&line, "%zu different", plan->change_count);
    }
    table_extend(&line, ", %zu the same", plan->equal_count);
    if (plan->unlisted_count > 0)
        table_extend(&line, ", %zu not in the file", plan->unlisted_count);
    table_print(&line);
}

static json_t *new_summary(const struct plan *plan, bool loading)
{
    json_t *changes = json_object();
    for (size_t i = 0; i < plan->change_count; i++) {
        const struct change *change = &plan->changes[i];
        json_object_set_new(changes, change->name,
                            json_pack("{sO sO ss*}", "device", change->held, "file", change->wanted,
                                      "result", loading ? result_names[change->result] : NULL));
    }
    return json_pack("{sb so sI sI sO}", "ok", true, "changes", changes, "same",
                     (json_int_t)plan->equal_count, "not_in_file", (json_int_t)plan->unlisted_count,
                     "mistakes", plan->mistakes);
}

static void warn_of_cut_link(const struct plan *plan)
{
    if (plan->change_count == 0)
        return;
    const struct change *last = &plan->changes[plan->change_count - 1];
    if (last->group == GROUP_PROTECTED && last->result == RESULT_UNKNOWN)
        output_note("if %s took a new address or baud rate, give it to the gateway's configuration "
                    "too, then check with params diff",
                    plan->device);
}

static void diff_or_load(struct plan *plan, const struct options *options)
{
    const struct vehicle *vehicle = plan->vehicle;
    bool loading = mode_is(options, "load");
    size_t index = 0;
    const json_t *mistake = NULL;
    json_array_foreach (plan->mistakes, index, mistake)
        output_note("%s: %s", plan->path, json_string_value(mistake));
    bool loadable = json_array_size(plan->mistakes) == 0;
    if (!loadable) {
        client_fail(vehicle->client, "invalid", "%s cannot be loaded into %s%s", plan->path,
                    plan->device, loading ? "; nothing was written" : "");
    } else if (loading) {
        interrupt_catch_endings();
        plan_apply(plan);
    } else if (plan->change_count > 0) {
        client_fail(vehicle->client, "different", "%s differs from %s", plan->device, plan->path);
    }

    bool json = options->json;
    bool load_refused = loading && !loadable;
    if (!json && !load_refused)
        print_plan(plan, loading);
    warn_of_cut_link(plan);
    json_t *summary = new_summary(plan, loading);
    if (vehicle->client->failure)
        json_object_update_missing(vehicle->client->failure, summary);
    else if (json)
        output_json(summary);
    json_decref(summary);
}

void command_params(struct vehicle *vehicle, const struct options *options)
{
    if (!vehicle_open_for_calls(vehicle))
        return;
    if (mode_is(options, "save")) {
        save(vehicle, options);
        return;
    }
    struct plan plan;
    if (plan_make(&plan, vehicle, options->operands[DEVICE], options->operands[PATH],
                  options->input))
        diff_or_load(&plan, options);
    plan_free(&plan);
}
