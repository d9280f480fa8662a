"""Shutdown, crashes, the latch file and --safe-stop."""

import json
import signal

import pytest

from harness import ESTOP, STOP, now, vehicle_config, wait_for


def restart(vehicle):
    """Starts the gateway again, and returns the first request that the base gets from it."""
    base, gateway, client = vehicle
    base.wait_state(clients=0, queued=0)
    started = now()
    gateway.start(client)
    vehicle.wait_at_rest()
    return base.requests(started)[0]


def saved_latches(gateway):
    return [latch["name"] for latch in json.loads(gateway.latch_path.read_text())["latches"]]


@pytest.mark.parametrize("behaviour, how", [("documented", signal.SIGTERM),
                                            ("found", signal.SIGINT)])
def test_shutdown_stops_the_vehicle_and_leaves_no_latch(rig, behaviour, how):
    vehicle = base, gateway, client = rig.vehicle(behaviour)
    moving = vehicle.drive_off(300)
    with client.streaming(left_rpm=300, right_rpm=300):
        assert gateway.end(how) == 0
        assert not base.state()["moving"]
        stopped = base.wait_write(STOP, moving).t
        assert restart(vehicle).values == STOP
        vehicle.wait_ready()
        client.wait_refusals("needs_neutral")
    vehicle.check_no_move(stopped)


def test_estop_outlives_a_restart(rig, behaviour):
    vehicle = base, gateway, client = rig.vehicle(behaviour)
    client.ok("estop", source="guard")
    stopped = base.wait_write(ESTOP).t
    gateway.stop()
    assert restart(vehicle).values == ESTOP
    assert client.causes().keys() == {"ESTOP"}
    client.wait_cause("ESTOP", source="guard", latched=True)
    assert set(base.written(stopped)) == {ESTOP}

    vehicle.reset()
    gateway.stop()
    restart(vehicle)
    vehicle.wait_ready()


def test_estop_outlives_a_kill_right_after_its_reply(vehicle):
    vehicle.client.ok("estop")
    vehicle.gateway.kill()
    assert restart(vehicle).values == ESTOP
    assert vehicle.client.causes().keys() == {"ESTOP", "UNCLEAN_RESTART"}


def test_fault_and_rule_latches_outlive_a_restart(rig):
    rule = {"name": "TOO_FAR", "device": "base", "point": "position_x", "above": 1000,
            "action": "gentle"}
    vehicle = base, gateway, client = rig.vehicle(safety={"rules": [rule]})
    base.set(x=2, error=1)
    wait_for(lambda: len(saved_latches(gateway)) == 2, "two saved latches")
    gateway.stop()
    base.set(x=0, error=0)
    assert restart(vehicle).values == ESTOP
    assert client.causes().keys() == {"TOO_FAR", "MOTOR_OVERLOAD"}
    vehicle.reset()


def test_restart_after_a_kill_stops_the_vehicle_and_holds_it(rig, behaviour):
    vehicle = base, gateway, client = rig.vehicle(behaviour)
    vehicle.drive_off()
    gateway.kill()
    assert base.state()["holding"] == [100, 100, 1]
    assert restart(vehicle).values in (STOP, ESTOP)
    client.wait_cause("UNCLEAN_RESTART", code=263, blocks_motion=True, latched=True)
    assert client.error("drive", linear=0) == "faulted"
    vehicle.reset()
    vehicle.drive_off()


def test_power_cut_is_no_unclean_restart(vehicle):
    vehicle.gateway.kill()
    path = vehicle.gateway.latch_path
    path.write_text(json.dumps({**json.loads(path.read_text()), "boot_id": "an earlier boot"}))
    restart(vehicle)
    vehicle.wait_ready()
    assert vehicle.client.bodies("events", name="UNCLEAN_RESTART") == []


@pytest.mark.parametrize("contents", [
    b"", b'{"version": 1, "boot_id": "x", "running": false, "latches": [', b"\xff\x00" * 50, b"{}",
    b'{"version": 2, "boot_id": "x", "running": false, "latches": []}',
    b'{"version": 1, "boot_id": "x", "running": false, "latches": [7]}',
], ids=["empty", "cut", "binary", "no-keys", "newer", "bad-entry"])
def test_unreadable_latch_file_counts_as_an_estop(rig, contents):
    base, client = rig.simulator(), rig.client
    gateway = rig.configure(vehicle_config(base.port))
    gateway.latch_path.parent.mkdir()
    gateway.latch_path.write_bytes(contents)
    gateway.start(client)
    client.wait_cause("ESTOP", latched=True)
    client.wait("devices/base", online=True)
    assert base.requests()[0].values == ESTOP
    gateway.wait_log("latches.json")
    client.ok("reset")
    wait_for(lambda: saved_latches(gateway) == [], "a sound latch file")


def test_latch_of_a_rule_that_was_removed_still_blocks(rig):
    gateway = rig.configure(vehicle_config(rig.simulator().port))
    gateway.latch_path.parent.mkdir()
    gateway.latch_path.write_text(json.dumps({
        "version": 1, "boot_id": "x", "running": False,
        "latches": [{"name": "OLD_RULE", "source": "base", "message": "too far"}]}))
    gateway.start(rig.client)
    rig.client.wait("devices/base", online=True)
    assert any(cause["latched"] for cause in rig.client.causes().values())
    assert rig.client.error("drive", linear=0) in ("faulted", "e_stopped")


def test_rule_made_milder_between_runs_keeps_its_estop(rig):
    rule = {"name": "FULL", "device": "base", "point": "battery_level", "above": 50,
            "action": "immediate"}
    base, client = rig.simulator("found"), rig.client
    gateway = rig.gateway(vehicle_config(base.port, safety={"rules": [rule]}))
    client.wait_cause("FULL", latched=True)
    gateway.stop()
    gateway.config_path.write_text(gateway.config_path.read_text().replace("immediate", "warn"))
    edited = now()
    assert gateway.run("--safe-stop").returncode == 0
    gateway.start(client)
    client.wait_cause("DEVICE_FAULT", latched=True)
    base.wait_polls()
    assert set(base.written(edited)) == {ESTOP}


def test_latch_file_is_replaced_rather_than_rewritten(vehicle):
    with vehicle.gateway.latch_path.open() as earlier:
        vehicle.client.ok("estop")
        wait_for(lambda: saved_latches(vehicle.gateway) == ["ESTOP"], "the saved latch")
        assert json.load(earlier)["latches"] == []


def test_second_daemon_on_one_state_dir_is_refused(vehicle):
    moving = vehicle.drive_off()
    second = vehicle.gateway.run()
    assert second.returncode == 1 and "state" in second.stderr
    assert vehicle.base.entries("connect", moving) == []
    assert vehicle.client.state()["status"] == "MOVING"


def test_daemon_does_not_start_without_a_place_for_its_latches(rig):
    gateway = rig.configure(vehicle_config(rig.port(), state_dir="config.json/state"))
    result = gateway.run()
    assert result.returncode in (1, 2) and "config.json/state" in result.stderr


def test_safe_stop_needs_no_broker_to_stop_what_a_crash_left_moving(rig, behaviour):
    vehicle = base, gateway, client = rig.vehicle(behaviour)
    vehicle.drive_off()
    gateway.kill()
    rig.broker.stop()
    base.wait_state(clients=0, queued=0)
    crashed = now()
    assert gateway.run("--safe-stop").returncode == 0
    assert not base.state()["moving"]
    assert base.requests(crashed)[0].values == STOP

    rig.broker.start()
    client.wait_connected()
    restart(vehicle)
    assert "UNCLEAN_RESTART" in client.causes()


@pytest.mark.slow
def test_safe_stop_outwaits_the_pause_after_connecting(rig):
    base = rig.simulator("found")
    gateway = rig.configure(vehicle_config(base.port, bus={"connect_pause_ms": 3500},
                                           safety={"stop_timeout_ms": 3000}))
    assert gateway.run("--safe-stop").returncode == 0
    assert base.requests()[0].values == STOP


def test_safe_stop_keeps_a_latched_estop(rig):
    base, gateway, client = rig.vehicle("found")
    client.ok("estop")
    gateway.stop()
    ended = now()
    assert gateway.run("--safe-stop").returncode == 0
    assert set(base.written(ended)) == {ESTOP}
    assert saved_latches(gateway) == ["ESTOP"]


@pytest.mark.slow
@pytest.mark.sanitized
@pytest.mark.parametrize("trouble", ["absent", "mute", "rolling"])
def test_safe_stop_fails_if_it_is_not_confirmed(rig, trouble):
    base = rig.simulator(push_rpm=50 if trouble == "rolling" else 0)
    if trouble == "absent":
        base.stop()
    elif trouble == "mute":
        base.fault("drop")
    started = now()
    result = rig.configure(vehicle_config(base.port, safety=None)).run("--safe-stop")
    assert result.returncode == 1 and "base" in result.stderr
    assert 2 <= now() - started < 8
