/* What a device's node and constants make of its stop. */
#include <stdlib.h>
#include <string.h>

#include "gatewayd/config/load.h"
#include "tests/unit/models.h"
#include "tests/unit/unit.h"

#define MOTOR "'name': 'm', 'profile': 'motor'"

/* A bus with these devices. NULL if it is refused, and then `refusal` is in the report. */
static struct config *load(const char *devices, const char *refusal)
{
    json_t *document = model_json(
        "{'vehicle': {'id': 'agv'}, 'buses': [{'name': 'can', 'type': 'socketcan',"
        " 'interface': 'none', 'devices': [%s]}], 'profiles': {"
        " 'motor': {'protocol': 'can', 'node': {'min': 0, 'max': 63, 'step': 32},"
        "  'constants': {'amps': {'min': 0, 'max': 60}},"
        "  'frames': {'brake': {'id': 2, 'length': 1, 'direction': 'send'}},"
        "  'points': {'brake': {'frame': 'brake', 'start_bit': 0, 'bits': 8, 'order': 'little',"
        "   'type': 'unsigned'}},"
        "  'roles': {'stop': [{'set': {'brake': {'multiply': ['amps', 3], 'divide': [2]}}}]}},"
        " 'sensor': {'protocol': 'can', 'frames': {'in': {'id': 66, 'length': 1}}, 'points': {}}}}",
        devices);
    char *text = NULL;
    size_t size = 0;
    struct report report = {open_memstream(&text, &size)};
    struct config *config = config_load_copy(document, 1, "test", &report);
    fclose(report.out);
    if (!strstr(text, refusal))
        fail_msg("the report is: %s", text);
    free(text);
    json_decref(document);
    return config;
}

TEST(a_stop_has_the_id_of_its_node_and_the_value_of_its_constant)
{
    struct config *config = load("{" MOTOR ", 'node': 3, 'constants': {'amps': 10}}", "");
    assert_non_null(config);
    const struct profile *profile = config->devices[0].profile;
    const struct write *stop = &profile->roles.stop.items[0];
    assert_int_equal(profile->frames[frame_index(stop->span)].id, 3 << 5 | 2);
    assert_int_equal(stop->data[0], 15);
    config_destroy(config);
}

TEST(nothing_is_guessed)
{
    assert_null(load("{" MOTOR ", 'constants': {'amps': 10}}", "node: missing"));
    assert_null(load("{" MOTOR ", 'node': 3}", "amps: missing"));
}

TEST(no_report_can_pass_for_a_command)
{
    assert_null(load("{" MOTOR ", 'node': 2, 'constants': {'amps': 10}},"
                     " {'name': 's', 'profile': 'sensor'}",
                     "both have id 0x042"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_stop_has_the_id_of_its_node_and_the_value_of_its_constant),
        cmocka_unit_test(nothing_is_guessed),
        cmocka_unit_test(no_report_can_pass_for_a_command),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
