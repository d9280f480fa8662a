/* A device's report of its own e-stop: what keeps it, and what ends it. */
#include "gatewayd/vehicle/restore.h"
#include "gatewayd/vehicle/vehicle.h"
#include "tests/unit/config_fixture.h"
#include "tests/unit/unit.h"

#define SPARE 1

TEST(report_ends_when_the_device_is_read_to_say_otherwise)
{
    struct config *config = config_fixture_load("'rules': []");
    const struct device *spare = &config->devices[SPARE];
    struct supervisor supervisor;
    struct monitor monitor;
    supervisor_init(&supervisor, &config->policy, true);
    monitor_init(&monitor, config, SECOND);
    monitor_restore_report(&monitor, spare, CAUSE_DEVICE_ESTOP);
    monitor_read(&monitor, &supervisor, SECOND);
    assert_true(monitor_has_report(&monitor, spare, CAUSE_DEVICE_ESTOP));

    static const uint8_t idle[SPAN_BYTES_MAX];
    image_store(&monitor.devices[SPARE].image, profile_point(spare->profile, "status")->block, idle,
                SECOND);
    monitor_read(&monitor, &supervisor, SECOND);
    assert_false(monitor_has_report(&monitor, spare, CAUSE_DEVICE_ESTOP));
    monitor_free(&monitor);
    config_fixture_clear(config);
}

TEST(report_of_a_silent_device_outlives_a_reload)
{
    struct config *config = config_fixture_load("'rules': []");
    struct vehicle *last = vehicle_create(config);
    struct vehicle *next = vehicle_create(config);
    restore_estop_report(last, config->devices[SPARE].name);
    vehicle_advance(last);
    restore_from_predecessor(next, last);
    vehicle_advance(next);
    assert_true(vehicle_cause(next, CAUSE_DEVICE_ESTOP).present);
    vehicle_destroy(next);
    vehicle_destroy(last);
    config_fixture_clear(config);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(report_ends_when_the_device_is_read_to_say_otherwise),
        cmocka_unit_test(report_of_a_silent_device_outlives_a_reload),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
