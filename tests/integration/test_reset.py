"""When a reset is granted, and what it does to the devices."""

import pytest

from harness import ESTOP, PARK, RESET, merged, now, start_vehicle_with_lift, unix_ms
from harness.equipment import LIFT, LIFT_ESTOP, LIFT_RESET


def test_reset_clears_the_base_and_moves_nothing(rig, behaviour):
    vehicle = base, _, client = rig.vehicle(behaviour)
    vehicle.drive_off()
    client.ok("estop")
    travelled = base.wait_state(status="E_STOPPED")["travelled"]
    vehicle.reset()
    written = base.written(base.wait_write(ESTOP).t)
    # Left in its register, RESET would wipe every later fault.
    assert written[written.index(RESET) + 1] == PARK
    base.wait_polls()
    state = base.state()
    assert state["status"] in ("IDLE", "STOPPED") and state["travelled"] == travelled


def test_reset_reaches_every_device(rig):
    vehicle, lift = start_vehicle_with_lift(rig)
    vehicle.client.ok("estop")
    sent = now()
    vehicle.client.ok("reset")
    assert LIFT_RESET in lift.server.written(sent) and RESET in vehicle.base.written(sent)


def test_reset_with_nothing_latched_touches_no_device(vehicle):
    moving = vehicle.drive_off()
    vehicle.client.ok("reset")
    vehicle.check_drives_on(moving)
    assert vehicle.base.state()["moving"]


@pytest.mark.parametrize("fault, name, error", [
    ({"estop_button": True}, "DEVICE_ESTOP", "e_stopped"),
    ({"error": 5, "error_persists": True}, "MOTOR_STALL", "faulted"),
])
def test_reset_is_refused_while_the_cause_is_there(rig, behaviour, fault, name, error):
    base, _, client = rig.vehicle(behaviour)
    base.set(**fault)
    client.wait_cause(name)
    client.ok("estop")
    sent = now()
    reply = client.command("reset")
    assert reply.get("error") in (error, "e_stopped") and name in reply["message"]
    base.wait_write(ESTOP, base.wait_write(RESET, sent).t)
    assert client.causes().keys() == {"ESTOP", name}
    client.wait_event(type="reset", ok=False)


def test_button_pressed_during_our_own_estop_is_found_by_the_reset(rig, behaviour):
    base, _, client = rig.vehicle(behaviour)
    client.ok("estop")
    base.wait_state(status="E_STOPPED")
    base.set(estop_button=True)
    assert client.error("reset") == "e_stopped"
    assert "ESTOP" in client.causes()


def test_reset_is_refused_while_the_base_is_absent(vehicle):
    base, _, client = vehicle
    client.ok("estop")
    base.stop()
    client.wait_cause("DEVICE_LOST")
    assert "DEVICE_LOST" in client.command("reset")["message"]
    base.start()
    base.wait_state(status="E_STOPPED")
    base.wait_polls()
    assert "ESTOP" in client.causes() and RESET not in base.written()


def test_reset_stamped_before_the_newest_latch_is_stale(vehicle):
    client = vehicle.client
    ts, tick = unix_ms() - 50, client.state()["tick"] - 50
    client.ok("estop")
    assert client.error("reset", ts=ts) == client.error("reset", ts=None, tick=tick) == "stale"
    vehicle.base.wait_polls()
    assert RESET not in vehicle.base.written()
    client.ok("reset", ts=None, tick=client.state()["tick"])


def test_repeated_reset_does_not_clear_a_newer_estop(vehicle):
    client = vehicle.client
    client.ok("estop")
    client.ok("reset", id="once")
    client.ok("estop")
    client.command("reset", id="once")
    vehicle.base.wait_polls()
    assert vehicle.base.state()["status"] == client.state()["status"] == "E_STOPPED"


@pytest.mark.slow
@pytest.mark.sanitized
def test_estop_aborts_a_reset_in_progress(rig, behaviour):
    vehicle = base, _, client = rig.vehicle(behaviour)
    client.ok("estop")
    base.wait_state(status="E_STOPPED")
    vehicle.wait_at_rest()
    base.fault("late", on="write", delay_ms=1000)
    reset = client.begin("reset")
    begun = base.wait_write(RESET).t
    base.clear()
    assert client.error("reset") == "busy"
    client.ok("estop")
    assert reset().get("error") == "e_stopped"
    stopped = base.wait_write(ESTOP, begun).t
    base.wait_polls()
    vehicle.check_estop_held(stopped)
    assert base.state()["status"] == client.state()["status"] == "E_STOPPED"


@pytest.mark.slow
@pytest.mark.sanitized
def test_reset_waits_for_a_gentle_stop_to_finish(rig):
    vehicle = base, _, client = rig.vehicle("found", safety={"watchdog_ms": 1000})
    moving = vehicle.drive_off(900)
    client.wait_cause("COMM_TIMEOUT")
    client.ok("reset")
    at_rest = next(change["t"] for change in base.entries("change", moving) if not change["moving"])
    assert base.wait_write(RESET).t > at_rest


@pytest.mark.slow
def test_reset_is_refused_while_another_device_moves_against_its_estop(rig):
    model = merged(LIFT, {"roles": {"at_rest": [{"point": "door", "equals": "CLOSED"}]}})
    vehicle, lift = start_vehicle_with_lift(rig, model)
    client = vehicle.client
    lift.server.set("input", 1, 1)
    client.wait_points("lift", door=1)
    client.ok("estop")
    reply = client.command("reset")
    assert reply["error"] == "timeout" and "lift has not come to rest" in reply["message"]
    lift.server.wait_write(LIFT_ESTOP, now())
    assert set(lift.server.written()) == {LIFT_ESTOP} and "ESTOP" in client.causes()
    assert RESET not in vehicle.base.written()

    lift.server.set("input", 1, 0)
    client.ok("reset")
    assert LIFT_RESET in lift.server.written()
