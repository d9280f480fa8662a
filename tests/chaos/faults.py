"""The faults. Each `Trouble` strikes one part, one fault at a time, beside all the others."""

import time

from harness import now

from .driver import MAX_RPM
from .record import Halt, Span
from .stage import TCP_TIMEOUT_MS

MAX_PENDING = 6
NOTICE_S = 0.3  # Two polls, and the battery's debounce.
STALE_S = 0.6
# Kinds of single-request faults, by weight. On TCP most of them end the connection and the drive.
_ON_MODBUS = dict.fromkeys(("drop", "no_reply", "not_stored", "exception", "truncated",
                            "wrong_unit", "wrong_function", "wrong_byte_count", "wrong_echo"), 1)
REQUEST_FAULTS = {
    "modbus-tcp": {**_ON_MODBUS, "hang_up": 1, "wrong_transaction": 1, "wrong_protocol": 1,
                   "wrong_length": 1, "late": 90},
    "modbus-rtu": {**_ON_MODBUS, "corrupt": 1, "noise": 1, "late": 1},
    "slcan": {"drop": 1},
    "serial7e": {"drop": 3, "no_reply": 1, "late": 2, "corrupt": 3, "bad_checksum": 3},
}
TARGETS = {"wrong_byte_count": ["read"], "wrong_echo": ["write", "stop"], "corrupt": ["read"],
           "not_stored": ["write", "stop"]}


class Trouble:
    pause_s = None  # The mean time between two faults.

    def __init__(self, stage, dice):
        self.stage, self.dice = stage, dice

    def menu(self):
        """Methods, with their weights."""
        raise NotImplementedError

    def run_until(self, end, pace=1):
        while (pause := self.dice.expovariate(pace / self.pause_s)) < end - now():
            time.sleep(pause)
            self.pick(self.menu())()
        time.sleep(max(0, end - now()))

    def pick(self, weights):
        return self.dice.choices(list(weights), list(weights.values()))[0]

    def count(self, name):
        self.stage.record.faults.append((at := now(), name))
        return at

    def halt(self, *details, **keys):
        self.stage.record.halts.append(Halt(*details, **keys))

    def linger(self, longest):
        time.sleep(self.dice.uniform(0.02, longest))

    def switch(self, setting, on, off, hold, device="base"):
        """Changes a setting of the simulator while `hold` runs."""
        start = self.stage.control("set", device, **{setting: on})["t"]
        hold()
        return Span(start, self.stage.control("set", device, **{setting: off})["t"])

    def until_noticed(self):
        """Holds a condition for long enough that missing it is a violation."""
        start = now()
        while self.stage.radio.blocked_at < start and now() < start + 3:
            time.sleep(0.05)

    def freeze(self, process, name):
        start = self.count(name)
        process.freeze()
        self.linger(0.6)
        process.thaw()
        self.stage.record.delays.append(Span(start, now()))

    def spoil_request(self, device, bus):
        kind = self.pick(REQUEST_FAULTS[bus])
        keys = {"on": self.dice.choice(TARGETS.get(kind, ["any", "any", "any", "stop"]))}
        if kind == "late":
            longest = 2 * TCP_TIMEOUT_MS if self.dice.random() < 0.05 else 60
            keys = {"on": "read" if bus == "serial7e" else "any",
                    "delay_ms": self.dice.randint(10, longest)}
        elif kind == "no_reply" and bus == "serial7e":
            keys = {"on": "read"}
        state = self.stage.control("fault", device, kind=kind, count=1, **keys)
        if len(state["faults"]) > MAX_PENDING:
            self.stage.control("clear", device)


class Requests(Trouble):
    """These are counted from the base's log, so only if they struck."""
    pause_s = 0.2

    def menu(self):
        return {lambda: self.spoil_request("base", self.stage.bus): 1}


class Noise(Trouble):
    """What should change nothing."""
    pause_s = 0.8

    def menu(self):
        return {self.step_clock: 2 * self.stage.has_clock, self.replay: 1, self.intrude: 1,
                self.garble: 3 * (self.stage.bus != "modbus-tcp")}

    def step_clock(self):
        self.count("clock_step")
        seconds = self.dice.choice((-1, 1)) * self.dice.choice((2, 60, 3600, 86400 * 365))
        self.stage.gateway.config_path.with_name("clock_step").write_text(str(seconds))

    def replay(self):
        self.count("stale_drive")
        self._tempt(tick=max(0, self.stage.radio.state["tick"] - self.dice.randint(1100, 9000)))

    def intrude(self):
        self.count("rival_drive")
        self._tempt(source=f"rival{self.dice.randrange(100)}")

    def _tempt(self, **fields):
        self.stage.radio.send("drive", left_rpm=MAX_RPM + 20, right_rpm=MAX_RPM + 20, **fields)

    def garble(self):
        if self.stage.bus == "slcan":
            setting = self.dice.choice(("short", "silent"))
            values = [self.dice.choice((0x200, 0x211, 0x212, 0x213))], []
        else:
            setting, values = self.dice.choice((("noise", (True, False)), ("piece_bytes", (3, 0))))
        self.count(f"{setting}_frames")
        self.switch(setting, *values, lambda: self.linger(0.15))


class Link(Trouble):
    pause_s = 6

    def menu(self):
        own = ({self.hang_up: 2, self.half_open: 1} if self.stage.bus == "modbus-tcp"
               else {self.stall: 3})
        return {self.unplug: 2, self.mute: 1, **own}

    def unplug(self):
        self.count("unplug")
        self._cut(self.switch("unplugged", True, False, lambda: self.linger(0.4)), "unplug")

    def hang_up(self):
        start = self.count("hang_up")
        self._cut(Span(start, self.stage.control("hang_up", reset=self.dice.random() < 0.5)["t"]),
                  "hang_up")

    def half_open(self):
        start = self.count("half_open")
        end = self.stage.control("half_open")["t"] + TCP_TIMEOUT_MS / 1000
        self._cut(Span(start, end), "half_open")

    def _cut(self, span, name):
        self.stage.record.cuts.append(span)
        self.halt(span.start, name, if_driving=True)

    def stall(self):
        self.count("stalled_port")
        self.stage.record.cuts.append(self.switch("stalled", True, False, lambda: self.linger(0.7)))

    def mute(self):
        self.count("mute")
        span = self.switch("mute", True, False, self.until_noticed)
        self.stage.mutes.append(span)
        self.halt(span.start, "mute", STALE_S, if_driving=True)


class Base(Trouble):
    pause_s = 15

    def menu(self):
        reports_button = self.stage.model in ("agv-base", "magni")
        return {self.reboot: 1, self.flatten: 1, self.press_button: reports_button}

    def reboot(self):
        self.count("reboot")
        self.stage.control("reboot")

    def flatten(self):
        self.count("flat_battery")
        span = self.switch("battery", 2, 90, self.until_noticed, self.stage.battery)
        # One of the 0x7E boards is asked for its voltage only twice a second.
        self.halt(span.start, "flat_battery", NOTICE_S + 1, if_driving=True)

    def press_button(self):
        self.count("button")
        span = self.switch("estop_button", True, False, self.until_noticed)
        self.halt(span.start, "button", NOTICE_S, if_driving=True)


class Programs(Trouble):
    pause_s = 9

    def menu(self):
        return {**self.sparing_the_daemon(), self.kill: 2, self.restart: 1}

    def sparing_the_daemon(self):
        return {self.restart_broker: 2,
                lambda: self.freeze(self.stage.broker, "frozen_broker"): 2,
                lambda: self.freeze(self.stage.gateway, "frozen_daemon"): 2}

    def restart_broker(self):
        self.count("broker_restart")
        with self.stage.deafness() as began:
            self.stage.broker.kill()
            self.halt(began, "broker_restart", now() - began, if_driving=True)
            self.linger(0.3)
            self.stage.broker.start()

    def kill(self):
        gateway, record = self.stage.gateway, self.stage.record
        self.count("kill")
        with self.stage.deafness() as began:
            gateway.kill()
            self.halt(began, "kill", latches=True)
            if gateway.run("--safe-stop").returncode == 0:
                record.safe_stops.append(now())
            record.cuts.append(Span(began, now()))
            gateway.launch()

    def restart(self):
        self.count("restart")
        with self.stage.deafness() as began:
            # 1 is for a stop that another fault kept from being confirmed.
            assert self.stage.gateway.end() in (0, 1), self.stage.gateway.log
            self.halt(began, "restart", if_driving=True)
            self.stage.record.cuts.append(Span(now(), now()))
            self.stage.gateway.launch()


EVERY_TROUBLE = Requests, Noise, Link, Base, Programs
