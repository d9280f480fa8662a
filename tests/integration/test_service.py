"""What the daemon does for a service manager; tests/vm/test_systemd.py has the real one."""

import json
import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from harness import ESTOP, STOP, build, now, stays, vehicle_config, wait_for
from harness.process import run
from harness.service import Manager, edit, hang, priorities, release, threads
from harness.shipped import shipped_profile

UNIT = build.ROOT / "systemd" / "gatewayd.service"
# With a limit of 0 a managed daemon would forbid tracing as well as core dumps.
TRACEABLE = ["prlimit", "--core=1:"]
needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root has the privileges")


def test_ready_needs_no_broker_and_no_device_and_the_status_says_what_is_missing(rig):
    manager, port = rig.adopt(Manager(400)), rig.port()
    rig.configure(vehicle_config(port), env=manager.env).launch()
    status = manager.wait_status("broker is down")
    assert re.fullmatch(r"agv1 is ERROR \(DEVICE_LOST: base .*\); 0 of 1 devices online; "
                        r"broker is down: .*refused.*", status)
    assert manager.values("READY") == ["1"]
    manager.wait_fed()

    client = rig.client
    rig.simulator(port=port)
    manager.wait_status("agv1 is IDLE; 1 of 1 devices online; broker is up")
    client.ok("estop")
    manager.wait_status("agv1 is E_STOPPED (ESTOP: emergency stop)")


@pytest.mark.slow
@pytest.mark.sanitized
def test_watchdog_starves_while_a_bus_thread_hangs_and_a_busy_manager_delays_nothing(rig):
    manager, base = rig.adopt(Manager(400)), rig.simulator()
    gateway, client = rig.configure(vehicle_config(base.port), env=manager.env), rig.client
    gateway.command[:0] = TRACEABLE
    gateway.start(client)
    manager.wait_fed()

    bus = threads(gateway.pid)["eth"]
    hang(bus)
    try:
        gateway.wait_log("bus eth is stuck")
        client.state()
        starved = now()
        stays(lambda: not manager.values("WATCHDOG", starved), "an unfed watchdog", 0.5)
    finally:
        release(bus)
    manager.wait_fed()

    assert gateway.run("--reload").returncode == 0
    wait_for(lambda: manager.values("WATCHDOG_USEC") == ["400000", "15000000", "400000"],
             "the watchdog to be lengthened for the reload only")
    manager.wait_fed()

    with manager.busy():
        sent = now()
        client.ok("estop")
        base.wait_write(ESTOP, sent)
        client.state(status="E_STOPPED")
        base.wait_polls()
    manager.wait_status("E_STOPPED")
    with manager.busy():
        gateway.stop()


@needs_root
@pytest.mark.unsanitized("they do not let memory be locked")
def test_only_buses_and_the_supervisor_get_real_time_priority(rig):
    if subprocess.run(["chrt", "--fifo", "1", "true"]).returncode != 0:
        pytest.skip("this machine grants no real-time priority")
    base, gateway, client = rig.vehicle()
    for _ in range(2):
        wait_for(lambda: priorities(gateway.pid) == {"gatewayd": 41, "eth": 40}, "priorities")
        assert threads(gateway.pid).keys() >= {"mqtt", "latches", "log", "reload"}
        assert gateway.run("--reload").returncode == 0
    memory = Path("/proc", str(gateway.pid), "smaps_rollup").read_text()
    assert int(re.search(r"^Locked:\s+(\d+)", memory, re.M)[1]) > 500
    gateway.stop()

    gateway.command[:0] = ["prlimit", "--rtprio=0", "--memlock=8388608",
                           "setpriv", "--bounding-set=-sys_nice,-ipc_lock"]
    gateway.start(client)
    base.wait_polls()
    assert priorities(gateway.pid) == {}
    gateway.wait_log("real-time", count=2)
    assert [line.split(" (")[0] for line in gateway.lines() if "real-time" in line] == [
        "running with real-time priority and locked memory", "running without real-time priority"]
    assert "or locked memory" in gateway.log


def test_a_closed_terminal_stops_the_vehicle(vehicle):
    moving = vehicle.drive_off()
    assert vehicle.gateway.end(signal.SIGHUP) == 0
    assert STOP in vehicle.base.written(moving) and not vehicle.base.state()["moving"]


def test_safe_stop_works_from_the_saved_copy_whatever_became_of_the_files(rig):
    vehicle = base, gateway, client = rig.vehicle(
        "found", profiles={"agv-base": shipped_profile("agv-base")},
        mqtt={"client_id": "not-for-the-copy"})
    vehicle.drive_off()
    gateway.config_path.write_text("{ broken")
    shutil.rmtree(gateway.config_path.with_name("profiles"))
    gateway.kill()
    client.wait("status", after=0, online=False)
    latches = gateway.latch_path.read_bytes()
    result = gateway.run("--safe-stop")
    assert result.returncode == 0 and "line 1" in result.stderr and "copy" in result.stderr
    assert not base.state()["moving"]
    assert gateway.latch_path.read_bytes() == latches

    copy = gateway.latch_path.with_name("accepted.json")
    assert "not-for-the-copy" not in copy.read_text()
    gateway.config_path.unlink()
    assert gateway.run("--safe-stop").returncode == 0
    edit(copy, version=2)
    result = gateway.run("--safe-stop")
    assert result.returncode == 2 and "accepted.json" in result.stderr


def test_safe_stop_stops_what_ran_before_what_an_edited_file_names_and_latches_follow(rig):
    vehicle = base, gateway, client = rig.vehicle("found")
    other = rig.simulator("found")
    vehicle.drive_off()
    client.ok("estop")
    edit(gateway.config_path, state_dir="elsewhere", buses=vehicle_config(other.port)["buses"])
    second = gateway.run()
    assert second.returncode == 1 and "another gatewayd" in second.stderr
    gateway.kill()
    base.wait_state(clients=0, queued=0)
    killed = now()
    assert gateway.run("--safe-stop").returncode == 0
    assert set(base.written(killed)) == set(other.written()) == {ESTOP}
    assert base.writes(killed)[0].t < other.requests()[0].t

    gateway.start(client)
    assert client.causes().keys() >= {"ESTOP", "UNCLEAN_RESTART"}


@pytest.mark.unsanitized("it runs none of our programs")
def test_unit_is_confined():
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd is not installed")
    result = run("systemd-analyze", "security", "--offline=true", "--threshold=25", "--json=short",
                 UNIT)
    assert result.returncode == 0 and json.loads(result.stdout) and UNIT.name not in result.stderr
