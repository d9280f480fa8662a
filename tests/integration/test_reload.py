"""--reload."""

import fcntl
import json
import os
import signal
import subprocess

import pytest

from harness import ESTOP, STOP, now, unix_ms, vehicle_config, wait_for
from harness.service import edit
from harness.shipped import shipped_profile

FAR = {"device": "base", "point": "position_x", "above": 1000}


def reload(vehicle):
    """Returns once the new configuration hears commands and has read the base."""
    asked = now()
    result = vehicle.gateway.run("--reload")
    assert (result.returncode, result.stderr) == (0, "")
    online = vehicle.client.wait_message("status", lambda status: status["online"], asked)
    vehicle.client.wait("state", lambda state: state["wheels"]["left_rpm"] == 0, online.t)


def is_locked(directory):
    descriptor = os.open(directory, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    finally:
        os.close(descriptor)
    return False


def saved_latches(directory):
    latches = json.loads((directory / "latches.json").read_text())["latches"]
    return {latch["name"] for latch in latches}


def test_a_wrong_file_is_refused_with_its_place_and_the_vehicle_drives_on(rig):
    profile = shipped_profile("agv-base")
    vehicle = base, gateway, client = rig.vehicle(profiles={"agv-base": profile})
    good, copy = gateway.config_path.read_text(), gateway.latch_path.with_name("accepted.json")
    accepted, moving = copy.read_bytes(), vehicle.drive_off()

    def refused(status, *words):
        result = gateway.run("--reload")
        assert result.returncode == status and all(word in result.stderr for word in words)
        gateway.config_path.write_text(good)

    edit(gateway.config_path, safety={"max_liner": 1})
    refused(2, "config.json", "max_liner", "max_linear")
    gateway.config_path.unlink()
    refused(2, "config.json: cannot read")
    edit(gateway.config_path, state_dir="config.json/state")
    refused(1, "config.json/state")
    edit(gateway.config_path.parent / "profiles" / "agv-base.json", poll_ms="soon")
    refused(2, "agv-base.json: poll_ms")

    client.ok("drive", left_rpm=100, right_rpm=100)
    vehicle.check_drives_on(moving)
    assert base.entries("connect", moving) == client.bodies("status", moving) == []
    assert gateway.log.count("reload refused") == 4 and copy.read_bytes() == accepted
    gateway.stop()
    assert "no daemon is running" in gateway.run("--reload").stderr


def test_a_good_file_stops_the_vehicle_and_nothing_from_before_moves_it(rig, behaviour):
    vehicle = base, gateway, client = rig.vehicle(behaviour)
    descriptors, moving, before = gateway.descriptors(), vehicle.drive_off(), unix_ms()
    edit(gateway.config_path, safety={"max_linear": 0.6})
    with client.streaming(left_rpm=100, right_rpm=100):
        reload(vehicle)
        vehicle.wait_ready()
        client.wait_refusals("needs_neutral")
    stopped = base.wait_write(STOP, moving)
    assert stopped.connection == base.requests(moving)[0].connection
    vehicle.check_no_move(stopped.t)
    assert ESTOP not in base.written() and client.causes() == {}
    assert is_locked(gateway.latch_path.parent) and gateway.descriptors() == descriptors

    assert client.error("drive", linear=0, ts=before) == "stale"
    assert client.error("drive", linear=0.7) == "out_of_range"
    vehicle.drive_off()
    gateway.kill()
    gateway.start(client)
    assert "UNCLEAN_RESTART" in client.causes()


@pytest.mark.parametrize("rules, fate", [
    ([], "no longer configured"),
    ([{"name": "TOO_FAR", **FAR, "action": "warn"}], "milder"),
], ids=["removed", "milder"])
def test_no_edit_drops_a_latch(rig, rules, fate):
    vehicle = base, gateway, client = rig.vehicle(
        safety={"rules": [{"name": "TOO_FAR", **FAR, "action": "gentle"}]})
    base.set(x=2)
    client.wait_cause("TOO_FAR", latched=True)
    base.set(x=0)
    client.ok("estop", source="guard")
    stopped = base.wait_write(ESTOP).t
    edit(gateway.config_path, safety={"rules": rules})
    reload(vehicle)
    assert fate in client.wait_cause("DEVICE_FAULT", latched=True)["message"]

    old, new = gateway.latch_path.parent, gateway.config_path.with_name("moved")
    edit(gateway.config_path, state_dir="moved", vehicle={"id": "agv2"})
    assert gateway.run("--reload").returncode == 0
    assert is_locked(new) and not is_locked(old)
    assert saved_latches(new) >= {"ESTOP", "DEVICE_FAULT"}
    client.wait("status", after=stopped, online=False)
    renamed = rig.new_client(prefix="agv/agv2")
    renamed.wait_cause("ESTOP", source="guard", latched=True)
    assert gateway.run("--reload").returncode == 0
    renamed.state(lambda state: state["wheels"]["left_rpm"] == 0)
    assert "UNCLEAN_RESTART" not in renamed.causes() and set(base.written(stopped)) == {ESTOP}
    renamed.ok("reset")
    wait_for(lambda: saved_latches(new) == set(), "the latches to go from the file")


def begin_reload(rig, vehicle):
    """Returns the asking process, while the daemon waits for wheels that do not stop."""
    moving = vehicle.drive_off()
    vehicle.base.set(push_rpm=50)
    asking = rig.enter_context(subprocess.Popen(
        [*vehicle.gateway.command, "--reload"], stderr=subprocess.PIPE, text=True,
        env={**os.environ, **vehicle.gateway.env}))
    vehicle.base.wait_write(STOP, moving)
    return asking


def test_an_estop_and_a_shutdown_during_a_reload_are_obeyed(rig):
    vehicle = base, gateway, client = rig.vehicle()
    asking = begin_reload(rig, vehicle)
    client.ok("estop")
    base.set(push_rpm=0)
    assert asking.wait() == 0
    client.wait_cause("ESTOP", latched=True)
    vehicle.reset()

    asking = begin_reload(rig, vehicle)
    os.kill(gateway.pid, signal.SIGTERM)
    base.set(push_rpm=0)
    assert gateway.wait_exit() == 0
    assert asking.wait() == 1 and "shutting down" in asking.stderr.read()


def test_a_drive_that_will_not_stop_is_not_abandoned(rig):
    vehicle = base, gateway, client = rig.vehicle(safety={"stop_timeout_ms": 1000})
    edit(gateway.config_path, buses=vehicle_config(rig.port())["buses"])
    asking = begin_reload(rig, vehicle)
    assert asking.wait() == 1 and "has not confirmed its stop" in asking.stderr.read()
    base.wait_write(ESTOP, now())
    client.wait_cause("STOP_UNCONFIRMED", latched=True)
    base.set(push_rpm=0)
    vehicle.reset()
