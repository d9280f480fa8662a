"""safety.rules, on the points of a lift that rides on the base."""

import pytest

from harness import ESTOP, STOP, move, now, start_vehicle_with_lift

LOAD, DOOR, TEMPERATURE = 0, 1, 2
NAN = (0x7FC0, 0)


def start(rig, *rules):
    rules = [{"name": "RULE", "device": "lift", **rule} for rule in rules]
    return start_vehicle_with_lift(rig, safety={"rules": rules})


def report_load(lift, kilograms):
    """Returns the causes at that load."""
    lift.server.set("input", LOAD, kilograms)
    lift.client.wait_points("lift", load=kilograms)
    lift.client.state()
    return lift.client.causes()


@pytest.mark.slow
@pytest.mark.sanitized
def test_warning_begins_past_the_threshold_and_ends_at_clear_at(rig):
    vehicle, lift = start(
        rig, {"name": "LIGHT", "point": "load", "below": 10, "action": "warn"},
        {"name": "HEAVY", "point": "load", "above": 100, "clear_at": 80, "action": "warn",
         "message": "unload"})
    moving = vehicle.drive_off()
    for kilograms, expected in [(100, set()), (101, {"HEAVY"}), (81, {"HEAVY"}), (80, set()),
                                (9, {"LIGHT"}), (10, set())]:
        assert report_load(lift, kilograms).keys() == expected, kilograms
    lift.client.wait_event(type="raised", name="HEAVY", code=1001, blocks_motion=False)
    assert report_load(lift, 200)["HEAVY"]["message"] == "unload"
    vehicle.check_drives_on(moving)
    assert [(rule["name"], rule["code"]) for rule in lift.client.describe()["rules"]] == [
        ("LIGHT", 1000), ("HEAVY", 1001)]


def test_limit_slows_the_running_vehicle_and_new_setpoints(rig):
    vehicle, lift = start(rig, {"point": "load", "above": 100, "action": "limit",
                                "max_linear": 0.25})
    base, client = vehicle.base, vehicle.client
    vehicle.drive_off(200)
    report_load(lift, 200)
    base.wait_write(move(48, 48))
    assert client.ok("drive", linear=1, angular=1)["limited"]
    base.wait_write(move(38, 57))
    assert not client.ok("drive", linear=0.2).get("limited")

    report_load(lift, 0)
    assert not client.ok("drive", linear=1).get("limited")
    base.wait_write(move(191, 191))


@pytest.mark.slow
@pytest.mark.sanitized
@pytest.mark.parametrize("action, written", [("gentle", STOP), ("immediate", ESTOP)])
def test_stopping_rule_is_latched_until_a_reset_finds_it_gone(rig, action, written):
    vehicle, lift = start(rig, {"point": "door", "equals": "OPEN", "action": action})
    base, client = vehicle.base, vehicle.client
    moving = vehicle.drive_off()
    lift.server.set("input", DOOR, 1)
    client.wait_cause("RULE", code=1000, source="lift", blocks_motion=True, latched=True)
    vehicle.wait_at_rest()
    assert set(base.written(moving)) & {STOP, ESTOP} == {written}
    refusal = client.command("reset")
    assert refusal.get("error") == "faulted" and "RULE" in refusal["message"]

    lift.server.set("input", DOOR, 0)
    client.wait_points("lift", door=0)
    assert client.error("drive", linear=0) == "faulted"
    vehicle.reset()
    vehicle.drive_off()


def test_unlatched_rule_ends_by_itself_and_releases_the_base(rig):
    vehicle, lift = start(rig, {"point": "lamp", "equals": True, "action": "immediate",
                                "latch": False})
    vehicle.drive_off()
    lift.server.set("coil", 0, 1)
    vehicle.base.wait_state(status="E_STOPPED")
    lift.server.set("coil", 0, 0)
    vehicle.wait_ready()
    assert vehicle.client.error("drive", linear=0.1) == "needs_neutral"
    vehicle.drive_off()


def test_condition_must_hold_for_its_time(rig):
    vehicle, lift = start(
        rig, {"point": "load", "above": 100, "for_ms": 800, "action": "gentle"},
        {"name": "PATIENT", "point": "load", "above": 100, "for_ms": 60000, "action": "warn"})
    vehicle.drive_off()
    loaded = now()
    lift.server.set("input", LOAD, 200)
    assert vehicle.base.wait_write(STOP, loaded).t - loaded >= 0.8
    assert vehicle.client.causes().keys() == {"RULE"}


def test_nan_never_counts_as_healthy(rig):
    hot = {"point": "temperature", "above": 60}
    vehicle, lift = start(rig, {**hot, "action": "gentle"},
                          {**hot, "name": "WARM", "action": "warn"})
    moving = vehicle.drive_off()
    lift.server.set("input", TEMPERATURE, *NAN)
    vehicle.client.wait_cause("DEVICE_LOST", source="lift", latched=True)
    vehicle.client.wait_cause("WARM")
    vehicle.base.wait_write(ESTOP, moving)


def test_device_of_a_stopping_rule_is_required(rig):
    vehicle, lift = start(rig, {"point": "load", "above": 100, "action": "gentle"})
    assert vehicle.client.describe()["devices"]["lift"]["required"]
    moving = vehicle.drive_off()
    lift.server.stop()
    vehicle.client.wait_cause("DEVICE_LOST", source="lift")
    vehicle.base.wait_write(ESTOP, moving)


def test_limit_applies_while_its_point_is_unknown(rig):
    vehicle, lift = start(rig, {"point": "load", "above": 100, "action": "limit",
                                "max_angular": 0.5})
    lift.server.stop()
    vehicle.client.wait_cause("RULE", blocks_motion=False)
    vehicle.client.ok("drive", linear=0)
    assert vehicle.client.ok("drive", angular=2)["limited"]
    vehicle.base.wait_write(move(-19, 19))
