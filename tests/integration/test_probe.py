"""The gateway's check that it hears commands, against ACLs as people write them."""

import os
import signal

import pytest

from harness import ESTOP, STOP, Vehicle, now, vehicle_config
from harness.client import Client
from harness.port import HOST
from harness.secure_brokers import start_broker

WARNING, DEAF = "cannot check that commands are heard", "is down: cannot hear commands"
OWN = [f"write {topic}" for topic in
       ("status", "describe", "state", "devices/+", "events", "metrics", "reply/#")]
ACLS = {
    "everything": ["readwrite #"],
    "least": [*OWN, "read cmd/+", "write cmd/probe"],
    "reads-commands": [*OWN, "read cmd/#"],
    "reads-everything": [*OWN, "read #"],
    "denies-commands": ["readwrite #", "deny cmd/#"],
    "only-writes": ["write #"],
    "only-writes-its-own": OWN,
    "names-each-verb": ["write #", *(f"read cmd/{verb}" for verb in ("drive", "stop", "estop"))],
    "names-only-stops": ["write #", "read cmd/stop", "read cmd/estop"],
}


class Guarded:
    """The gateway's listener has the ACL; the test's has none."""

    def __init__(self, rig, acl, protocol="5"):
        guarded, plain = rig.port(), rig.port()
        self._path = rig.directory / "acl"
        self._write(acl)
        self.broker = start_broker(rig, "guarded", plain, (
            f"per_listener_settings true\nset_tcp_nodelay true\nlistener {guarded} {HOST}\n"
            f"allow_anonymous true\nacl_file {self._path}\n"
            f"listener {plain} {HOST}\nallow_anonymous true\n"))
        base, client = rig.simulator(watchdog_ms=60000), rig.adopt(Client(plain))
        gateway = rig.configure(
            vehicle_config(base.port, mqtt={"port": guarded, "protocol": protocol}))
        gateway.launch()
        self.vehicle = Vehicle(base, gateway, client)

    def _write(self, acl):
        self._path.write_text("".join(
            "topic {} agv/agv1/{}\n".format(*rule.split()) for rule in ACLS[acl]))

    def change(self, acl):
        self._write(acl)
        os.kill(self.broker.pid, signal.SIGHUP)


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
@pytest.mark.parametrize("acl, warns", [
    ("everything", False), ("least", False), ("reads-commands", True), ("reads-everything", True),
    ("names-each-verb", True)])
def test_gateway_that_hears_commands_is_online(rig, acl, warns, protocol):
    vehicle = base, gateway, client = Guarded(rig, acl, protocol).vehicle
    assert client.wait("status", after=0) == {"online": True}
    vehicle.wait_ready()
    assert client.bodies("reply") == []
    moving = vehicle.drive_off()
    client.ok("estop")
    base.wait_write(ESTOP, moving)
    assert gateway.wait_log(WARNING, count=warns) == warns and "is down" not in gateway.log


@pytest.mark.slow
@pytest.mark.sanitized
@pytest.mark.parametrize("acl, protocol", [
    ("denies-commands", "5"), ("denies-commands", "3.1.1"), ("only-writes", "5")])
def test_gateway_that_hears_no_commands_is_offline_until_it_does(rig, acl, protocol):
    site = Guarded(rig, acl, protocol)
    vehicle = _, gateway, client = site.vehicle
    assert client.wait("status", after=0) == {"online": False}
    gateway.wait_log(DEAF)
    client.wait_event(link="broker", up=False)
    assert client.bodies("status", online=True) == []
    site.change("everything")
    client.wait("status", after=0, online=True)
    vehicle.drive_off()
    assert WARNING not in gateway.log


@pytest.mark.parametrize("acl, protocol", [
    ("only-writes-its-own", "5"), ("only-writes-its-own", "3.1.1"), ("only-writes", "3.1.1")])
def test_gateway_that_cannot_tell_says_so(rig, acl, protocol):
    _, gateway, client = Guarded(rig, acl, protocol).vehicle
    assert client.wait("status", after=0) == {"online": True}
    gateway.wait_log(WARNING)


@pytest.mark.slow
@pytest.mark.sanitized
def test_command_that_arrives_overrules_a_probe_that_does_not(rig):
    _, gateway, client = Guarded(rig, "names-only-stops").vehicle
    client.wait("status", after=0, online=False)
    client.ok("stop")
    online = client.wait_message("status", lambda status: status["online"], 0).t
    gateway.wait_log(WARNING)
    assert client.bodies("status", online) == []


@pytest.mark.slow
def test_probe_of_someone_else_proves_nothing(rig):
    vehicle = _, _, client = Guarded(rig, "reads-commands").vehicle
    vehicle.wait_ready()
    client.publish("probe", {})
    moving = vehicle.drive_off()
    vehicle.base.wait_polls(20)
    vehicle.check_drives_on(moving)


@pytest.mark.slow
@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
@pytest.mark.parametrize("acl", ["only-writes", "only-writes-its-own"])
def test_turning_deaf_while_driving_is_a_lost_broker(rig, acl, protocol):
    site = Guarded(rig, "everything", protocol)
    vehicle = base, _, client = site.vehicle
    client.wait("status", after=0, online=True)
    vehicle.wait_ready()
    moving = vehicle.drive_off()
    with client.streaming(left_rpm=100, right_rpm=100):
        site.change(acl)
        stopped = base.wait_write(STOP, moving).t
        client.wait("status", after=moving, online=False)
        client.wait_cause("BROKER_LOST", latched=True)
        site.change("everything")
        client.wait("status", after=stopped, online=True)
        vehicle.reset()
        client.wait_refusals("needs_neutral")
    vehicle.check_no_move(stopped)


@pytest.mark.slow
@pytest.mark.sanitized
def test_broker_that_hangs_up_on_the_probe_costs_a_warning(rig):
    relay = rig.relay(rig.broker.port)
    relay.hangs_up_on = b"cmd/probe"
    vehicle = base, gateway, client = rig.vehicle(mqtt={"port": relay.port})
    online, attempts = now(), relay.attempts
    vehicle.drive_off()
    base.wait_polls(10)
    assert gateway.wait_log(WARNING) == 1 and relay.attempts == attempts
    assert client.bodies("status", online) == [] and client.causes() == {}
