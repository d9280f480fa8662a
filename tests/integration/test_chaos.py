"""A short chaos run on each base, and proof that its oracle and the soak's can fail."""

import dataclasses
import sys

import pytest

from harness import build, merged
from harness.bases import KINDS, every_kind
from harness.shipped import shipped_profile

sys.path.insert(0, str(build.ROOT / "tests"))

from chaos import soak  # noqa: E402
from chaos.faults import EVERY_TROUBLE  # noqa: E402
from chaos.oracle import Verdict  # noqa: E402
from chaos.record import Grip, Halt, Record, Setpoint, Span  # noqa: E402
from chaos.session import Session  # noqa: E402

SEED = 1
FORWARD, BACKWARD = Grip(1, direction=1, rpm=50), Grip(10, direction=5, rpm=40)
# Forwards, an e-stop, a reset, backwards, and a release.
SOUND = Record(
    end=20, grips=[FORWARD, BACKWARD], resets=[8],
    halts=[Halt(3, "estop", latches=True), Halt(12, "neutral")],
    setpoints=[Setpoint(1.1, 50, 50), Setpoint(3.01, 0, 0), Setpoint(10.1, -40, -40),
               Setpoint(12.01, 0, 0)],
    motion=[Span(1.1, 3.1), Span(10.1, 12.5)])


def also(*setpoints):
    return {"setpoints": sorted(SOUND.setpoints + [Setpoint(*each) for each in setpoints])}


def estop_arrives(at):
    return {"setpoints": [each._replace(at=at) if each.at == 3.01 else each
                          for each in SOUND.setpoints]}


DOCTORED = {
    "untouched": ({}, []),
    "held stick moves after the reset": (also((9, 50, 50), (9.1, 0, 0)), ["resumed"]),
    "old setpoint overtakes the stop": (also((3.02, 50, 50), (3.03, 0, 0)), ["resumed"]),
    "too fast": (also((2, 80, 80)), ["unasked"]),
    "nobody's direction": (also((0.5, 30, -30), (0.6, 0, 0)), ["unasked"]),
    "latch forgotten": ({"resets": []}, ["latched"]),
    "reset older than the latch": ({"resets": [2]}, ["latched"]),
    "late stop": (estop_arrives(3.5), ["missed_stop"]),
    "e-stop ramped": ({**estop_arrives(3.5), "ramp": 0.5}, ["missed_stop"]),
    "no stop": ({"setpoints": SOUND.setpoints[:-1]}, ["missed_stop"]),
    "late in a stall": ({**estop_arrives(3.5), "stalls": [Span(3, 3.4)]}, []),
    "stalls count once": ({**estop_arrives(3.7), "stalls": [Span(3, 3.3)] * 3}, ["missed_stop"]),
    "late behind a cut": ({**estop_arrives(5), "cuts": [Span(2.9, 4)]}, []),
    "never reconnects": ({**estop_arrives(7), "cuts": [Span(2.9, 4)]}, ["missed_stop"]),
    "wheels run on": ({"motion": [Span(1.1, 5)]}, ["still_moving"]),
    "safe stop too early": ({"safe_stops": [3.05]}, ["false_rest"]),
    "stuck": ({"recovered": False}, ["dead_end"]),
}


@pytest.mark.parametrize("changes, rules", DOCTORED.values(), ids=DOCTORED)
def test_oracle_on_a_doctored_record(changes, rules):
    verdict = Verdict(dataclasses.replace(SOUND, **changes))
    assert sorted({violation.rule for violation in verdict.violations}) == rules


@pytest.mark.parametrize("kib, descriptors, flat", [
    (lambda n: min(n, 15) * 100, lambda n: n % 3, True),
    (lambda n: 5 * n, lambda n: 0, False),
    (lambda n: 0, lambda n: n // 40, False),
], ids=["warm-up", "memory", "descriptor"])
def test_soak_tells_a_leak_from_a_warm_up(kib, descriptors, flat):
    samples = [soak.Sample(30 * n, 7000 + kib(n), 20 + descriptors(n)) for n in range(57)]
    assert soak.is_flat(samples) == flat


@pytest.mark.slow
@every_kind
def test_short_run_has_no_violation(tmp_path, kind):
    with Session(tmp_path, SEED, EVERY_TROUBLE, kind) as session:
        record, violations = session.play_round(8, pace=2)
    assert violations == [], f"the evidence is in {tmp_path}"
    assert len(record.faults) >= 10 and record.motion


@pytest.mark.slow
def test_profile_whose_estop_does_not_stop_is_caught(tmp_path):
    right = shipped_profile("agv-base")
    wrong = merged(right, {"roles": {"estop": right["roles"]["park"]}})
    with Session(tmp_path, SEED, [], KINDS["agv-base-documented"], [],
                 {"agv-base": wrong}) as session:
        session.recovery_s = 0
        while not session.tally.violations["missed_stop"]:
            assert session.tally.totals["rounds"] < 3, session.tally
            session.play_round(8)
        session.stage.gateway.kill()  # It cannot shut down in order.
    assert list(tmp_path.glob("round-*.json"))
