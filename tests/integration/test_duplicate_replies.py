"""pymodbus sends some replies twice. Values never cross, and the link stays."""

import itertools

import pytest

from harness import device, now, plain_config, profile, tcp_bus
from harness.equipment import setting
from harness.rtu import converter_bus, rtu_bus, start_cable, start_server

# Blocks whose replies look alike, and that follow each other at once.
BLOCKS = profile({"a": setting(0), "b": setting(10), "c": setting(20)}, poll_ms=20)
VALUES = {1: {"a": 111, "b": 222, "c": 333}, 2: {"a": 444, "b": 555, "c": 666}}


def start_units(rig, kind):
    server = rig.modbus_server((1, 2)) if kind.startswith("tcp") else start_server(rig, (1, 2))
    for unit, values in VALUES.items():
        for address, value in zip((0, 10, 20), values.values()):
            server.set("holding", address, value, unit=unit)
    devices = [device(f"unit{unit}", "blocks", unit) for unit in VALUES]
    if kind == "rtu":
        return server, rtu_bus(start_cable(rig, server).path, *devices, name="bus")
    make_bus = converter_bus if kind == "rtu-tcp" else tcp_bus
    return server, make_bus(server.port, *devices, name="bus")


def repeat_replies(server, every, when, echoes_ids=True):
    numbers, pending = itertools.count(1), []

    def tamper(reply):
        reply = reply if echoes_ids else b"\0\0" + reply[2:]
        pieces = [(0, b"".join(pending) + reply)]
        pending.clear()
        number = next(numbers)
        if number % every:
            return pieces
        if when == "with the next":
            pending.append(reply)
        # Once the gateway has seen a copy, it waits long enough for a server that is held up.
        elif when == "at once" or number <= 2 * every:
            pieces = [(0, reply * 2)]
        else:
            pieces.append((when, reply))
        return pieces

    server.tamper = tamper


@pytest.mark.parametrize("kind, when", [
    ("tcp", 0.005), ("tcp", 0.3), ("tcp", "at once"), ("tcp", "with the next"),
    ("tcp without ids", 0.005), ("tcp without ids", "with the next"),
    ("rtu", "with the next"), ("rtu-tcp", 0.005), ("rtu-tcp", "with the next"),
])
def test_a_copy_is_dropped_and_counted(rig, kind, when):
    server, bus = start_units(rig, kind)
    repeat_replies(server, 7, when, echoes_ids=kind != "tcp without ids")
    rig.gateway(plain_config(bus), {"blocks": BLOCKS})
    client = rig.client
    server.wait_reads(100, now())
    counts = client.wait("metrics", lambda body: body["buses"]["bus"]["bad_frames"] >= 10)
    assert counts["buses"]["bus"]["connects"] == 1
    for unit, values in VALUES.items():
        client.wait_points(f"unit{unit}", **values)
        for body in client.bodies(f"devices/unit{unit}"):
            assert all(body["points"][name] in (value, None) for name, value in values.items())


@pytest.mark.parametrize("kind", ["tcp", "tcp without ids", "rtu-tcp"])
def test_a_scan_is_not_misled_by_copies(rig, kind):
    server, bus = start_units(rig, kind)
    repeat_replies(server, 1, "with the next", echoes_ids=kind != "tcp without ids")
    model = {**BLOCKS, "identity": [{"point": name, "equals": value}
                                    for name, value in VALUES[1].items()]}
    result = rig.configure(plain_config(bus), {"blocks": model}).run("--scan", "--units", "1-2")
    first, second = result.stdout.split("unit 2 answers")
    assert "matches profile blocks" in first and "matches profile" not in second
    assert {request.connection for request in server.requests()} == {1}
