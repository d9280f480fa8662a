"""CAN frames and their signals, with python-can over slcan as the other node."""

import pytest

from harness import now, plain_config
from harness.can_bus import bus_metrics, can_profile, tbot_config
from harness.slcan_peer import start_peer


def signal(frame, start_bit, bits, **keys):
    return {"frame": frame, "start_bit": start_bit, "bits": bits, **keys}


FRAMES = {
    "intel": {"id": "0x123", "length": 8},
    "motorola": {"id": "0x123", "extended": True, "length": 8},
    "floats": {"id": "0x1FFFFFFF", "extended": True, "length": 8},
    "double": {"id": 0, "length": 8},
    "pages": {"id": "0x7FF", "length": 3},
    "level": {"id": "0x300", "length": 2, "stale_ms": 300},
    "lamp": {"id": "0x18FF0001", "extended": True, "length": 3, "direction": "send"},
}
POINTS = {
    "flag": signal("intel", 0, 1, type="bool"),
    "gear": signal("intel", 1, 3, enum={"PARK": 0, "Rückwärts": 5}),
    "torque": signal("intel", 4, 12, type="signed", scale=0.5),
    "coolant": signal("intel", 16, 8, offset=-40),
    "distance": signal("intel", 28, 36),
    "angle": signal("motorola", 3, 10, order="big", type="signed"),
    "pressure": signal("motorola", 23, 16, order="big", scale=0.01, offset=1),
    "little": signal("floats", 0, 32, type="float32"),
    "big": signal("floats", 39, 32, order="big", type="float32"),
    "precise": signal("double", 0, 64, type="float64"),
    "page": signal("pages", 0, 8),
    "first": signal("pages", 8, 16, multiplexed={"by": "page", "values": [1]}),
    "second": signal("pages", 8, 16, type="signed", multiplexed={"by": "page", "values": [[2, 4]]}),
    "level": signal("level", 0, 16),
    "brightness": signal("lamp", 4, 12, scale=0.1),
    "colour": signal("lamp", 23, 2, order="big", enum={"RED": 1, "GREEN": 2}),
}
SENSOR = {"sensor": can_profile(FRAMES, POINTS)}


def sensor_config(peer, *more_devices, **sections):
    devices = [{"name": "sensor", "profile": "sensor"}, *more_devices]
    return plain_config(peer.bus(devices=devices), **sections)


def test_signals_of_every_kind(rig):
    peer = start_peer(rig, "123#CBF9820000000080", "00000123#0E0C303900000000",
                      "1FFFFFFF#0000C03FC2F6E000", "000#000000000000D0BF", "7FF#013412")
    gateway = rig.configure(sensor_config(peer), SENSOR)
    gateway.command += ["--trace", "can"]
    gateway.start(client := rig.client)

    points = client.wait_points(
        "sensor", flag=True, gear=5, torque=-50, coolant=90, distance=2 ** 35, angle=-125,
        little=1.5, big=-123.4375, precise=-0.25, first=0x1234, second=None)["points"]
    assert points["pressure"] == pytest.approx(124.45)
    assert peer.commands == ["?" * 30, "C", "S6", "O"]
    peer.stream("7FF#03FEFF", "1FFFFFFF#0000C07FC2F6E000")
    client.wait_points("sensor", page=3, first=0x1234, second=-2, little=None, big=-123.4375)

    assert peer.frames() == []
    assert client.error("write", device="sensor", values={"level": 1}) == "forbidden"
    client.ok("write", device="sensor", values={"brightness": 29.1, "colour": "GREEN"})
    peer.wait_frame("18FF0001#301280", after=0)
    gateway.wait_log("can > 30 12 80  0x18FF0001 sensor lamp: brightness=29.1")
    gateway.wait_log("can < 03 FE FF  0x7FF sensor pages: second=-2")


def test_only_whole_data_frames_are_decoded(rig):
    peer = start_peer(rig, "7FF#010100")
    rig.gateway(sensor_config(peer), SENSOR)
    client = rig.client
    client.wait_points("sensor", first=1)
    peer.silence("7FF")

    start = now()
    peer.send("7FF#0102", "7FF#", "7FF#R3", "000007FF#010300", "7FE#010400")
    peer.inject(b"t7FF3010\rt7FF3010G00\r" + b"x" * 100 + b"t7FF3010500\r")
    peer.stream("300#0700")
    client.wait_points("sensor", level=7)
    assert {body["points"]["first"] for body in client.bodies("devices/sensor", start)} == {1}
    assert bus_metrics(client)["bad_frames"] == 5

    # A frame may be longer than the profile knows, and an adapter may add a time stamp.
    peer.inject(b"t7FF4010600FFEA5F\r")
    client.wait_points("sensor", first=6)


def test_one_silent_frame_turns_null_and_its_rule_applies(rig):
    peer = start_peer(rig, "300#0700", "7FF#010100")
    rule = {"name": "EMPTY", "device": "sensor", "point": "level", "below": 3, "action": "gentle"}
    rig.gateway(sensor_config(peer, safety={"rules": [rule]}), SENSOR)
    client = rig.client
    client.state(errors=[])

    peer.silence("300")
    peer.stream("7FF#010200")
    body = client.wait_points("sensor", level=None, first=2)
    assert body["online"] and body["bad"]["level"] == "stale"
    assert "level" in client.wait_cause("DEVICE_LOST", blocks_motion=True)["message"]
    peer.stream("300#0200")
    client.state(lambda state: [each["name"] for each in state["errors"]] == ["EMPTY"])


def test_two_profiles_may_read_one_frame(rig):
    peer = start_peer(rig, "300#0701")
    spy = can_profile({"level": FRAMES["level"]}, {"high": signal("level", 8, 8)})
    rig.gateway(sensor_config(peer, {"name": "spy", "profile": "spy"}), {**SENSOR, "spy": spy})
    rig.client.wait_points("sensor", level=0x107)
    rig.client.wait_points("spy", high=1)


def test_devices_that_cannot_share_a_bus_are_refused(rig):
    bus = {"name": "can", "type": "slcan", "path": "adapter", "bitrate": 500000}
    profiles = {
        "bypass": can_profile({"go": {"id": "0x102", "length": 8, "direction": "send"}},
                              {"speed": signal("go", 0, 8)}),
        "cell": can_profile({"level": FRAMES["level"]}, {"level": POINTS["level"]}),
        "wide": can_profile({"all": {"id": 1, "fd": True, "length": 64}},
                            {"last": signal("all", 504, 8)})}
    devices = [{"name": name, "profile": name.rstrip("12")}
               for name in ("bypass", "cell1", "cell2", "wide")]
    result = rig.configure(tbot_config(bus, *devices), profiles).run("--check")
    assert result.returncode == 2
    assert '"base" and "bypass" are both sent id 0x102' in result.stderr
    assert '"cell1" and "cell2" both report on id 0x300' in result.stderr
    assert 'frame "all" of "wide" is CAN FD, which needs socketcan' in result.stderr


def test_an_adapter_that_refuses_the_bitrate_is_reported(rig):
    peer = start_peer(rig, "300#0700", answers=True)
    peer.refuses_bitrate = True
    gateway = rig.gateway(sensor_config(peer), SENSOR)
    gateway.wait_log("the adapter refuses to open at 500000 bit/s")
    peer.refuses_bitrate = False
    rig.client.wait_points("sensor", level=7)


def test_a_missing_interface_is_reported(rig):
    bus = {"name": "can", "type": "socketcan", "interface": "nosuchcan0",
           "devices": [{"name": "sensor", "profile": "sensor"}]}
    rig.gateway(plain_config(bus), SENSOR)
    message = rig.client.wait_event(link="bus", up=False)["message"]
    assert "there is no such interface" in message or "this kernel has no SocketCAN" in message
