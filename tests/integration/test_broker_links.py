"""Brokers that are absent, go away, hang or speak only MQTT 3.1.1."""

import pytest

from harness import ESTOP, STOP, Vehicle, now, vehicle_config, wait_for
from harness.client import causes

UNACCEPTABLE_PROTOCOL_VERSION = bytes([0x20, 2, 0, 1])


def protocol_level(connect_packet):
    return connect_packet[connect_packet.index(b"MQTT") + 4]


@pytest.fixture
def radio(rig):
    """The gateway's link to the broker."""
    return rig.relay(rig.broker.port)


@pytest.mark.slow
@pytest.mark.sanitized
def test_gateway_works_without_a_broker_and_joins_it_later(rig):
    base = rig.simulator()
    gateway = rig.configure(vehicle_config(base.port))
    gateway.launch()
    gateway.wait_log(f"{rig.broker_port} is down")
    for line in ("device base is up", "bus eth is up", "DEVICE_LOST cleared"):
        gateway.wait_log(line)
    base.wait_polls(5)
    said = gateway.lines()
    base.wait_polls(15)
    assert gateway.lines() == said
    vehicle = Vehicle(base, gateway, rig.client)
    vehicle.wait_ready()
    vehicle.drive_off()


def test_losing_the_broker_while_driving_stops_gently_until_reset(rig, radio, behaviour):
    vehicle = base, _, client = rig.vehicle(behaviour, mqtt={"port": radio.port})
    moving = vehicle.drive_off()
    with client.streaming(left_rpm=100, right_rpm=100):
        radio.cut()
        stopped = base.wait_write(STOP, moving).t
        base.wait_state(moving=False)
        client.wait("status", after=moving, online=False)
        radio.mend()
        client.wait_cause("BROKER_LOST", code=261, blocks_motion=True, latched=True)
        vehicle.reset()
        client.wait_refusals("needs_neutral")
    vehicle.check_no_move(stopped)
    assert ESTOP not in base.written(moving)


def test_losing_the_broker_while_parked_is_no_fault(rig, vehicle):
    client = vehicle.client
    rig.broker.kill()
    restarted = now()
    rig.broker.start()
    client.wait("status", after=restarted, online=True)
    client.wait("describe", after=restarted)
    assert client.causes() == {}
    vehicle.drive_off()


def test_outage_is_said_once_and_its_events_arrive_afterwards(rig, radio):
    base, gateway, client = rig.vehicle(mqtt={"port": radio.port})
    radio.cut()
    client.wait("status", after=0, online=False)
    away = base.set(battery=15)
    wait_for(lambda: radio.attempts >= 2 and "BATTERY_LOW" in gateway.log, "a first retry")
    said, attempts = gateway.lines(), radio.attempts
    wait_for(lambda: radio.attempts >= attempts + 2, "two more retries")
    assert gateway.lines() == said

    radio.mend()
    client.wait_event(away, type="link", link="broker", up=True)
    client.wait_event(away, type="link", link="broker", up=False)
    client.wait_event(away, type="raised", name="BATTERY_LOW")
    assert client.wait("state", after=away)["battery"]["percent"] == 15
    numbers = sorted({event["seq"] for event in client.bodies("events")})
    assert numbers == list(range(1, len(numbers) + 1))


def test_commands_sent_during_an_outage_are_not_delivered_afterwards(rig, radio):
    _, _, client = rig.vehicle(mqtt={"port": radio.port})
    client.ok("estop")
    radio.cut()
    client.wait("status", after=0, online=False)
    client.publish("reset", client.compose(id="queued")).wait_for_publish()
    radio.mend()
    client.wait("metrics", lambda body: body["mqtt"]["connects"] == 2)
    assert "ESTOP" in client.causes() and client.bodies("reply", id="queued") == []


@pytest.mark.parametrize("refusal", [UNACCEPTABLE_PROTOCOL_VERSION, b""],
                         ids=["refuses", "hangs-up"])
def test_falls_back_to_mqtt_311(rig, refusal):
    levels = []

    def screen(connect_packet):
        levels.append(protocol_level(connect_packet))
        return refusal if levels[-1] == 5 else None

    vehicle = rig.vehicle(mqtt={"port": rig.relay(rig.broker.port, screen).port})
    assert (levels[0], levels[-1]) == (5, 4)
    vehicle.drive_off()
    vehicle.gateway.kill()
    vehicle.client.wait("status", after=0, online=False)


@pytest.mark.parametrize("protocol, level", [("5", 5), ("3.1.1", 4)])
def test_protocol_setting_is_never_departed_from(rig, protocol, level):
    packets = []
    relay = rig.relay(rig.broker_port, lambda packet: packets.append(packet) or b"")
    mqtt = {"port": relay.port, "protocol": protocol, "client_id": "my-client"}
    rig.configure(vehicle_config(rig.port(), mqtt=mqtt)).launch()
    wait_for(lambda: len(packets) >= 3, "three attempts")
    assert set(map(protocol_level, packets)) == {level} and b"my-client" in packets[0]


@pytest.mark.slow
@pytest.mark.sanitized
def test_frozen_broker_delays_neither_the_watchdog_nor_shutdown(rig):
    vehicle = base, gateway, _ = rig.vehicle(safety={"watchdog_ms": 1000})
    moving = vehicle.drive_off()
    rig.broker.freeze()
    assert base.wait_write(STOP, moving).t - moving < 4
    base.wait_state(moving=False)
    gateway.stop()
    rig.broker.thaw()


@pytest.mark.slow
def test_half_open_broker_connection_is_replaced(rig, radio):
    vehicle = base, _, client = rig.vehicle(mqtt={"port": radio.port})
    moving = vehicle.drive_off()
    radio.half_open()
    wait_for(lambda: any("BROKER_LOST" in causes(each) for each in client.bodies("state", moving)),
             "the keep-alive to run out and a new connection", timeout=25)
    assert STOP in base.written(moving)
    vehicle.reset()
