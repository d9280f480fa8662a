#!/usr/bin/python3
"""Measures how soon a killed daemon's vehicle is stopped, and what a reload costs.

Set GATEWAY_BUILD_DIR to a Release build (default: build). This script plays ExecStopPost, so
systemd's own time to start a program is not included. Exits 1 if a target is missed.
"""

import argparse
import statistics
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "integration"))

from harness import STOP, now, temporary_rig  # noqa: E402

MAX_KILL_TO_STOP_MS = 500
MAX_RESIDENT_MIB = 7


def time_kill(vehicle):
    base, gateway, client = vehicle
    vehicle.drive_off()
    good = gateway.config_path.read_text()
    gateway.config_path.write_text("broken")
    killed = now()
    gateway.kill()
    assert gateway.run("--safe-stop").returncode == 0
    delay = base.wait_write(STOP, killed).t - killed
    gateway.config_path.write_text(good)
    gateway.start(client)
    vehicle.reset()
    return 1000 * delay


def time_reload(vehicle):
    """From `status` offline to online, which encloses the time when commands go unheard."""
    _, gateway, client = vehicle
    asked = now()
    assert gateway.run("--reload").returncode == 0
    offline = client.wait_message("status", lambda status: not status["online"], asked)
    online = client.wait_message("status", lambda status: status["online"], offline.t)
    vehicle.wait_ready()
    return 1000 * (online.t - offline.t)


def report(title, times):
    print(f"{title:18}median {statistics.median(times):.1f} ms, worst {max(times):.1f} ms "
          f"of {len(times)}")
    return max(times)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=20, help="of each (default: 20)")
    repeats = range(parser.parse_args().repeats)
    with temporary_rig() as rig:
        vehicle = rig.vehicle("found")
        worst = report("kill to stop", [time_kill(vehicle) for _ in repeats])
        time.sleep(2)
        before = vehicle.gateway.resident_kib() / 1024
        report("unheard in reload", [time_reload(vehicle) for _ in repeats])
        time.sleep(2)
        after = vehicle.gateway.resident_kib() / 1024
    print(f"resident memory   {before:.2f} MiB, and {after:.2f} MiB after the reloads")
    return 0 if worst <= MAX_KILL_TO_STOP_MS and after <= MAX_RESIDENT_MIB else 1


if __name__ == "__main__":
    sys.exit(main())
