"""The profile antenna: its frames byte for byte against pymodbus, its conduct on the simulator."""

import struct

import pytest

from harness import Equipment, device, now, plain_config
from harness.rtu import rtu_bus, start_cable, start_server
from harness.simulation import sim_bus, sim_device, simulate

STOP, SOFT_STOP = (0x1000, 0, 0, 0, 0), (0x1010, 0, 0, 0, 0)
TIME = 1_700_000_000_000
TIME_WORDS = [0x6800, 0xCFE5, 0x018B]
INPUTS = [*TIME_WORDS, 40 << 8 | 0b1100,
          0x86A0, 1, 2, 3, 4, 5, 500, 600, 7, 0b101_0101_0001,
          8, 9, 10, 11, 12, 13, 700, 800, 14, 0b010_1010_1010,
          23500, 24500, 24000, *struct.unpack(">16H", b"ANT-42".ljust(32, b"\0"))]
HOLDINGS = [1, 4, 100, 5000, 10, 20, 0x43C8, 0, 200, 6000, 30, 40, 0x4348, 0, 0x3C23, 0xD70A,
            0, 0, 0, 0, 0]
AXIS_BITS = ["max_limit", "min_limit", "alarm", "out_of_sync", "braking", "braking_enabled",
             "ramping", "target_direction_positive", "direction_positive", "moving",
             "driver_enabled"]
POINTS = {
    "clock": TIME, "free_track_points": 40, "waiting_for_track": True, "control_mode": 2,
    "track_out_of_sync": False, "part_number": "ANT-42",
    "azimuth_position": 100000, "azimuth_target": 0x30002, "azimuth_braking_position": 0x50004,
    "azimuth_step_time": 500, "azimuth_target_step_time": 600, "azimuth_state_machine": 7,
    "elevation_target": 0x90008, "elevation_position": 0xB000A,
    "elevation_braking_position": 0xD000C, "elevation_step_time": 700,
    "elevation_target_step_time": 800, "elevation_state_machine": 14,
    **{f"azimuth_{name}": bit in (0, 4, 6, 8, 10) for bit, name in enumerate(AXIS_BITS)},
    **{f"elevation_{name}": bit % 2 == 1 for bit, name in enumerate(AXIS_BITS)},
    "supply_voltage_min": 23.5, "supply_voltage_max": 24.5, "supply_voltage_mean": 24,
    "slave_id": 1, "baud_rate": 4, "azimuth_min_step_time": 100, "azimuth_max_step_time": 5000,
    "azimuth_acceleration": 10, "azimuth_deceleration": 20, "azimuth_steps_per_degree": 400,
    "elevation_min_step_time": 200, "elevation_max_step_time": 6000, "elevation_acceleration": 30,
    "elevation_deceleration": 40, "elevation_steps_per_degree": 200,
    "supply_volts_per_count": 0.01, "command": 0,
}
# What follows 01 10 00 10 00 05 0A.
FRAMES = [
    ("stop", {}, "10 00 00 00 00 00 00 00 00 00 11 BD"),
    ("soft_stop", {}, "10 10 00 00 00 00 00 00 00 00 DC 7D"),
    ("move_absolute", {"axis": "azimuth", "steps": 100000, "step_time": 500},
     "11 01 86 A0 00 01 01 F4 00 00 18 66"),
    ("move_incremental", {"axis": "elevation", "steps": -1000, "step_time": 500},
     "12 02 FC 18 FF FF 01 F4 00 00 7E 12"),
    ("move_polar", {"azimuth": 180, "elevation": 45, "azimuth_step_time": 500,
                    "elevation_step_time": 500}, "13 00 46 50 01 F4 11 94 01 F4 C1 6E"),
    ("set_clock", {"time": TIME}, "80 00 68 00 CF E5 01 8B 00 00 3D B1"),
    ("motor_off", {}, "A0 00 00 00 00 00 00 00 00 00 16 AA"),
]
CODES = {"motor_on": 0xA010, "clear_track": 0x1400, "start_track": 0x1500, "reboot": 0xA500,
         "factory_reset": 0xA5A5}
FAR = {"axis": "both", "steps": 1_000_000, "step_time": 1000}
NUDGE = {"axis": "azimuth", "steps": 100, "step_time": 100}


def track(count, start=TIME):
    return [{"azimuth": index / 4, "elevation": 0.01, "time": start + index}
            for index in range(count)]


def test_every_register_and_command_has_the_vendors_frames(rig):
    # pymodbus follows the standard, so the document's function codes need the tables swapped.
    server = start_server(rig, holding={0: INPUTS + [0] * 200}, input={0: HOLDINGS})
    server.after_request = lambda request: server.set("holding", 0, *INPUTS)
    cable = start_cable(rig, server)
    bus = rtu_bus(cable.path, device("dish", "antenna", allow=["reboot", "factory_reset"]))
    dish = Equipment("dish", server, rig.gateway(plain_config(bus)), rig.client)
    assert dish.client.wait_points("dish", **POINTS)["points"] == POINTS
    assert bytes.fromhex("01 03 00 00 00 1B 05 C1") in dict(cable.exchanges)
    assert server.writes() == []

    for action, params, _ in FRAMES:
        assert dish.act(action, **params) is None
    assert [exchange for exchange in cable.exchanges if exchange[0][1] == 16] == [
        (bytes.fromhex(f"01 10 00 10 00 05 0A {tail}"), bytes.fromhex("01 10 00 10 00 05 01 CF"))
        for *_, tail in FRAMES]
    since = now()
    assert [dish.act(action) for action in CODES] == [None] * len(CODES)
    assert server.written(since) == [(code, 0, 0, 0, 0) for code in CODES.values()]

    since = now()
    assert dish.act("upload_track", points=track(41)) == "out_of_range"
    assert dish.act("upload_track", points=[*track(39), {**track(1)[0], "elevation": 91}]) == (
        "out_of_range")
    assert dish.write(slave_id=2) == dish.write(baud_rate="9600") == "forbidden"
    assert dish.act("upload_track", points=track(40)) is None
    first, second = server.writes(since)
    assert (first.address, first.count, second.address) == (0x15, 120, 0x15 + 120)
    assert list(first.values + second.values) == [
        word for index in range(40)
        for word in (25 * index, 1, TIME_WORDS[0] + index, *TIME_WORDS[1:])]
    # The shutdown waits for both axes to be at rest.
    server.after_request = lambda request: server.set("holding", 0x17, 0)


@pytest.mark.slow
def test_it_moves_and_stops_beside_the_motor_controller(rig):
    line = simulate(rig, sim_bus("modbus-rtu-tcp", sim_device("axdr", "motor"),
                                 sim_device("antenna", "dish")))
    bus = {**line.buses()[0], "timeout_ms": 400}
    antenna, client = line["dish"], rig.client
    dish = Equipment("dish", antenna, rig.gateway(plain_config(bus)), client)
    client.wait("devices/dish", lambda body: not body["bad"])
    assert dish.act("reboot") == dish.act("factory_reset") == "forbidden"
    assert dish.write(azimuth_acceleration=77, elevation_steps_per_degree=0.1) is None

    antenna.fault("no_reply", on="write", count=1)
    assert dish.act("move_incremental", **NUDGE) == "timeout"
    client.wait_points("dish", azimuth_position=100, azimuth_moving=False)

    assert dish.act("move_absolute", **FAR) is None
    client.wait_points("dish", azimuth_moving=True, elevation_moving=True)
    stopping = now()
    client.ok("stop")
    antenna.wait_write(SOFT_STOP, stopping)
    antenna.wait_state(moving=False)
    assert [values[0] for values in antenna.written()].count(0x1201) == 1

    assert dish.act("move_absolute", **FAR) is None
    antenna.wait_state(moving=True)
    stopping = antenna.fault("drop", on="stop", count=1)
    client.ok("estop")
    antenna.wait_state(moving=False)
    assert dish.act("move_incremental", **NUDGE) == dish.act("start_track") == "e_stopped"
    assert set(antenna.written(stopping)) == {STOP}
    client.wait_points("dish", azimuth_moving=False, azimuth_driver_enabled=False)
    client.ok("reset")

    assert dish.act("clear_track") is None
    assert dish.act("upload_track", points=track(64, antenna.state()["clock_ms"] + 60000)) is None
    assert len(antenna.state()["track"]) == 64
    assert dish.act("start_track") is None
    client.wait_points("dish", control_mode=3)
    assert line["motor"].writes() == [] and antenna.state()["short_gaps"] == 0


DOUBTS = [  # The simulator's setting, and the option that fits it.
    ("read_functions", "standard", "standard"),
    ("float_order", "swapped", "CDAB"),
    ("layout", "shifted", "shifted"),
]


@pytest.mark.slow
def test_a_wrong_reading_of_the_document_gets_no_command_and_a_scan_finds_the_right_one(rig):
    line = simulate(rig, sim_bus("modbus-rtu", *(
        sim_device("antenna", doubt, **{doubt: setting}) for doubt, setting, _ in DOUBTS)))
    client = rig.client
    mistaken = rig.gateway(plain_config(*line.buses(), safety={"stop_timeout_ms": 200}))
    for doubt, *_ in DOUBTS:
        line[doubt].wait_polls(4)
        assert client.error("action", device=doubt, action="move_absolute", params=FAR)
        assert client.wait(f"devices/{doubt}")["points"]["azimuth_position"] is None
    client.ok("estop")
    line["layout"].wait_polls(2)
    mistaken.end()
    found = mistaken.run("--scan", "--units", "1-3").stdout.split(" answers")[1:]
    for (doubt, _, choice), report in zip(DOUBTS, found, strict=True):
        assert "matches profile antenna" in report and f"option {doubt}: {choice}\n" in report
        assert line[doubt].writes() == []

    rig.gateway(plain_config(*line.buses(**{
        doubt: {"options": {doubt: choice}} for doubt, _, choice in DOUBTS})))
    for doubt, *_ in DOUBTS:
        client.wait(f"devices/{doubt}", lambda body: not body["bad"])
        client.ok("action", device=doubt, action="move_incremental", params=NUDGE)
        client.wait_points(doubt, azimuth_position=100, azimuth_steps_per_degree=400)
