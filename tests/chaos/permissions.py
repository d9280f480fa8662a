"""For how long each `drive` allows the wheels to be driven, if at all."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from .stop_reasons import StopReason, StopReasons
from .record import MAX_AGE_S, WATCHDOG_S, Command, Record

STAMP_S = 0.002  # Stamps are whole milliseconds.


class Ending(NamedTuple):
    due: float
    at: float
    name: str


class Permission(NamedTuple):
    command: Command
    ending: Ending
    # The neutral or `ttl_ms` before it. Once stopped, the base may start only on a later one.
    start_number: int


@dataclass
class _Sender:
    neutral: Command | None = None
    since_neutral: list[Command] = field(default_factory=list)
    start_number: int = 0
    newest: dict[str, float] = field(default_factory=dict)  # Of each kind of stamp.


class Permissions:
    """`granted` and `denied` have the setpoints; `denied` also the zeros that are no neutral."""

    def __init__(self, record: Record, stop_reasons: StopReasons) -> None:
        self._stop_reasons = stop_reasons
        self._drives = [command for command in record.commands if command.verb == "drive"]
        self.granted: list[Permission] = []
        self.denied: list[tuple[Command, str]] = []
        senders: dict[str, _Sender] = {}
        for number, command in enumerate(self._drives):
            self._take(senders.setdefault(command.source, _Sender()), number, command)

    def _take(self, sender: _Sender, number: int, command: Command) -> None:
        if flaw := self._flaw(sender, command):
            self.denied.append((command, flaw))
        elif command.ok:
            sender.newest[command.stamp] = command.stamped

        if any(command.rpm):
            if not flaw:
                self.granted.append(Permission(command, self._ending(sender, number),
                                               sender.start_number))
            sender.since_neutral.append(command)
            if command.ttl:
                sender.start_number = number
        elif not flaw:
            sender.neutral, sender.since_neutral, sender.start_number = command, [], number
        elif self._stop_reasons.was_heard(command) and _driving(sender):
            sender.neutral = None

    def _flaw(self, sender: _Sender, command: Command) -> str | None:
        if command.malformed:
            return "it was malformed"
        if command.delivered > command.stamped + MAX_AGE_S + STAMP_S:
            return "it was too old"
        if command.stamped < sender.newest.get(command.stamp, -math.inf) - STAMP_S:
            return "it was older than its source's last one"
        moves = any(command.rpm)
        if moves and not sender.neutral:
            return "it had no neutral"
        for reason in self._stop_reasons.all:
            if reason.by >= command.delivered:
                continue
            if _outdates(reason, command):
                return f"it was stamped before the end of the {reason.name} at {reason.at:.3f}"
            if moves and _disarms(reason, sender):
                return f"it had no neutral since the {reason.name} at {reason.at:.3f}"
        if command.ok is False:
            return "it was refused"
        return None

    def _ending(self, sender: _Sender, number: int) -> Ending:
        stop_reasons, command = self._stop_reasons, self._drives[number]
        lapse = stop_reasons.cpu_clock.after(command.delivered, command.ttl or WATCHDOG_S)
        endings = [Ending(stop_reasons.due(lapse), lapse, "ttl" if command.ttl else "watchdog")]
        for later in self._drives[number + 1:]:
            is_own_zero = later.source == command.source and not any(later.rpm)
            if is_own_zero and stop_reasons.was_heard(later):
                endings.append(Ending(stop_reasons.due(later.delivered), later.delivered, "zero"))
                break
        endings += [Ending(reason.due, reason.at, reason.name) for reason in stop_reasons.all
                    if _outdates(reason, command) or _disarms(reason, sender)]
        return min(endings)


def _outdates(reason: StopReason, command: Command) -> bool:
    return reason.outdates and command.stamped < reason.lifted - STAMP_S


def _disarms(reason: StopReason, sender: _Sender) -> bool:
    """Whether the sender's neutral is from before a stop reason that asks for a new one."""
    neutral = sender.neutral
    assert neutral
    heard_by = min(neutral.answered, neutral.stamped + MAX_AGE_S)
    if heard_by >= reason.lifted and not _outdates(reason, neutral):
        return False
    if reason.disarms:
        return True
    # A setpoint that the stop reason outdates can only have been accepted before it.
    return any(each.answered < reason.lifted or _outdates(reason, each)
               for each in _driving(sender))


def _driving(sender: _Sender) -> list[Command]:
    """The setpoints that it drives by; none if in doubt, as after a `ttl_ms`."""
    if any(command.ttl for command in sender.since_neutral):
        return []
    return [command for command in sender.since_neutral if command.ok]
