"""Memory under long trouble, a wall clock that jumps, and timers that fail."""

import contextlib
import socket
import threading
import time

import pytest
from pytest import approx

from harness import (STOP, build, device, now, plain_config, profile, tcp_bus, typical_period,
                     unix_ms, wait_for)
from harness.port import HOST
from harness.sim_control import STATUS_BLOCK

GROWTH_KIB = 256
measures_memory = pytest.mark.unsanitized("they hold on to freed memory")
preloads = pytest.mark.unsanitized("their runtime must be the first library")
CLOCK_FAULTS = {"LD_PRELOAD": str(build.DIRECTORY / "tests" / "libclock_faults.so")}


class Refuser(threading.Thread):
    """Answers one client's every read with exception 4, many times faster than pymodbus could."""

    def __init__(self, port):
        super().__init__(daemon=True)
        self.port, self.replies = port, 0
        self._listener = socket.create_server((HOST, port))
        self.start()

    def run(self):
        with contextlib.suppress(OSError), self._listener.accept()[0] as client:
            while request := client.recv(12, socket.MSG_WAITALL):
                client.sendall(request[:4] + bytes([0, 3, request[6], request[7] | 0x80, 4]))
                self.replies += 1

    def close(self):
        self._listener.close()


@pytest.mark.slow
@measures_memory
def test_100000_exception_replies_leave_memory_descriptors_and_log_flat(rig):
    refuser = rig.adopt(Refuser(rig.port()))
    model = profile({f"p{index}": {"address": 2 * index} for index in range(500)}, poll_ms=50)
    gateway = rig.gateway(plain_config(tcp_bus(refuser.port, device("unit"))), {"unit": model})
    wait_for(lambda: refuser.replies > 5000, "warming up")
    memory, descriptors = gateway.resident_kib(), gateway.descriptors()
    wait_for(lambda: refuser.replies > 105_000, "100,000 replies", timeout=120)
    assert gateway.resident_kib() - memory < GROWTH_KIB
    assert gateway.descriptors() == descriptors
    assert len(gateway.lines()) < 50
    rig.client.wait("metrics", lambda body: body["buses"]["eth"]["errors"] > 100_000)


@pytest.mark.slow
@measures_memory
@pytest.mark.parametrize("leave, come_back", [("kill", "start"), ("freeze", "thaw")])
def test_memory_stays_flat_while_the_broker_is_away(rig, leave, come_back):
    # About 1 MB of telemetry a second, far more than the sockets hold.
    model = profile({f"{'p' * 60}{index}": {"address": index} for index in range(1000)}, poll_ms=60)
    server, client = rig.modbus_server(holding={0: [0] * 1000}), rig.client
    client.ignore("devices/unit")
    bus = tcp_bus(server.port, device("unit"), name="aux")
    vehicle = base, gateway, _ = rig.vehicle("documented", bus, profiles={"unit": model},
                                             safety={"watchdog_ms": 1000})
    moving = vehicle.drive_off()
    getattr(rig.broker, leave)()
    assert base.wait_write(STOP, moving).t - moving < 3
    time.sleep(2)
    memory, away = gateway.resident_kib(), base.set(battery=50)
    time.sleep(10)
    assert gateway.resident_kib() - memory < GROWTH_KIB
    assert typical_period(base.reads(away, STATUS_BLOCK)) == approx(0.1, abs=0.01)

    back = now()
    getattr(rig.broker, come_back)()
    client.state(lambda state: state["battery"]["percent"] == 50 and state["ts"] > unix_ms() - 2000)
    # Only what the sockets held may come before the present.
    assert len([state for state in client.bodies("state", back)
                if state["ts"] < unix_ms() - 5000]) < 30


@pytest.mark.slow
@pytest.mark.sanitized
@preloads
@pytest.mark.parametrize("step", [3600, -3600])
def test_stepping_the_wall_clock_changes_no_interval(rig, step):
    vehicle = base, gateway, client = rig.vehicle(safety={"watchdog_ms": 2000}, env=CLOCK_FAULTS)
    sent = now()
    moving = vehicle.drive_off()
    gateway.config_path.with_name("clock_step").write_text(str(step))
    client.state(lambda state: state["ts"] == approx(unix_ms() + 1000 * step, abs=10000))

    assert 2 <= base.wait_write(STOP, moving).t - sent < 6
    vehicle.wait_at_rest()
    assert typical_period(base.reads(moving, STATUS_BLOCK)) == approx(0.1, abs=0.01)
    state = client.state()
    assert [entry["name"] for entry in state["errors"]] == ["COMM_TIMEOUT"]
    assert state["pose"]["x"] == approx(base.state()["x"], abs=0.002)
    assert client.error("reset") == "stale"
    client.ok("reset", ts=None, tick=state["tick"])


@preloads
def test_event_loop_that_fails_stops_the_vehicle_and_says_why(rig):
    vehicle = base, gateway, _ = rig.vehicle("found", safety={"stale_ms": 1500}, env=CLOCK_FAULTS)
    moving = vehicle.drive_off()
    gateway.config_path.with_name("timers_fail").touch()
    assert gateway.wait_exit() == 1
    assert STOP in base.written(moving) and not base.state()["moving"]
    assert "the event loop failed (Invalid argument)" in gateway.log
