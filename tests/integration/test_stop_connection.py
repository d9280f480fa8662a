"""The second connection, which hears only stops, and brokers that will not have it."""

import pytest

from harness import ESTOP, STOP, Vehicle, move, now, vehicle_config, wait_for
from harness.client import Client
from harness.port import HOST
from harness.secure_brokers import password_of, start_broker, write_accounts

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


def check_works_with_one_connection(vehicle):
    base, gateway, client = vehicle
    vehicle.wait_ready()
    online = client.wait_message("status", lambda status: status["online"], 0).t
    moving = vehicle.drive_off()
    base.wait_polls(5)
    assert set(base.written(moving)) <= {move(100, 100)}
    client.ok("estop")
    base.wait_write(ESTOP, moving)
    assert client.bodies("status", online) == [] and gateway.log.count(WARNING) == 1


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
    assert "only one connection" in vehicle.gateway.log and radio.attempts == attempts


def test_stops_can_have_an_account_of_their_own(rig):
    account = {"username": "agv1-stops", "password_file": str(rig.directory / "agv1-stops")}
    vehicle, radio = start_with_one_connection_each(rig, stops=account)
    wait_for(lambda: vehicle.base.requests(), "the base to be reached")
    radio.link_of(MAIN).mute, sent = True, now()
    vehicle.client.publish("estop", "")
    vehicle.base.wait_write(ESTOP, sent)
    radio.mend()
    assert WARNING not in vehicle.gateway.log and "is down" not in vehicle.gateway.log
