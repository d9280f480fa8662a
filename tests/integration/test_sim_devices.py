"""The simulated antenna, TBot and 0x7E boards, in simulated time."""

import math
import struct
import sys

import pytest
from pytest import approx

from harness import build

sys.path.append(str(build.ROOT / "tools" / "sim"))

from gateway_sim import modbus, settings  # noqa: E402
from gateway_sim.antenna import Antenna  # noqa: E402
from gateway_sim.board import halves  # noqa: E402
from gateway_sim.board_magni import Magni  # noqa: E402
from gateway_sim.board_v3 import DocumentedBoard  # noqa: E402
from gateway_sim.can_node import CanFrame  # noqa: E402
from gateway_sim.tbot import Tbot  # noqa: E402

INPUTS, HOLDINGS = 3, 4  # The antenna's document has them this way round.


def change(device, **values):
    settings.apply_all(values, device.settings())
    return device


def rpm(base):
    return base.state()["left_rpm"], base.state()["right_rpm"]


def antenna(**values):
    return change(Antenna(1, 0x1_0002_0003), **values)


def test_antenna_doubts_move_its_registers():
    assert antenna().read(INPUTS, 0, 3) == [3, 2, 1]
    assert antenna(read_functions="standard").read(4, 0, 3) == [3, 2, 1]
    assert antenna().read(HOLDINGS, 6, 2) == [0x43C8, 0]
    assert antenna(float_order="swapped").read(HOLDINGS, 6, 2) == [0, 0x43C8]
    for order, words in (("document", [9, 0, 5, 0]), ("swapped", [5, 0, 9, 0])):
        dish = antenna(elevation=5, elevation_order=order)
        dish.write(0x10, [0x1102, 9, 0, 500, 0])
        assert dish.read(INPUTS, 0x0E, 4) == words

    shifted = antenna(layout="shifted")
    assert shifted.read(HOLDINGS, 0x0E, 4) == [0x43C8, 0, 0x3C4C, 0xCCCD]
    shifted.write(0x10, [0x1100, 9, 0, 500, 0])
    assert not shifted.state()["moving"] and shifted.read(HOLDINGS, 0x10, 2) == [0x1100, 9]
    shifted.write(0x12, [0x1100, 9, 0, 500, 0])
    assert shifted.state()["moving"]


def test_antenna_obeys_only_whole_commands():
    dish = antenna()
    dish.write(0x10, [0x1101, 10000, 0, 500, 0])
    dish.write(0x10, [0x1000])
    dish.step(1)
    assert dish.read(INPUTS, 4, 1) == [2000] and dish.read(INPUTS, 0x0D, 1)[0] >> 8 == 0b111
    dish.write(0x10, [0x1000, 0, 0, 0, 0])
    dish.step(1)
    assert dish.read(INPUTS, 4, 1) == [2000] and dish.read(INPUTS, 0x0D, 1)[0] >> 9 == 0
    assert dish.read(HOLDINGS, 0x10, 1) == [0]

    dish.write(0, [9])
    assert dish.answers(1)
    dish.write(0x10, [0xA500, 0, 0, 0, 0])
    assert dish.answers(9) and not dish.answers(1)


def test_antenna_follows_a_track():
    dish = antenna(clock_ms=0, capacity=3)

    def status():
        return divmod(dish.read(INPUTS, 3, 1)[0], 256)

    assert status() == (3, 0b1000)
    dish.write(0x15, [1000, 500, 2000, 0, 0, 2000, 500, 4000, 0, 0])
    with pytest.raises(modbus.ModbusError):
        dish.write(0x15 + 15, [0])
    dish.write(0x10, [0x1500, 0, 0, 0, 0])
    assert status() == (1, 0b0110)
    dish.step(3)
    assert (dish.state()["azimuth"]["position"], status()) == (6000, (2, 0b0110))
    dish.step(2)
    assert (dish.state()["azimuth"]["position"], status()) == (8000, (3, 0b1111))


def test_antenna_voltages_restart_when_read():
    dish = antenna()
    for volts in (20, 28, 21):
        change(dish, volts=volts).step(1)
    dish.read(INPUTS, 0, 0x18)
    assert dish.read(INPUTS, 0x18, 3) == [20000, 28000, 23000]
    assert dish.read(INPUTS, 0x18, 3) == [21000] * 3


def stream(tbot, frame_id, first, second, seconds):
    for _ in range(round(seconds / 0.02)):
        tbot.receive(CanFrame(frame_id, struct.pack(">ii", first, second)))
        tbot.step(0.02)


def test_tbot_ramps_and_times_out_in_mode_0():
    tbot = Tbot()
    stream(tbot, 0x103, 20, -50, 0.02)
    assert tbot.state()["target_rpm"] == approx((148.6, 54.6), abs=0.1)
    stream(tbot, 0x103, 60, 0, 0.4)
    assert tbot.state()["target_rpm"] == approx((208.6, 114.6), abs=0.1)
    stream(tbot, 0x103, 60, 0, 2)
    tbot.step(0.1)
    assert rpm(tbot) == approx((304.8, 304.8), abs=0.1) and tbot.state()["theta"] < 0
    tbot.step(0.5)
    assert tbot.state()["target_rpm"][0] == approx(304.8 - 200, abs=8.1)
    tbot.step(0.5)
    assert rpm(tbot) == (0, 0)
    stream(change(tbot, estop_button=True), 0x103, 60, 0, 1)
    assert rpm(tbot) == (0, 0)


def test_tbot_holds_its_output_in_other_modes():
    tbot = change(Tbot(), estop_button=True)
    tbot.receive(CanFrame(0x100, b"\x02"))
    stream(tbot, 0x102, -100, 300, 1)
    stream(tbot, 0x103, 0, 0, 1)
    tbot.step(60)
    assert rpm(tbot) == (-100, 300)
    stream(tbot, 0x102, 0, 0, 0.02)
    tbot.step(60)
    assert rpm(tbot) == (-50, 150)
    tbot.receive(CanFrame(0x101, bytes([4, 200])))
    tbot.step(1)
    assert rpm(tbot) == (0, -56 * 6)


def test_tbot_with_stuck_wheels_needs_its_power_cut():
    tbot = change(Tbot(), ignore_stops="gentle")
    stream(tbot, 0x103, 20, 0, 1)
    stream(tbot, 0x103, 0, 0, 2)
    assert rpm(tbot)[0] > 100
    tbot.receive(CanFrame(0x100, b"\x01"))
    tbot.receive(CanFrame(0x101, bytes(2)))
    tbot.step(0.1)
    assert rpm(tbot) == (0, 0)


def drive(board, speed, seconds):
    """Returns the sum of the left wheel's odometry."""
    tics = 0
    for _ in range(round(seconds / 0.02)):
        board.write(0x2A, speed << 16 | speed)
        board.step(0.02)
        tics += halves(board.read(0x30))[0]
    return tics


@pytest.mark.parametrize("model, firmware, speed, tics_per_rad", [
    (Magni, 43, 40, 41.004), (Magni, 34, 40, 20.502), (DocumentedBoard, 24, 10, 20.502)])
def test_board_units_and_deadman(model, firmware, speed, tics_per_rad):
    board = change(model(), firmware=firmware)
    tics = drive(board, speed, 2)
    assert rpm(board)[0] / 60 * math.tau * 0.1015 == approx(0.495, abs=0.001)
    assert tics == approx(board.state()["x"] / 0.1015 * tics_per_rad, abs=1)
    board.step(0.06)
    assert board.state()["moving"]
    board.read(0x22)
    board.step(0.03)
    assert rpm(board) == (0, 0)
    assert drive(board, speed, 0.2) > 0


def test_documented_board_counts_clear_on_read():
    board = change(DocumentedBoard(), battery=45)
    tics = drive(board, 10, 1)
    assert [board.read(each) for each in (0x0B, 0x0B, 0x0C, 0x28)] == [tics, 0, tics, 10]
    assert (board.read(0x23), board.read(0x32)) == (23760, None)


def test_magni_caps_speed_and_reports_a_reset():
    board = Magni()
    board.write(0x02, 0)
    drive(board, 104, 1)
    assert rpm(board)[0] == approx(93.2, abs=0.1)
    assert (board.read(0x2C), board.read(0x02)) == (0x44, 0)
    board.write(0x35, 104)
    board.reboot()
    board.step(0.02)
    assert (board.read(0x02), board.read(0x35), rpm(board)) == (1, 80, (0, 0))


@pytest.mark.parametrize("firmware, lunges", [(29, True), (30, True), (32, False), (43, False)])
def test_old_magni_firmware_lunges_when_the_host_returns(firmware, lunges):
    board = change(Magni(), firmware=firmware)
    drive(board, 10, 0.5)
    board.step(2)
    stopped_at = board.state()["x"]
    drive(board, 0, 2)
    assert (board.state()["x"] - stopped_at > 0.5) == lunges and rpm(board) == (0, 0)
