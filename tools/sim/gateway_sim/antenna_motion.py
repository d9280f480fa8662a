"""What the antenna positioner does: its commands, its clock and its track."""

from collections.abc import Sequence
from enum import IntEnum

from .antenna_axis import Axis

POINT_WORDS = 5
STOP, SOFT_STOP = 0x100, 0x101  # a command without its last digit, which names the axes
MOVE_TO, MOVE_BY, POWER_OFF, POWER_ON = 0x110, 0x120, 0xA00, 0xA01
POLAR, CLEAR_TRACK, START_TRACK, SET_CLOCK = 0x1300, 0x1400, 0x1500, 0x8000


class Mode(IntEnum):
    ABSOLUTE = 0
    INCREMENTAL = 1
    POLAR = 2
    TRACKING = 3


def join_words(words: Sequence[int]) -> int:
    """The low word comes first."""
    return sum(word << 16 * index for index, word in enumerate(words))


class Positioner:
    def __init__(self, clock_ms: float) -> None:
        self.axes = self.azimuth, self.elevation = Axis(), Axis()
        self.clock_ms = clock_ms
        self.mode = Mode.ABSOLUTE
        self.alarm = False
        self.clear_track(64)

    @property
    def capacity(self) -> int:
        return len(self.table) // POINT_WORDS

    @property
    def moving(self) -> bool:
        return self.azimuth.moving or self.elevation.moving

    @property
    def in_sync(self) -> bool:
        """Following a track, and able to reach its next point in time."""
        return self._aim is not None and self._aim_is_reachable

    def track(self) -> dict[int, tuple[int, int, int]]:
        """Azimuth, elevation and time of the points in use, by their offset in the table."""
        table = self.table
        return {at: (table[at], table[at + 1], join_words(table[at + 2:at + POINT_WORDS]))
                for at in range(0, len(table), POINT_WORDS) if any(table[at + 2:at + POINT_WORDS])}

    def clear_track(self, capacity: int) -> None:
        self.table = [0] * (capacity * POINT_WORDS)
        self._aim: tuple[int, int] | None = None  # the next point's offset and time
        self._aim_is_reachable = False

    def halt(self) -> None:
        self._aim = None
        for axis in self.axes:
            axis.halt()

    def step(self, seconds: float) -> None:
        end_ms = self.clock_ms + seconds * 1000
        if self.alarm:
            self.halt()
        while self._aim and self._aim[1] <= end_ms:
            offset, due_ms = self._aim
            self._run_until(max(self.clock_ms, due_ms))
            self.table[offset:offset + POINT_WORDS] = [0] * POINT_WORDS
            self._aim_at_next_point()
        self._run_until(end_ms)

    def execute(self, command: int, data: Sequence[int]) -> bool:
        """Returns whether the command is known."""
        if command == POLAR:
            self._enter(Mode.POLAR)
            for axis, (angle, step_us) in zip(self.axes, (data[:2], data[2:])):
                axis.move_to(axis.steps_at(angle), step_us)
        elif command == CLEAR_TRACK:
            self.clear_track(self.capacity)
        elif command == START_TRACK:
            self._enter(Mode.TRACKING)
            self._aim_at_next_point()
        elif command == SET_CLOCK:
            self.clock_ms = join_words(data[:3])
        else:
            axes = {0: self.axes, 1: self.axes[:1], 2: self.axes[1:]}.get(command & 0xF, ())
            return any([self._command_axis(axis, command >> 4, data) for axis in axes])
        return True

    def _command_axis(self, axis: Axis, command: int, data: Sequence[int]) -> bool:
        steps = join_words(data[:2])
        if command in (STOP, SOFT_STOP):
            self._aim = None
            axis.stop(soft=command == SOFT_STOP)
        elif command == MOVE_TO:
            self._enter(Mode.ABSOLUTE)
            axis.move_to(steps, data[2])
        elif command == MOVE_BY:
            self._enter(Mode.INCREMENTAL)
            axis.move_to(round(axis.position) + steps - (steps >> 31 << 32), data[2])
        elif command in (POWER_OFF, POWER_ON):
            axis.switch_power(command == POWER_ON)
        else:
            return False
        return True

    def _enter(self, mode: Mode) -> None:
        self.mode, self._aim = mode, None

    def _run_until(self, clock_ms: float) -> None:
        for axis in self.axes:
            axis.step((clock_ms - self.clock_ms) / 1000)
        self.clock_ms = clock_ms

    def _aim_at_next_point(self) -> None:
        self._aim = None
        if not (points := self.track()):
            return
        offset = min(points)
        *angles, due_ms = points[offset]
        self._aim, self._aim_is_reachable = (offset, due_ms), True
        for axis, angle in zip(self.axes, angles):
            target = axis.steps_at(angle)
            step_us = (due_ms - self.clock_ms) * 1000 / max(1.0, abs(target - axis.position))
            axis.move_to(target, step_us)
            self._aim_is_reachable &= axis.powered and step_us >= axis.min_step_us
