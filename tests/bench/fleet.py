#!/usr/bin/python3
"""Measures a fleet on one mosquitto, with the dashboard open in Chromium.

Set GATEWAY_BUILD_DIR to a Release build (default: build), and keep the machine otherwise idle.
Exits 1 if a stop-all reaches the last base later than its target, or the page does not keep up.
"""

import argparse
import contextlib
import json
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

import paho.mqtt.publish as paho

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "integration"))

from harness import ESTOP, STOP, build, now, plain_config, temporary_rig, unix_ms  # noqa: E402
from harness.broker import Broker  # noqa: E402
from harness.port import HOST  # noqa: E402
from harness.simulation import sim_bus, sim_device, simulate  # noqa: E402

MAX_STOP_MS = 100
MAX_PAGE_DELAY_MS = 100
THIN = {"state_ms": 500, "devices_ms": 5000, "metrics_ms": 10000}
BUTTONS = {"E-stop all": ESTOP, "Stop all": STOP}
DASHBOARD = build.ROOT / "tools" / "dashboard"


class Page(contextlib.AbstractContextManager):
    """The dashboard, steered by tools/dashboard/test/probe.ts."""

    def __init__(self, port):
        self._probe = subprocess.Popen(
            ["node", DASHBOARD / ".tests" / "probe.js", f"http://{HOST}:{port}/"],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def __exit__(self, *_):
        self._probe.communicate()

    def ask(self, **request):
        print(json.dumps(request), file=self._probe.stdin, flush=True)
        answer = self._probe.stdout.readline()
        assert answer, f"the browser failed at {request}"
        return json.loads(answer)

    def wait_tally(self, moving, blocked=0):
        self.ask(where=".figures", see=rf"Moving\s+{moving}\s+Blocked\s+{blocked}\D+0$")


class Fleet:
    def __init__(self, rig, count, publish):
        self.ids = [f"agv{number}" for number in range(1, count + 1)]
        self.port, web_port = rig.broker_port, rig.port()
        self.broker = rig.adopt(Broker(rig.directory, self.port))
        with (rig.directory / "mosquitto.conf").open("a") as settings:
            settings.write(f"listener {web_port} {HOST}\nprotocol websockets\nsocket_domain ipv4\n"
                           f"http_dir {build.DIRECTORY}/share/gatewayd/dashboard\n")
        self.broker.start()
        self.bases = simulate(rig, *(
            sim_bus("modbus-tcp", sim_device("agv-base", name, watchdog_ms=0), name=name)
            for name in self.ids))
        for name, bus in zip(self.ids, self.bases.buses()):
            bus["devices"][0]["name"] = "base"
            rig.configure(plain_config(bus, mqtt={"publish": publish}, vehicle={
                "id": name, "drive": "base", "battery": "base"})).launch()
        self.page = rig.enter_context(Page(web_port))
        self.page.ask(where=".figures", see=rf"Vehicles\s+{count}\s")
        self.page.wait_tally(moving=0)

    def command(self, verb, **fields):
        payload = json.dumps({"source": "bench", "ts": unix_ms(), **fields})
        messages = [(f"agv/{name}/cmd/{verb}", payload, 1) for name in self.ids]
        paho.multiple(messages, HOST, self.port)

    def drive_off(self):
        """The harness's long watchdog keeps them going on one setpoint."""
        self.command("drive", linear=0)
        self.command("drive", linear=0.5, angular=0.2)
        self.page.wait_tally(moving=len(self.ids))
        time.sleep(0.5)  # for the wheels to get up to speed


def packet_bytes(topic, payload_bytes):
    """Of an MQTT 5 PUBLISH at QoS 0 without properties."""
    rest = 2 + len(topic) + 1 + payload_bytes
    return 1 + (rest.bit_length() + 6) // 7 + rest


def measure_traffic(fleet, label, seconds):
    cpu = fleet.broker.cpu_seconds()
    heard = subprocess.run(
        ["mosquitto_sub", "-h", HOST, "-p", str(fleet.port), "-t", "agv/#", "-R", "-F", "%t %l",
         "-W", str(seconds)], capture_output=True, text=True).stdout
    cpu = fleet.broker.cpu_seconds() - cpu
    sizes = [packet_bytes(topic, int(size)) for topic, size in map(str.split, heard.splitlines())]
    assert sizes, "mosquitto_sub heard nothing"
    share = seconds * len(fleet.ids)
    print(f"{label:18}{len(sizes) / share:.1f} messages and {sum(sizes) / share:.0f} bytes per "
          f"second per vehicle; the broker uses {100 * cpu / seconds:.0f} % of one core")


def measure_page(fleet, seconds):
    seen = fleet.page.ask(watch=seconds)
    print(f"{'page':18}main thread {100 * seen['busy']:.0f} % busy; a timer is late by median "
          f"{statistics.median(seen['delays']):.1f} ms, worst {max(seen['delays']):.0f} ms "
          f"(target: under {MAX_PAGE_DELAY_MS}); at most {seen['stale']} vehicles looked stale")
    return max(seen["delays"]) < MAX_PAGE_DELAY_MS and not seen["stale"]


def time_stop(fleet, button):
    """Milliseconds from the press in the browser to the arrival at the last base."""
    fleet.drive_off()
    before = now()
    pressed = fleet.page.ask(press=button) - (time.time() - now())
    time.sleep(0.5)  # Asking anything now would delay what is being timed.
    count = len(fleet.ids)
    fleet.page.ask(where=".report", see=f": {count} of {count} confirmed")
    last = max(fleet.bases[name].wait_write(BUTTONS[button], before).t for name in fleet.ids)
    fleet.command("reset")
    fleet.page.wait_tally(moving=0)
    return 1000 * (last - pressed)


def measure_stops(fleet, button, rounds):
    delays = [time_stop(fleet, button) for _ in range(rounds)]
    print(f"{button:18}at the last base after median {statistics.median(delays):.0f} ms, "
          f"worst {max(delays):.0f} ms of {rounds} (target: under {MAX_STOP_MS})")
    return max(delays) < MAX_STOP_MS


@contextlib.contextmanager
def running_fleet(count, publish):
    with temporary_rig() as rig:
        yield Fleet(rig, count, publish)


def build_page_and_probe():
    scripts = build.ROOT / "scripts"
    subprocess.run([scripts / "build-dashboard"], check=True,
                   env={**os.environ, "GATEWAY_BUILD_DIR": str(build.DIRECTORY)})
    subprocess.run(["node_modules/.bin/esbuild", "test/probe.ts", "--bundle", "--platform=node",
                    "--packages=external", "--outdir=.tests", "--log-level=warning"],
                   cwd=DASHBOARD, check=True)


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vehicles", type=int, default=100, help="1 to 200 (default: 100)")
    parser.add_argument("--seconds", type=int, default=20,
                        help="of each count of traffic, 1 to 25 (default: 20)")
    parser.add_argument("--stops", type=int, default=10, help="of each kind (default: 10)")
    arguments = parser.parse_args()
    if not (1 <= arguments.vehicles <= 200 and 1 <= arguments.seconds <= 25
            and arguments.stops >= 1):
        parser.error("an option is out of its range")
    try:
        build.program("gatewayd")
    except FileNotFoundError as error:
        parser.error(str(error))
    return arguments


def main():
    arguments = parse_arguments()
    build_page_and_probe()
    with running_fleet(arguments.vehicles, {}) as fleet:
        measure_traffic(fleet, "default, parked", arguments.seconds)
        fleet.drive_off()
        measure_traffic(fleet, "default, moving", arguments.seconds)
        met = [measure_page(fleet, arguments.seconds)]
        met += [measure_stops(fleet, button, arguments.stops) for button in BUTTONS]
    with running_fleet(arguments.vehicles, THIN) as fleet:
        fleet.drive_off()
        measure_traffic(fleet, "thin, moving", arguments.seconds)
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
