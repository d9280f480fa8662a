"""The 0x7E bus, and what is special about its two boards."""

import pytest
from pytest import approx

from harness import now, plain_config, typical_period
from harness.bases import reset_once_back
from harness.simulation import sim_bus, sim_device, simulate, start_vehicle

SPEED, GAIN = 0x2A, 0x1B
both_boards = pytest.mark.parametrize("model", ["magni", "serial7e-v3"])


def start_unready(rig, model, settings=None, **device):
    """A board whose gateway is not expected to become ready."""
    simulation = simulate(rig, sim_bus("serial7e", sim_device(model, "base", **(settings or {}))))
    gateway = rig.gateway(plain_config(*simulation.buses(base=device),
                                       vehicle={"drive": "base", "battery": "base"}))
    return simulation["base"], gateway, rig.client


def settings_written(base, after=0):
    return [frame for frame in base.frames(after, type="write") if frame["register"] != SPEED]


def test_check_shows_the_plan_and_refuses_a_second_device(rig):
    board = {"name": "base", "profile": "magni"}
    bus = {"name": "board", "type": "serial7e", "path": "absent", "devices": [board]}
    gateway = rig.configure(plain_config(bus))
    result = gateway.run("--check")
    # 50 setpoints and 33.6 reads of 4.08 ms; what the board streams uses the other wire.
    assert result.returncode == 0 and "expected load 34 %" in result.stdout

    text = gateway.config_path.read_text()
    gateway.config_path.write_text(
        text.replace('"devices": [', '"devices": [{"name": "other", "profile": "magni"},'))
    result = gateway.run("--check")
    assert result.returncode == 2 and "a serial7e bus has one device" in result.stderr


@pytest.mark.parametrize("model, profile", [("magni", "serial7e-v3"), ("serial7e-v3", "magni")])
def test_nothing_is_written_to_the_other_board(rig, model, profile):
    base, gateway, client = start_unready(rig, model, profile=profile)
    client.wait("devices/base", lambda body: "wrong_identity" in body["bad"].values())
    assert client.error("drive", linear=0.2) == "faulted"
    assert "identity" in client.command("write", device="base", values={"led_1": True})["message"]
    assert client.ok("estop")["cannot_stop"] == ["base"]
    base.wait_polls(20)
    gateway.kill()
    assert base.frames(type="write") == []


@pytest.mark.parametrize("settings, options, advice", [
    ({"firmware": 30}, {}, "can lunge"),
    ({"firmware": 36}, {}, "set the option firmware to v35"),
    ({}, {"firmware": "v35"}, "set the option firmware to v37"),
    ({}, {"encoder": "three-state"}, "set the option encoder to six-state"),
], ids=["old", "no-events", "has-events", "encoder"])
def test_magni_that_does_not_fit_never_moves(rig, settings, options, advice):
    base, _, client = start_unready(rig, "magni", settings, options=options)
    assert advice in client.wait_cause("DEVICE_FAULT")["message"]
    assert client.error("drive", linear=0.2) == "faulted"
    base.wait_polls()
    assert base.moves() == [] and base.state()["travelled"] == 0


def test_magni_options_change_its_units(rig):
    options = {"firmware": "v35", "encoder": "three-state", "gear_ratio": "5.17",
               "adc_scale": "0.0529"}
    vehicle = base, _, client = start_vehicle(
        rig, "magni", {"options": options},
        settings={"firmware": 35, "override": {"0x38": 0, "0x23": 468}})
    assert client.state()["battery"]["voltage"] == approx(468 * 0.0529, abs=0.01)
    vehicle.drive_off(0.5)
    # 2 x 49.37 tics per radian, per 100 ms.
    assert base.frames(register=SPEED)[-1]["value"] == 49 << 16 | 49
    base.wait_state(lambda state: state["x"] > 0.1)
    client.ok("estop")
    tics = base.wait_state(moving=False)["tics"][0]
    client.state(lambda state: state["pose"]["x"] == approx(2 * tics / 49.37 * 0.1015, abs=0.01))
    assert 0x02 not in {frame["register"] for frame in base.frames()}


@pytest.mark.slow
def test_magni_button_and_board_reset(rig):
    vehicle = base, _, client = start_vehicle(rig, "magni")
    set_up = [(frame["register"], frame["value"]) for frame in settings_written(base)]
    assert set_up == [(0x21, 51), (0x34, 1500), (0x33, 1), (0x35, 80), (0x36, -80), (0x02, 0)]
    registers = [frame["register"] for frame in base.frames(type="write")]
    assert registers[0] == SPEED
    assert registers[registers.index(0x21):registers.index(0x02)].count(SPEED) >= 3

    vehicle.drive_off()
    with client.streaming(linear=0.2):
        stopped = base.wait_stop(base.set(estop_button=True)).t
        assert "button" in client.wait_cause("DEVICE_ESTOP")["message"]
        assert not client.command("reset")["ok"]
        released = base.set(estop_button=False)
        client.wait_points("base", motor_power=True)
        vehicle.reset()
        assert now() - released >= 0.8 and len(base.setpoints(released)) >= 40
        client.wait_refusals("needs_neutral")
    vehicle.check_no_move(stopped)

    vehicle.drive_off()
    rebooted = base.reboot()
    client.wait_cause("DEVICE_LOST", latched=True)
    stopped = base.wait_stop(rebooted).t
    reset_once_back(vehicle)
    assert [(frame["register"], frame["value"])
            for frame in settings_written(base, rebooted)] == set_up
    assert base.moves(stopped) == []
    vehicle.drive_off()


@pytest.mark.slow
@both_boards
def test_stream_ramp_and_counters_on_a_noisy_line(rig, model):
    vehicle = base, _, client = start_vehicle(rig, model)
    base.set(noise=True, piece_bytes=3)
    name = "left_tics" if model == "magni" else "left_motor_tics"
    moving = vehicle.drive_off(0.6)
    for gain in range(5):
        client.ok("write", device="base", values={"pid_p": 4000 + gain})
        client.ok("read", device="base", points=[name])
    assert typical_period(base.setpoints(moving)) == approx(0.02, abs=0.003)

    full = base.setpoints()[-1].left_rpm
    asked = now()
    client.ok("stop")
    stop = base.wait_stop(asked)
    ramp = [each.left_rpm for each in base.moves(asked)]
    assert ramp == sorted(ramp, reverse=True) and len(set(ramp)) > 4 and stop.t - asked > 0.4

    # An e-stop has no ramp, and one that is lost is made up for by the next frame.
    vehicle.wait_at_rest()
    vehicle.drive_off(0.6)
    asked = base.fault("drop", on="stop", count=1)
    client.ok("estop")
    tics = base.wait_state(moving=False)["tics"][0]
    assert {each.left_rpm for each in base.moves(asked)} <= {full}
    assert base.wait_stop(asked).fault == "drop"

    assert tics > 20
    client.wait_points("base", **{name: tics})
    assert client.wait("metrics")["buses"]["serial7e"]["bad_frames"] > 0


@both_boards
def test_writes_are_guarded_paced_and_read_back(rig, model):
    base, _, client = start_vehicle(rig, model, {"allow": ["hardware_version"]})
    started = now()
    protected = ["deadman_timer", "brake", "left_speed_set"] + (
        ["estop_enable", "wheel_direction", "pwm_override", "self_test"] if model == "magni"
        else ["left_motor_speed_set", "right_motor_speed_set"])
    for point in protected:
        assert client.error("write", device="base", values={point: 0}) == "forbidden"
    assert settings_written(base, started) == []

    sent = now()
    client.ok("write", device="base", values={"pid_p": 5000, "pid_d": -110, "hardware_version": 52})
    registers = base.state()["registers"]
    assert [registers[key] for key in ("0x1B", "0x1D", "0x21")] == [5000, -110, 52]
    assert now() - started > 3 * 0.02
    _, second, third = (frame["received"] - sent for frame in settings_written(base, sent))
    assert second >= 0.02 and third >= 2 * 0.02

    base.set(override={"0x1B": 300})
    assert client.error("write", device="base", values={"pid_p": 500}) == "mismatch"

    # A register that stays silent is that register's problem alone.
    base.set(override={}, silent=[GAIN])
    assert client.error("read", device="base", points=["pid_p"]) == "device_error"
    assert client.causes() == {} and client.wait("devices/base")["online"]


@pytest.mark.slow
@pytest.mark.sanitized
def test_error_frames_are_counted_and_traced(rig):
    simulation = simulate(rig, sim_bus("serial7e", sim_device("magni", "base"), name="board"))
    gateway = rig.configure(plain_config(*simulation.buses()))
    gateway.command += ["--trace", "board"]
    gateway.start(rig.client)
    base, client = simulation["base"], rig.client
    client.wait_points("base", system_events=0)
    before = client.wait("metrics")["buses"]["board"]["bad_frames"]
    base.fault("bad_checksum", on="read", count=2)
    assert client.ok("read", device="base", points=["pid_p"])["bad"] == {}
    client.wait("metrics", lambda body: body["buses"]["board"]["bad_frames"] == before + 2)
    for line in ["board > 7E 3A 22 00 00 00 00 A3  read 0x22",
                 "board < 7E 3C 22 00 00 00 2B 76  response 0x22 firmware_version=43",
                 "board > 7E 3B 2A 00 00 00 00 9A  write 0x2A left_speed_set=0 right_speed_set=0",
                 "  error 0x"]:
        gateway.wait_log(line)


@pytest.mark.slow
@both_boards
def test_stalled_port_and_silent_board_end_the_drive(rig, model):
    vehicle = base, _, client = start_vehicle(rig, model, bus={"timeout_ms": 100})
    for outage in ("stalled", "mute"):
        vehicle.drive_off()
        with client.streaming(linear=0.2):
            base.set(**{outage: True})
            client.wait_cause("DEVICE_LOST", latched=True)
            base.wait_state(moving=True)
            ended = base.set(**{outage: False})
            base.wait_state(moving=False)
            assert base.moves(ended) == []
            client.wait_refusals("faulted")
        reset_once_back(vehicle)


def test_v3_motor_error_stops_the_vehicle(rig):
    vehicle = base, _, client = start_vehicle(rig, "serial7e-v3")
    vehicle.drive_off()
    base.set(override={"0x2D": 5, "0x1A": 1})
    assert "right motor" in client.wait_cause("DEVICE_FAULT")["message"]
    vehicle.wait_at_rest()
    base.set(override={"0x2D": 5})
    client.wait_points("base", right_motor_error=0, both_motor_error=5)
    vehicle.reset()
