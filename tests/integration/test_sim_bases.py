"""The simulated CAN and 0x7E bases on the wire, as python-can and a bare cable see them."""

import os

import can
import pytest

from harness import now, wait_for
from harness.cable import Cable
from harness.simulation import sim_bus, sim_device, simulate
from harness.waiting import TIMEOUT


def test_python_can_drives_the_tbot(rig):
    sim = simulate(rig, sim_bus("slcan", sim_device("tbot", watchdog_ms=0),
                                sim_device("can-battery", id="0x18FF0001", battery=87)))
    base = sim["tbot"]
    with can.Bus(base.path, interface="slcan", bitrate=500000, sleep_after_open=0) as bus:
        def send(frame):
            number, data = frame.split("#")
            bus.send(can.Message(arbitration_id=int(number, 16), data=bytes.fromhex(data),
                                 is_extended_id=False))

        def hear():
            message = bus.recv(0.05)
            digits = 8 if message and message.is_extended_id else 3
            return message and f"{message.arbitration_id:0{digits}X}#{message.data.hex().upper()}"

        def expect(frame):
            heard, deadline = [], now() + TIMEOUT
            while frame not in heard:
                assert now() < deadline, heard[-10:]
                heard.append(hear())
            return heard

        expect("18FF0001#576009F1FF19")
        send("103#0000001400000000")
        expect("212#00000065FFFFFF9B")
        assert base.setpoints()[0][1:3] == pytest.approx((101.6, 101.6), abs=0.1)
        send("100#02")
        expect("200#02")
        send("102#0000006400000064")
        expect("213#00000064FFFFFF9C")

        base.fault("drop", on="stop", count=1)
        send("101#0000")
        assert base.wait_stop(0).fault == "drop" and base.state()["moving"]
        send("101#0000")
        base.wait_state(moving=False)

        base.set(silent=0x211, short=[0x213])
        base.reboot()
        expect("200#00")
        assert not any(str(frame).startswith("211") for frame in expect("213#00000000000000"))


def test_slcan_adapter_needs_setting_up(rig):
    battery = simulate(rig, sim_bus("slcan", sim_device("can-battery")))["can-battery"]
    for _ in range(2):
        cable = rig.adopt(Cable(battery))
        cable.exchange(b"C\rO\rt1000\rS5\rO\rS6\rt10010\r".hex(), "07 07 07 0D 0D 07 07")
        assert not cable.is_readable(0.15)
        battery.set(acknowledge=False)
        cable.exchange(b"C\rS6\rO\r".hex(), b"t3006646009F1FF19\r".hex(" ").upper())
        battery.set(unplugged=True)
        battery.set(unplugged=False, acknowledge=True)


class BoardCable(Cable):
    def expect(self, frame):
        """Returns the frames that came before it."""
        earlier, deadline = [], now() + TIMEOUT
        while (heard := self.receive(8)) != frame:
            earlier.append(heard)
            assert now() < deadline, earlier[-20:]
        return earlier


def start_board(rig, model, **settings):
    board = simulate(rig, sim_bus("serial7e", sim_device(model, **settings)))[model]
    return board, rig.adopt(BoardCable(board))


def test_magni_streams_and_drives(rig):
    board, cable = start_board(rig, "magni", volts=23.99, watchdog_ms=0)
    for frame in ("7E 3C 23 00 00 01 D4 CB", "7E 3C 32 00 00 00 01 90", "7E 3C 38 00 00 00 01 8A"):
        cable.expect(frame)
    cable.send("7E 3A 22 00 00 00 00 A3")
    cable.expect("7E 3C 22 00 00 00 2B 76")
    cable.send("7E 3B 2A FF D8 00 28 9B")
    board.wait_state(lambda state: state["left_rpm"] < -46 and state["right_rpm"] > 46)
    board.set(estop_button=True)
    cable.expect("7E 3C 32 00 00 00 00 91")
    board.wait_state(moving=False)
    board.set(override={"0x30": 0x007E007E})
    cable.expect("7E 3C 30 00 7E 00 7E 97")


def test_documented_board_answers_and_complains(rig):
    board, cable = start_board(rig, "serial7e-v3")
    read, response = "7E 3A 21 00 00 00 00 A4", "7E 3C 21 00 00 00 01 A1"
    cable.exchange("00 7E " + read, response)
    cable.exchange("7E 3B 2A 00 28 00 28 4B", "7E 3D 2A 00 00 00 00 98")
    assert board.moves() == [] and board.entries("garbage")[0]["data"] == "007e"
    for kind, reply in [("bad_checksum", "7E 3D 21 00 00 00 00 A1"),
                        ("corrupt", "7E 3C 21 00 00 00 11 A1")]:
        board.fault(kind, count=1)
        cable.exchange(read, reply)
    board.set(noise=True, piece_bytes=1)
    cable.send("7E 3B 21 00 00 00 00 A3", "7E 3A 32 00 00 00 00 93")
    cable.exchange(read, "7E 00 7E 7E 3C 21 00 00 00 00 A2")
    assert not cable.is_readable() and board.state()["overruns"] == 0

    start = board.set(frame_ms=100)
    os.write(cable.fd, bytes.fromhex("7E 3B 2A 00 00 00 00 9A") * 50)
    wait_for(lambda: len(board.frames(start)) == 50, "the burst")
    assert 5 <= len(board.frames(start, fault=None)) == 50 - board.state()["overruns"] < 25


def test_agv_base_takes_the_common_controls(rig):
    base = simulate(rig, sim_bus("modbus-tcp", sim_device("agv-base")))["agv-base"]
    move = "00 02 00 00 00 0D 01 10 03 E8 00 03 06 01 F4 01 F4 00 01"
    cable = rig.adopt(Cable(base))
    base.set(mute=True)
    cable.send(move)
    assert wait_for(base.moves, "the move")[0][1:] == (500, 500, "drop")
    base.set(mute=False)
    cable.send(move)
    base.wait_state(moving=True)
    base.set(unplugged=True)
    assert base.wait_state(clients=0)["moving"]
    base.reboot()
    base.wait_state(moving=False, holding=[0, 0, 0])
