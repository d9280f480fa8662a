"""Spans of time, and a clock that pauses. Times are those of the monotonic clock, in seconds."""

import math
from collections.abc import Iterable
from typing import NamedTuple


class Span(NamedTuple):
    start: float
    end: float

    def overlaps(self, start: float, end: float) -> bool:
        return self.start <= end and start <= self.end

    def covers(self, start: float, end: float) -> bool:
        return self.start <= start and end <= self.end


def unite(spans: Iterable[Span]) -> list[Span]:
    """The same time, as disjoint spans in order."""
    united: list[Span] = []
    for start, end in sorted(spans):
        if united and start <= united[-1].end:
            united[-1] = Span(united[-1].start, max(end, united[-1].end))
        else:
            united.append(Span(start, end))
    return united


def without(spans: Iterable[Span], holes: Iterable[Span]) -> list[Span]:
    """What the holes leave of the spans. Even a hole of no length splits one."""
    left, holes = [], unite(holes)
    for start, end in spans:
        for hole in holes:
            if hole.overlaps(start, end):
                left.append(Span(start, hole.start))
                start = hole.end
        left.append(Span(start, end))
    return [span for span in left if span.start < span.end]


class Clock:
    def __init__(self, pauses: Iterable[Span]) -> None:
        self.pauses = unite(pauses)

    def elapsed(self, start: float, end: float) -> float:
        paused = sum(max(0, min(end, pause.end) - max(start, pause.start)) for pause in self.pauses)
        return end - start - paused

    def after(self, start: float, seconds: float) -> float:
        """When the clock has run for this long."""
        for pause in self.pauses:
            if start + seconds <= pause.start:
                break
            if pause.end > start:
                seconds -= max(0, pause.start - start)
                start = pause.end
        return start + seconds

    def first_lasting(self, spans: Iterable[Span], seconds: float) -> float:
        """When one of the spans has first lasted this long; infinity if none does."""
        for start, end in spans:
            if (at := self.after(start, seconds)) < end:
                return at
        return math.inf
