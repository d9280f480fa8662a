"""The two behaviours of the simulated base, in simulated time."""

import math
import sys

import pytest

from harness import build

sys.path.append(str(build.ROOT / "tools" / "sim"))

from gateway_sim import journal, modbus, settings  # noqa: E402
from gateway_sim.agv_documented import DocumentedBase  # noqa: E402
from gateway_sim.agv_found import FoundBase  # noqa: E402

IDLE, MOVE, STOP, ESTOP, RESET = range(5)
TICK = 0.05


class Bench:
    def __init__(self, behaviour):
        self.base = {"documented": DocumentedBase, "found": FoundBase}[behaviour]()

    def __getitem__(self, key):
        return self.base.state()[key]

    @property
    def summary(self):
        return self["status"], self["error"], round(self["left_rpm"])

    def write(self, address, *values):
        words = tuple(value & 0xFFFF for value in values)
        modbus.execute(self.base, modbus.Request(16, address, len(words), words))

    def read(self):
        reply = modbus.execute(self.base, modbus.Request(4, 2000, 8))
        return [int.from_bytes(reply[at:at + 2], signed=True) for at in range(2, 18, 2)]

    def run(self, seconds, polling=False):
        for _ in range(round(seconds / TICK)):
            if polling:
                self.read()
            self.base.step(TICK)
        return self.summary

    def command(self, command, rpm=0, seconds=TICK):
        self.write(1000, rpm, rpm, command)
        return self.run(seconds)

    def set(self, **values):
        settings.apply_all(values, self.base.settings())


@pytest.fixture
def either(behaviour):
    return Bench(behaviour)


@pytest.fixture
def documented():
    return Bench("documented")


@pytest.fixture
def found():
    return Bench("found")


def test_move_slews_and_covers_ground(either):
    assert either.command(MOVE, 500, 0.25) == ("MOVING", 0, 300)
    either.run(0.25)
    start = either["x"]
    either.run(2)
    assert either["x"] - start == pytest.approx(2 * 2.618, abs=0.001)
    assert either.read()[:5] == [1, 500, 500, round(either["x"] * 1000), 0]


@pytest.mark.parametrize("left, heading", [(-30, 450), (30, 3150)])
def test_heading_counts_counter_clockwise(either, left, heading):
    either.write(1000, left, -left, MOVE)
    either.run(1)
    assert either.read()[1:6] == [left, -left, 0, 0, heading]


@pytest.mark.parametrize("sign, pinned", [(1, 32767), (-1, -32768)])
def test_position_saturates_and_runs_on(either, sign, pinned):
    either.set(y=sign * 32, theta=math.pi / 2)
    either.command(MOVE, sign * 500, 2)
    assert either.read()[4] == pinned
    assert abs(either["y"]) > 36


def test_move_at_zero_is_moving(either):
    assert either.command(MOVE, 0, 1) == ("MOVING", 0, 0)


def test_estop_is_instant_and_outlasts_move_and_idle(either):
    either.command(MOVE, 1000, 1)
    for command in (ESTOP, MOVE, IDLE):
        assert either.command(command, 1000) == ("E_STOPPED", 0, 0)
    assert either.command(RESET) == ("IDLE", 0, 0)


@pytest.mark.parametrize("code", [1, 2, 3, 4, 5, 200])
def test_injected_error_stops_until_reset(either, code):
    either.command(MOVE, 500, 1)
    either.set(error=code)
    assert either.command(MOVE, 500) == ("ERROR", code, 0)
    assert either.read()[::7] == [4, code]
    assert either.command(RESET) == ("IDLE", 0, 0)


def test_persisting_error_outlasts_reset(either):
    either.set(error=5, error_persists=True)
    assert either.command(RESET) == ("ERROR", 5, 0)
    either.set(error_persists=False)
    assert either.command(RESET) == ("IDLE", 0, 0)


def test_button_outlasts_reset_while_held(either):
    either.command(MOVE, 500, 1)
    either.set(estop_button=True)
    assert either.command(RESET) == ("E_STOPPED", 0, 0)
    either.command(IDLE)
    either.set(estop_button=False)
    assert either.command(MOVE, 500, 1) == ("E_STOPPED", 0, 0)
    assert either.command(RESET) == ("IDLE", 0, 0)


@pytest.mark.parametrize("ignored, rpm_after_estop", [("gentle", 0), ("all", 500)])
def test_wheels_can_ignore_stops(either, ignored, rpm_after_estop):
    either.set(ignore_stops=ignored)
    either.command(MOVE, 500, 1)
    assert either.command(STOP, 0, 2) == ("MOVING", 0, 500)
    assert either.command(ESTOP, 0, 2) == ("E_STOPPED", 0, rpm_after_estop)
    either.set(ignore_stops="none")
    assert either.run(TICK) == ("E_STOPPED", 0, 0)


def test_pushing_turns_the_wheels_of_an_idle_base(either):
    either.set(push_rpm=-60)
    either.run(1)
    assert either.read()[:4] == [0, -60, -60, -314]


def test_battery_drains_by_time_and_distance(either):
    either.set(battery=50, drain_per_s=1, drain_per_m=2)
    either.command(MOVE, 500, 3)
    assert either["battery"] == pytest.approx(47 - 2 * either["x"])
    assert either.read()[6] == math.ceil(either["battery"])


def test_override_pins_a_register(either):
    either.set(override={"battery_level": 250, "actual_left_speed": -7})
    either.run(TICK)
    assert either.read() == [0, -7, 0, 0, 0, 0, 250, 0]


@pytest.mark.parametrize("watchdog_ms, error", [(300, 4), (0, 0)])
def test_watchdog_time_can_be_chosen(either, watchdog_ms, error):
    either.set(watchdog_ms=watchdog_ms)
    assert either.command(MOVE, 100, 0.25)[1] == 0
    assert either.run(0.1)[1] == either.run(10)[1] == error


def test_documented_watchdog_is_armed_and_fed_only_by_commands(documented):
    assert documented.run(10) == ("IDLE", 0, 0)
    documented.command(MOVE, 500, 4)
    documented.command(MOVE, 500, 4)
    documented.write(1000, 500, 500)
    assert documented.run(0.9, polling=True) == ("MOVING", 0, 500)
    assert documented.run(0.7, polling=True) == ("ERROR", 4, 0)
    assert documented.command(MOVE, 500) == ("ERROR", 4, 0)
    assert documented.command(RESET) == ("IDLE", 0, 0)


@pytest.mark.parametrize("rpm", [100, 1000])
def test_documented_stop_takes_half_a_second_even_if_repeated(documented, rpm):
    documented.command(MOVE, rpm, 1)
    assert documented.command(STOP, 0, 0.25) == ("MOVING", 0, rpm // 2)
    assert documented.command(STOP, 0, 0.3) == ("STOPPED", 0, 0)


def test_documented_idle_holds_and_speeds_need_a_move(documented):
    documented.command(MOVE, 500, 1)
    documented.write(1000, 100)
    assert documented.run(1) == documented.command(IDLE, 0, 1) == ("MOVING", 0, 500)


def test_documented_estop_outlasts_stop_and_reconnect(documented):
    documented.command(ESTOP)
    documented.base.notice_client()
    assert documented.command(STOP) == ("E_STOPPED", 0, 0)


@pytest.mark.parametrize("values", [(1001, 0, MOVE), (0, -1001, MOVE), (0, 0, 5)])
def test_documented_refuses_values_out_of_range(documented, values):
    with pytest.raises(modbus.ModbusError) as refusal:
        documented.write(1000, *values)
    assert (refusal.value.code, documented["holding"]) == (3, [0, 0, 0])


def test_documented_battery_rule(documented):
    documented.set(battery=5)
    assert documented.command(MOVE, 500, 1) == ("MOVING", 0, 500)
    assert documented["battery"] < 5
    documented.set(battery=4)
    assert documented.command(MOVE, 500, 0.6) == documented.command(RESET) == ("ERROR", 2, 0)
    documented.set(battery=50)
    assert documented.command(RESET) == ("IDLE", 0, 0)


def test_found_watchdog_is_fed_by_reads(found):
    found.command(MOVE, 500)
    assert found.run(14, polling=True) == found.run(4.5) == ("MOVING", 0, 500)
    assert found.run(0.5) == ("E_STOPPED", 4, 0)


def test_found_watchdog_trips_when_idle_and_stop_releases_it(found):
    assert found.run(5.4) == ("E_STOPPED", 4, 0)
    assert found.command(STOP) == ("STOPPED", 4, 0)
    assert found.command(MOVE, 500, 1) == ("MOVING", 4, 500)


def test_found_move_stays_latched(found):
    found.command(MOVE, 500, 1)
    found.write(1000, 440)
    assert found.run(TICK) == ("MOVING", 0, 440)


def test_found_reconnect_restarts_a_latched_move_but_not_an_estop(found):
    assert found.command(MOVE, 500, 6) == ("E_STOPPED", 4, 0)
    found.base.notice_client()
    assert found.run(TICK) == ("MOVING", 0, 60)
    found.command(ESTOP, 500)
    found.base.notice_client()
    assert found.run(TICK) == ("E_STOPPED", 0, 0)


def test_found_reset_is_instant_and_wipes_a_trip_while_latched(found):
    found.command(MOVE, 500, 1)
    x = found["x"]
    found.write(1002, RESET)
    assert found.run(TICK) == ("IDLE", 0, 0)
    assert (found["x"], found["holding"]) == (x, [500, 500, RESET])
    assert found.run(6) == ("E_STOPPED", 4, 0)
    assert found.run(TICK, polling=True) == ("IDLE", 0, 0)


@pytest.mark.parametrize("command, status", [(STOP, "STOPPED"), (IDLE, "IDLE"), (9, "IDLE")])
def test_found_ramps_down_at_a_fixed_rate(found, command, status):
    found.command(MOVE, 1000, 1)
    assert found.command(command, 1000, 0.95) == ("MOVING", 0, 50)
    assert found.run(TICK) == (status, 0, 0)


def test_found_checks_neither_range_nor_battery(found):
    assert found.command(MOVE, 1500, 2) == ("MOVING", 0, 1500)
    assert found["battery"] == 100
    found.set(battery=0)
    assert found.run(1) == ("MOVING", 0, 1500)


def test_log_is_bounded_and_counts_what_it_lost():
    log = journal.Journal()
    for _ in range(journal.CAPACITY + 7):
        log.add("connect")
    page = log.after(2)
    assert (len(page["entries"]), page["entries"][0]["seq"], page["lost"]) == (20_000, 8, 5)
