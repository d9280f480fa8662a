"""gatewayctl: usage, finding the vehicle, stopping, and the commands that do not drive."""

import re
import signal
import socket

import pytest

from ctl_support import (HOSTILE, HOSTILE_ESCAPED, background, command_line, ctl, ctl_json,
                         documents, environment, finish, sent, spawned)
from harness import (ESTOP, STOP, build, device, plain_config, profile, tcp_bus, vehicle_config,
                     wait_for)
from harness.port import HOST
from harness.process import run
from harness.waiting import TIMEOUT

MQTT_5 = b"MQTT\x05"
UNACCEPTABLE_VERSION = bytes([0x20, 2, 0, 1])
NOT_AUTHORIZED = bytes([0x20, 3, 0, 0x87, 0])


@pytest.fixture
def lift(rig):
    """A gateway without a drive, on pymodbus."""
    server = rig.modbus_server(holding={0: [0, 1, 0]})
    points = {
        "offset": {"address": 0, "type": "int16", "scale": 0.1, "unit": "°C",
                   "access": "read-write"},
        "mode": {"address": 1, "enum": {"OFF": 0, "SLOW": 1, "FAST": 2}, "access": "read-write"},
        "height": {"address": 2, "unit": "mm", "max": 900, "access": "read-write",
                   "description": HOSTILE},
    }
    actions = {"raise": {"description": "Lift the fork", "params": {"to": {"point": "height"}},
                         "writes": [{"set": {"height": 0}}]}}
    rig.gateway(plain_config(tcp_bus(server.port, device("lift"))),
                {"lift": profile(points, actions=actions)})
    rig.client.wait("devices/lift", online=True)
    return server


@pytest.fixture
def second(rig):
    """Another vehicle on the same broker: its base and its gateway."""
    base = rig.simulator()
    gateway = rig.configure(vehicle_config(base.port, vehicle={"id": "agv2"}))
    gateway.start(rig.new_client(prefix="agv/agv2"))
    return base, gateway


@pytest.mark.parametrize("arguments, complaint", [
    ([], "a command is needed"),
    (["statsu"], "did you mean 'status'"),
    (["status", "--bogus"], "unknown option '--bogus'"),
    (["status", "extra"], "unexpected 'extra'"),
    (["status", "--for", "1"], "status does not take --for"),
    (["status", "--port", "70000"], "--port takes a port"),
    (["status", "--vehicle", "+"], "--vehicle takes"),
    (["status", "--prefix", "a/#"], "--prefix takes"),
    (["status", "--timeout"], "--timeout needs a value"),
    (["drive"], "drive needs either"),
    (["drive", "--left-rpm", "5"], "drive needs either"),
    (["drive", "--linear", "1", "--left-rpm", "5", "--right-rpm", "5"], "drive needs either"),
    (["drive", "--left-pwm", "5", "--right-rpm", "5"], "drive needs either"),
    (["drive", "--angular", "1", "--left-pwm", "5", "--right-pwm", "5"], "drive needs either"),
    (["params", "lode", "lift", "x"], "params takes save, diff or load"),
    (["action", "dish", "track", "points=[{"], "the value of points: line 1"),
    (["action", "dish", "track", "points=@missing.json"], "missing.json: cannot read"),
    (["drive", "--linear", "nan"], "--linear takes a number"),
    (["drive", "--linear", "0,5"], "--linear takes a number"),
    (["drive", "--linear", "1", "--for", "0"], "--for takes seconds"),
    (["teleop"], "terminal"),
    (["teleop", "--linear", "-1"], "speeds above 0"),
    (["read"], "read needs DEVICE"),
    (["read", "\udcff"], r"'\xff' is not UTF-8"),
    (["write", "lift", "mode"], "is not NAME=VALUE"),
    (["write", "lift", "mode=1", "mode=2"], "repeats a name"),
])
def test_wrong_usage_is_named_before_connecting(rig, arguments, complaint):
    result = ctl(rig, *arguments, status=2)
    assert complaint in result.stderr and not result.stdout


def test_help_and_version(rig):
    assert re.fullmatch(r"gatewayctl \d+\.\d+\.\d+\n", ctl(rig, "--version").stdout)
    assert "teleop" in ctl(rig, "--help").stdout
    assert "--left-rpm" in ctl(rig, "drive", "--help").stdout
    assert ctl(rig, "help", "drive").stdout == ctl(rig, "drive", "--help").stdout


@pytest.mark.parametrize("command", ["status", "estop"])
def test_no_broker(rig, command):
    failure = ctl_json(rig, command, status=1)
    assert failure["error"] == "no_broker"
    assert f"{HOST}:{rig.broker_port}: Connection refused" in failure["message"]


def test_a_mute_broker_meets_the_deadline(rig):
    with socket.create_server((HOST, rig.broker_port)):
        assert "no answer in time" in ctl(rig, "status", "--timeout", 0.2, status=1).stderr


def test_a_refusing_broker_is_quoted(rig):
    relay = rig.relay(rig.broker_port, lambda _: NOT_AUTHORIZED)
    assert "Not authorized" in ctl(rig, "status", "--port", relay.port, status=1).stderr


@pytest.mark.parametrize("refusal", [UNACCEPTABLE_VERSION, b""])
def test_falls_back_to_mqtt_311(rig, vehicle, refusal):
    relay = rig.relay(rig.broker_port, lambda first: refusal if MQTT_5 in first else None)
    assert ctl_json(rig, "read", "base", "--port", relay.port)["ok"]
    assert relay.attempts == 2


@pytest.mark.parametrize("command", ["status", "stop"])
def test_an_empty_broker(rig, command):
    assert rig.broker
    assert ctl_json(rig, command, "--timeout", 0.5, status=1)["error"] == "no_vehicle"


@pytest.mark.parametrize("command", ["status", "stop"])
def test_a_wrong_vehicle_name_lists_the_right_one(rig, vehicle, command):
    errors = ctl(rig, command, "--vehicle", "agv9", "--timeout", 0.5, status=1).stderr
    assert "no vehicle agv9" in errors and "found: agv1" in errors


def test_an_offline_gateway(rig, vehicle):
    vehicle.gateway.stop()
    vehicle.client.wait("status", after=0, online=False)
    assert ctl_json(rig, "status", status=1)["error"] == "gateway_offline"
    assert "NOT CONFIRMED" in ctl(rig, "estop", "--timeout", 0.5, status=1).stderr
    assert "last description" in ctl(rig, "describe").stderr


def test_a_stop_needs_no_state_and_fails_without_a_reply(rig, vehicle):
    vehicle.gateway.freeze()
    assert ctl_json(rig, "status", "--timeout", 0.5, status=1)["error"] == "no_reply"
    assert ctl_json(rig, "estop", "--timeout", 0.5, status=1)["error"] == "no_reply"
    vehicle.gateway.thaw()
    vehicle.base.wait_write(ESTOP)


def test_a_stop_reaches_a_gateway_that_connects_meanwhile(rig, vehicle):
    vehicle.gateway.stop()
    with background(rig, "estop", "--vehicle", "agv1") as child:
        wait_for(lambda: sent(vehicle.client, "estop"), "the first e-stop")
        vehicle.gateway.start(vehicle.client)
        finish(child, 0)
    vehicle.client.wait_cause("ESTOP")


def test_options_override_the_environment(rig):
    client = rig.new_client(prefix="site/a/agv1")
    rig.configure(vehicle_config(rig.simulator().port, mqtt={"prefix": "site/a"})).start(client)
    settings = {"HOST": "localhost", "PORT": rig.broker_port, "PREFIX": "site/a"}
    program = build.program("gatewayctl")
    assert run(program, "status", env=environment(**settings, VEHICLE="agv1")).returncode == 0
    wrong = environment(**settings, VEHICLE="a/b")
    assert "GATEWAYCTL_VEHICLE takes" in run(program, "status", env=wrong).stderr
    assert run(program, "status", "--vehicle=agv1", env=wrong).returncode == 0


@pytest.mark.slow
@pytest.mark.sanitized
def test_several_vehicles_are_listed_even_if_one_is_offline(rig, vehicle, second):
    second[1].stop()
    errors = ctl(rig, "drive", "--linear", 0.1, status=1).stderr
    assert "agv1" in errors and "agv2 (offline)" in errors
    assert not sent(vehicle.client, "drive")
    assert "NOT CONFIRMED by agv2" in ctl(rig, "estop", "--timeout", 1, status=1).stderr
    vehicle.client.wait_cause("ESTOP")


def test_estop_reaches_the_named_vehicle_or_else_all(rig, vehicle, second):
    assert ctl_json(rig, "estop", "--vehicle", "agv2")["vehicle"] == "agv2"
    second[0].wait_write(ESTOP)
    assert not sent(vehicle.client, "estop")
    replies = documents(ctl(rig, "estop", "--json").stdout)
    assert sorted(reply["vehicle"] for reply in replies) == ["agv1", "agv2"]
    vehicle.base.wait_write(ESTOP)


def test_stop_interrupts_another_driver(rig, vehicle):
    driving = vehicle.drive_off()
    assert ctl(rig, "stop").stdout == "agv1: stopping\n"
    vehicle.base.wait_write(STOP, driving)


def test_reset_follows_estop_with_a_tick_and_its_own_name(rig, vehicle):
    ctl(rig, "estop")
    assert re.search(r"ESTOP from gatewayctl@\S+ \(blocks motion, needs a reset\)",
                     ctl(rig, "status").stdout)
    ctl(rig, "reset")
    vehicle.wait_ready()
    (estop, *_), (reset,) = sent(vehicle.client, "estop"), sent(vehicle.client, "reset")
    assert "tick" in reset and "ts" not in reset
    assert estop["source"] != reset["source"] and estop["id"] != reset["id"]


def test_a_refused_reset_names_the_cause(rig, vehicle):
    vehicle.base.set(estop_button=True)
    vehicle.client.wait_cause("DEVICE_ESTOP")
    assert "DEVICE_ESTOP" in ctl(rig, "reset", status=1).stderr


def test_status_and_read_show_units_names_and_gaps(rig, vehicle):
    vehicle.base.set(battery=87, x=40)
    vehicle.client.state(lambda state: state["battery"]["percent"] == 87)
    assert ctl_json(rig, "status")["battery"]["percent"] == 87
    lines = ctl(rig, "status").stdout.splitlines()
    assert {"battery   87 %", "devices   base online", "errors    none"} <= set(lines)
    assert set(ctl(rig, "read", "base", "battery_level", "error_code", "position_x")
               .stdout.splitlines()) == {
        "battery_level  87 %", "error_code     OK (0)", "position_x     - (no_value)"}


def test_write_takes_numbers_and_names(rig, lift):
    ctl(rig, "write", "lift", "offset=-0.1", "mode=FAST", "height=0x1F")
    assert lift.get("holding", 0, 3) == [0xFFFF, 2, 31]
    assert '"offset": -0.1}' in ctl(rig, "read", "lift", "offset", "--json").stdout
    assert ctl_json(rig, "write", "lift", "height=901", status=1)["error"] == "out_of_range"
    typo = ctl_json(rig, "write", "lift", "hieght=1", status=1)
    assert typo["error"] == "unknown_point" and 'did you mean "height"' in typo["message"]


def test_action_takes_parameters(rig, lift):
    assert ctl(rig, "action", "lift", "raise", "to=250").stdout == "lift: raise acknowledged\n"
    assert lift.get("holding", 2) == [250]


def test_a_plain_gateway_neither_drives_nor_stops(rig, lift):
    assert "agv1 has no drive" in ctl(rig, "drive", "--linear", 0.1, status=1).stderr
    assert "cannot stop lift" in ctl(rig, "estop").stderr


def test_describe(rig, lift):
    assert ctl_json(rig, "describe") == rig.client.describe()
    assert ctl_json(rig, "describe", "lift") == rig.client.describe()["devices"]["lift"]
    text = ctl(rig, "describe").stdout
    assert "2 = FAST" in text and "Action raise: Lift the fork" in text and HOSTILE_ESCAPED in text
    assert len({line.index("read-write") for line in text.splitlines() if "read-w" in line}) == 1
    assert "it has: lift" in ctl(rig, "describe", "fork", status=1).stderr


def test_watch_prints_changes_only(rig, vehicle):
    with background(rig, "watch", "--count", 2) as child:
        assert "status" in child.stdout.readline() and " 100" in child.stdout.readline()
        vehicle.base.wait_polls()
        vehicle.base.set(battery=15)
        assert re.search(r" 15  BATTERY_LOW\n$", finish(child, 0)[0])


def test_watch_json_prints_every_state(rig, vehicle):
    states = documents(ctl(rig, "watch", "--json", "--count", 3).stdout)
    assert [state["seq"] - states[0]["seq"] for state in states] == [0, 1, 2]


def test_watch_a_device(rig, lift):
    with background(rig, "watch", "lift", "--count", 2) as child:
        assert "mode    SLOW (1)" in "".join(child.stdout.readline() for _ in range(3))
        lift.set("holding", 2, 70)
        assert re.fullmatch(r"[\d:.]+  height  70 mm\n", finish(child, 0)[0])


def test_watch_says_when_the_gateway_is_silent(rig, vehicle):
    with background(rig, "watch", "--timeout", 1) as child:
        assert "following" in child.stderr.readline()
        vehicle.gateway.freeze()
        assert "gone silent" in child.stderr.readline()
        vehicle.gateway.thaw()
        child.send_signal(signal.SIGINT)
        finish(child, 0)


def test_events_outlast_the_gateway_but_not_the_reader_or_the_broker(rig, vehicle):
    with background(rig, "events") as kept, background(rig, "events") as dropped:
        assert "following" in kept.stderr.readline() and "following" in dropped.stderr.readline()
        dropped.stdout.close()
        finish(dropped, 0)
        vehicle.gateway.stop()
        assert "offline" in kept.stderr.readline()
        rig.broker.stop()
        assert "lost the broker" in finish(kept, 1)[1]


def test_following_onto_a_full_disk_is_a_failure(rig, vehicle):
    with open("/dev/full", "w") as full:
        with spawned(command_line(rig.broker_port, "watch", "--json"), stdout=full) as child:
            assert child.wait(TIMEOUT) == 1
            assert "No space left" in child.stderr.read()


def test_a_senders_name_stays_text(rig, vehicle):
    with background(rig, "events") as child:
        assert "following" in child.stderr.readline()
        vehicle.client.ok("estop", source=HOSTILE)
        event = next(line for line in child.stdout if "ESTOP" in line)
    status, as_json = ctl(rig, "status").stdout, ctl(rig, "status", "--json").stdout
    assert HOSTILE_ESCAPED in event and HOSTILE_ESCAPED in status
    assert documents(as_json)[0]["errors"][0]["source"] == HOSTILE
    assert (event + status + as_json).replace("\n", "").isprintable()
