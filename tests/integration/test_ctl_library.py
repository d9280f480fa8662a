"""tools/client without gatewayctl: tests/client/example.c links nothing else."""

import contextlib
import re
import subprocess

import pytest

from ctl_support import PATIENT_TTL, finish, is_zero, sent, spawned
from harness import ESTOP, build, move, now, vehicle_config
from harness.process import run
from harness.waiting import TIMEOUT
from lossy_link import LossyLink, losing

LINEAR, RPM = 0.5236, 100


def example(port, *arguments):
    words = [build.DIRECTORY / "tests" / "example_client", "--port", port, "--timeout", TIMEOUT / 2,
             "--linear", LINEAR, *PATIENT_TTL, *arguments]
    return spawned([str(word) for word in words], stdin=subprocess.PIPE)


@contextlib.contextmanager
def driving(vehicle, port, *arguments):
    with example(port, *arguments) as child:
        vehicle.base.wait_write(move(RPM, RPM))
        vehicle.base.wait_under_way()
        yield child


@pytest.mark.parametrize("lost", [0, 2])
def test_finds_the_vehicle_drives_and_stops(rig, lost):
    vehicle = rig.vehicle(commands={"require_stamp": True})
    link = LossyLink(rig, losing("cmd/estop", lost))
    with driving(vehicle, link.port) as child:
        moving = now()
        child.stdin.close()
        output, errors = finish(child, 0)
    vehicle.base.wait_write(ESTOP, moving)
    vehicle.wait_at_rest()
    assert vehicle.base.state()["x"] > 0
    number = int(re.fullmatch(r"agv1: stop (\d+)\n", output)[1])
    assert number > 0 and not errors
    assert number in [state["stop"]["number"] for state in link.bodies("state") if state["stop"]]
    neutral, setpoint, *_ = link.bodies("cmd/drive")
    assert is_zero(neutral) and setpoint["linear"] == LINEAR
    assert setpoint["source"].startswith("example@")


def test_the_stop_of_another_ends_the_session(rig, vehicle):
    with driving(vehicle, rig.broker_port) as child:
        vehicle.client.ok("stop")
        output, errors = finish(child, 1)
    vehicle.wait_at_rest()
    assert not output and re.fullmatch(r"example: (stopped by tester|drive failed .*)\n", errors)


def test_drives_only_the_vehicle_that_it_was_given(rig, vehicle):
    other = rig.simulator()
    other_client = rig.new_client(prefix="agv/agv2")
    rig.configure(vehicle_config(other.port, vehicle={"id": "agv2"})).start(other_client)
    with example(rig.broker_port) as child:
        assert "choose one of 2 vehicles" in finish(child, 1)[1]
    assert not vehicle.base.moves()
    with driving(vehicle, rig.broker_port, "--vehicle", "agv1") as child:
        child.stdin.close()
        finish(child, 0)
    assert not other.moves() and not sent(other_client, "estop")


def test_mistakes_and_failures_are_the_programs_to_print(rig):
    with example(rig.broker_port, "--bogus") as child:
        assert finish(child, 2) == ("", "example: unknown option '--bogus'; see example --help\n")
    port = rig.port()
    with example(port) as child:
        assert finish(child, 1) == (
            "", f"example: no broker at 127.0.0.1:{port}: Connection refused\n")


@pytest.mark.unsanitized("the sanitizers add variables of their own")
def test_the_library_has_no_variables_output_signals_or_exits():
    archive = build.DIRECTORY / "tools" / "client" / "libclient.a"
    lines = run("nm", "--format=sysv", archive).stdout.splitlines()
    rows = [[cell.strip() for cell in line.split("|")] for line in lines if "|" in line]
    needed = {row[0] for row in rows if row[2] == "U"}
    assert "mosquitto_publish" in needed
    assert not [name for name in needed if re.fullmatch(
        r"stdout|stderr|(__)?[dv]?printf(_chk)?|puts|putchar|perror|write|log_\w+"
        r"|signal|sigaction|alarm|_?exit|pthread_create", name)]
    assert not [row[0] for row in rows
                if row[3] in ("OBJECT", "TLS") and re.match(r"\.t?(bss|data(?!\.rel\.ro))", row[6])]
