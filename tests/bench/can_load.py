#!/usr/bin/python3
"""Measures gatewayd while it drives a tbot on a saturated 1 Mbit/s CAN bus.

The bus is slcan on a pty, or with --vcan a virtual SocketCAN interface. Each frame is written by
itself, as it would arrive. Set GATEWAY_BUILD_DIR to a Release build (default: build), and keep the
machine otherwise idle. Exits 1 if a frame is lost, or CPU use or the setpoint period misses its
target.
"""

import argparse
import contextlib
import json
import multiprocessing
import os
import select
import socket
import statistics
import struct
import subprocess
import sys
import time
import tty
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "integration"))

from harness import build, now, schemas, temporary_rig  # noqa: E402
from harness.can_bus import bus_metrics, can_profile, tbot_config  # noqa: E402

PERIOD_MS = 20
MAX_PERIOD_ERROR_MS = 0.1
MAX_CPU_PERCENT = 10
MOTION = 0x103
FEEDBACK = {0x200: bytes(1), 0x211: bytes(8), 0x212: bytes(8), 0x213: bytes(8)}
SENSOR_IDS = range(0x400, 0x428)
SENSORS = can_profile(
    {f"f{id:x}": {"id": id, "length": 8} for id in SENSOR_IDS},
    {f"{name}_{id:x}": {"frame": f"f{id:x}", "start_bit": start, "bits": bits}
     for id in SENSOR_IDS
     for name, start, bits in (("serial", 0, 32), ("a", 32, 12), ("b", 44, 12), ("c", 56, 8))},
    poll_ms=100)
# With a rule on it, a frame also goes through the supervisor.
RULES = [{"name": f"HOT_{id:X}", "device": "sensors", "point": f"c_{id:x}", "above": 200,
          "action": "gentle"} for id in SENSOR_IDS[:4]]


class Slcan:
    def __init__(self):
        self.fd, self._near = os.openpty()
        tty.setraw(self._near)
        self.keys = {"type": "slcan", "path": os.ttyname(self._near), "bitrate": 1000000}

    def send(self, identifier, data):
        os.write(self.fd, b"t%03X%d%s\r" % (identifier, len(data), data.hex().encode()))

    def receive_setpoints(self):
        return os.read(self.fd, 4096).count(b"t%03X" % MOTION)


class Vcan:
    LAYOUT = struct.Struct("=IB3x8s")

    def __init__(self, interface):
        self._socket = socket.socket(socket.AF_CAN, socket.SOCK_RAW, socket.CAN_RAW)
        self._socket.bind((interface,))
        self.fd = self._socket.fileno()
        self.keys = {"type": "socketcan", "interface": interface}

    def send(self, identifier, data):
        self._socket.send(self.LAYOUT.pack(identifier, len(data), data))

    def receive_setpoints(self):
        return self.LAYOUT.unpack(self._socket.recv(self.LAYOUT.size))[0] == MOTION


def play_nodes(bus, rate, pipe):
    """Fills the bus until `pipe` says to stop. Returns through it what was sent and heard."""
    start, sent, cycles, serials, setpoints = now(), 0, 0, {}, []
    while True:
        ready = select.select([bus.fd, pipe], [], [], max(0, start + sent / rate - now()))[0]
        if pipe in ready:
            return pipe.send((sent, sent / (now() - start), serials, setpoints))
        if ready:
            setpoints += [now()] * bus.receive_setpoints()
        elif now() >= start + cycles * PERIOD_MS / 1000:
            for frame in FEEDBACK.items():
                bus.send(*frame)
            sent, cycles = sent + len(FEEDBACK), cycles + 1
        else:
            # After a pause it catches up in a burst, which is no easier for the gateway.
            for _ in range(1 + min(16, int((now() - start) * rate) - sent)):
                identifier = SENSOR_IDS[(sent - cycles * len(FEEDBACK)) % len(SENSOR_IDS)]
                serials[f"serial_{identifier:x}"] = sent
                bus.send(identifier, sent.to_bytes(8, "little"))
                sent += 1


@contextlib.contextmanager
def nodes_playing(bus, rate, results):
    """In a process of its own, so that the MQTT client does not disturb its timing."""
    ours, theirs = multiprocessing.Pipe()
    nodes = multiprocessing.Process(target=play_nodes, args=(bus, rate, theirs), daemon=True)
    nodes.start()
    yield
    ours.send("stop")
    results.extend(ours.recv())
    nodes.join()


def report_period(times):
    periods = sorted(1000 * (later - earlier) for earlier, later in zip(times, times[1:]))
    mean = statistics.mean(periods)
    print(f"setpoint period  mean {mean:.3f} ms over {len(periods)} "
          f"(target: within {MAX_PERIOD_ERROR_MS} of {PERIOD_MS})")
    print(f"                 {periods[len(periods) // 100]:.2f} to "
          f"{periods[-1 - len(periods) // 100]:.2f} ms for 98 %, longest {periods[-1]:.2f} ms")
    return abs(mean - PERIOD_MS) <= MAX_PERIOD_ERROR_MS


def measure(rig, bus, arguments):
    """Prints the figures, and returns whether the targets are met."""
    config = tbot_config({"name": "can", **bus.keys}, {"name": "sensors", "profile": "sensors"},
                         safety={"rules": RULES, "watchdog_ms": 60000})
    gateway, client = rig.gateway(config, {"sensors": SENSORS}), rig.client
    bus_metrics(client, lambda counters: counters["connects"] == 1)
    results = []
    with nodes_playing(bus, arguments.rate, results):
        client.wait_ready()
        client.ok("drive", linear=0)
        with client.streaming(linear=0.2):
            client.state(status="MOVING")
            start, cpu = now(), gateway.cpu_seconds()
            time.sleep(arguments.seconds)
            end, cpu = now(), gateway.cpu_seconds() - cpu
            still_driving = client.state()["status"] == "MOVING"
    sent, rate, serials, setpoints = results
    client.wait_points("sensors", **serials)
    counters = bus_metrics(client)
    gateway.kill()  # No robot is left to confirm the stop of an orderly shutdown.
    lost = sent - counters["frames_received"] + counters["bad_frames"]
    percent = 100 * cpu / (end - start)

    print(f"transport        {bus.keys['type']}, {rate:.0f} frames/s of {arguments.rate} asked for")
    print(f"frames           {sent} sent, {lost} lost; "
          f"the last of each of {len(serials)} ids was published")
    print(f"CPU              {percent:.2f} % of one core (target: under {MAX_CPU_PERCENT})")
    print(f"driving          {'never interrupted' if still_driving else 'INTERRUPTED'}")
    keeps_period = report_period([t for t in setpoints if start <= t <= end])
    return (lost == 0 and rate >= 0.99 * arguments.rate and percent < MAX_CPU_PERCENT
            and still_driving and keeps_period)


def is_vcan(interface):
    links = subprocess.run(["ip", "-json", "link", "show", "type", "vcan"], capture_output=True)
    return any(link.get("ifname") == interface for link in json.loads(links.stdout or "[]"))


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=30, help="of load (default: 30)")
    parser.add_argument("--rate", type=int, default=8000, help="frames a second (default: 8000)")
    parser.add_argument("--vcan", metavar="INTERFACE", help="one that is up, and otherwise unused")
    arguments = parser.parse_args()
    if not 1 <= arguments.seconds <= 1200 or not 1000 <= arguments.rate <= 100000:
        parser.error("--seconds must be from 1 to 1200, and --rate from 1000 to 100000")
    # The setpoints would drive a robot on a real bus.
    if arguments.vcan and not is_vcan(arguments.vcan):
        parser.error(f"{arguments.vcan} is not a vcan interface")
    build.require_release(parser)
    return arguments


def main():
    arguments = parse_arguments()
    # Checking each message against its schema would take more CPU time than what is measured.
    schemas.message_complaints = lambda topic, payload: []
    bus = Vcan(arguments.vcan) if arguments.vcan else Slcan()
    with temporary_rig() as rig:
        return 0 if measure(rig, bus, arguments) else 1


if __name__ == "__main__":
    sys.exit(main())
