"""The programs of a run, and the record of its present round."""

import contextlib
import math

from harness import build, now, plain_config, wait_for
from harness.process import CRASH_REPORT
from harness.simulation import BASES, simulate_base

from .mqtt_client import Radio
from .record import Record, Setpoint, Span

WATCHDOG_S = 0.8
TCP_TIMEOUT_MS = 300
RAMP_S = {"serial7e": 0.5}
CLOCK_FAULTS = build.DIRECTORY / "tests" / "libclock_faults.so"


class Stage:
    """The base's own time-out is off, so that nothing but the gateway stops it."""

    def __init__(self, rig, kind, other_buses=(), profiles=None):
        self.model, self.bus = kind.model, BASES[kind.model]
        base, own_profiles = simulate_base(rig, kind.model, {"watchdog_ms": 0, **kind.settings},
                                           *other_buses, name="drive")
        self.simulation, self.battery = base.simulation, base.battery.name
        self.broker = rig.broker
        self.radio = rig.adopt(Radio(self.broker.port))
        # A sanitizer's runtime must be the first library.
        self.has_clock = not build.is_sanitized()
        self.gateway = rig.configure(self._config(), own_profiles | (profiles or {}),
                                     {"LD_PRELOAD": str(CLOCK_FAULTS)} if self.has_clock else {})
        self.processes = self.gateway, self.broker, self.simulation
        self._seq = 0
        self.begin_round()
        self.gateway.launch()
        self.wait_heard(0)

    def _config(self):
        buses = self.simulation.buses()
        for bus in buses:
            bus.pop("timeout_ms", None)
            if bus["type"] == "modbus-tcp":
                bus["timeout_ms"] = TCP_TIMEOUT_MS
        return plain_config(
            *buses, vehicle={"drive": "base", "battery": self.battery}, commands=None,
            safety={"watchdog_ms": round(WATCHDOG_S * 1000), "battery_debounce_ms": 100,
                    "stale_ms": None, "stop_timeout_ms": None})

    def control(self, command, device="base", **arguments):
        return self.simulation[device].control(command, **arguments)

    def wait_heard(self, since):
        wait_for(lambda: self.radio.is_heard(since), "the gateway to come online")

    @contextlib.contextmanager
    def deafness(self):
        """Commands may be lost from here until the gateway is online again."""
        began = now()
        self.deaf.append(span := [began, math.inf])
        yield began
        self.wait_heard(began)
        span[1] = now()

    def was_deaf(self, since):
        return any(end > since for _, end in self.deaf)

    def begin_round(self):
        self.record = Record(ramp=RAMP_S.get(self.bus, 0))
        self.deaf, self.mutes, self.entries = [], [], []
        self.radio.replies.clear()
        for process in self.processes:
            assert not CRASH_REPORT.search(process.log), process.log[-8000:]
        for process in self.gateway, self.broker:
            process.log_path.write_text("")

    def end_round(self):
        """Completes the record with the base's log."""
        log = self.control("log", after=self._seq)
        assert not log["lost"], "the simulator's log overflowed"
        self._seq, self.entries, self.record.end = log["seq"], log["entries"], now()
        for entry in self.entries:
            if entry.get("device", "base") == "base":
                self._note(entry)
        for process in self.processes:
            process.check_running()
        return self.record

    def _note(self, entry):
        record, at = self.record, entry.get("received", entry["t"])
        setpoint, fault = entry.get("setpoint"), entry.get("fault")
        if setpoint:
            record.setpoints.append(Setpoint(at, *setpoint))
        if entry["event"] == "disconnect" or (fault and setpoint and not any(setpoint)):
            record.cuts.append(Span(at, at))
        if fault not in (None, "half_open", "overrun") and not any(
                start <= entry["t"] <= end for start, end in self.mutes):
            record.faults.append((at, fault))
        if entry["event"] == "change" and entry["moving"] != record.moving_at(at):
            record.motion.append(Span(at, record.end) if entry["moving"]
                                 else Span(record.motion.pop().start, at))
