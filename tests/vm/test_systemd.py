"""The service's whole life under systemd. It is one test, since each start is slow here."""

import json
import os
import shutil
import signal
import threading
import tty

import systemd_unit as unit
from can_utils import bitrate, sh

from harness import (ESTOP, STOP, Vehicle, device, merged, now, profile, stays, vehicle_config,
                     wait_for)
from harness.can_bus import bus_metrics, can_profile
from harness.rtu import framed, rtu_bus
from harness.service import edit, hang, priorities, reap, threads


def refuse_a_wrong_file_for_good():
    unit.CONFIG.write_text('{"vehicle": {"idd": "agv1"}}')
    assert not unit.systemctl("start")
    wanted = {"ActiveState": "failed", "ExecMainStatus": "2", "NRestarts": "0"}
    stays(lambda: unit.show(*wanted) == wanted, "no restart", 1.5)


def start_and_drive(rig, vehicle):
    config = vehicle_config(vehicle.base.port, mqtt={"port": rig.broker_port},
                            profile_dir=str(unit.PROFILES))
    config["buses"][0]["devices"][0]["poll_ms"] = 200
    unit.CONFIG.write_text(json.dumps(config))
    unit.start(vehicle.client)
    unit.wait_status("agv1 is IDLE; 1 of 1 devices online; broker is up")
    pid = unit.main_pid()
    assert priorities(pid) == {"gatewayd": 41, "eth": 40}
    assert sh(f"ps -o user= {pid}").strip() == "gatewayd"
    unit.wait_journal(f"_PID={pid}", message="running with real-time priority and locked memory")
    return vehicle.drive_off()


def refuse_a_wrong_reload(vehicle, moving):
    good = unit.CONFIG.read_text()
    edit(unit.CONFIG, safety={"max_liner": 1})
    assert not unit.systemctl("reload")
    vehicle.client.ok("drive", left_rpm=100, right_rpm=100)
    vehicle.check_drives_on(moving)
    assert "max_liner" in unit.wait_journal("THREAD=reload", "PRIORITY=3")["MESSAGE"]
    return good


def survive_a_kill_with_that_file(vehicle, good):
    """Only --safe-stop can have stopped it: the daemon cannot start again."""
    base, _, client = vehicle
    pid = unit.main_pid()
    killed = now()
    os.kill(pid, signal.SIGKILL)
    print(f"kill to stop: {base.wait_write(STOP, killed).t - killed:.2f} s")
    client.wait("status", after=killed, online=False)
    base.wait_state(moving=False)
    wait_for(lambda: unit.show("ActiveState")["ActiveState"] == "failed", "the restart to fail")
    unit.CONFIG.write_text(good)
    unit.start(client)
    recover(vehicle, killed)


def recover(vehicle, since):
    vehicle.client.wait_cause("UNCLEAN_RESTART", latched=True)
    assert vehicle.base.moves(vehicle.base.wait_write(STOP, since).t) == []
    vehicle.reset()


def survive_the_watchdog(vehicle, name, disable):
    vehicle.drive_off()
    pid = unit.main_pid()
    disabled = now()
    disable(pid)
    print(f"{name} to stop: {vehicle.base.wait_write(STOP, disabled).t - disabled:.2f} s")
    unit.wait_online(vehicle.client, disabled)
    recover(vehicle, disabled)


def hang_the_bus(pid):
    thread = threads(pid)["eth"]
    hang(thread)
    reap(thread)


def answer_one_read(port):
    request = b""
    while len(request) < 8:
        request += port.read(8 - len(request))
    assert request == framed([1, 3, 0, 7, 0, 1])
    port.write(framed([1, 3, 2, 0, 42]))


def reload_with_a_serial_port_and_can(rig, vehicle):
    base, _, client = vehicle
    # As udev would.
    shutil.chown("/dev/ttyS1", group="dialout")
    os.chmod("/dev/ttyS1", 0o660)
    far_end = rig.enter_context(open(os.open("/dev/ttyS2", os.O_RDWR | os.O_NOCTTY), "r+b", 0))
    tty.setraw(far_end)
    threading.Thread(target=answer_one_read, args=[far_end], daemon=True).start()
    for interface in ("can0", "can1"):
        sh(f"ip link set {interface} down")
    sh("ip link set can1 up type can bitrate 125000")

    profiles = {"gauge": profile({"level": {"address": 7}}, poll_ms=60000),
                "cell": can_profile({"level": {"id": "0x300", "length": 1}},
                                    {"level": {"frame": "level", "start_bit": 0, "bits": 8}})}
    unit.PROFILES.mkdir(exist_ok=True)
    for name, document in profiles.items():
        (unit.PROFILES / f"{name}.json").write_text(json.dumps(document))
    config = json.loads(unit.CONFIG.read_text())
    can = {"name": "can", "type": "socketcan", "interface": "can0", "bitrate": 125000,
           "devices": [{"name": "cell", "profile": "cell"}]}
    buses = [*config["buses"], rtu_bus("/dev/ttyS1", device("gauge")), can]
    unit.CONFIG.write_text(json.dumps(merged(config, {"buses": buses})))

    moving, pid = vehicle.drive_off(), unit.main_pid()
    assert unit.systemctl("reload")
    assert not base.state()["moving"] and unit.main_pid() == pid
    client.wait("devices/gauge", lambda body: body["points"]["level"] == 42, moving)
    # Each bus opens on its own thread, and the frame is sent only once.
    bus_metrics(client, lambda bus: bus["connects"] == 1)
    assert bitrate("can0") == 125000
    sh("cansend can1 300#2B")
    client.wait("devices/cell", lambda body: body["points"]["level"] == 43, moving)
    vehicle.wait_ready()
    assert client.error("drive", left_rpm=100, right_rpm=100) == "needs_neutral"
    assert base.moves(base.wait_write(STOP, moving).t) == []


def upgrade_with_an_estop_latched(vehicle):
    base, _, client = vehicle
    client.ok("estop", source="guard")
    stopped = base.wait_write(ESTOP).t
    entry = unit.wait_journal("EVENT=raised", "CAUSE=ESTOP")
    assert (entry["SOURCE"], entry["PRIORITY"]) == ("guard", "4")
    # Both connections hear an e-stop, and either may be first.
    assert entry["THREAD"] in ("mqtt", "mqtt-stops")
    pid, config = unit.main_pid(), unit.CONFIG.read_bytes()
    unit.install()
    unit.wait_online(client, stopped)
    assert unit.main_pid() != pid and unit.CONFIG.read_bytes() == config
    assert client.causes().keys() == {"ESTOP"} and set(base.written(stopped)) == {ESTOP}
    vehicle.reset()


def purge_while_driving(vehicle):
    moving = vehicle.drive_off()
    unit.dpkg("--purge", "gatewayd")
    vehicle.base.wait_state(moving=False, clients=0)
    assert vehicle.base.moves(vehicle.base.wait_write(STOP, moving).t) == []
    assert not unit.STATE.exists() and not unit.CONFIG.parent.exists()
    assert unit.show("LoadState") == {"LoadState": "not-found"}


def test_life_of_the_service(rig):
    rig.callback(lambda: print(sh(f"journalctl --output=short-monotonic --unit={unit.NAME}")))
    rig.callback(lambda: unit.STATE.exists() and unit.systemctl("stop"))
    vehicle = Vehicle(rig.simulator("found", watchdog_ms=600000), None, rig.client)
    unit.install()
    assert unit.show("ActiveState") == {"ActiveState": "inactive"}
    refuse_a_wrong_file_for_good()
    moving = start_and_drive(rig, vehicle)
    good = refuse_a_wrong_reload(vehicle, moving)
    survive_a_kill_with_that_file(vehicle, good)
    reload_with_a_serial_port_and_can(rig, vehicle)
    survive_the_watchdog(vehicle, "freeze", lambda pid: os.kill(pid, signal.SIGSTOP))
    survive_the_watchdog(vehicle, "hung bus", hang_the_bus)
    upgrade_with_an_estop_latched(vehicle)
    purge_while_driving(vehicle)
    assert unit.results() == ["exit-code", "signal", "exit-code", "watchdog", "watchdog"]
