"""The simulated RS-485 line, as pymodbus and a bare cable see it."""

import os
import termios

import pytest
import serial
from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.framer.rtu_framer import ModbusRtuFramer

from harness import now, wait_for
from harness.cable import Cable
from harness.port import HOST, accepts_connections
from harness.simulation import sim_bus, sim_device, simulate
from harness.waiting import TIMEOUT

READ_MODE, MODE_REPLY = "01 03 00 60 00 01 84 14", "01 03 02 00 01 79 84"
# The examples of the AxDr's document, with their CRCs and floats corrected.
AXDR = [
    ("01 03 00 00 00 06 C5 C8", "01 03 0C CC CD 3D CC D7 0A 3C 23 00 00 00 00 F5 CF"),
    ("01 10 00 00 00 06 0C CC CD 3D CC D7 0A 3C 23 00 00 00 00 6C 68", "01 10 00 00 00 06 40 0B"),
    ("01 03 00 06 00 06 25 C9", "01 03 0C 00 00 3F 80 CC CD 3D CC 00 00 00 00 C6 4D"),
    ("01 03 00 20 00 08 45 C6", "01 03 10 00 07 00 00 00 00 3F 00 6F 12 3A 83 CC CD 3D CC 19 13"),
    ("01 06 00 20 00 07 C9 C2", "01 06 00 20 00 07 C9 C2"),
    ("01 03 00 30 00 06 C5 C7", "01 03 0C 00 00 41 20 80 00 45 3B 00 00 41 C0 8A 90"),
    ("01 03 00 40 00 04 45 DD", "01 03 08 00 00 45 80 00 00 00 00 9A 9C"),
    ("01 03 00 50 00 06 C5 D9", "01 03 0C 00 00 41 E0 00 00 41 20 00 00 42 A0 B7 AB"),
    (READ_MODE, MODE_REPLY),
    ("01 03 01 00 00 02 C5 F7", "01 03 04 80 00 44 BB A0 80"),
    ("01 03 00 00 00 1B 05 C1", "01 83 02 C0 F1"),
]
COMMAND, COMMAND_REPLY = "01 10 00 10 00 05 0A ", "01 10 00 10 00 05 01 CF"


def start_motor(rig, kind="modbus-rtu", **bus):
    motor = simulate(rig, sim_bus(kind, sim_device("axdr", velocity=1500), **bus))["axdr"]
    return motor, rig.adopt(Cable(motor))


@pytest.mark.parametrize("kind", ["modbus-rtu", "modbus-rtu-tcp"])
def test_pymodbus_reaches_each_unit(rig, kind):
    sim = simulate(rig, sim_bus(kind, sim_device("axdr", temperature="nan"),
                                sim_device("antenna", unit=7, read_functions="standard")))
    motor, dish = sim["axdr"], sim["antenna"]
    client = (ModbusSerialClient(motor.path, baudrate=115200, timeout=TIMEOUT, strict=False)
              if motor.path
              else ModbusTcpClient(HOST, motor.port, ModbusRtuFramer, timeout=TIMEOUT))
    with client:
        assert client.read_holding_registers(0x108, 4, slave=1).registers == [0, 0x41C0, 0, 0x7FC0]
        assert not client.write_registers(0x30, [0, 0x4140], slave=1).isError()
        assert client.read_input_registers(0, 1, slave=1).exception_code == 1
        assert client.read_input_registers(0x1B, 2, slave=7).registers == [0x414E, 0x542D]
        assert not client.write_registers(0x10, [0x1101, 300, 0, 100, 0], slave=7).isError()
        wait_for(lambda: client.read_input_registers(4, 1, slave=7).registers == [300], "the move")
    assert (motor.state()["current_limit"], motor.state()["temperature"]) == (12, "nan")
    assert (motor.written(), dish.written()) == ([(0, 0x4140)], [(0x1101, 300, 0, 100, 0)])
    motor.reboot()
    assert motor.state()["current_limit"] == 10


def test_axdr_frames_and_faults(rig):
    motor, cable = start_motor(rig)
    # The document calls this 0.001, having swapped the bytes of its low word.
    motor.set(phase_inductance=0.00100276084)
    for request, reply in AXDR:
        cable.exchange(request, reply)
    for kind, reply in [("corrupt", "01 03 02 00 11 79 84"), ("truncated", MODE_REPLY[:-3]),
                        ("noise", "00 FF " + MODE_REPLY), ("wrong_unit", "02 03 02 00 01 3D 84")]:
        motor.fault(kind, count=1)
        cable.exchange(READ_MODE, reply)

    position_mode = "01 06 00 60 00 02 08 15"
    motor.fault("not_stored", count=1)
    cable.exchange(position_mode, position_mode)
    assert motor.state()["control_mode"] == 1

    start = motor.fault("late", count=1, delay_ms=100)
    cable.exchange(READ_MODE, MODE_REPLY)
    assert now() - start > 0.1

    # A bad CRC, another unit and a broadcast get no reply.
    cable.send("01 03 00 60 00 01 85 D6", "02 03 00 60 00 01 84 27", "00 06 00 60 00 02 09 C4")
    motor.wait_state(control_mode=2)
    assert [entry["device"] for entry in motor.bus_entries("request")[-2:]] == [None, "axdr"]
    assert [entry["data"] for entry in motor.entries("garbage")] == ["01030060000185d6"]
    motor.set(mute=True, echo=True, piece_bytes=3)
    cable.exchange(READ_MODE, READ_MODE)
    assert not cable.is_readable()


def test_antenna_commands(rig):
    dish = simulate(rig, sim_bus("modbus-rtu", sim_device("antenna", elevation=5000)))["antenna"]
    cable = rig.adopt(Cable(dish))

    def command(data):
        cable.exchange(COMMAND + data, COMMAND_REPLY)
        return dish.state()

    assert command("11 01 86 A0 00 01 01 F4 00 00 18 66")["azimuth"]["target"] == 100000
    assert command("12 02 FC 18 FF FF 01 F4 00 00 7E 12")["elevation"]["target"] == 4000
    polar = command("13 00 46 50 01 F4 11 94 01 F4 C1 6E")
    assert (polar["azimuth"]["target"], polar["elevation"]["target"]) == (72000, 18000)
    assert 0 <= command("80 00 68 00 CF E5 01 8B 00 00 3D B1")["clock_ms"] - 1.7e12 < 20000
    dish.fault("no_reply", on="stop", count=1)
    cable.send(COMMAND, "10 10 00 00 00 00 00 00 00 00 DC 7D")
    assert not dish.wait_state(moving=False, faults=[])["azimuth"]["enabled"]
    assert not command("A0 00 00 00 00 00 00 00 00 00 16 AA")["elevation"]["powered"]
    assert not command("13 00 46 50 01 F4 11 94 01 F4 C1 6E")["moving"]


def test_frames_take_their_time_on_the_wire(rig):
    motor, cable = start_motor(rig, baud=9600, character_bits=11)
    motor.set(turnaround_ms=5)
    character_s = 11 / 9600
    exchange_s = (8 + 3.5 + 7) * character_s + 0.005
    took = []
    for _ in range(10):
        start = now()
        cable.exchange(READ_MODE, MODE_REPLY)
        took.append(now() - start)
    assert exchange_s <= min(took) < 1.5 * exchange_s
    state = motor.state()
    assert state["busy_s"] == pytest.approx(10 * (exchange_s + 3.5 * character_s))
    assert state["short_gaps"] > 0 and state["collisions"] == 0
    cable.exchange(READ_MODE + READ_MODE, f"{MODE_REPLY} {MODE_REPLY}")
    assert motor.state()["collisions"] == 1


def test_pty_is_like_a_usb_adapter(rig):
    motor, cable = start_motor(rig, baud=256000)
    motor.set(unplugged=True)
    assert not os.path.lexists(motor.path) and os.read(cable.fd, 1) == b""
    motor.set(unplugged=False)
    with serial.Serial(motor.path, 9600) as port:
        cable = rig.adopt(Cable(motor))
        cable.send(READ_MODE)
        wait_for(lambda: motor.entries("garbage"), "the wrong baud rate to show")
        port.baudrate = 256000
        cable.exchange(READ_MODE, MODE_REPLY)

    for flushed in (True, False):
        start = motor.set(stalled=True)
        cable.send(READ_MODE)
        motor.wait_state(held_bytes=8)
        if flushed:
            termios.tcflush(cable.fd, termios.TCOFLUSH)
            motor.wait_state(held_bytes=0)
        motor.set(stalled=False)
        assert len(motor.requests(start)) == (0 if flushed else 1)
    motor.simulation.stop()
    assert not os.path.lexists(motor.path)


def test_converter_loses_its_connections(rig):
    motor, old = start_motor(rig, "modbus-rtu-tcp")
    old.exchange(READ_MODE, MODE_REPLY)
    motor.control("half_open")
    old.send(READ_MODE)
    new = rig.adopt(Cable(motor))
    new.exchange(READ_MODE, MODE_REPLY)
    assert not old.is_readable()
    motor.set(unplugged=True)
    assert not accepts_connections(motor.port)
    with pytest.raises(ConnectionResetError):
        new.receive(1)
