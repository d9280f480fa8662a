"""Runs one daemon with every family of device under faults. Exits 1 unless its memory and
descriptors stay flat, or on any violation; see docs/chaos.md."""

import argparse
import contextlib
import sys
import time
from typing import NamedTuple

from harness import now
from harness.bases import KINDS
from harness.client import Client
from harness.simulation import sim_bus, sim_device

from . import faults
from .run import parse_with_common_options, play_and_report
from .rounds import Rounds

GROWTH_KIB = 128
WARM_UP_SHARE = 1 / 3
OTHER_BUSES = [
    sim_bus("modbus-rtu", sim_device("axdr", "motor"), sim_device("antenna", "dish")),
    sim_bus("slcan", sim_device("tbot")),
    sim_bus("serial7e", sim_device("magni")),
]
BUS_OF = {"motor": "modbus-rtu", "dish": "modbus-rtu", "tbot": "slcan", "magni": "serial7e"}


class Sample(NamedTuple):
    seconds: float
    resident_kib: int
    descriptors: int


class LastingPrograms(faults.Programs):
    def weights(self):
        return self.faults_without_restart()


class OtherDevices(faults.Injector):
    """Their faults are left out of the tally, which is the base's."""
    pause_s, joinable = 0.3, False

    def weights(self):
        return {self.fail_request: 12, self.command: 6, self.unplug: 1}

    def fail_request(self):
        self.fail_request_on(*self.rng.choice(list(BUS_OF.items())))

    def unplug(self):
        device = self.rng.choice(list(BUS_OF))
        self.switch("unplugged", True, False, 0.5, device)

    def command(self):
        verb, fields = self.rng.choice([
            ("read", {"device": self.rng.choice(list(BUS_OF))}),
            ("write", {"device": "magni", "values": {"led_1": self.rng.randrange(2)}}),
            ("action", {"device": "dish", "action": "move_absolute", "params": {
                "axis": "azimuth", "steps": self.rng.randrange(1000), "step_time": 1000}}),
            ("incidents", {}), ("write", {"device": "nobody", "values": {"x": 1}})])
        self.fixture.network.send(verb, "tool", **fields)


INJECTORS = [injector for injector in faults.INJECTORS if injector is not faults.Programs]
INJECTORS += [LastingPrograms, OtherDevices]


def measure(fixture, began):
    """Waits for links to reopen. Files that are open only for a moment do not count."""
    with contextlib.closing(Client(fixture.broker.port, topics=["metrics"])) as client:
        client.wait("metrics", lambda metrics: all(bus["up"] for bus in metrics["buses"].values()))
    gateway = fixture.gateway
    descriptors = min(time.sleep(0.05) or gateway.descriptors() for _ in range(5))
    return Sample(round(now() - began), gateway.resident_kib(), descriptors)


def growth(samples):
    """KiB and descriptors gained after the warm-up. A leak lifts even the lowest late sample."""
    settled = samples[int(len(samples) * WARM_UP_SHARE):]
    quarter = max(1, len(settled) // 4)
    early, late = settled[:quarter], settled[-quarter:]
    return (min(each.resident_kib for each in late) - min(each.resident_kib for each in early),
            min(each.descriptors for each in late) - min(each.descriptors for each in early))


def is_flat(samples):
    kib, descriptors = growth(samples)
    return kib <= GROWTH_KIB and descriptors <= 0


def main():
    parser = argparse.ArgumentParser("scripts/soak", description=__doc__)
    parser.add_argument("--minutes", type=float, default=30, help="default: 30")
    options = parse_with_common_options(parser)
    samples, began = [], now()
    end = began + 60 * options.minutes
    with (Rounds(options.output, options.seed, INJECTORS, KINDS["agv-base-documented"],
                 OTHER_BUSES) as rounds,
          (options.output / "samples.csv").open("w", buffering=1) as table):
        rounds.varies_settings = False
        print(*Sample._fields, sep=",", file=table)
        while now() < end:
            play_and_report(rounds, "soak", end - now())
            samples.append(measure(rounds.fixture, began))
            print(*samples[-1], sep=",", file=table)
    if len(samples) < 2:
        sys.exit("too short to show growth: a round takes 15 s or more")
    print(f"{rounds.tally}\nfirst {samples[0]}\nlast {samples[-1]}")
    print("after the warm-up: {:+} KiB, {:+} descriptors:".format(*growth(samples)),
          "flat" if is_flat(samples) else "NOT FLAT")
    return bool(rounds.tally.violations) or not is_flat(samples)


if __name__ == "__main__":
    sys.exit(main())
