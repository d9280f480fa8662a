"""The manual's commands and examples, taken from its pages and run as they stand."""

import json
import os
import shutil

import pytest

from ctl_support import environment
from harness import (build, device, manual, merged, now, plain_config, schemas, shipped, tcp_bus,
                     vehicle_config, wait_for)
from harness.config import PATIENT
from harness.equipment import start_equipment
from harness.process import run
from harness.secure_brokers import Onboard, password_of
from harness.simulation import sim_bus, sim_device, simulate

# Only the addresses differ from a reader's, and a setpoint outlasts a busy machine.
PRELUDE = """
mosquitto_pub() { command mosquitto_pub -p "$GATEWAYCTL_PORT" "$@"; }
gatewayctl() {
    if [ "$1" = drive ]; then set -- "$@" --ttl-ms 30000; fi
    command gatewayctl --timeout 10 "$@"
}
"""
DBC = """BO_ 768 Pack: 8 BMS
 SG_ StateOfCharge : 0|8@1+ (0.5,0) [0|100] "%" Vector__XXX
"""


def shell(rig, commands, **settings):
    """Every command must succeed. Returns what they printed."""
    env = {**environment(**{"PORT": rig.broker_port, **settings}),
           "PATH": f"{build.DIRECTORY / 'bin'}{os.pathsep}{os.environ['PATH']}"}
    result = run("bash", "-ec", PRELUDE + commands, env=env, cwd=rig.directory)
    assert result.returncode == 0, result
    return result.stdout


def check(rig, config, **profiles):
    result = rig.configure(config, profiles).run("--check")
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout


@pytest.mark.slow
def test_readme_drives_a_base(rig):
    copy, validate, start, *operate = manual.block("README.md", "cp examples/").splitlines()
    (rig.directory / "examples").symlink_to(build.ROOT / "examples")
    (rig.directory / "build").symlink_to(build.DIRECTORY)
    assert "the configuration is valid" in shell(rig, f"{copy}\n{validate}")
    assert start.split()[:3] == ["build/bin/gatewayd", "-c", "agv1.json"]

    base = rig.simulator(watchdog_ms=60000)
    config = merged(shipped.load(rig.directory / "agv1.json"), {**PATIENT, "mqtt": None})
    config["buses"][0].update(port=base.port, timeout_ms=10000)
    rig.gateway(config)
    rig.client.state(status="IDLE")
    assert "IDLE" in shell(rig, "\n".join(operate).replace("build/bin/", ""))
    assert base.wait_state(moving=False)["x"] > 0.1


@pytest.mark.slow
@pytest.mark.parametrize("page_name, containing, least_turn", [
    ("gatewayctl.md", "gatewayctl status", -0.2), ("deploy.md", "--angular 0.3", 0.3)])
def test_driving_from_the_command_line(rig, vehicle, page_name, containing, least_turn):
    shell(rig, manual.block(page_name, containing))
    state = vehicle.base.wait_state(moving=False)
    assert state["x"] > 0.1 and state["theta"] / least_turn > 1


def test_driving_with_mosquitto_pub(rig, vehicle):
    began = now()
    shell(rig, manual.block("mqtt.md", "send()"))
    rig.client.wait("state", after=began, driver="me")
    wait_for(lambda: vehicle.base.moves(began), "a setpoint")


def test_pausing_with_mosquitto_pub(rig):
    rig.vehicle(**manual.document("vda5050.md", '"manufacturer"'))
    shell(rig, manual.block("vda5050.md", "mosquitto_pub"))
    rig.client.wait_cause("PAUSED")


def test_uploading_a_track(rig):
    sim = simulate(rig, sim_bus("modbus-rtu", sim_device("antenna", "dish")))
    rig.gateway(plain_config(*sim.buses()))
    rig.client.wait_points("dish", part_number="ANT-SIM-0001")
    inline, from_file = manual.block("gatewayctl.md", "upload_track").splitlines()
    shell(rig, inline)
    assert len(sim["dish"].state()["track"]) == 1
    (rig.directory / "pass.json").write_text(json.dumps(
        [{"azimuth": 10, "elevation": 45, "time": 1797843600000 + step} for step in (0, 1000)]))
    shell(rig, from_file)
    assert len(sim["dish"].state()["track"]) == 2


def test_importing_a_dbc_file(rig):
    (rig.directory / "profiles").mkdir()
    for name in ("battery.dbc", "vehicle.dbc"):
        (rig.directory / name).write_text(DBC)
    shell(rig, manual.block("gatewayctl.md", "import-dbc"))
    profile = shipped.load(rig.directory / "profiles" / "battery.json")
    profile["roles"] = {"battery": {"percent": "StateOfCharge"}}
    bus = {"name": "can", "type": "socketcan", "interface": "can0",
           "devices": [{"name": "pack", "profile": "battery"}]}
    assert "battery" in check(rig, plain_config(bus, vehicle={"battery": "pack"}), battery=profile)


@pytest.mark.slow
@pytest.mark.sanitized
def test_reading_an_incident(rig, vehicle):
    rig.client.ok("estop")
    wait_for(lambda: rig.client.ok("incidents")["incidents"], "the record")
    commands = manual.block("incidents.md", "gatewayctl").replace("000042", "000001")
    assert "Incident 000001-ESTOP" in shell(rig, commands)


def test_steering_the_simulator(rig):
    start, *steer = manual.block("simulator.md", "--behaviour found &").splitlines()
    assert start.split()[:3] == ["gateway-sim", "--behaviour", "found"]
    base = rig.simulator("found")
    shell(rig, f'gateway-sim() {{ command gateway-sim "$@" -c {base.control_port}; }}\n'
          + "\n".join(steer))
    assert base.state()["battery"] == 4 and len(base.state()["faults"]) == 1


def test_certificates_made_by_the_recipe_open_the_shipped_broker(rig):
    shell(rig, manual.block("security.md", "openssl req"))
    onboard = Onboard(rig, "local", "outside")
    for name in ("vehicle.crt", "vehicle.key"):
        shutil.copy(rig.directory / name, onboard.etc / "certs")
    rig.broker = onboard.start()
    rig.broker_port = onboard.local
    rig.vehicle()
    (rig.directory / "driver.txt").write_text(password_of("driver"))
    command = manual.block("security.md", "--username driver").replace("--host", "--server-name")
    assert "IDLE" in shell(rig, command, PORT=onboard.outside)


def test_worked_profile_reads_moves_and_stops_the_lift(rig):
    tables = {"input": {0: [0x4C31, 1234, 0, 0x4220, 0]}, "holding": {0: 50, 10: [0, 0]}}
    lift = start_equipment(rig, manual.document("profiles.md", '"identity"'), tables, "lift")
    lift.client.wait_points("lift", height=123.4, oil_temperature=40, moving=False, speed=50)
    commands = manual.block("profiles.md", "gatewayctl read lift").splitlines()
    assert "123.4" in shell(rig, "\n".join(line for line in commands if "gatewayctl" in line))
    lift.client.ok("estop")
    lift.server.wait_write((2, 0))
    assert lift.commanded()[0] == (10, (1, 1200))


def test_fragments_of_profiles(rig):
    lift = {**manual.document("profiles.md", '"identity"'),
            **manual.document("profiles.md", '"firmware"')}
    pack = {"protocol": "can", **manual.document("profiles.md", '"frames"')}
    plan = check(rig, plain_config(
        tcp_bus(502, device("lift", options={"firmware": "old"})),
        {"name": "can", "type": "socketcan", "interface": "can0",
         "devices": [{"name": "pack", "profile": "pack"}]}), lift=lift, pack=pack)
    assert "option firmware: old" in plan and "0x18FF50E5" in plan


@pytest.mark.parametrize("page_name, containing, place", [
    ("can.md", '"socketcan"', lambda bus: {"buses": [bus], "vehicle": {"battery": "none"}}),
    ("modbus.md", '"buses"', dict),
    ("configuration.md", "TOO_FAR", lambda rule: {"safety": {"rules": [rule]}}),
    ("security.md", '"ca_file"', dict),
    ("security.md", '"stops"', dict),
], ids=["can", "modbus", "rule", "login", "stops"])
def test_fragments_of_configurations(rig, page_name, containing, place):
    config = merged(vehicle_config(502), place(manual.document(page_name, containing)))
    assert "the configuration is valid" in check(rig, config)


def test_printed_plan_of_a_line(rig):
    bus = {"name": "rs485", "type": "modbus-rtu", "path": "/dev/ttyUSB0", "baud": 115200,
           "devices": [device("axdr")]}
    assert manual.block("modbus.md", "expected load") in check(rig, plain_config(bus))


def test_latch_and_pause_files(rig):
    gateway = rig.configure(vehicle_config(rig.simulator().port, vda5050={"manufacturer": "a"}))
    gateway.latch_path.parent.mkdir()
    gateway.latch_path.write_text(manual.block("safety.md", '"latches"'))
    gateway.latch_path.with_name("pause.json").write_text(manual.block("vda5050.md", '"paused"'))
    gateway.start(rig.client)
    assert rig.client.wait_cause("ESTOP")["source"] == "guard"
    rig.client.wait_cause("PAUSED")
    assert "unreadable" not in gateway.log


@pytest.mark.parametrize("page_name, containing, schema", [
    ("mqtt.md", '"seq"', "state"), ("mqtt.md", '"bad"', "device"),
    ("mqtt.md", '"api_version"', "describe"), ("mqtt.md", '"uptime_ms"', "metrics"),
    ("mqtt.md", '"needs_neutral"', "reply"), ("gatewayctl.md", '"parameters"', "params"),
])
def test_message_or_file_fits_its_schema(page_name, containing, schema):
    example = manual.document(page_name, containing)
    assert schemas.complaints(schemas.shipped(schema), example) == []
    assert schemas.complaints(schemas.closed(schema), example) == []
