"""Rounds of driving under faults, and their totals."""

import collections
import contextlib
import dataclasses
import json
import random
import threading
from concurrent.futures import ThreadPoolExecutor

from harness import Rig, now

from .driver import Driver
from .oracle import Verdict
from .stage import Stage
from .stalls import StallWatch

MAX_KEPT_ROUNDS = 20
SHARES = 0.15, 0.3, 0.5  # Of the kinds of fault, in one round.


class Tally:
    def __init__(self):
        self.totals = collections.Counter()
        self.faults = collections.Counter()
        self.halts = collections.Counter()
        self.stops = collections.Counter()
        self.worst_stop_s = {}
        self.violations = collections.Counter()

    def add(self, began, record, verdict):
        self.totals.update(
            rounds=1, seconds=record.end - began,
            charged_s=verdict.halts.wire.elapsed(began, record.end),
            moving_s=sum(end - start for start, end in record.motion), faults=len(record.faults),
            faults_while_moving=sum(record.moving_at(at) for at, _ in record.faults),
            drives=len(verdict.runs), setpoints=len(record.setpoints), stops=len(verdict.stops),
            commands=len(record.commands), confirmations=len(record.confirmations))
        self.faults.update(name for _, name in record.faults)
        self.halts.update(halt.name for halt in verdict.halts.all)
        self.violations.update(violation.rule for violation in verdict.violations)
        for name, *times in verdict.stops:
            self.stops[name] += 1
            self.worst_stop_s[name] = [round(max(pair), 3) for pair in
                                       zip(times, self.worst_stop_s.get(name, times))]

    def __str__(self):
        return ("{faults} faults ({faults_while_moving} while moving) in {seconds:.0f} s, "
                "{drives} drives, {stops} timed stops, ".format_map(self.totals)
                + f"violations: {dict(self.violations) or 'none'}")


class Session(contextlib.ExitStack):
    """Keeps tally.json in `directory` up to date, and the evidence of rounds that failed."""
    recovery_s = 30
    varies_settings = True  # That takes a restart.
    number = 0  # Of the last round. With the seed, it fixes that round's random choices.

    def __init__(self, directory, seed, troubles, *stage_arguments):
        super().__init__()
        self.directory, self.tally = directory, Tally()
        with contextlib.ExitStack() as parts:
            # A program dies with the thread that started it, so the threads outlive the rig.
            self._threads = parts.enter_context(ThreadPoolExecutor(len(troubles) + 1))
            self.stage = Stage(parts.enter_context(Rig(directory)), *stage_arguments)
            self.push(parts.pop_all())
        self._seed = seed
        self._troubles = [trouble(self.stage, f"{seed} {trouble.__name__}") for trouble in troubles]

    def play_round(self, seconds, shares=SHARES):
        """Returns the record and its violations."""
        self.number += 1
        rng = random.Random(f"{self._seed} {self.number}")
        if self.varies_settings:
            self.stage.reconfigure(stop_timeout_ms=rng.choice((2000, 2000, 400)),
                                   stop_overtakes=rng.random() < 0.5)
        self.stage.begin_round()
        driver = Driver(self.stage, rng)
        done = threading.Event()
        watch = self._threads.submit(StallWatch(self.stage).run_until, done)
        began = now()
        try:
            self._drive_under_faults(driver, began + seconds, rng.choice(shares))
            self.stage.record.recovered = driver.recover(self.recovery_s)
        finally:
            done.set()
        watch.result()
        record = self.stage.end_round()
        verdict = Verdict(record)
        self.tally.add(began, record, verdict)
        (self.directory / "tally.json").write_text(json.dumps(vars(self.tally), indent=1))
        if verdict.violations:
            self._keep_evidence(record, verdict.violations)
        return record, verdict.violations

    def _drive_under_faults(self, driver, end, share):
        running = [self._threads.submit(each.run_until, end, self.number, share)
                   for each in self._troubles]
        driver.drive_while(lambda: now() < end or not all(each.done() for each in running))
        for each in running:
            each.result()
        for bus in self.stage.simulation.buses():
            for device in bus["devices"]:
                self.stage.control("clear", device["name"])

    def _keep_evidence(self, record, violations):
        if len(list(self.directory.glob("round-*.json"))) < MAX_KEPT_ROUNDS:
            evidence = {"violations": violations, **dataclasses.asdict(record),
                        "base_log": self.stage.entries, "gateway_log": self.stage.gateway.lines()}
            path = self.directory / f"round-{self.number}.json"
            path.write_text(json.dumps(evidence))
