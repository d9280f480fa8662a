/* incidents: the gateway's records of what led up to each stop. */
#include "tools/ctl/commands/commands.h"

#include "platform/text.h"
#include "schema/json/document.h"
#include "tools/client/json_member.h"
#include "tools/client/state.h"
#include "tools/ctl/terminal/format.h"
#include "tools/ctl/terminal/table.h"
#include "tools/ctl/terminal/timeline.h"

#include <stdlib.h>

#define INCIDENT_VERSION 1

bool command_check_incidents(struct options *options)
{
    if (options->operand_count == 0)
        return true;
    if (options->file) {
        output_note("incidents takes a name or --file, not both");
        return false;
    }
    if (!text_is_name(options->operands[0])) {
        output_note("'%s' is no name of an incident; for a file, use --file", options->operands[0]);
        return false;
    }
    return true;
}

static void print_incident(const json_t *incident, const struct options *options)
{
    if (options->json) {
        output_json(incident);
        return;
    }
    output_line("Incident %s, at %s", member_text(incident, "name", "?"),
                format_date(incident).text);
    output_line("%s from %s: %s", member_text(incident, "cause", "?"), event_source(incident),
                member_text(incident, "message", ""));
    output_line("%s", "");
    timeline_print(incident, !options->all);
}

static void print_list(const struct vehicle *vehicle, const json_t *incidents)
{
    if (json_array_size(incidents) == 0) {
        output_line("%s has no incidents", vehicle->id.text);
        return;
    }
    struct table table = {0};
    table_row(&table, "NAME");
    table_cell(&table, "TIME");
    table_cell(&table, "CAUSE");
    size_t index = 0;
    const json_t *incident = NULL;
    json_array_foreach (incidents, index, incident) {
        table_row(&table, "%s", member_text(incident, "name", "?"));
        table_cell(&table, "%s", format_date(incident).text);
        table_cell(&table, "%s from %s: %s", member_text(incident, "cause", "?"),
                   event_source(incident), member_text(incident, "message", ""));
    }
    table_print(&table);
}

void command_incidents(struct vehicle *vehicle, const struct options *options)
{
    const char *name = options->operand_count > 0 ? options->operands[0] : NULL;
    if (!vehicle_open_for_calls(vehicle))
        return;
    const json_t *reply = vehicle_call(vehicle, "incidents", json_pack("{ss*}", "name", name));
    if (!reply)
        return;
    const json_t *incident = json_object_get(reply, "incident");
    if (json_is_object(incident))
        print_incident(incident, options);
    else if (options->json)
        output_json(reply);
    else
        print_list(vehicle, json_object_get(reply, "incidents"));
}

int command_incidents_file(const struct options *options)
{
    struct report report = {stderr};
    json_t *incident = document_load(options_input_path(options->file), &report);
    if (!incident)
        return EXIT_USAGE;
    if (member_number(incident, "version", INCIDENT_VERSION) > INCIDENT_VERSION)
        report_add(&report, options->file, "version", "this format needs a newer release");
    else if (!json_is_array(json_object_get(incident, "entries")) ||
             !member_text(incident, "cause", NULL))
        report_add(&report, options->file, "",
                   "not an incident, which has \"cause\" and \"entries\"");
    else
        print_incident(incident, options);
    json_decref(incident);
    if (report.count > 0)
        return EXIT_USAGE;
    if (!output_failed())
        return EXIT_SUCCESS;
    output_note("cannot write the incident: %m");
    return EXIT_FAILURE;
}
