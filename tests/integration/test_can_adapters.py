"""What a CANable puts on the bus: its line buffer is never cleared, and its queue never purged."""

import os
import tty

import can
import pytest

from harness import merged, now, plain_config, stays, wait_for
from harness.can_bus import AT_REST, bus_metrics, drive_off, tbot_config
from harness.simulation import sim_bus, sim_device, simulate
from harness.slcan_peer import start_peer

SETPOINT = b"t10380000001400000000"  # 0.2 m/s
ZERO = "00" * 8
FEW = 10  # Four, and as many again that a simulator which was held up had not read yet.


def start_base(rig, adapter="canable", **keys):
    return simulate(rig, sim_bus("slcan", sim_device("tbot", "base", watchdog_ms=10000),
                                 name="can", adapter=adapter, **keys))["base"]


def config_for(base):
    return merged(plain_config(*base.simulation.buses()),
                  {"vehicle": {"drive": "base", "battery": "none"}})


def write_to(base, text):
    port = os.open(base.path, os.O_RDWR | os.O_NOCTTY)
    tty.setraw(port)
    os.write(port, text)
    os.close(port)


def on_the_bus(base, after=0):
    return [(entry["id"], entry["data"]) for entry in base.bus_entries("frame", after)]


@pytest.mark.parametrize("adapter, room", [("canable", 30), ("canable2", 66)])
def test_the_simulated_adapter_has_the_faults_of_its_firmware(rig, adapter, room):
    base = start_base(rig, adapter)
    with can.Bus(interface="slcan", channel=base.path, bitrate=500000, sleep_after_open=0) as bus:
        def send(number):
            bus.send(can.Message(arbitration_id=0x555, is_extended_id=False, data=[number, 7]))

        assert bus.recv(timeout=10).arbitration_id == 0x200
        send(1)
        bus.serialPortOrig.write(b"\rt555203\r")
        wait_for(lambda: len(on_the_bus(base)) == 3, "three frames")
        assert on_the_bus(base) == [(0x555, "0107"), (0x555, "0107"), (0x555, "0307")]

        cut = base.set(cable_cut=True)
        for number in range(room + 2):
            send(number)
        base.wait_state(queued=room, dropped=2)
        bus.close()
        bus.open()
        base.wait_state(queued=room - 3)
        base.set(cable_cut=False)
        wait_for(lambda: len(on_the_bus(base, cut)) == room - 3, "the queue to drain")
        assert [data for _, data in on_the_bus(base, cut)] == [
            f"{number:02x}07" for number in range(3, room)]


@pytest.mark.parametrize("adapter, left_behind", [
    ("canable", SETPOINT + b"\r"), ("canable2", SETPOINT + b"\r"), ("canable", SETPOINT),
    ("canable", SETPOINT[:13]), ("canable", SETPOINT + b"\rt"), ("lawicel", SETPOINT),
])
def test_opening_makes_no_frame_of_what_the_adapter_was_left_with(rig, adapter, left_behind):
    base = start_base(rig, adapter)
    write_to(base, b"S6\rO\r" + left_behind)
    wait_for(lambda: len(base.bus_entries("adapter")) == 2, "the adapter to open")
    wait_for(lambda: len(base.moves()) == left_behind.count(b"\r"), "the whole setpoint")
    began = now()
    assert rig.configure(config_for(base)).run("--safe-stop").returncode == 0
    assert on_the_bus(base, began)[0] == (0x103, ZERO) and base.moves(began) == []


@pytest.mark.slow
@pytest.mark.parametrize("then", ["reopen", "restart", "safe-stop"])
def test_few_setpoints_wait_in_an_adapter_and_a_stop_is_behind_them(rig, then):
    base, client = start_base(rig), rig.client
    stale_ms = 1000 if then == "reopen" else 10000
    gateway = rig.gateway(merged(config_for(base), {"safety": {"stale_ms": stale_ms}}))
    client.wait_ready()
    client.ok("drive", linear=0)
    client.ok("drive", linear=0.2)
    base.wait_state(moving=True)
    cut = base.set(cable_cut=True)
    if then == "reopen":
        client.wait_cause("DEVICE_LOST")
    else:
        stays(lambda: base.state()["queued"] <= FEW, "room in the queue", 0.7)
        gateway.kill()
    if then == "restart":
        gateway.start(client)
    if then == "safe-stop":
        assert gateway.run("--safe-stop").returncode == 1
    base.wait_state(lambda state: state["dropped"] > 0)
    if then != "safe-stop":
        gateway.kill()

    base.set(cable_cut=False)
    base.wait_state(queued=0)
    left = [bool(each.left_rpm) for each in base.setpoints(cut)]
    assert left.count(True) <= FEW and left == sorted(left, reverse=True) and not left[-1]
    base.wait_state(moving=False)


@pytest.mark.parametrize("line_end", [b"\n", b"\r\n"])
def test_lines_may_end_with_a_line_feed(rig, line_end):
    peer = start_peer(rig, *AT_REST, answers=True)
    peer.line_end = line_end
    rig.gateway(tbot_config(peer.bus()))
    rig.client.wait_ready()
    drive_off(rig.client, peer)
    bus = bus_metrics(rig.client)
    assert (bus["connects"], bus["bad_frames"]) == (1, 0)
