"""Whatever a role may send through the shipped broker files hinders nobody else."""

import json

import pytest

from harness import ESTOP, STOP, Vehicle, now, unix_ms, vehicle_config, wait_for
from harness.client import Client
from harness.fleet_manager import ON, ROOT, FleetManager
from harness.port import HOST
from harness.raw_client import (CORRELATION_DATA, RESPONSE_TOPIC, USER_PROPERTY, RawClient,
                                publish_packet, string)
from harness.secure_brokers import Onboard, start_broker

CMD, REPLY = "agv/agv1/cmd/", "agv/agv1/reply/"
QUIET_TOPICS = ("status", "state", "reply", "metrics")
# The test's client is too slow for the replies to a flood.
ASIDE = RESPONSE_TOPIC + string(REPLY + "flood")
HUGE = b" " * 4_000_000
POINTS = ["status"] * 6000


class Site:
    """The gateway behind the shipped broker, and a client that hears no flood."""

    def __init__(self, rig, topics=QUIET_TOPICS, **sections):
        self.rig, self.onboard = rig, Onboard(rig, "local", "outside")
        self.broker = self.onboard.start()
        self.client = rig.adopt(Client(self.onboard.local, topics=topics))
        base = rig.simulator(watchdog_ms=60000)
        gateway = rig.configure(
            vehicle_config(base.port, mqtt={"port": self.onboard.local}, **sections))
        self.vehicle = Vehicle(base, gateway, self.client)
        gateway.start(self.client)
        self.vehicle.wait_ready()

    def log_in(self, role):
        return self.rig.adopt(RawClient(self.onboard.outside, self.onboard.authority, role))


def test_no_response_topic_or_property_cuts_the_gateway_off(rig):
    site = Site(rig, topics=(*QUIET_TOPICS, "reply/#"), vda5050=ON)
    vehicle = base, gateway, client = site.vehicle
    viewer, maintainer = site.log_in("viewer"), site.log_in("maintainer")
    deep = RESPONSE_TOPIC + string(REPLY + "/" * 200)
    unusable = [deep, *(RESPONSE_TOPIC + string(topic) for topic in (
        "", REPLY + "a/" * 199 + "a", REPLY + "#", REPLY + "+/a", REPLY + "a" * 65000))]
    for number, properties in enumerate(unusable):
        payload = json.dumps({"id": f"u{number}", "device": "base"})
        viewer.send(publish_packet(CMD + "read", payload, properties=properties))
        maintainer.send(publish_packet(f"{ROOT}/instantActions", "{}", properties=properties))
        assert client.wait("reply", after=0, id=f"u{number}")["ok"]
    for number, correlation in enumerate([b"", b"\xff" * 65535]):
        properties = (RESPONSE_TOPIC + string(REPLY + "é $") + USER_PROPERTY + string("") * 2
                      + CORRELATION_DATA + string(correlation))
        payload = json.dumps({"id": f"c{number}"})
        maintainer.send(publish_packet(CMD + "stop", payload, properties=properties))
        reply = client.wait_message("reply/é $", lambda body: body["id"] == f"c{number}", 0)
        assert (reply.correlation or b"") == correlation
    assert "is down" not in gateway.log

    viewer.send(publish_packet(CMD + "read", '{"id": "kept"}', retain=True, properties=deep))
    client.wait("reply", after=0, id="kept", error="retained")
    gateway.stop()
    restarted = now()
    gateway.start(client)
    client.wait("reply", after=restarted, id="kept", error="retained")
    client.ok("estop")
    base.wait_write(ESTOP, restarted)
    vehicle.reset()
    assert "is down" not in gateway.log


def command(verb, qos=0, retain=False, properties=ASIDE, **fields):
    """Makes packets, each with an id of its own and a fresh stamp."""
    rest = json.dumps({"source": "flood", **fields}, separators=(",", ":"))[1:]
    return lambda number: publish_packet(
        CMD + verb, f'{{"id":"f{number}","ts":{unix_ms()},{rest}', qos, retain, properties)


def same(topic, payload, **options):
    packet = publish_packet(topic, payload, properties=ASIDE, **options)
    return lambda _: packet


LONG_ADDRESS = RESPONSE_TOPIC + string(REPLY + "x") + CORRELATION_DATA + string(b"c" * 65535)
BUSHY = json.dumps({"device": [{}] * 21000}, separators=(",", ":"))
FLOODS = {
    "reads": ("viewer", 30000, command("read", 1, device="base")),
    "large-reads": ("viewer", 1000, command("read", 1, device="base", points=POINTS)),
    "repeated-reads": ("viewer", 1000, same(CMD + "read", json.dumps(
        {"id": "same", "device": "base", "points": POINTS}))),
    "correlated-reads": ("viewer", 1000, command("read", properties=LONG_ADDRESS, device="base")),
    "retained-junk": ("viewer", 20000, same(CMD + "read", "{", retain=True)),
    "bushy-junk": ("viewer", 1000, same(CMD + "read", BUSHY)),
    "huge-reads": ("viewer", 50, same(CMD + "read", HUGE, qos=1)),
    "incidents": ("viewer", 20000, command("incidents")),
    "junk-drives": ("driver", 20000, command("drive", lineal=0)),
    "bushy-drives": ("driver", 1000, same(CMD + "drive", BUSHY)),
    "huge-drives": ("driver", 50, same(CMD + "drive", HUGE)),
    "neutrals": ("driver", 10000, command("drive", linear=0)),
    "resets": ("driver", 10000, command("reset")),
    "poses": ("driver", 10000, command("set_pose", x=0, y=0, theta=0)),
    "huge-orders": ("maintainer", 50, same(f"{ROOT}/order", HUGE)),
    "bushy-orders": ("maintainer", 1000, same(f"{ROOT}/order", BUSHY)),
}
STOP_FLOODS = {
    "stops": ("stopper", 20000, command("stop", 1)),
    "bushy-stops": ("stopper", 1000, same(CMD + "stop", BUSHY)),
    "correlated-stops": ("stopper", 1000, command("stop", properties=LONG_ADDRESS)),
    "huge-stops": ("stopper", 50, same(CMD + "stop", HUGE)),
}


def check_unharmed(site, start):
    _, gateway, client = site.vehicle
    stamps = [state["ts"] for state in client.bodies("state", start)]
    seconds = (stamps[-1] - stamps[0]) / 1000
    assert 8 < len(stamps) / seconds < 150
    assert max(b - a for a, b in zip(stamps, [*stamps[1:], unix_ms()])) < 4000
    assert gateway.peak_resident_kib() < 16 * 1024
    assert "is down" not in gateway.log and len(gateway.lines()) < 100


@pytest.mark.slow
@pytest.mark.unsanitized("a daemon under sanitizers is slower than the broker")
@pytest.mark.parametrize("flood", FLOODS)
def test_others_drive_stop_and_reset_through_a_flood(rig, flood):
    role, rate, packet_of = FLOODS[flood]
    site = Site(rig, vda5050=ON)
    vehicle = base, _, client = site.vehicle
    flooder, start = site.log_in(role), now()
    with flooder.flooding(packet_of, rate):
        wait_for(lambda: flooder.sent >= rate // 4, "the flood to be under way", 60)
        moving = vehicle.drive_off()
        client.ok("estop")
        base.wait_write(ESTOP, moving)
        base.wait_state(moving=False)
        if flood == "resets":
            vehicle.wait_ready()
        vehicle.reset()
        vehicle.drive_off()
    check_unharmed(site, start)
    if role == "viewer":
        client.wait("metrics", lambda body: body["mqtt"]["refused"] > 0, after=start)


@pytest.mark.slow
@pytest.mark.unsanitized("a daemon under sanitizers is slower than the broker")
@pytest.mark.parametrize("flood", STOP_FLOODS)
def test_estop_and_reset_get_through_a_flood_of_stops(rig, flood):
    role, rate, packet_of = STOP_FLOODS[flood]
    site = Site(rig)
    vehicle = base, _, client = site.vehicle
    flooder, start = site.log_in(role), vehicle.drive_off()
    with flooder.flooding(packet_of, rate):
        base.wait_write(STOP, start)
        wait_for(lambda: flooder.sent >= rate // 4, "the flood to be under way", 60)
        client.ok("estop")
        base.wait_write(ESTOP, start)
        base.wait_polls(3)
    client.reset_when_allowed()
    vehicle.drive_off()
    check_unharmed(site, start)


def test_reads_that_wait_leave_room_for_a_write(lift):
    client = lift.client
    lift.server.ignores = lambda _: True
    reads = [client.begin("read", device="lift") for _ in range(100)]
    client.wait("reply", after=0, command="read", error="busy")
    write = client.begin("write", device="lift", values={"limit": 1})
    client.ok("stop")
    lift.server.stop()
    assert write()["error"] in ("offline", "timeout")
    assert {read()["error"] for read in reads} <= {"busy", "offline", "timeout"}


@pytest.mark.slow
def test_ids_of_other_commands_never_keep_a_reset_out(rig, lift):
    client = rig.new_client(topics=("reply",))
    commands = {"write": {"device": "lift", "values": {"limit": 1}}, "reset": {}}

    def is_memory_full():
        pending = [client.begin(verb, id=f"{now()}{'i' * 220}", source="s" * 250, **fields)
                   for _ in range(16) for verb, fields in commands.items()]
        replies = [reply() for reply in pending]
        assert all(reply["ok"] for reply in replies if reply["command"] == "reset")
        return any("with an id" in reply.get("message", "") for reply in replies)

    wait_for(is_memory_full, "the memory of writes to fill", 60)
    client.ok("reset")


def test_flood_of_orders_leaves_a_pause_its_way(rig):
    site = Site(rig, vda5050=ON)
    manager = rig.adopt(FleetManager(site.onboard.local, topics=("state", "connection")))
    maintainer, gateway = site.log_in("maintainer"), site.vehicle.gateway
    moving = site.vehicle.drive_off()
    gateway.freeze()
    maintainer.send(publish_packet(f"{ROOT}/order", "{}", qos=1) * 2000)
    maintainer.send(publish_packet(f"{ROOT}/instantActions", json.dumps(
        {"actions": [manager.action("startPause")]}), qos=1))
    maintainer.wait_taken()
    gateway.thaw()
    site.vehicle.base.wait_write(STOP, moving)


@pytest.mark.slow
@pytest.mark.sanitized
def test_stop_is_heard_although_the_brokers_queue_for_commands_overflows(rig):
    site = Site(rig)
    vehicle = base, gateway, client = site.vehicle
    viewer, moving = site.log_in("viewer"), vehicle.drive_off()
    gateway.freeze()
    viewer.send(publish_packet(CMD + "read", b" " * 10000, qos=1) * 3000)
    viewer.wait_taken()
    client.publish("estop", {"id": "last"}).wait_for_publish()
    gateway.thaw()
    base.wait_write(ESTOP, moving)
    assert client.wait("reply", after=0, id="last")["ok"]
    assert "being dropped for client gatewayd-agv1." in site.broker.log

    def queue_has_drained():
        client.publish("drive", client.compose(id="marker", linear=0.1))
        return client.bodies("reply", id="marker")

    # Until then the broker may drop any other command, a reset too.
    wait_for(queue_has_drained, "the main connection to catch up")
    # The e-stop's copy on that connection never comes, which must not hold anything up for good.
    vehicle.wait_at_rest()
    client.reset_when_allowed()
    vehicle.drive_off()


@pytest.mark.slow
def test_bridge_carries_stops_and_commands_past_a_queue_full_of_reads(rig):
    fleet_tls, fleet_plain = rig.port(), rig.port()
    onboard = Onboard(rig, "local", "bridge", fleet_port=fleet_tls)
    fleet = start_broker(rig, "fleet", fleet_plain, (
        f"allow_anonymous true\nset_tcp_nodelay true\nlistener {fleet_tls} {HOST}\n"
        f"{onboard.certificate.as_server}cafile {onboard.authority.path}\n"
        f"require_certificate true\nlistener {fleet_plain} {HOST}\n"))
    operator = rig.adopt(Client(fleet_plain, topics=QUIET_TOPICS))
    aboard, base = onboard.start(), rig.simulator(watchdog_ms=60000)
    gateway = rig.configure(vehicle_config(base.port, mqtt={"port": onboard.local}))
    gateway.start(operator)
    vehicle = Vehicle(base, gateway, operator)
    vehicle.wait_ready()
    moving, viewer = vehicle.drive_off(), rig.adopt(RawClient(fleet_plain))

    aboard.freeze()
    viewer.send(publish_packet(CMD + "read", "{}", qos=1) * 3000)
    viewer.wait_taken()
    assert "being dropped" in fleet.log
    drive, estop = operator.begin("drive", linear=0), operator.begin("estop", id="once")
    operator.publish("read", "{}").wait_for_publish()
    aboard.thaw()
    base.wait_write(ESTOP, moving)
    assert estop()["ok"] and drive()["command"] == "drive"
    vehicle.reset()
    assert len(operator.bodies("reply", id="once")) == 2 and operator.causes() == {}
