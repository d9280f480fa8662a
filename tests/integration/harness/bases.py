"""Every kind of base behind one interface, for tests that must not tell them apart."""

import math
from typing import NamedTuple

import pytest

from .config import PATIENT_TIMEOUT_MS
from .simulation import BASES, start_vehicle


class Kind(NamedTuple):
    """The geometry is the simulator's, so that a mistake in a profile shows."""
    model: str
    wheel_radius: float
    wheel_base: float
    settings: dict = {}
    fast_turn: float = 1.2  # rad/s

    def velocity(self, left_rpm, right_rpm):
        left, right = (rpm * math.pi / 30 * self.wheel_radius for rpm in (left_rpm, right_rpm))
        return (left + right) / 2, (right - left) / self.wheel_base

    def start(self, rig, **sections):
        """Returns it ready to drive. Unplugging the base leaves a separate battery in reach."""
        # A stalled 0x7E simulator overruns, and a reset cannot wait long for a read that was lost.
        timeout_ms = 1000 if BASES[self.model] == "serial7e" else PATIENT_TIMEOUT_MS
        return start_vehicle(rig, self.model, bus={"timeout_ms": timeout_ms},
                             settings=self.settings, battery_apart=True, **sections)


def reset_once_back(vehicle):
    """A latched DEVICE_LOST does not show when its device is back; only a reset tells."""
    vehicle.wait_at_rest()
    vehicle.client.reset_when_allowed()


KINDS = {
    "agv-base-documented": Kind("agv-base", 0.05, 0.4, {"behaviour": "documented"}),
    "agv-base-found": Kind("agv-base", 0.05, 0.4, {"behaviour": "found"}),
    "tbot": Kind("tbot", 0.0188, 0.37),
    "agilex-scout": Kind("agilex-scout", 0.165, 0.583, fast_turn=0.5),
    "magni": Kind("magni", 0.1015, 0.33),
    "serial7e-v3": Kind("serial7e-v3", 0.1015, 0.33),
}
every_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
# The driver of a chaos run turns faster than a Scout can.
CHAOS_KINDS = {name: kind for name, kind in KINDS.items() if kind.model != "agilex-scout"}
