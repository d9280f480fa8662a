#!/usr/bin/python3
"""Measures gatewayd from outside, with one simulated base polled every 100 ms.

Set GATEWAY_BUILD_DIR to a Release build (default: build), and keep the machine otherwise idle.
Exits 1 if resident memory or the mean poll period misses its target.
"""

import argparse
import statistics
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "integration"))

from harness import ESTOP, Rig, build, now  # noqa: E402
from harness.simulator import STATUS_BLOCK  # noqa: E402

PERIOD_MS = 100
MAX_PERIOD_ERROR_MS = 0.05
MAX_RESIDENT_MIB = 7
WARM_UP_S = 2


def measure_polling(vehicle, seconds):
    """Prints the cost of a parked vehicle, and returns whether the targets are met."""
    base, gateway, _ = vehicle
    time.sleep(WARM_UP_S)
    start, cpu, wakeups = now(), gateway.cpu_seconds(), gateway.wakeups()
    time.sleep(seconds)
    elapsed, cpu, wakeups = now() - start, gateway.cpu_seconds() - cpu, gateway.wakeups() - wakeups
    resident = gateway.resident_kib() / 1024

    times = [1000 * poll.t for poll in base.reads(start, STATUS_BLOCK)]
    periods = [later - earlier for earlier, later in zip(times, times[1:])]
    mean = statistics.mean(periods)
    print(f"resident memory   {resident:.2f} MiB (target: at most {MAX_RESIDENT_MIB})")
    print(f"mean poll period  {mean:.4f} ms over {len(periods)} periods "
          f"(target: within {MAX_PERIOD_ERROR_MS} of {PERIOD_MS})")
    print(f"poll period       {min(periods):.2f} to {max(periods):.2f} ms, "
          f"standard deviation {statistics.stdev(periods):.2f} ms")
    print(f"CPU               {100 * cpu / elapsed:.2f} % of one core")
    print(f"wake-ups          {wakeups / elapsed:.1f} per second")
    return resident <= MAX_RESIDENT_MIB and abs(mean - PERIOD_MS) <= MAX_PERIOD_ERROR_MS


def time_estop_behind_hung_read(vehicle):
    """Milliseconds from publishing to arrival at the base, so the broker's time is included."""
    base, _, client = vehicle
    vehicle.drive_off()
    base.wait_fault(base.fault("drop", on="read", count=1))
    sent = now()
    client.publish("estop", "")
    time.sleep(0.05)  # Asking the simulator for its log now would delay what is being timed.
    delay = base.wait_write(ESTOP, sent).t - sent
    base.wait_polls()  # They resume once the hung read has timed out.
    vehicle.wait_at_rest()
    client.state(lambda state: [each["name"] for each in state["errors"]] == ["ESTOP"])
    vehicle.reset()
    return 1000 * delay


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=60, help="of polling (default: 60)")
    parser.add_argument("--estops", type=int, default=30, help="to time (default: 30)")
    arguments = parser.parse_args()
    if not 1 <= arguments.seconds <= 1200 or arguments.estops < 1:
        parser.error("--seconds must be from 1 to 1200, and --estops at least 1")
    build.require_release(parser)
    return arguments


def main():
    arguments = parse_arguments()
    with tempfile.TemporaryDirectory() as directory, Rig(Path(directory)) as rig:
        vehicle = rig.vehicle(safety=None, commands=None, bus={"timeout_ms": None})
        met = measure_polling(vehicle, arguments.seconds)
        delays = [time_estop_behind_hung_read(vehicle) for _ in range(arguments.estops)]
    print(f"e-stop to wire    median {statistics.median(delays):.2f} ms, "
          f"worst {max(delays):.2f} ms of {len(delays)}, behind a hung read")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
