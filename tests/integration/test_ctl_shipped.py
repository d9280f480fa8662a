"""gatewayctl on the shipped profiles that have parameters, lists or a PWM mode."""

import json
import re

import pytest

from ctl_support import PATIENT_TTL, ctl, ctl_json, is_zero, sent
from harness import plain_config, wait_for
from harness.simulation import sim_bus, sim_device, simulate, start_vehicle


@pytest.fixture
def line(rig):
    """A motor controller and an antenna on one RS-485 line."""
    simulation = simulate(rig, sim_bus("modbus-rtu", sim_device("axdr", "motor", unit=1),
                                       sim_device("antenna", "dish", unit=2)))
    rig.gateway(plain_config(*simulation.buses()))
    rig.client.wait("devices/motor", online=True)
    rig.client.wait("devices/dish", lambda body: not body["bad"], online=True)
    return simulation


@pytest.mark.slow
def test_parameters_are_saved_and_restored(rig, line):
    for name, point in [("motor", "kp_current"), ("dish", "supply_volts_per_count")]:
        path = rig.directory / f"{name}.json"
        assert ctl(rig, "params", "save", name, path).stderr == ""
        ctl(rig, "write", name, f"{point}=0.0123")
        saved = json.loads(path.read_text())["parameters"][point]
        assert ctl_json(rig, "params", "load", name, path)["changes"] == {
            point: {"device": 0.0123, "file": saved, "result": "written"}}
        ctl(rig, "params", "diff", name, path)
    assert ctl_json(rig, "params", "load", "motor", path, status=1)["error"] == "wrong_profile"


@pytest.mark.slow
def test_an_action_takes_a_list(rig, line):
    described = ctl(rig, "describe", "dish").stdout
    assert "option read_functions: document" in described
    assert re.search(r"points +list +up to 255 entries.*\n +\.azimuth +uint16 +0..360 deg",
                     described)

    def uploaded(*arguments):
        count = len(line["dish"].writes())
        ctl(rig, "action", "dish", "upload_track", *arguments)
        return [word & 0xFFFF for write in line["dish"].writes()[count:] for word in write.values]

    assert uploaded('points=[{"azimuth": 1.5, "elevation": 2, "time": 7}]') == [150, 200, 7, 0, 0]
    track = [{"azimuth": n, "elevation": 0.1, "time": 2**40 + n} for n in range(30)]
    path = rig.directory / "track.json"
    path.write_text(json.dumps(track, indent=1), "utf-16")
    ctl(rig, "action", "dish", "clear_track")
    assert uploaded(f"points=@{path}") == [
        word for n in range(30) for word in (100 * n, 10, n, 0, 256)]
    path.write_text(json.dumps(track * 50))
    failure = ctl_json(rig, "action", "dish", "upload_track", f"points=@{path}", status=1)
    assert failure["error"] == "too_large"


@pytest.mark.slow
def test_a_pwm_drive_takes_only_pwm(rig):
    base, _, client = start_vehicle(rig, "tbot", device={"options": {"mode": "pwm"}},
                                    safety={"max_pwm": 40})
    assert re.search(r"max_pwm +40 %", ctl(rig, "describe").stdout)
    assert "--left-pwm" in ctl(rig, "drive", "--linear", 0.1, status=1).stderr
    assert not sent(client, "drive")
    too_much = ("drive", "--left-pwm", 41, "--right-pwm", 0, *PATIENT_TTL)
    assert ctl_json(rig, *too_much, status=1)["error"] == "out_of_range"
    assert base.moves() == []
    ctl(rig, "drive", "--left-pwm", 30, "--right-pwm", -20, "--for", 0.5, *PATIENT_TTL)
    move = base.moves()[0]
    assert move.left_rpm > -move.right_rpm > 0
    base.wait_stop(move.t)
    wait_for(lambda: is_zero(sent(client, "drive")[-1]), "a closing zero")
