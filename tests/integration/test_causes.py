"""Causes that come from the base: its e-stop, faults, battery and silence."""

import pytest

from harness import ESTOP, RESET, STOP, Vehicle, start_vehicle_with_lift, vehicle_config
from harness.equipment import LIFT_ESTOP


def report_battery(vehicle, percent):
    """Returns the causes at that level. Only the register changes, so the base does nothing."""
    vehicle.base.set(override={"battery_level": percent})
    vehicle.client.state(lambda state: state["battery"]["percent"] == percent)
    return vehicle.client.causes()


@pytest.mark.slow
@pytest.mark.sanitized
def test_estop_button_is_latched_until_released_and_reset(rig, behaviour):
    vehicle = base, _, client = rig.vehicle(behaviour)
    vehicle.drive_off()
    pressed = base.set(estop_button=True)
    client.wait_cause("DEVICE_ESTOP", code=257, source="base", blocks_motion=True, latched=True)
    stopped = base.wait_write(ESTOP, pressed).t
    assert client.error("drive", linear=0) == "e_stopped"
    base.set(estop_button=False)
    base.wait_polls()
    assert client.state()["status"] == base.state()["status"] == "E_STOPPED"
    vehicle.check_estop_held(stopped)
    vehicle.reset()
    vehicle.drive_off()


def test_estop_of_one_device_stops_the_others(rig):
    vehicle, lift = start_vehicle_with_lift(rig)
    lift.server.wait_write(LIFT_ESTOP, vehicle.base.set(estop_button=True))
    assert vehicle.client.state()["status"] == "E_STOPPED"


@pytest.mark.parametrize("behaviour, error, name, code", [
    ("documented", 1, "MOTOR_OVERLOAD", 1),
    ("found", 3, "SENSOR_FAULT", 3),
    ("documented", 5, "MOTOR_STALL", 5),
    ("found", 77, "DEVICE_FAULT", 259),
])
def test_reported_fault_stops_at_once_until_reset(rig, behaviour, error, name, code):
    vehicle = base, _, client = rig.vehicle(behaviour)
    vehicle.drive_off()
    faulted = base.set(error=error)
    client.wait_cause(name, code=code, source="base", blocks_motion=True, latched=True)
    base.wait_write(ESTOP, faulted)
    base.set(error=0)
    client.wait_points("base", error_code=0)
    state = client.state()
    assert (state["status"], [each["name"] for each in state["errors"]]) == ("ERROR", [name])
    assert client.error("drive", linear=0.1) == "faulted"
    vehicle.reset()
    assert client.error("drive", linear=0.1) == "needs_neutral"


def test_error_status_without_a_code_is_a_fault(vehicle):
    vehicle.base.set(override={"status": 4})
    assert vehicle.client.wait_cause("DEVICE_FAULT")["latched"]


def test_bases_own_time_out_raises_comm_timeout(vehicle):
    vehicle.base.set(error=4)
    assert vehicle.client.wait_cause("COMM_TIMEOUT")["source"] == "base"
    vehicle.reset()
    assert vehicle.base.state()["error"] == 0


def test_watchdog_trip_that_estops_the_base_is_not_released_by_a_stop(rig):
    base, _, client = rig.vehicle("found")
    base.wait_polls()
    base.set(watchdog_ms=10)
    client.wait_cause("DEVICE_ESTOP")
    client.wait_cause("COMM_TIMEOUT")
    known = base.set(watchdog_ms=5000)
    client.ok("stop")
    base.wait_polls()
    assert STOP not in base.written(known) and base.state()["status"] == "E_STOPPED"


def test_battery_thresholds_and_their_hysteresis(vehicle):
    low, both = {"BATTERY_LOW"}, {"BATTERY_LOW", "BATTERY_CRITICAL"}
    for percent, expected in [(20, set()), (19, low), (5, low), (4, both), (6, both), (7, low),
                              (21, low), (22, set())]:
        assert report_battery(vehicle, percent).keys() == expected, percent


def test_battery_thresholds_are_settings(rig):
    vehicle = rig.vehicle(safety={"battery_critical_percent": 30, "battery_low_percent": 50,
                                  "battery_hysteresis_percent": 10})
    for percent, count in [(49, 1), (29, 2), (39, 2), (40, 1), (60, 0)]:
        assert len(report_battery(vehicle, percent)) == count, percent


def test_low_battery_only_warns(vehicle):
    warning = report_battery(vehicle, 5)["BATTERY_LOW"]
    assert (warning["code"], warning["blocks_motion"], warning["latched"]) == (258, False, False)
    vehicle.drive_off()
    vehicle.client.state(status="MOVING")


def test_flat_battery_stops_gently_and_ends_only_by_charging(rig, behaviour):
    vehicle = base, _, client = rig.vehicle(behaviour)
    vehicle.drive_off()
    flat = base.set(battery=4)
    client.wait_cause("BATTERY_CRITICAL", code=2, blocks_motion=True, latched=False)
    base.wait_write(STOP, flat)
    vehicle.wait_at_rest()
    assert client.error("drive", linear=0) == "battery_critical"
    client.ok("reset")
    assert "BATTERY_CRITICAL" in client.causes()
    assert ESTOP not in base.written(flat)

    # The documented base keeps its own battery error until the gateway clears it.
    base.set(battery=50)
    client.state(errors=[])
    assert client.error("drive", linear=0.1) == "needs_neutral"
    vehicle.drive_off()


def test_flat_battery_does_not_block_a_reset(rig, behaviour):
    base, _, client = rig.vehicle(behaviour)
    base.set(battery=3)
    client.wait_cause("BATTERY_CRITICAL")
    client.ok("estop")
    client.ok("reset")
    assert client.causes().keys() == {"BATTERY_CRITICAL", "BATTERY_LOW"}


def test_charging_does_not_release_a_latched_estop(vehicle):
    base, _, client = vehicle
    base.set(battery=3)
    client.wait_cause("BATTERY_CRITICAL")
    client.ok("estop")
    charged = base.set(battery=50)
    base.wait_polls(5)
    assert RESET not in base.written(charged) and base.state()["status"] == "E_STOPPED"


def test_battery_can_be_left_unwatched(rig):
    vehicle = rig.vehicle("found", vehicle={"battery": "none"})
    vehicle.base.set(battery=1)
    vehicle.client.wait_points("base", battery_level=1)
    vehicle.drive_off()
    assert vehicle.client.state(errors=[])["battery"]["percent"] is None


def test_base_that_is_absent_at_start_blocks_until_it_is_read(rig, behaviour):
    port, client = rig.port(), rig.client
    gateway = rig.gateway(vehicle_config(port))
    client.wait_cause("DEVICE_LOST", code=260, source="base", blocks_motion=True, latched=False)
    assert client.error("drive", linear=0) == "faulted"
    vehicle = Vehicle(rig.simulator(behaviour, port), gateway, client)
    vehicle.wait_ready()
    vehicle.drive_off()


def test_base_lost_while_parked_recovers_by_itself(rig, behaviour):
    vehicle = base, _, client = rig.vehicle(behaviour, bus={"timeout_ms": 1000})
    client.ok("drive", linear=0)
    base.fault("drop", on="read")
    client.wait_cause("DEVICE_LOST", latched=False)
    assert client.state()["battery"]["percent"] is None
    base.clear()
    vehicle.wait_ready()
    assert client.error("drive", linear=0.1) == "needs_neutral"
    vehicle.drive_off()


@pytest.mark.slow
@pytest.mark.sanitized
def test_base_whose_values_go_stale_while_driving_is_stopped_and_needs_a_reset(rig, behaviour):
    vehicle = base, _, client = rig.vehicle(behaviour, safety={"stale_ms": 1000})
    vehicle.drive_off()
    hung = base.wait_fault(base.fault("drop", on="read", count=1))
    client.wait_cause("DEVICE_LOST", latched=True)
    assert base.wait_write(ESTOP, hung.t).connection == hung.connection
    base.control("hang_up")
    vehicle.wait_at_rest()
    assert client.error("drive", linear=0) == "faulted"
    vehicle.reset()


@pytest.mark.parametrize("point, value", [
    ("battery_level", 250), ("status", 9), ("actual_left_speed", 1500)])
def test_impossible_required_value_counts_as_lost(vehicle, point, value):
    vehicle.drive_off()
    garbled = vehicle.base.set(override={point: value})
    assert point in vehicle.client.wait_cause("DEVICE_LOST", latched=True)["message"]
    vehicle.base.wait_write(ESTOP, garbled)
    vehicle.base.set(override={})
    vehicle.reset()


@pytest.mark.slow
@pytest.mark.sanitized
def test_device_that_is_not_required_may_vanish(rig):
    vehicle, lift = start_vehicle_with_lift(rig)
    moving = vehicle.drive_off()
    lift.server.stop()
    lift.wait_online(False)
    vehicle.base.wait_polls()
    assert vehicle.client.causes() == {}
    vehicle.check_drives_on(moving)
