"""gateway-sim as a Modbus client sees it."""

import contextlib
import select
import socket

import pytest
from pymodbus.client import ModbusTcpClient

from harness import now, stays, wait_for
from harness.port import HOST, accepts_connections
from harness.waiting import TIMEOUT

# Captured from the maker's own simulator.
READ = "0001 0000 0006 01 04 07D0 0008"
IDLE_REPLY = "0001 0000 0013 01 04 10 0000 0000 0000 0000 0000 0000 0064 0000"
MOVE = "0002 0000 000D 01 10 03E8 0003 06 01F4 01F4 0001"
MOVE_REPLY = "0002 0000 0006 01 10 03E8 0003"
SPIN = "0081 0000 000D 01 10 03E8 0003 06 FED4 012C 0001"
SPIN_REPLY = "0081 0000 0006 01 10 03E8 0003"
ESTOP = "00A7 0000 0006 01 06 03EA 0003"
TRIPPED_READ = "0091 0000 0006 01 04 07D0 0008"
TRIPPED_REPLY = "0091 0000 0013 01 04 10 0003 0000 0000 7FFF 0000 0000 0064 0004"
WRONG_TABLE = "0057 0000 0006 01 03 07D0 0008"
WRONG_TABLE_REPLY = "0057 0000 0003 01 83 02"


class Wire:
    def __init__(self, simulator):
        self.socket = socket.create_connection((HOST, simulator.port), TIMEOUT)

    def send(self, *frames):
        self.socket.sendall(bytes.fromhex("".join(frames)))

    def receive(self, size):
        data = b""
        while len(data) < size and (more := self.socket.recv(size - len(data))):
            data += more
        return data

    def expect(self, *frames):
        wanted = bytes.fromhex("".join(frames))
        assert self.receive(len(wanted)).hex(" ") == wanted.hex(" ")

    def exchange(self, request, reply):
        self.send(request)
        self.expect(reply)

    def status_and_rpm(self):
        self.send(READ)
        reply = self.receive(25)
        return reply[10], int.from_bytes(reply[11:13])

    def is_silent(self):
        return not select.select([self.socket], [], [], 0.15)[0]


@pytest.fixture
def connect():
    with contextlib.ExitStack() as sockets:
        def open_wire(simulator):
            wire = Wire(simulator)
            sockets.enter_context(wire.socket)
            return wire
        yield open_wire


def test_pymodbus_drives_and_reads(rig, behaviour):
    base = rig.simulator(behaviour, battery=87)
    with ModbusTcpClient(HOST, base.port, timeout=TIMEOUT) as client:
        def inputs():
            return client.read_input_registers(2000, 8, slave=1).registers

        assert not client.write_registers(1000, [0x10000 - 100, 100, 1], slave=1).isError()
        wait_for(lambda: inputs()[:3] == [1, 0x10000 - 100, 100], "the base to spin")
        assert client.write_register(1002, 2, slave=1).value == 2
        wait_for(lambda: inputs()[:3] == [2, 0, 0], "the base to stop")
        assert inputs()[6] == 87
        assert client.read_holding_registers(1001, 2, slave=1).registers == [100, 2]
        assert client.read_input_registers(2001, 8, slave=1).exception_code == 2
        assert client.write_register(999, 0, slave=1).exception_code == 2
        assert client.read_coils(0, 1, slave=1).exception_code == 1


def test_captured_frames(rig, behaviour, connect):
    base = rig.simulator(behaviour)
    wire = connect(base)
    wire.send(READ, MOVE, SPIN, ESTOP, WRONG_TABLE)
    wire.expect(IDLE_REPLY, MOVE_REPLY, SPIN_REPLY, ESTOP, WRONG_TABLE_REPLY)
    assert [(entry["values"], entry["exception"]) for entry in base.entries("request")] == [
        ([], None), ([500, 500, 1], None), ([-300, 300, 1], None), ([3], None), ([], 2)]


def test_captured_frame_after_the_watchdog(rig, connect):
    base = rig.simulator("found", x=40, watchdog_ms=100)
    wire = connect(base)
    base.wait_state(error=4)
    wire.exchange(TRIPPED_READ, TRIPPED_REPLY)


def test_split_and_malformed_requests(rig, connect):
    base = rig.simulator()
    wire = connect(base)
    for piece in (READ[:9], READ[9:20]):
        wire.send(piece)
        assert wire.is_silent()
    wire.exchange(READ[20:], IDLE_REPLY)
    wire.exchange("0001 0000 0006 01 04 07D0 0000", "0001 0000 0003 01 84 03")
    wire.exchange("0001 0000 0009 01 10 03E8 0003 02 0001", "0001 0000 0003 01 90 03")
    wire.send("0001 0000 FFFF 01")
    with pytest.raises(ConnectionResetError):
        wire.receive(1)
    assert base.entries("disconnect")[0]["reason"] == "bad_frame"


def test_documented_serves_every_client_but_only_its_unit(rig, connect):
    base = rig.simulator()
    first, second = connect(base), connect(base)
    second.send(READ.replace(" 01 ", " 07 "))
    second.exchange(READ, IDLE_REPLY)
    first.exchange(READ, IDLE_REPLY)


def test_found_answers_any_unit(rig, connect):
    wire = connect(rig.simulator("found"))
    wire.exchange(READ.replace(" 01 ", " 07 "), IDLE_REPLY.replace(" 01 ", " 07 "))


def test_found_serves_one_request_a_tick_even_after_its_sender_left(rig, connect):
    base = rig.simulator("found")
    wire = connect(base)
    sent = now()
    wire.send(*[READ] * 10, ESTOP)
    wire.socket.close()
    base.wait_state(status="E_STOPPED")
    *reads, estop = base.entries("request")
    assert [entry["function"] for entry in reads] == [4] * 10
    assert estop["t"] - sent >= 0.475
    assert sent < estop["received"] < reads[1]["t"]


def test_found_serves_one_client(rig, connect):
    base = rig.simulator("found")
    first, second = connect(base), connect(base)
    second.send(ESTOP)
    first.exchange(READ, IDLE_REPLY)
    assert second.is_silent()
    first.socket.close()
    second.expect(ESTOP)


def leave_while_moving(rig, connect):
    base = rig.simulator("found")
    wire = connect(base)
    wire.exchange(MOVE, MOVE_REPLY)
    base.wait_state(left_rpm=500)
    wire.socket.close()
    return base, base.wait_state(clients=0)["x"]


def test_found_freezes_without_a_client_and_restarts_unasked(rig, connect):
    base, x = leave_while_moving(rig, connect)
    stays(lambda: base.state()["x"] == x, "the base is frozen", 0.3)
    connect(base)
    wait_for(lambda: base.state()["x"] > x, "the base to drive off")


def test_found_first_read_is_stale(rig, connect):
    wire = connect(leave_while_moving(rig, connect)[0])
    assert wire.status_and_rpm() == (1, 500)
    assert wire.status_and_rpm()[1] < 500


def test_found_first_write_comes_before_the_first_tick(rig, connect):
    base, x = leave_while_moving(rig, connect)
    wire = connect(base)
    wire.exchange(ESTOP, ESTOP)
    assert wire.status_and_rpm() == (3, 0)
    assert base.state()["x"] == x


def test_wrong_replies(rig, behaviour, connect):
    base = rig.simulator(behaviour)
    wire = connect(base)
    for kind, request, reply in [
        ("wrong_byte_count", READ, "0001 0000 0011 01 04 0E" + "0000" * 6 + "0064"),
        ("wrong_function", READ, IDLE_REPLY.replace(" 04 ", " 03 ")),
        ("wrong_function", MOVE, "0002 0000 0006 01 06 03E8 0003"),
        ("wrong_transaction", MOVE, "5557 0000 0006 01 10 03E8 0003"),
        ("wrong_protocol", MOVE, "0002 0001 0006 01 10 03E8 0003"),
        ("wrong_length", MOVE, "0002 0000 0005 01 10 03E8 0003"),
        ("wrong_unit", MOVE, "0002 0000 0006 03 10 03E8 0003"),
        ("wrong_echo", MOVE, "0002 0000 0006 01 10 03E8 0002"),
        ("truncated", MOVE, MOVE_REPLY[:-2]),
        ("exception", ESTOP, "00A7 0000 0003 01 86 04"),
    ]:
        base.fault(kind, count=1)
        wire.exchange(request, reply)
    wire.exchange(MOVE, MOVE_REPLY)
    assert base.state()["status"] == "MOVING"


def test_faults_strike_only_what_they_name(rig, behaviour, connect):
    base = rig.simulator(behaviour)
    wire = connect(base)
    base.fault("drop", on="read")
    base.fault("drop", on="stop", count=2)
    base.fault("no_reply", on="write", count=1)
    wire.send(READ, ESTOP, SPIN, ESTOP, READ, MOVE, ESTOP)
    wire.expect(MOVE_REPLY, ESTOP)
    assert [entry["executed"] for entry in base.entries("request")] == [
        False, False, True, False, False, True, True]
    base.clear()
    assert wire.status_and_rpm() == (3, 0)


def test_late_reply_keeps_its_place(rig, behaviour, connect):
    base = rig.simulator(behaviour)
    wire = connect(base)
    start = base.fault("late", count=1, delay_ms=400)
    wire.send(READ, ESTOP)
    wire.expect(IDLE_REPLY, ESTOP)
    assert now() - start >= 0.4


def test_hang_ups(rig, behaviour, connect):
    base = rig.simulator(behaviour)
    base.fault("hang_up", on="write", count=1)
    wire = connect(base)
    wire.send(MOVE)
    assert wire.receive(1) == b""
    wire = connect(base)
    wire.exchange(READ, IDLE_REPLY)
    base.control("hang_up", reset=True)
    with pytest.raises(ConnectionResetError):
        wire.receive(1)


def test_refusing_keeps_present_connections(rig, connect):
    base = rig.simulator()
    wire = connect(base)
    wire.exchange(READ, IDLE_REPLY)
    base.set(refuse=True)
    assert not accepts_connections(base.port)
    wire.exchange(READ, IDLE_REPLY)
    base.set(refuse=False)
    connect(base).exchange(READ, IDLE_REPLY)


def test_half_open_ignores_the_old_socket_and_serves_a_new_one(rig, behaviour, connect):
    base = rig.simulator(behaviour)
    old = connect(base)
    old.exchange(READ, IDLE_REPLY)
    start = base.control("half_open")["t"]
    old.send(MOVE)
    assert base.wait_fault(start).fault == "half_open"
    connect(base).exchange(READ, IDLE_REPLY)
    assert old.is_silent()
    assert base.state()["holding"] == [0, 0, 0]


def test_found_resets_a_client_that_floods_it(rig, connect):
    base = rig.simulator("found")
    connect(base).send(*[READ] * 1100)
    base.wait_state(connections=1, clients=0, queued=0)
    assert base.entries("disconnect")[0]["reason"] == "flood"
    connect(base).exchange(READ, IDLE_REPLY)
