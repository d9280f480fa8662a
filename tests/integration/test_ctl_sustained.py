"""gatewayctl write and action with --ttl-ms and --for, judged by a lift's registers."""

import signal

import pytest

from ctl_support import PATIENT_TTL, background, ctl, ctl_json, documents, finish, sent
from harness import device, now, profile, tcp_bus, wait_for
from lossy_link import LossyLink, losing

UP = ("write", "lift", "speed=5")
# Renewed each second.
TTL = ("--ttl-ms", 3000)


class Lift:
    def __init__(self, rig):
        self.server = rig.modbus_server(holding={0: [0, 0]})
        points = {
            "speed": {"address": 0, "access": "read-write", "motion": True, "sustained": True},
            "jog": {"address": 1, "access": "read-write", "motion": True},
        }
        actions = {
            "up": {"motion": True, "sustained": True, "writes": [{"set": {"speed": 5}}]},
            "nudge": {"motion": True, "writes": [{"set": {"jog": 1}}]},
        }
        roles = {"stop": [{"set": {"speed": 0, "jog": 0}}]}
        self.vehicle = rig.vehicle(
            "documented", tcp_bus(self.server.port, device("lift"), name="io"),
            profiles={"lift": profile(points, actions=actions, roles=roles)})
        self.client = self.vehicle.client
        self.client.wait("devices/lift", online=True)

    def wait_speed(self, speed):
        wait_for(lambda: self.server.get("holding", 0) == [speed], f"the lift's speed {speed}")


@pytest.fixture
def lift(rig):
    return Lift(rig)


@pytest.mark.parametrize("command", [UP, ("action", "lift", "up")])
def test_a_ttl_is_sent_only_if_given(rig, lift, command):
    assert "--for does that" in ctl(rig, *command).stderr
    lift.wait_speed(5)
    ctl(rig, *command, "--ttl-ms", 1000)
    lift.wait_speed(0)
    assert [each.get("ttl_ms") for each in sent(lift.client, command[0])] == [None, 1000]


@pytest.mark.slow
@pytest.mark.parametrize("command", [UP, ("action", "lift", "up")])
def test_for_renews_until_the_time_is_up(rig, lift, command):
    start = now()
    with background(rig, *command, *TTL, "--for", 4) as child:
        lift.wait_speed(5)
        lift.wait_speed(0)
        assert now() - start >= 3.99
        assert finish(child, 0)[0] == "lift: running for 4 s\nlift: stopping\n"
    assert sent(lift.client, command[0])[-1]["ttl_ms"] <= 3000


def test_for_never_repeats_a_move_that_ends_by_itself(rig, lift):
    for command in (("action", "lift", "nudge"), ("write", "lift", "jog=1"), (*UP, "jog=1")):
        assert ctl_json(rig, *command, "--for", 1, status=1)["error"] == "forbidden"
    assert lift.server.get("holding", 0, 2) == [0, 0]
    text = ctl(rig, "describe", "lift").stdout
    assert text.count("[motion] [sustained]") == 2 and text.count("[motion]") == 4


@pytest.mark.parametrize("verb, fields", [
    ("stop", {}), ("estop", {}), ("write", {"device": "lift", "values": {"speed": 0}})])
def test_a_renewal_never_undoes_a_stop(rig, lift, verb, fields):
    lift.client.ok("stop")
    with background(rig, *UP, *PATIENT_TTL, "--for", 600, "--json") as child:
        assert documents(child.stdout.readline())[0]["ok"]
        lift.client.ok(verb, **fields)
        assert documents(finish(child, 1)[0])[0]["error"] == "stopped"
    lift.wait_speed(0)


@pytest.mark.slow
def test_an_interrupt_or_a_lapse_ends_it(rig, lift):
    with background(rig, *UP, *TTL, "--for", 600) as child:
        assert "running" in child.stdout.readline()
        child.send_signal(signal.SIGTERM)
        assert "lift stops within 3000 ms" in finish(child, 1)[1]
    lift.wait_speed(0)
    link = LossyLink(rig, losing("reply"))
    failure = ctl_json(rig, *UP, "--ttl-ms", 300, "--for", 600, "--port", link.port, status=1)
    assert failure["error"] == "lapsed" and len(link.bodies("cmd/write")) == 1


@pytest.mark.slow
@pytest.mark.sanitized
def test_the_end_of_a_lease_does_not_end_a_drive(rig, lift):
    with background(rig, "drive", "--left-rpm", 100, "--right-rpm", 100, *PATIENT_TTL) as child:
        lift.vehicle.base.wait_under_way()
        ctl(rig, *UP, "--ttl-ms", 1000)
        lift.client.wait_event(type="stop", source="gateway")
        for _ in range(3):
            lift.client.wait("reply", command="drive", ok=True)
        child.terminate()
        finish(child, 0)
