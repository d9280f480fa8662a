"""The profile axdr: its frames byte for byte against pymodbus, and its example on the simulator."""

import struct

import pytest

from harness import Equipment, build, device, now, plain_config, shipped
from harness.rtu import rtu_bus, start_cable, start_server
from harness.simulation import sim_bus, sim_device, simulate

BLOCKS = {0x00: 18, 0x20: 8, 0x30: 6, 0x40: 4, 0x50: 6, 0x60: 1, 0x100: 12}
THRESHOLDS = {"over_voltage": 28, "under_voltage": 10, "over_temp": 80}
# The vendor's examples, with their CRCs and floats put right.
WRITES = [
    ({"kp_current": 0.1, "ki_current": 0.01, "kd_current": 0},
     "01 10 00 00 00 06 0C CC CD 3D CC D7 0A 3C 23 00 00 00 00 6C 68"),
    ({"kp_velocity": 1, "ki_velocity": 0.1, "kd_velocity": 0},
     "01 10 00 06 00 06 0C 00 00 3F 80 CC CD 3D CC 00 00 00 00 DC 48"),
    ({"kp_position": 10, "ki_position": 0.5, "kd_position": 0.01},
     "01 10 00 0C 00 06 0C 00 00 41 20 00 00 3F 00 D7 0A 3C 23 89 62"),
    ({"pole_pairs": 7}, "01 06 00 20 00 07 C9 C2"),
    ({"current_limit": 10, "velocity_limit": 3000, "voltage_limit": 24},
     "01 10 00 30 00 06 0C 00 00 41 20 80 00 45 3B 00 00 41 C0 07 23"),
    ({"encoder_cpr": 4096, "encoder_offset": 0.5},
     "01 10 00 40 00 04 08 00 00 45 80 00 00 3F 00 A9 FE"),
    (THRESHOLDS, "01 10 00 50 00 06 0C 00 00 41 E0 00 00 41 20 00 00 42 A0 12 30"),
    ({"control_mode": 1}, "01 06 00 60 00 01 48 14"),
]
MOTOR = {"phase_resistance": 0.5, "phase_inductance": 0.001, "torque_constant": 0.1}
EXCHANGES = {
    "01 06 00 20 00 07 C9 C2": "01 06 00 20 00 07 C9 C2",
    "01 03 00 30 00 06 C5 C7": "01 03 0C 00 00 41 20 80 00 45 3B 00 00 41 C0 8A 90",
    "01 03 00 50 00 06 C5 D9": "01 03 0C 00 00 41 E0 00 00 41 20 00 00 42 A0 B7 AB",
    "01 03 00 60 00 01 84 14": "01 03 02 00 01 79 84",
}
LIVE = {"velocity": 1500, "position": -3.14, "current_q": 0.1, "current_d": -0.25,
        "voltage_bus": 24.2, "temperature": 41.5}


def low_word_first(numbers):
    return list(struct.unpack(f"<{2 * len(numbers)}H", struct.pack(f"<{len(numbers)}f", *numbers)))


def words_of(frame):
    data = frame[4 if frame[1] == 6 else 7:-2]
    return dict(enumerate(struct.unpack(f">{len(data) // 2}H", data), frame[3]))


def sent_words(writes):
    """Each point that differs goes out by itself, so the frames are cut otherwise."""
    return {address: word for write in writes
            for address, word in enumerate(write.values, write.address)}


def test_every_register_is_read_and_tuned_with_the_vendors_frames(rig):
    tables = {address: [2] * count for address, count in BLOCKS.items()}
    server = start_server(rig, holding={**tables, 0x21: 0, 0x100: low_word_first(LIVE.values())})
    cable = start_cable(rig, server)
    gateway = rig.gateway(plain_config(
        rtu_bus(cable.path, device("motor", "axdr", allow=list(THRESHOLDS)))))
    motor, client = Equipment("motor", server, gateway, rig.client), rig.client
    client.wait_points("motor", **LIVE, control_mode=2)
    assert {read.address: read.count for read in server.reads()} == BLOCKS

    expected = {**LIVE, **MOTOR, "reserved": 0}
    for values, frame in WRITES:
        since = now()
        assert motor.write(**values) is None
        assert sent_words(server.writes(since)) == words_of(bytes.fromhex(frame))
        assert all(write.function == 6 or write.count % 2 == 0 for write in server.writes(since))
        expected |= values
    assert motor.write(**MOTOR) is None
    assert client.ok("read", device="motor")["values"] == expected
    seen = {request.hex(" ").upper(): reply.hex(" ").upper() for request, reply in cable.exchanges}
    assert EXCHANGES.items() <= seen.items() and "01 03 01 00 00 0C 44 33" in seen

    since = now()
    assert motor.write(kp_current=0.1, control_mode="VELOCITY") is None
    assert motor.write(kp_current=0.1, ki_current=0.5, kd_current=0) is None
    for values in ({"kp_current": -1}, {"kp_current": 1e39}, {"current_limit": 0},
                   {"kp_current": 5, "control_mode": 3}):
        assert motor.write(**values) == "out_of_range"
    assert motor.write(temperature=20) is not None
    assert [(write.address, write.values) for write in server.writes(since)] == [(2, (0, 0x3F00))]

    server.after_request = lambda request: server.set("holding", 0, 0xCCCD, 0x3DCC)
    assert motor.write(kp_current=0.2) == "mismatch"
    since = now()
    assert "motor" in str(client.ok("estop"))
    server.wait_reads(2, now())
    assert server.writes(since) == []
    assert "the gateway cannot stop it" in gateway.run("--check").stdout


@pytest.mark.slow
@pytest.mark.sanitized
def test_the_example_stops_the_vehicle_on_temperature_and_bus_voltage(rig):
    line = simulate(rig, sim_bus("modbus-rtu", sim_device("axdr", "motor")))
    rules = shipped.load(build.ROOT / "examples" / "rs485.json")["safety"]["rules"]
    vehicle = rig.vehicle("documented", *line.buses(), safety={"rules": rules})
    motor, client = line["motor"], vehicle.client
    assert client.error("write", device="motor", values={"over_temp": 150}) == "forbidden"

    for point, value, cause in [("temperature", 85, "MOTOR_HOT"),
                                ("voltage_bus", 19, "BUS_VOLTAGE_LOW"),
                                ("voltage_bus", 29, "BUS_VOLTAGE_HIGH"),
                                ("temperature", "nan", "DEVICE_LOST")]:
        healthy = motor.state()[point]
        vehicle.drive_off()
        motor.set(**{point: value})
        assert client.wait_cause(cause)["blocks_motion"]
        vehicle.base.wait_state(moving=False)
        assert client.error("reset") == "faulted"
        motor.set(**{point: healthy})
        client.wait_points("motor", **{point: healthy})
        vehicle.reset()
    assert motor.writes() == []
