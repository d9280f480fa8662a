"""Several devices of one profile on a CAN bus, with python-can as their nodes."""

import json
import shutil

import pytest

from ctl_support import ctl
from harness import device, merged, now, plain_config, profile, tcp_bus
from harness.can_bus import can_profile
from harness.slcan_peer import start_peer


def int32(frame, **keys):
    return {"frame": frame, "start_bit": 7, "bits": 32, "order": "big", "type": "signed", **keys}


def command(number, length, **keys):
    return {"id": number << 8, "extended": True, "length": length, **keys}


PER_POLE_PAIR = {"divide": ["pole_pairs"]}
# Its id is command << 8 | node, and it counts electrical turns.
MOTOR = can_profile(
    {"brake": command(2, 4, direction="send"), "speed": command(3, 4, direction="send"),
     "status": command(9, 8), "tachometer": command(27, 6)},
    {"brake": int32("brake", scale=0.001, unit="A"),
     "target": int32("speed", scale=PER_POLE_PAIR, unit="rpm", motion=True,
                     min={"multiply": [-1, "max_rpm"]}, max={"multiply": ["max_rpm"]}),
     "rpm": int32("status", scale=PER_POLE_PAIR, unit="rpm"),
     "angle": int32("tachometer", scale={"multiply": [360], "divide": [6, "pole_pairs"]})},
    node={"min": 0, "max": 254},
    constants={"pole_pairs": {"min": 1, "max": 100, "integer": True},
               "max_rpm": {"min": 1, "max": 5000, "default": 300, "unit": "rpm"},
               "brake_current": {"min": 0, "max": 60, "default": 10, "unit": "A"}},
    roles={"stop": [{"set": {"brake": {"multiply": ["brake_current"]}}}],
           "at_rest": [{"point": "rpm", "equals": 0}]})
# Its id is node << 5 | command.
AXIS = can_profile(
    {"heartbeat": {"id": 0x01, "length": 8},
     "velocity": {"id": 0x0D, "length": 4, "direction": "send"}},
    {"state": {"frame": "heartbeat", "start_bit": 32, "bits": 8},
     "velocity": {"frame": "velocity", "start_bit": 0, "type": "float32"}},
    node={"min": 0, "max": 63, "step": 32})
PROFILES = {"motor": MOTOR, "axis": AXIS}

LEFT = {"name": "l", "profile": "motor", "node": 1, "constants": {"pole_pairs": 15}}
RIGHT = {"name": "r", "profile": "motor", "node": 0x7B,
         "constants": {"pole_pairs": 7, "max_rpm": 100, "brake_current": 2.5}}
AT_REST = ("00000901#0000000000000000", "0000097B#0000000000000000")
BRAKE_LEFT, BRAKE_RIGHT = "00000201#00002710", "0000027B#000009C4"
NOWHERE = {"name": "can", "type": "socketcan", "interface": "can0"}


def start_motors(rig, *arguments):
    peer = start_peer(rig, *AT_REST)
    gateway = rig.configure(plain_config(peer.bus(devices=[LEFT, RIGHT])), PROFILES)
    gateway.command += arguments
    gateway.start(rig.client)
    for name in "lr":
        rig.client.wait_points(name, rpm=0)
    return peer, gateway, rig.client


def check(rig, *devices, **profiles):
    config = plain_config({**NOWHERE, "devices": list(devices)})
    return rig.configure(config, {**PROFILES, **profiles}).run("--check")


def refusals(result):
    """Each without its file."""
    assert result.returncode == 2
    return [line.split(".json: ")[1] for line in result.stderr.splitlines() if ".json: " in line]


def test_each_node_is_read_written_and_stopped_by_its_own_ids_and_constants(rig):
    peer, gateway, client = start_motors(rig, "--trace", "can")
    assert set(peer.frames()) <= {BRAKE_LEFT, BRAKE_RIGHT}

    began = now()
    client.ok("write", device="l", values={"target": 200})
    peer.wait_frame("00000301#00000BB8", began)
    assert client.error("write", device="r", values={"target": 200}) == "out_of_range"
    client.ok("write", device="r", values={"target": -100})
    peer.wait_frame("0000037B#FFFFFD44", began)
    assert len([frame for frame in peer.frames() if frame.startswith("000003")]) == 2

    peer.stream("00000901#00000BB800000000", "0000097B#FFFFFD4400000000",
                "00001B01#0000002D0000", "00001B7B#0000002A0000",
                "00000900#0000100000000000", "00000902#0000100000000000")
    client.wait_points("l", rpm=200, angle=180)
    client.wait_points("r", rpm=-100, angle=pytest.approx(360))
    gateway.wait_log("0x00000301 l speed: target=200")
    gateway.wait_log("0x0000097B r status: rpm=-100")

    stopped = now()
    client.ok("estop")
    peer.wait_frame(BRAKE_LEFT, stopped)
    peer.wait_frame(BRAKE_RIGHT, stopped)
    assert set(peer.frames(stopped)) == {BRAKE_LEFT, BRAKE_RIGHT}
    peer.stream(*AT_REST)


@pytest.mark.slow
def test_one_node_does_not_keep_another_fresh(rig):
    quick = merged(MOTOR, {"frames": {"status": {"stale_ms": 500}}})
    peer = start_peer(rig, *AT_REST)
    rig.gateway(plain_config(peer.bus(devices=[LEFT, RIGHT])), {"motor": quick})
    rig.client.wait_points("r", rpm=0)
    peer.silence("0000097B")
    peer.stream("00000901#0000000F00000000")
    assert rig.client.wait_points("r", rpm=None)["bad"]["rpm"] in ("stale", "offline")
    rig.client.wait_points("l", rpm=1)
    peer.stream(*AT_REST)


def test_a_node_may_lie_in_the_high_bits_and_differ_by_frame(rig):
    pack = can_profile(
        {"ask": {"id": "0x18900040", "extended": True, "length": 1, "direction": "send",
                 "node_step": 256},
         "answer": {"id": "0x18904000", "extended": True, "length": 2},
         "clock": {"id": "0x700", "length": 1, "node_step": 0}},
        {"ask": {"frame": "ask", "start_bit": 0, "bits": 8},
         "page": {"frame": "answer", "start_bit": 0, "bits": 8},
         "level": {"frame": "answer", "start_bit": 8, "bits": 8,
                   "multiplexed": {"by": "page", "values": [3]}},
         "clock": {"frame": "clock", "start_bit": 0, "bits": 8}},
        node={"min": 1, "max": 16, "default": 1})
    peer = start_peer(rig, "021#0000000008000000", "7E1#0000000001000000", "18904001#034D",
                      "700#05")
    devices = [{"name": "a", "profile": "axis", "node": 1},
               {"name": "b", "profile": "axis", "node": 63}, {"name": "pack", "profile": "pack"}]
    rig.gateway(plain_config(peer.bus(devices=devices)), {"axis": AXIS, "pack": pack})
    rig.client.wait_points("a", state=8)
    rig.client.wait_points("b", state=1)
    rig.client.wait_points("pack", level=77, clock=5)
    rig.client.ok("write", device="a", values={"velocity": 1})
    rig.client.ok("write", device="pack", values={"ask": 0})
    peer.wait_frame("18900140#00", after=0)
    assert peer.frames() == ["02D#0000803F", "18900140#00"]


@pytest.mark.slow
def test_safe_stop_has_the_ids_and_constants_when_the_files_are_gone(rig):
    peer, gateway, client = start_motors(rig)
    gateway.kill()
    client.wait("status", after=0, online=False)
    gateway.config_path.unlink()
    shutil.rmtree(gateway.config_path.with_name("profiles"))
    ended = now()
    result = gateway.run("--safe-stop")
    assert result.returncode == 0, result.stderr
    peer.wait_frame(BRAKE_LEFT, ended)
    peer.wait_frame(BRAKE_RIGHT, ended)
    assert set(peer.frames(ended)) == {BRAKE_LEFT, BRAKE_RIGHT}


@pytest.mark.slow
def test_a_reload_stops_the_old_node_and_takes_the_new_one(rig):
    peer, gateway, client = start_motors(rig)
    config = json.loads(gateway.config_path.read_text())
    config["buses"][0]["devices"][0].update(node=2, constants={"pole_pairs": 4, "brake_current": 1})
    gateway.config_path.write_text(json.dumps(config))
    peer.stream("00000902#0000000000000000")
    client.ok("write", device="l", values={"target": 1})
    asked = peer.wait_frame("00000301#0000000F", after=0)
    assert gateway.run("--reload").returncode == 0
    assert peer.wait_frame(BRAKE_LEFT, asked) < peer.wait_frame("00000202#000003E8", asked)
    peer.stream("00000902#0000002800000000")
    client.wait_points("l", rpm=10)
    peer.stream("00000902#0000000000000000")


def test_nodes_and_constants_are_shown(rig):
    _, gateway, client = start_motors(rig)
    plan = gateway.run("--check").stdout
    assert "device r: profile motor, node 123, 4 points" in plan
    assert "constant pole_pairs: 7\n    constant max_rpm: 100 rpm\n" in plan
    assert "frame status (id 0x0000097B)" in plan
    left = client.wait("describe", after=0)["devices"]["l"]
    assert left["node"] == 1 and left["points"]["target"]["min"] == -300
    assert left["constants"] == {"pole_pairs": 15, "max_rpm": 300, "brake_current": 10}
    shown = ctl(rig, "describe", "r").stdout
    assert "  node 123\n" in shown and "  constant brake_current: 2.5\n" in shown


def test_mistaken_nodes_are_each_refused_once(rig):
    fixed = merged(AXIS, {"node": None})
    result = check(
        rig, {"name": "a", "profile": "axis"}, {"name": "b", "profile": "axis", "node": 64},
        {"name": "c", "profile": "axis", "node": 5}, {"name": "d", "profile": "axis", "node": 5},
        {"name": "e", "profile": "fixed", "node": 0}, {**LEFT, "node": 5}, fixed=fixed)
    assert refusals(result) == [
        'buses[0].devices[0].node: missing; the profile "axis" needs one from 0 to 63',
        "buses[0].devices[1].node: 64 is outside the range 0 to 63",
        'buses[0].devices[3].node: duplicate: "c" is node 5 on this bus too',
        'buses[0].devices[4].node: the profile "fixed" takes no node']


def test_a_node_on_modbus_is_refused(rig):
    gateway = rig.configure(plain_config(tcp_bus(502, device("meter"))),
                            {"meter": profile({"level": {"address": 4}})})
    text = gateway.config_path.read_text()
    gateway.config_path.write_text(text.replace('"unit"', '"node": 1, "unit"'))
    assert refusals(gateway.run("--check")) == [
        'buses[0].devices[0].node: is for a device on CAN; on this bus it has only a "unit"']


def test_one_node_may_be_on_two_buses(rig):
    config = plain_config(
        {**NOWHERE, "devices": [LEFT]},
        {**NOWHERE, "name": "rear", "interface": "can1", "devices": [{**LEFT, "name": "r"}]})
    assert rig.configure(config, PROFILES).run("--check").returncode == 0


@pytest.mark.parametrize("frame, identifier, direction", [
    ("heartbeat", 0x181, "receive"), ("heartbeat", 0x181, "send"),
    ("velocity", 0x18D, "receive"), ("velocity", 0x18D, "send")])
def test_the_id_of_a_node_is_no_other_device_s(rig, frame, identifier, direction):
    other = can_profile({"its": {"id": identifier, "length": 1, "direction": direction}},
                        {"value": {"frame": "its", "start_bit": 0, "bits": 8}})
    result = check(rig, {"name": "a", "profile": "axis", "node": 12},
                   {"name": "b", "profile": "other"}, other=other)
    assert refusals(result) == [
        f'buses[0].devices: frame "{frame}" of "a" and frame "its" of "b" both have id '
        f"0x{identifier:X}; choose another node, or different buses"]


@pytest.mark.parametrize("change, refusal", [
    ({"node": {"max": 64}},
     "frames.heartbeat.id: is 0x801 for node 64, which does not fit 11 bits"),
    ({"node": {"min": 9, "max": 8}}, "node.max: 8 is outside the range 9 to 65535"),
    ({"node": {"default": 64}}, "node.default: 64 is outside the range 0 to 63"),
    ({"frames": {"velocity": {"id": 0x41, "node_step": 0}}},
     'frames.velocity.id: duplicate: for node 2 the frame "heartbeat" has it too'),
    ({"node": None, "frames": {"velocity": {"node_step": 1}}},
     'frames.velocity.node_step: needs the section "node" in the profile'),
])
def test_a_mistake_in_the_profile_is_found_whatever_the_node(rig, change, refusal):
    result = check(rig, {"name": "a", "profile": "axis", "node": 9}, axis=merged(AXIS, change))
    assert refusals(result)[0] == refusal
