#!/usr/bin/python3
"""Measures how well gatewayd uses a Modbus RTU line, against the simulator's modelled wire.

Set GATEWAY_BUILD_DIR to a Release build (default: build), and keep the machine otherwise idle.
Exits 1 if a full line, or one with a dead unit, falls below 90 %.
"""

import argparse
import contextlib
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "integration"))

from harness import merged, now, plain_config, temporary_rig, wait_for  # noqa: E402
from harness.simulation import sim_bus, sim_device, simulate  # noqa: E402

TARGET = 0.9
TURNAROUND_MS = 1
LIVE_BLOCK = 0x100
NAMES = ["a", "b", "c", "d"]
SETTLE_S = 2


@contextlib.contextmanager
def polled_line(baud, poll_ms, kind="modbus-rtu"):
    """Four motor controllers on a line with the default time-out. No client takes CPU time."""
    with temporary_rig() as rig:
        line = simulate(rig, sim_bus(kind, *(
            sim_device("axdr", name, turnaround_ms=TURNAROUND_MS) for name in NAMES), baud=baud))
        bus = line.buses(**{name: {"poll_ms": poll_ms} for name in NAMES})[0]
        gateway = rig.configure(plain_config(merged(bus, {"timeout_ms": None, "baud": baud}),
                                             mqtt={"port": rig.broker.port}))
        gateway.launch()
        gateway.wait_until(lambda: all(line[name].reads(0, LIVE_BLOCK) for name in NAMES), "polls")
        time.sleep(SETTLE_S)
        yield line, gateway


def measure_full_line(kind, baud, seconds):
    with polled_line(baud, 1, kind) as (line, gateway):
        first, cpu = line["a"].state(), gateway.cpu_seconds()
        time.sleep(seconds)
        last, cpu = line["a"].state(), gateway.cpu_seconds() - cpu
    elapsed, busy, lag = (last[key] - first[key] for key in ("t", "busy_s", "lag_s"))
    faults = last["short_gaps"] + last["collisions"]
    print(f"full {kind} line, {baud} baud: {100 * busy / elapsed:.1f} % in use "
          f"({100 * lag / elapsed:.1f} % lost by the simulator), {faults} short gaps or collisions,"
          f" CPU {100 * cpu / elapsed:.1f} %")
    return busy / elapsed >= TARGET and faults == 0


def rate_of_the_others(line, seconds):
    start = now()
    time.sleep(seconds)
    polls = [read for name in NAMES[1:] for read in line[name].reads(start, LIVE_BLOCK)
             if read.t < start + seconds]
    return len(polls) / seconds


def measure_dead_unit(poll_ms, seconds):
    """The span with a dead unit begins as it dies, so it includes finding that out."""
    with polled_line(115200, poll_ms) as (line, _):
        healthy = rate_of_the_others(line, seconds / 3)
        line["a"].set(mute=True)
        kept = rate_of_the_others(line, seconds) / healthy
        revived = line["a"].set(mute=False)
        back = wait_for(lambda: line["a"].reads(revived), "the unit to be asked")[0].t - revived
    print(f"dead unit, polls every {poll_ms:3} ms: the others keep {100 * kept:.1f} % of "
          f"{healthy:.1f} polls per second; it is back after {back:.1f} s")
    return kept >= TARGET


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=30, choices=range(3, 61), metavar="3-60",
                        help="for each figure (default: 30)")
    seconds = parser.parse_args().seconds
    met = [measure_full_line("modbus-rtu", baud, seconds) for baud in (9600, 115200, 256000)]
    met += [measure_full_line("modbus-rtu-tcp", 115200, seconds)]
    met += [measure_dead_unit(poll_ms, seconds) for poll_ms in (100, 40)]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
