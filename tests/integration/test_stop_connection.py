"""The second connection, which hears only stops, and brokers that will not have it."""

import itertools
import re

import pytest

from harness import ESTOP, STOP, Vehicle, move, now, vehicle_config, wait_for
from harness.build import ROOT
from harness.client import Client
from harness.port import HOST
from harness.secure_brokers import password_of, start_broker, write_accounts
from harness.service import edit

MAIN, STOPS = "gatewayd-agv1", "gatewayd-agv1-stops"
WARNING = "no second connection for stops"
NOT_AUTHORIZED = bytes([0x20, 3, 0, 0x87, 0])
both_protocols = pytest.mark.parametrize("protocol", ["5", "3.1.1"])


@pytest.fixture
def radio(rig):
    return rig.relay(rig.broker.port)


@both_protocols
def test_each_stop_gets_one_reply_and_one_number(rig, protocol):
    client = rig.vehicle(mqtt={"protocol": protocol}).client
    for verb in ["stop", "estop"] * 30:
        client.publish(verb, "")
    last = client.ok("estop")["stop"]
    assert client.ok("stop")["stop"] == last + 1
    numbers = sorted(reply["stop"] for reply in client.bodies("reply"))
    assert numbers == list(range(last - 60, last + 2))


def test_stored_estop_is_obeyed_once(rig):
    rig.client.publish("estop", {"id": "stored"}, retain=True).wait_for_publish()
    rig.gateway(vehicle_config(rig.simulator().port))
    rig.client.ok("estop")
    assert len(rig.client.bodies("reply", id="stored")) == 1


@pytest.mark.slow
@pytest.mark.sanitized
def test_state_that_shows_a_stop_or_a_reset_goes_ahead_of_the_reply(rig):
    client = rig.vehicle(mqtt={"publish": {"state_ms": 5000}}).client

    def state_before(reply):
        messages = client.messages()
        place = next(i for i, message in enumerate(messages) if message.body is reply)
        return next(each.body for each in messages[place::-1] if each.topic == "state")

    for reply in [client.begin("stop") for _ in range(50)] + [client.begin("estop")]:
        assert state_before(reply())["stop"]["number"] >= reply()["stop"]
    for _ in range(40):
        reply = client.ok("stop")
        assert state_before(reply)["stop"]["number"] == reply["stop"]
    tick = state_before(client.ok("reset"))["tick"]
    client.ok("drive", linear=0, ts=None, tick=tick)


@both_protocols
@pytest.mark.parametrize("stamp", [{"ts": None}, {}], ids=["unstamped", "clock-ahead"])
def test_what_a_stop_has_overtaken_does_not_undo_it(rig, radio, protocol, stamp):
    vehicle = base, _, client = rig.vehicle(mqtt={"port": radio.port, "protocol": protocol},
                                            commands={"require_stamp": False})
    stamp = stamp or {"ts": client.compose()["ts"] + 9000}
    moving = vehicle.drive_off()
    radio.link_of(MAIN).mute = True
    earlier = [client.begin("drive", linear=0, **stamp), client.begin("drive", linear=0.3, **stamp)]
    stop = client.begin("stop")
    stopped = base.wait_write(STOP, moving).t
    radio.mend()
    assert [reply().get("error") for reply in (*earlier, stop)] == ["stale", "stale", None]
    vehicle.check_no_move(stopped)
    vehicle.drive_off(ts=None, source="next")


def test_reset_that_an_estop_has_overtaken_does_not_release_it(rig, radio):
    vehicle = base, _, client = rig.vehicle(mqtt={"port": radio.port},
                                            commands={"require_stamp": False})
    radio.link_of(MAIN).mute = True
    reset, _ = client.begin("reset", ts=None), client.begin("estop")
    stopped = base.wait_write(ESTOP).t
    radio.mend()
    assert reset()["error"] == "stale"
    vehicle.check_estop_held(stopped)


def test_late_copy_of_an_estop_does_not_latch_again(rig, radio):
    vehicle = base, _, client = rig.vehicle(mqtt={"port": radio.port})
    radio.link_of(STOPS).mute = True
    number = client.ok("estop")["stop"]
    vehicle.reset()
    moving = vehicle.drive_off()
    radio.link_of(MAIN).mute, radio.link_of(STOPS).mute = True, False
    stop = client.begin("stop")
    base.wait_write(STOP, moving)
    radio.mend()
    assert stop()["stop"] == number + 1
    assert ESTOP not in base.written(moving) and client.causes() == {}


def test_losing_the_second_connection_is_no_fault_and_it_comes_back(rig, radio):
    vehicle = base, gateway, client = rig.vehicle(mqtt={"port": radio.port})
    moving = vehicle.drive_off()
    radio.link_of(STOPS).ended = True
    gateway.wait_log("stops have a connection of their own again")
    vehicle.check_drives_on(moving)
    radio.link_of(MAIN).mute = True
    client.publish("estop", "")
    base.wait_write(ESTOP, moving)
    radio.mend()


def test_main_connection_that_drops_twice_does_not_cost_the_second(rig, radio):
    base, gateway, client = rig.vehicle(mqtt={"port": radio.port})
    for _ in range(2):
        dropped = now()
        radio.link_of(MAIN).ended = True
        client.wait("status", after=dropped, online=True)
    radio.link_of(MAIN).mute = True
    client.publish("estop", "")
    base.wait_write(ESTOP)
    radio.mend()
    assert WARNING not in gateway.log


def test_echo_of_a_stop_keeps_its_number_unless_something_has_moved(rig):
    vehicle = base, _, client = rig.vehicle()
    payload = {"id": "same"}
    client.publish("stop", payload)
    client.publish("stop", payload)
    wait_for(lambda: len(client.bodies("reply", id="same")) == 2, "two replies")
    first, second = client.messages("reply")
    assert second.body["stop"] == first.body["stop"] or second.t - first.t > 0.9
    moving = vehicle.drive_off()
    assert client.exchange("stop", payload)["stop"] == second.body["stop"] + 1
    base.wait_write(STOP, moving)


def check_works_with_one_connection(vehicle):
    base, gateway, client = vehicle
    vehicle.wait_ready()
    online = client.wait_message("status", lambda status: status["online"], 0).t
    moving = vehicle.drive_off()
    base.wait_polls(5)
    assert set(base.written(moving)) <= {move(100, 100)}
    client.ok("estop")
    base.wait_write(ESTOP, moving)
    assert client.bodies("status", online) == [] and gateway.wait_log(WARNING) == 1


@pytest.mark.parametrize("refusal", [NOT_AUTHORIZED, b""], ids=["refuses", "hangs-up"])
def test_broker_that_refuses_a_second_connection_costs_a_warning(rig, refusal):
    relay = rig.relay(rig.broker.port, lambda first: refusal if b"-stops" in first else None)
    check_works_with_one_connection(rig.vehicle(mqtt={"port": relay.port}))


def start_with_one_connection_each(rig, **mqtt):
    """As gatewayd-2-outside.conf has it: an account's second connection throws out its first."""
    strict, plain = rig.port(), rig.port()
    write_accounts(rig.directory / "passwd", "agv1", "agv1-stops")
    for user in ("agv1", "agv1-stops"):
        (rig.directory / user).write_text(password_of(user))
    start_broker(rig, "strict", plain, (
        f"per_listener_settings true\nset_tcp_nodelay true\nlistener {strict} {HOST}\n"
        f"password_file {rig.directory}/passwd\nuse_username_as_clientid true\n"
        f"listener {plain} {HOST}\nallow_anonymous true\n"))
    radio, base, client = rig.relay(strict), rig.simulator(), rig.adopt(Client(plain))
    gateway = rig.configure(vehicle_config(base.port, mqtt={
        "port": radio.port, "username": "agv1", "password_file": str(rig.directory / "agv1"),
        **mqtt}))
    gateway.start(client)
    return Vehicle(base, gateway, client), radio


@both_protocols
def test_broker_that_allows_an_account_one_connection_costs_a_warning(rig, protocol):
    vehicle, radio = start_with_one_connection_each(rig, protocol=protocol)
    attempts = radio.attempts
    check_works_with_one_connection(vehicle)
    vehicle.gateway.wait_log("only one connection")
    assert radio.attempts == attempts


def test_reload_does_not_try_a_forbidden_second_connection_again(rig):
    vehicle, radio = start_with_one_connection_each(rig)
    vehicle.gateway.wait_log("only one connection")
    edit(vehicle.gateway.config_path, mqtt={"keepalive_s": 9})
    attempts, asked = radio.attempts, now()
    assert vehicle.gateway.run("--reload").returncode == 0
    vehicle.client.wait("status", after=asked, online=True)
    vehicle.base.wait_polls(5)
    assert radio.attempts == attempts + 1


def test_stops_can_have_an_account_of_their_own(rig):
    account = {"username": "agv1-stops", "password_file": str(rig.directory / "agv1-stops")}
    vehicle, radio = start_with_one_connection_each(rig, stops=account)
    wait_for(lambda: vehicle.base.requests(), "the base to be reached")
    radio.link_of(MAIN).mute, sent = True, now()
    vehicle.client.publish("estop", "")
    vehicle.base.wait_write(ESTOP, sent)
    radio.mend()
    assert WARNING not in vehicle.gateway.log and "is down" not in vehicle.gateway.log


def start_bridged(rig):
    """Behind the shipped bridge, without TLS, so that the radio can tell its connections apart."""
    radio, local = rig.relay(rig.broker.port), rig.port()
    bridge = (ROOT / "packaging" / "mosquitto" / "gatewayd-3-bridge.conf").read_text()
    bridge = re.sub(r"(?m)^bridge_(ca|cert|key)file.*\n", "", bridge)
    start_broker(rig, "aboard", local,
                 f"set_tcp_nodelay true\nlistener {local} {HOST}\nallow_anonymous true\n"
                 + bridge.replace("fleet.example.com:8883", f"{HOST}:{radio.port}"))
    base = rig.simulator(watchdog_ms=60000)
    gateway = rig.gateway(vehicle_config(base.port, mqtt={"port": local}))
    vehicle = Vehicle(base, gateway, rig.client)
    vehicle.wait_ready()
    names = (f"try{number}" for number in itertools.count())

    def comes_twice():
        name = next(names)
        rig.client.ok("stop", id=name)
        base.wait_polls()
        return len(rig.client.bodies("reply", id=name)) == 2

    wait_for(comes_twice, "a stop to come by both connections")
    return vehicle, radio


@pytest.mark.slow
def test_bridge_that_carries_drives_carries_stops_too(rig):
    vehicle, radio = start_bridged(rig)
    radio.link_of("agv1-stops").mute = True
    moving = vehicle.drive_off()
    rig.client.ok("estop")
    vehicle.base.wait_write(ESTOP, moving)


@pytest.mark.slow
def test_drive_that_a_stop_overtakes_on_the_bridge_is_stopped_again(rig):
    (base, _, client), radio = start_bridged(rig)
    radio.link_of("agv1-live").mute = True
    ahead, sent = client.compose()["ts"] + 9000, now()
    drives = [client.begin("drive", linear=linear, ts=ahead) for linear in (0, 0.3)]
    client.publish("stop", {"id": "last"})
    base.wait_write(STOP, sent)
    radio.mend()
    assert all(reply()["command"] == "drive" for reply in drives)
    wait_for(lambda: len(client.bodies("reply", id="last")) == 2, "both copies")
    client.state(lambda state: state["stop"] and state["stop"]["confirmed"])
    assert base.setpoints()[-1][1:3] == (0, 0)
