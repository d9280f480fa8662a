"""One trial of one gateway. Each returns samples by name; a sample that never came is infinite."""

import math
import random
import time
from collections.abc import Callable

from .gateways import FLAT_OUT, ROOT, Daemon, Floor, Load
from .fixture import BULK_ADDRESS, STATUS_ADDRESS, Fixture, Write, watch

Samples = dict[str, list[float]]
GatewayClass = type[Daemon] | type[Floor]

MOVE, EMERGENCY_STOP, HANG = 1, 3, -1
JUNK_PER_SECOND = 10000
# How many a second, and of how many points. A point takes 9 bytes.
READ_FLOODS = {"reads": (30000, 1), "large-reads": (1000, 6660)}
SETTLE_S = 0.3


def delay_ms(sent: int, writes: list[Write], fits: Callable[[Write], bool]) -> float:
    return next(((each.at - sent) / 1e6 for each in writes if each.at > sent and fits(each)),
                math.inf)


def wait_telemetry(gateway: Daemon | Floor, fits: Callable[[str], bool], what: str) -> None:
    def has_come() -> bool:
        message = gateway.fixture.next_message(gateway.telemetry)
        return bool(message) and fits(message)
    gateway.process.wait_until(has_come, what)


def poll(fixture: Fixture, gateway_class: GatewayClass, seconds: float) -> Samples:
    with fixture:
        fixture.listen(gateway_class.telemetry, 1000)
        gateway = gateway_class(fixture, Load())
        time.sleep(SETTLE_S)
        window = watch(gateway.process, seconds)
        resident = gateway.process.resident_kib() / 1024
        time.sleep(SETTLE_S / 2)
        wait_telemetry(gateway, bool, "telemetry to follow that of the last poll")
    polls = [each for each in fixture.reads()
             if each.address == STATUS_ADDRESS and window.holds(each.asked)]
    seen = {gateway.serial(text): at for at, text in reversed(fixture.messages())}
    return {
        "telemetry": [(seen.get(each.serial, math.inf) - each.answered) / 1e6 for each in polls],
        "period": [(b.asked - a.asked) / 1e6 for a, b in zip(polls, polls[1:])],
        "cpu": [window.cpu / 1e3 / len(polls)],
        "wakeups": [window.wakeups / len(polls)],
        "memory": [resident],
    }


def command(fixture: Fixture, gateway_class: GatewayClass, count: int) -> Samples:
    """Commands come 25 to 125 ms apart, so at every phase of the poll cycle."""
    with fixture:
        gateway = gateway_class(fixture, Load())
        gateway.arm()
        sent = {rpm: gateway.drive(rpm, random.uniform(0.02, 0.12)) for rpm in range(1, count + 1)}
        time.sleep(SETTLE_S / 2)
        wait_telemetry(gateway, lambda text: gateway.left_rpm(text) == count, "the last command")
    writes = fixture.writes()
    return {"command": [delay_ms(at, writes, lambda each: (each.rpm, each.command) == (rpm, MOVE))
                        for rpm, at in sent.items()]}


def stream(fixture: Fixture, gateway_class: GatewayClass, seconds: float,
           load: Load = FLAT_OUT) -> Samples:
    """A value counts only if it was both read and delivered."""
    with fixture:
        fixture.listen(gateway_class.telemetry, 12)
        gateway = gateway_class(fixture, load)
        startup = gateway.process.cpu_seconds()
        time.sleep(SETTLE_S)
        window = watch(gateway.process, seconds)
        resident = gateway.process.resident_kib() / 1024
    read = sum(each.registers for each in fixture.reads()
               if each.address >= BULK_ADDRESS and window.holds(each.asked))
    delivered = sum(gateway.bulk_values(tail)
                    for at, tail in fixture.messages() if window.holds(at))
    return {"values": [min(read, delivered) / window.seconds], "startup": [1e3 * startup],
            "load": [window.cpu / 1e6 / window.seconds], "memory": [resident]}


def estop(fixture: Fixture, case: str, count: int, driving_s: float) -> Samples:
    """Each e-stop comes at least `driving_s` after a drive, and is reset."""
    sent = []
    with fixture:
        fixture.listen(ROOT + "state" if case in READ_FLOODS else Daemon.telemetry, 12)
        daemon = Daemon(fixture, FLAT_OUT._replace(base=True) if case == "telemetry" else Load())
        if case == "junk":
            fixture.flood(ROOT + "cmd/drive", JUNK_PER_SECOND)
        elif case in READ_FLOODS:
            fixture.flood_with_reads(ROOT + "cmd/read", *READ_FLOODS[case])
        for _ in range(count):
            daemon.arm()
            daemon.drive(100)
            # The read that hangs is the next, which is at most a period away.
            delay = driving_s + random.uniform(0, 0.02) + 0.1 * (case == "hung")
            sent.append(daemon.estop(delay))
        daemon.arm()
        peak = daemon.process.peak_resident_kib() / 1024
    heard = [at for at, _ in fixture.messages() if at > sent[0]]
    writes = fixture.writes()
    events = [(each.at, each.command) for each in writes] + [(at, HANG) for at in fixture.hangs()]
    precondition = HANG if case == "hung" else MOVE
    # On a busy machine, an e-stop may go out before the base moves, or before the read hangs.
    valid = [at for at in sent if max(each for each in events if each[0] < at)[1] == precondition]
    return {
        "estop": [delay_ms(at, writes, lambda each: each.command == EMERGENCY_STOP)
                  for at in valid],
        "junk": [fixture.flood_rate()] if case in ("junk", *READ_FLOODS) else [],
        "memory": [peak],
        "gaps": [(later - earlier) / 1e6 for earlier, later in zip(heard, heard[1:])],
    }
