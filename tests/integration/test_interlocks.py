"""Motion never resumes on its own, and one source drives at a time."""

import time

import pytest

from harness import ESTOP, STOP, move, now, unix_ms

FORWARD = {"left_rpm": 100, "right_rpm": 100}


def test_each_source_needs_its_own_neutral_after_start_up(vehicle):
    client = vehicle.client
    assert client.error("drive", **FORWARD) == "needs_neutral"
    client.ok("drive", linear=0, source="other")
    assert client.error("drive", linear=0, ts=unix_ms() - 60000) == "stale"
    assert client.error("drive", **FORWARD) == "needs_neutral"
    vehicle.check_no_move(0)
    vehicle.drive_off()


def test_joystick_held_through_estop_and_reset_moves_nothing(rig, behaviour):
    vehicle = base, _, client = rig.vehicle(behaviour)
    vehicle.drive_off()
    with client.streaming(**FORWARD):
        client.ok("estop", source="guard")
        stopped = base.wait_write(ESTOP).t
        client.wait_refusals("e_stopped")
        assert client.error("drive", linear=0) == "e_stopped"
        vehicle.reset()
        client.wait_refusals("needs_neutral")
        vehicle.check_no_move(stopped)
    assert not base.state()["moving"]
    vehicle.drive_off()


def test_joystick_held_through_a_stop_moves_nothing(vehicle):
    moving = vehicle.drive_off()
    with vehicle.client.streaming(**FORWARD):
        vehicle.client.ok("stop", source="guard")
        stopped = vehicle.base.wait_write(STOP, moving).t
        vehicle.client.wait_refusals("needs_neutral")
        vehicle.wait_at_rest()
        vehicle.check_no_move(stopped)
    vehicle.drive_off()


def test_stop_at_rest_does_not_cost_the_neutral(vehicle):
    vehicle.client.ok("drive", linear=0)
    vehicle.client.ok("stop", source="guard")
    vehicle.client.ok("drive", **FORWARD)
    vehicle.base.wait_write(move(100, 100))


def test_neutral_is_needed_a_second_after_the_ttl_ran_out(vehicle):
    client = vehicle.client
    client.ok("drive", linear=0)
    client.ok("drive", ttl_ms=50, **FORWARD)
    time.sleep(1.2)
    silent = now()
    assert client.error("drive", **FORWARD) == "needs_neutral"
    vehicle.check_no_move(silent)


def test_second_source_is_busy_and_cannot_take_over_by_waiting(vehicle):
    client = vehicle.client
    client.ok("drive", linear=0, source="second")
    moving = vehicle.drive_off(source="first")
    assert client.error("drive", linear=-0.2, source="second") == "busy"
    assert client.error("drive", linear=0, source="second") == "busy"
    assert client.error("drive", linear=-0.2, source=None) == "busy"
    vehicle.check_drives_on(moving)
    assert client.state()["driver"] == "first"

    client.ok("drive", linear=0, source="first")
    assert client.error("drive", linear=-0.2, source="second") == "needs_neutral"
    vehicle.drive_off(-50, source="second")
    client.state(driver="second")


@pytest.mark.slow
@pytest.mark.sanitized
def test_second_source_does_not_feed_the_watchdog(rig):
    vehicle = rig.vehicle(safety={"watchdog_ms": 1000})
    vehicle.drive_off(source="first")
    with vehicle.client.streaming(source="second", linear=0.3):
        vehicle.client.wait_cause("COMM_TIMEOUT")
        vehicle.wait_at_rest()
    assert set(vehicle.base.moves()) == {move(100, 100)}


def test_senders_without_a_source_count_as_one(rig, vehicle):
    vehicle.drive_off(source=None)
    rig.new_client().ok("drive", left_rpm=50, right_rpm=50, source=None)
    vehicle.base.wait_write(move(50, 50))
    vehicle.client.state(driver="")


def test_crowd_of_sources_cannot_displace_the_driver(vehicle):
    client = vehicle.client
    moving = vehicle.drive_off()
    for number in range(200):
        client.publish("drive", client.compose(linear=0, source=f"stranger{number}"))
    client.ok("drive", left_rpm=50, right_rpm=50)
    vehicle.base.wait_write(move(50, 50))
    assert STOP not in vehicle.base.written(moving)
