"""Causes and stops that neither silence, a reload nor the end of the daemon may end."""

import json
import signal

import pytest

from harness import ESTOP, LIFT, RESET, STOP, merged, now, start_vehicle_with_lift
from harness.equipment import LIFT_ESTOP, LIFT_STOP
from harness.simulation import start_vehicle

BUTTON = merged(LIFT, {"roles": {"faults": [
    {"cause": "DEVICE_ESTOP", "when": [{"point": "door", "equals": "OPEN"}]}]}})
WATCHED = merged(LIFT, {"roles": {"at_rest": [{"point": "door", "equals": "CLOSED"}]}})


def carry_on(vehicle):
    pass


def reload(vehicle):
    result = vehicle.gateway.run("--reload")
    assert (result.returncode, result.stderr) == (0, "")
    vehicle.base.wait_polls()
    vehicle.wait_at_rest()


def restart(vehicle, how=signal.SIGTERM):
    vehicle.gateway.end(how)
    vehicle.gateway.run("--safe-stop")
    vehicle.gateway.start(vehicle.client)
    vehicle.wait_at_rest()


def crash(vehicle):
    restart(vehicle, signal.SIGKILL)


@pytest.mark.parametrize("then", [carry_on, reload, pytest.param(restart, marks=pytest.mark.slow)])
def test_button_of_a_device_that_fell_silent_still_blocks_a_reset(rig, then):
    vehicle, lift = start_vehicle_with_lift(rig, BUTTON, safety={"stop_timeout_ms": 3000})
    client = vehicle.client
    lift.server.set("input", 1, 1)
    client.wait_cause("DEVICE_ESTOP", source="lift")
    stopped = vehicle.base.wait_write(ESTOP).t
    lift.server.stop()
    lift.wait_online(False)
    then(vehicle)
    reply = client.command("reset")
    assert reply["error"] == "e_stopped" and "remove it from the configuration" in reply["message"]
    vehicle.check_estop_held(stopped)

    lift.server.set("input", 1, 0)
    lift.server.start()
    lift.wait_online()
    client.reset_when_allowed()


@pytest.mark.slow
@pytest.mark.parametrize("runs_on", [True, False])
def test_device_that_fell_silent_blocks_a_reset_only_if_it_was_left_moving(rig, runs_on):
    vehicle, lift = start_vehicle_with_lift(rig, safety={"stop_timeout_ms": 2000})
    assert (lift.write(jog=1) if runs_on else lift.act("raise", height=5)) is None
    lift.server.stop()
    lift.wait_online(False)
    vehicle.client.ok("estop")
    reply = vehicle.client.command("reset")
    assert reply["ok"] != runs_on and ("lift may be moving" in reply.get("message", "")) == runs_on
    lift.server.start()
    lift.server.wait_write(LIFT_ESTOP)
    lift.wait_online()
    vehicle.client.reset_when_allowed()


def test_device_that_is_gone_for_good_is_taken_out_of_the_configuration(rig):
    vehicle, lift = start_vehicle_with_lift(rig, BUTTON)
    lift.server.set("input", 1, 1)
    vehicle.client.wait_cause("DEVICE_ESTOP")
    lift.server.wait_write(LIFT_ESTOP)
    lift.server.stop()
    lift.wait_online(False)
    config = json.loads(vehicle.gateway.config_path.read_text())
    del config["buses"][1]
    vehicle.gateway.config_path.write_text(json.dumps(config))
    reload(vehicle)
    assert "DEVICE_ESTOP" in vehicle.client.causes()
    vehicle.reset()


@pytest.mark.slow
@pytest.mark.sanitized
@pytest.mark.parametrize("then", [reload, restart, crash])
def test_unlatched_rule_keeps_its_estop_until_its_condition_ends(rig, then):
    rule = {"name": "FAR", "device": "base", "point": "position_x", "above": 1000, "clear_at": 500,
            "for_ms": 300, "action": "immediate", "latch": False}
    vehicle = base, gateway, client = rig.vehicle("found", safety={"rules": [rule]})
    base.set(x=2)
    client.wait_cause("FAR", latched=False)
    gateway.wait_until(lambda: "FAR" in gateway.latch_path.read_text(), "the cause to be saved")
    stopped = base.wait_write(ESTOP).t
    base.set(x=0.7)
    then(vehicle)
    assert "FAR" in client.causes() and client.error("drive", linear=0) == "faulted"
    vehicle.check_estop_held(stopped)
    base.set(x=0)
    client.reset_when_allowed()
    base.wait_write(RESET, stopped)
    vehicle.drive_off()


@pytest.mark.parametrize("then", [reload, restart])
def test_flat_battery_and_a_speed_limit_keep_their_hysteresis(rig, then):
    rule = {"name": "SLOW", "device": "base", "point": "position_x", "above": 1000,
            "clear_at": 500, "action": "limit", "max_linear": 0.1}
    vehicle = base, _, client = rig.vehicle(safety={"rules": [rule]})
    base.set(battery=4, x=2)
    client.wait_cause("BATTERY_CRITICAL")
    client.wait_cause("SLOW")
    base.set(battery=6, x=0.7)
    then(vehicle)
    base.wait_polls()
    assert client.error("drive", linear=0) == "battery_critical" and "SLOW" in client.causes()
    base.set(battery=50, x=0)
    client.state(errors=[])


def test_reload_keeps_the_number_of_the_stop(vehicle):
    vehicle.client.ok("stop")
    number = vehicle.client.ok("estop")["stop"]
    reload(vehicle)
    vehicle.client.state(stop={"number": number, "confirmed": True, "unconfirmed": {}})
    assert vehicle.client.ok("stop")["stop"] == number + 1


@pytest.mark.slow
def test_reset_needs_rest_now(rig, behaviour):
    vehicle = base, _, client = rig.vehicle(behaviour, safety={"stop_timeout_ms": 2000})
    number = client.ok("estop")["stop"]
    client.state(stop={"number": number, "confirmed": True, "unconfirmed": {}})
    pushed = base.set(push_rpm=500)
    base.wait_under_way()
    reply = client.command("reset")
    assert reply["error"] == "timeout" and "base has not come to rest" in reply["message"]
    vehicle.check_estop_held(pushed)
    base.set(push_rpm=0)
    vehicle.reset()


@pytest.mark.parametrize("repeat", range(3))
def test_shutdown_escalates_a_stop_that_is_ignored(rig, repeat):
    vehicle = base, gateway, _ = rig.vehicle(bus={"stop_overtakes": False},
                                             safety={"stop_timeout_ms": 1000 + 37 * repeat})
    base.set(ignore_stops="gentle")
    moving = vehicle.drive_off()
    base.fault("late", delay_ms=40)
    assert gateway.end() == 1
    assert STOP in base.written(moving) and base.written(moving)[-1] == ESTOP
    base.wait_state(moving=False)
    assert "STOP_UNCONFIRMED" in gateway.latch_path.read_text()


@pytest.mark.parametrize("model", ["magni", "tbot"])
def test_shutdown_that_is_shorter_than_a_ramp_leaves_no_setpoint(rig, model):
    options = {"options": {"mode": "rpm"}} if model == "tbot" else {}
    vehicle = base, gateway, _ = start_vehicle(rig, model, device=options,
                                               safety={"stop_timeout_ms": 400})
    vehicle.drive_off()
    assert gateway.end() == 1
    base.wait_state(moving=False)
    assert base.setpoints()[-1][1:3] == (0, 0)


@pytest.mark.slow
@pytest.mark.sanitized
def test_shutdown_escalates_for_a_device_that_is_no_drive(rig):
    vehicle, lift = start_vehicle_with_lift(rig, WATCHED, safety={"stop_timeout_ms": 1500})
    lift.server.set("input", 1, 1)
    ended = now()
    assert vehicle.gateway.end() == 1
    assert LIFT_STOP in lift.server.written(ended) and lift.server.written()[-1] == LIFT_ESTOP
    ended = now()
    lift.server.set("input", 1, 0)
    assert vehicle.gateway.run("--safe-stop").returncode == 0
    vehicle.gateway.start(vehicle.client)
    vehicle.client.wait_cause("DEVICE_FAULT", source="lift", latched=True)
    assert set(lift.server.written(ended)) == {LIFT_ESTOP}
