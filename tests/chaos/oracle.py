"""Judges the record of a round. It never looks at the state that the gateway published."""

import bisect
import math
from typing import NamedTuple

from .record import Span, direction_of

PROMPT_S = 0.3  # From a reason to stop until the stop reaches the base.
BRAKING_S = 1.0  # From then until rest.
RECONNECT_S = 1.5  # The longest pause between attempts, and opening the link.
ROUNDING_RPM = 5


class Violation(NamedTuple):
    at: float
    rule: str
    detail: str


class Stop(NamedTuple):
    """How long a base that was being driven waited for its stop, past the halt's grace."""
    name: str
    elapsed: float
    charged: float


class Verdict:
    def __init__(self, record):
        self.violations = []
        self.stops = []
        self._record = record
        self._excuses = _excuses(record)
        self.runs = self._attribute_setpoints()
        for grip, run in self.runs.items():
            self._check_latches(grip, run)
            self._check_halts(grip, run)
        self._check_wheels()
        for at in filter(record.moving_at, record.safe_stops):
            self._flag(at, "false_rest", "--safe-stop succeeded while the wheels turned")
        if not record.recovered:
            self._flag(record.end, "dead_end", "it did not drive and stop once the faults ended")

    def charged(self, start, end):
        """The part of this time in which nothing kept the gateway from the base."""
        return end - start - sum(max(0, min(end, excuse.end) - max(start, excuse.start))
                                 for excuse in self._excuses)

    def _flag(self, at, rule, detail):
        self.violations.append(Violation(at, rule, detail))

    def _attribute_setpoints(self):
        """For each grip, the time from its first setpoint to the first that is not its own."""
        runs, current, resumed = {}, None, False
        for setpoint in self._record.setpoints:
            grip = self._grip_of(setpoint)
            if grip == current:
                continue
            if current and not resumed:
                runs[current] = Span(runs[current].start, setpoint.at)
            if resumed := grip and any(other.at >= grip.at for other in runs):
                self._flag(setpoint.at, "resumed", f"{setpoint} of {grip}, which had ended")
            elif grip:
                runs[grip] = Span(setpoint.at, self._record.end)
            current = grip
        return runs

    def _grip_of(self, setpoint):
        at, left, right = setpoint
        if not (left or right):
            return None
        grip = next((grip for grip in reversed(self._record.grips)
                     if grip.at < at and grip.direction == direction_of(left, right)), None)
        if not grip or max(abs(left), abs(right)) > grip.rpm + ROUNDING_RPM:
            self._flag(at, "unasked", f"nobody asked for {setpoint}")
        return grip

    def _check_latches(self, grip, run):
        for halt in self._record.halts:
            if halt.latches and halt.at < grip.at and not any(
                    halt.at < reset < grip.at for reset in self._record.resets):
                self._flag(run.start, "latched", f"{grip} drove with no reset since {halt}")

    def _check_halts(self, grip, run):
        stops = []
        for halt in self._record.halts:
            if (run.start if halt.if_driving else grip.at) < halt.at < run.end:
                charged = self.charged(halt.at, run.end) - halt.grace
                stops.append(Stop(halt.name, run.end - halt.at - halt.grace, charged))
                if charged > PROMPT_S + (0 if halt.latches else self._record.ramp):
                    self._flag(halt.at, "missed_stop", f"{grip} ran {charged:.3f} s past {halt}")
        if stops:
            self.stops.append(max(stops, key=lambda stop: stop.charged))

    def _check_wheels(self):
        runs = sorted(self.runs.values())
        idle = zip([-math.inf] + [run.end for run in runs],
                   [run.start for run in runs] + [math.inf])
        for released, driven in idle:
            for start, end in self._record.motion:
                start, end = max(start, released), min(end, driven)
                if start < end and (charged := self.charged(start, end)) > BRAKING_S:
                    self._flag(start, "still_moving", f"the wheels turned for {charged:.3f} s")


def _excuses(record):
    """Disjoint spans. A cut lasts until the next setpoint, but no longer than a reconnect."""
    arrivals = sorted(setpoint.at for setpoint in record.setpoints) + [math.inf]
    cuts = [Span(start, min(end + RECONNECT_S, arrivals[bisect.bisect_right(arrivals, end)]))
            for start, end in record.cuts]
    united = []
    for start, end in sorted(cuts + record.delays + record.stalls):
        if united and start <= united[-1].end:
            united[-1] = Span(united[-1].start, max(end, united[-1].end))
        else:
            united.append(Span(start, end))
    return united
