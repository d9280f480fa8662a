"""What happened in one round. Times are those of the monotonic clock, in seconds."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

# Left and right. Grips take these in turn, so a setpoint shows which grip it came from, even
# after rounding or partway down a ramp.
DIRECTIONS = [(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1)]


def direction_of(left, right):
    return round(math.atan2(right, left) / math.tau * len(DIRECTIONS)) % len(DIRECTIONS)


class Grip(NamedTuple):
    """An accepted neutral, sent at `at`, and the stick held at one speed after it."""
    at: float
    direction: int
    rpm: float


class Halt(NamedTuple):
    """A reason to stop, which ends the grips that began before it."""
    at: float
    name: str
    grace: float = 0  # What the gateway may take to notice it.
    if_driving: bool = False  # Spares a grip that the base had not seen yet.
    latches: bool = False  # Also forbids later grips, until a reset.


class Setpoint(NamedTuple):
    at: float
    left_rpm: float
    right_rpm: float


class Span(NamedTuple):
    start: float
    end: float


@dataclass
class Record:
    ramp: float = 0  # How long the gateway ramps a gentle stop for this base.
    end: float = 0
    # What was done to the gateway.
    grips: list = field(default_factory=list)
    halts: list = field(default_factory=list)
    resets: list = field(default_factory=list)  # When those that were not refused were sent.
    faults: list = field(default_factory=list)  # Time and name.
    cuts: list = field(default_factory=list)  # No way to the base; a new link must follow.
    delays: list = field(default_factory=list)  # A process was frozen on purpose.
    stalls: list = field(default_factory=list)  # A process waited for the scheduler.
    safe_stops: list = field(default_factory=list)  # When one ended with success.
    recovered: bool = True  # It drove again once the faults were over.
    # What the base saw.
    setpoints: list = field(default_factory=list)
    motion: list = field(default_factory=list)

    def moving_at(self, time):
        return any(start <= time < end for start, end in self.motion)
