"""--reload."""

import contextlib
import fcntl
import json
import os
import signal
import subprocess
import threading
import time

import pytest

from harness import ESTOP, STOP, now, unix_ms, vehicle_config, wait_for
from harness.client import Client
from harness.fleet_manager import ON, FleetManager
from harness.port import HOST
from harness.secure_brokers import start_broker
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
    assert gateway.wait_log("reload refused", count=4) == 4 and copy.read_bytes() == accepted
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


@pytest.mark.slow
@pytest.mark.sanitized
def test_a_drive_that_will_not_stop_is_not_abandoned(rig):
    vehicle = base, gateway, client = rig.vehicle(safety={"stop_timeout_ms": 1000})
    edit(gateway.config_path, buses=vehicle_config(rig.port())["buses"])
    asking = begin_reload(rig, vehicle)
    assert asking.wait() == 1 and "has not confirmed its stop" in asking.stderr.read()
    base.wait_write(ESTOP, now())
    client.wait_cause("STOP_UNCONFIRMED", latched=True)
    base.set(push_rpm=0)
    vehicle.reset()


@contextlib.contextmanager
def repeating(send):
    """Calls `send(n)` every millisecond or so. Yields the list of those n."""
    over, numbers = threading.Event(), []

    def repeat():
        while not over.wait(0.001):
            send(len(numbers))
            numbers.append(len(numbers))

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield numbers
    finally:
        over.set()
        thread.join()


def replies_to(client, numbers):
    wanted = {str(number) for number in numbers}
    wait_for(lambda: wanted <= {reply["id"] for reply in client.bodies("reply")}, "every reply")
    return [reply for reply in client.bodies("reply") if reply["id"] in wanted]


@pytest.mark.slow
@pytest.mark.parametrize("verb", ["estop", "stop", "reset", "read"])
def test_no_command_goes_unheard_in_a_reload(rig, verb):
    _, gateway, client = rig.vehicle()
    start, fields = now(), {"device": "base"} if verb == "read" else {}

    def send(number):
        client.publish(verb, client.compose(id=str(number), source=f"s{number % 4}", **fields))

    with repeating(send) as numbers:
        for _ in range(3):
            assert gateway.run("--reload").returncode == 0
    replies = replies_to(client, numbers)
    assert len(replies) == len(numbers) and client.bodies("status", start, online=False) == []
    if verb.endswith("stop"):
        # While the reload is stopping the devices, a stream of them shares one number.
        stops = [reply["stop"] for reply in replies]
        assert stops == sorted(stops) and stops[-1] > stops[0]


@pytest.mark.slow
@pytest.mark.parametrize("change", [{"keepalive_s": 9}, {"client_id": "other"}], ids=str)
def test_no_estop_goes_unheard_while_the_connection_is_replaced(rig, change):
    # Each new connection takes its time, as over a radio.
    radio = rig.relay(rig.broker.port, lambda _: time.sleep(0.1))
    _, gateway, client = rig.vehicle(mqtt={"port": radio.port})
    attempts, start = radio.attempts, now()
    edit(gateway.config_path, mqtt={"host": HOST, "port": radio.port, **change})
    with repeating(lambda number: client.publish("estop", {"id": str(number)})) as numbers:
        assert gateway.run("--reload").returncode == 0
        client.wait("status", after=start, online=True)
    assert replies_to(client, numbers) and radio.attempts == attempts + 2
    assert rig.new_client().wait("status", after=0) == {"online": True}


def test_old_broker_is_heard_until_the_new_one_is(rig):
    base, gateway, client = rig.vehicle()
    let_in, port = threading.Event(), rig.port()
    start_broker(rig, "new", port, f"listener {port} {HOST}\nallow_anonymous true\n")
    gate, moved = rig.relay(port, lambda _: let_in.wait(20) and None), rig.adopt(Client(port))
    edit(gateway.config_path, mqtt={"host": HOST, "port": gate.port})
    start = now()
    assert gateway.run("--reload").returncode == 0
    errors = client.error("estop"), client.error("reset")
    let_in.set()
    assert errors == (None, "busy")
    base.wait_write(ESTOP, start)
    client.wait("status", after=start, online=False)
    moved.wait("status", after=0, online=True)
    moved.wait_cause("ESTOP", latched=True)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["startPause", "cancelOrder"])
def test_no_instant_action_goes_unheard_in_a_reload(rig, kind):
    relay, manager = rig.relay(rig.broker.port), rig.adopt(FleetManager(rig.broker.port))
    _, gateway, client = rig.vehicle(vda5050=ON | {"mqtt": {"port": relay.port}})
    manager.wait("connection", after=0, connectionState="ONLINE")
    before, link = client.ok("stop")["stop"], relay.link_of("gatewayd-agv1-vda5050")
    # It is still on its way when the reload is through.
    link.mute = True
    manager.send("instantActions", {"actions": [manager.action(kind)]})
    assert gateway.run("--reload").returncode == 0
    link.mute = False
    if kind == "startPause":
        client.wait_cause("PAUSED")
    else:
        manager.wait("state", lambda state: "cancelOrder" in str(state["actionStates"]), 0)
        assert client.ok("stop")["stop"] > before + 1
    assert relay.attempts == 1


def test_estop_in_the_last_moment_of_a_shutdown_reaches_the_base(rig):
    radio = rig.relay(rig.broker.port)
    base, gateway, client = rig.vehicle(mqtt={"port": radio.port})
    radio.link_of("gatewayd-agv1-stops").mute = True
    # The buses have halted by the time that the daemon says so.
    radio.link_of("gatewayd-agv1").deaf_until = b'{"online":false}'
    start = now()
    client.publish("estop", "").wait_for_publish()
    gateway.stop()
    assert base.written(start)[-1] == ESTOP and "ESTOP" in saved_latches(gateway.latch_path.parent)
