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
from .stalls import watch_stalls

MAX_KEPT_ROUNDS = 20


class Tally:
    def __init__(self):
        self.totals = collections.Counter()
        self.faults = collections.Counter()
        self.stops = collections.Counter()
        self.worst_stop_s = {}
        self.violations = collections.Counter()

    def add(self, began, record, verdict):
        self.totals.update(
            rounds=1, seconds=record.end - began, charged_s=verdict.charged(began, record.end),
            moving_s=sum(end - start for start, end in record.motion), faults=len(record.faults),
            faults_while_moving=sum(record.moving_at(at) for at, _ in record.faults),
            drives=len(verdict.runs), setpoints=len(record.setpoints), stops=len(verdict.stops))
        self.faults.update(name for _, name in record.faults)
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

    def __init__(self, directory, seed, troubles, *stage_arguments):
        super().__init__()
        self.directory, self.tally = directory, Tally()
        with contextlib.ExitStack() as parts:
            # A program dies with the thread that started it, so the threads outlive the rig.
            self._threads = parts.enter_context(ThreadPoolExecutor(len(troubles) + 1))
            self.stage = Stage(parts.enter_context(Rig(directory)), *stage_arguments)
            self.push(parts.pop_all())
        self._driver = Driver(self.stage, random.Random(f"{seed} driver"))
        self.troubles = [trouble(self.stage, random.Random(f"{seed} {trouble.__name__}"))
                         for trouble in troubles]

    def play_round(self, seconds, pace=1):
        """Returns the record and its violations."""
        self.stage.begin_round()
        began, done = now(), threading.Event()
        watch = self._threads.submit(watch_stalls, self.stage, done)
        try:
            self._drive_under_faults(began + seconds, pace)
            self.stage.record.recovered = self._driver.recover(self.recovery_s)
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

    def _drive_under_faults(self, end, pace):
        running = [self._threads.submit(each.run_until, end, pace) for each in self.troubles]
        self._driver.drive_until(end)
        for each in running:
            each.result()
        for bus in self.stage.simulation.buses():
            for device in bus["devices"]:
                self.stage.control("clear", device["name"])

    def _keep_evidence(self, record, violations):
        if len(list(self.directory.glob("round-*.json"))) < MAX_KEPT_ROUNDS:
            evidence = {"violations": violations, **dataclasses.asdict(record),
                        "base_log": self.stage.entries, "gateway_log": self.stage.gateway.lines()}
            path = self.directory / f"round-{self.tally.totals['rounds']}.json"
            path.write_text(json.dumps(evidence))
