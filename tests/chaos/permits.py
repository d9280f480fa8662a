"""For how long each `drive` allows the wheels to be driven, if at all."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from .halts import Halt, Halts
from .record import MAX_AGE_S, WATCHDOG_S, Command, Record

STAMP_S = 0.002  # Stamps are whole milliseconds.


class Ending(NamedTuple):
    due: float
    at: float
    name: str


class Permit(NamedTuple):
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


class Permits:
    """`granted` and `denied` have the setpoints; `denied` also the zeros that are no neutral."""

    def __init__(self, record: Record, halts: Halts) -> None:
        self._halts = halts
        self._drives = [command for command in record.commands if command.verb == "drive"]
        self.granted: list[Permit] = []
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
                self.granted.append(Permit(command, self._ending(sender, number),
                                           sender.start_number))
            sender.since_neutral.append(command)
            if command.ttl:
                sender.start_number = number
        elif not flaw:
            sender.neutral, sender.since_neutral, sender.start_number = command, [], number
        elif self._halts.had_a_way(command) and _driving(sender):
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
        for halt in self._halts.all:
            if halt.by >= command.delivered:
                continue
            if _outdates(halt, command):
                return f"it was stamped before the end of the {halt.name} at {halt.at:.3f}"
            if moves and _disarms(halt, sender):
                return f"it had no neutral since the {halt.name} at {halt.at:.3f}"
        if command.ok is False:
            return "it was refused"
        return None

    def _ending(self, sender: _Sender, number: int) -> Ending:
        halts, command = self._halts, self._drives[number]
        lapse = halts.machine.after(command.delivered, command.ttl or WATCHDOG_S)
        endings = [Ending(halts.due(lapse), lapse, "ttl" if command.ttl else "watchdog")]
        for later in self._drives[number + 1:]:
            if later.source == command.source and not any(later.rpm) and halts.had_a_way(later):
                endings.append(Ending(halts.due(later.delivered), later.delivered, "zero"))
                break
        endings += [Ending(halt.due, halt.at, halt.name) for halt in halts.all
                    if _outdates(halt, command) or _disarms(halt, sender)]
        return min(endings)


def _outdates(halt: Halt, command: Command) -> bool:
    return halt.outdates and command.stamped < halt.lifted - STAMP_S


def _disarms(halt: Halt, sender: _Sender) -> bool:
    """Whether the sender's neutral is from before a halt that asks for a new one."""
    neutral = sender.neutral
    assert neutral
    heard_by = min(neutral.answered, neutral.stamped + MAX_AGE_S)
    if heard_by >= halt.lifted and not _outdates(halt, neutral):
        return False
    if halt.disarms:
        return True
    # A setpoint that the halt outdates can only have been accepted before it.
    return any(each.answered < halt.lifted or _outdates(halt, each) for each in _driving(sender))


def _driving(sender: _Sender) -> list[Command]:
    """The setpoints that it drives by; none if in doubt, as after a `ttl_ms`."""
    if any(command.ttl for command in sender.since_neutral):
        return []
    return [command for command in sender.since_neutral if command.ok]
