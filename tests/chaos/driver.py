"""A program with a joystick. It keeps the stick held through every stop, outage and reset."""

from harness import now

from .record import DIRECTIONS, Grip, Halt
from .stage import WATCHDOG_S

STICK_PERIOD_S = 0.1
REPLY_S = 1.5
TTL_S = 0.3
MAX_RPM = 60


class Driver:
    def __init__(self, stage, dice):
        self._stage, self._radio, self._dice = stage, stage.radio, dice
        self._stick = None
        self._sent_at = self._direction = 0

    def drive_until(self, end):
        endings = [self._stop, self._estop, self._let_go, self._expire, self._hang]
        while now() < end:
            if self._take_grip():
                self._hold(self._dice.uniform(0.1, 1.6), lambda: self._radio.blocked)
                if not self._radio.blocked or self._dice.random() < 0.1:
                    self._dice.choices(endings, (4, 3, 3, 1, 1))[0]()

    def recover(self, patience):
        """Whether the vehicle can still be driven and stopped."""
        def is_moving():
            return self._stage.control("state")["moving"]

        def is_at_rest():
            return self._hold(1, lambda: not is_moving())

        end = now() + patience
        while now() < end:
            if self._let_go() and is_at_rest() and self._take_grip() and self._hold(1, is_moving):
                if self._let_go() and is_at_rest():
                    return True
            elif self._radio.blocked:
                self._reset()
        return False

    def _hold(self, seconds, until=lambda: False):
        end = now() + seconds
        while not (done := until()) and now() < end:
            if now() >= self._sent_at + STICK_PERIOD_S:
                self._sent_at = now()
                if self._stick:
                    self._radio.send("drive", **self._stick)
            self._radio.news.wait(min(end, self._sent_at + STICK_PERIOD_S) - now())
            self._radio.news.clear()
        return done

    def _ask(self, verb, **fields):
        """Returns when it was sent, and whether it was accepted: None if no reply came."""
        sent, key = now(), self._radio.request(verb, **fields)
        reply = self._hold(REPLY_S, lambda: self._radio.replies.get(key))
        return sent, reply["ok"] if reply else None

    def _halt(self, *details, **keys):
        self._stage.record.halts.append(Halt(*details, **keys))

    def _reset(self):
        sent, accepted = self._ask("reset")
        if accepted is not False:
            self._stage.record.resets.append(sent)
        self._hold(0.15)

    def _take_grip(self):
        # Only when the gateway asks for it, so that a latch that it forgot shows as motion.
        if self._radio.blocked:
            self._reset()
        if self._radio.blocked or not (neutral_at := self._let_go()):
            return False
        self._direction = (self._direction + 3) % len(DIRECTIONS)
        rpm = self._dice.randint(MAX_RPM // 2, MAX_RPM)
        left, right = DIRECTIONS[self._direction]
        self._stage.record.grips.append(Grip(neutral_at, self._direction, rpm))
        self._stick, self._sent_at = {"left_rpm": left * rpm, "right_rpm": right * rpm}, 0
        return True

    def _let_go(self):
        """Returns when the neutral was sent, if it was accepted."""
        self._fall_silent()
        sent, accepted = self._ask("drive", linear=0)
        if not accepted:
            self._hold(STICK_PERIOD_S)
            return None
        self._halt(sent, "neutral")
        return sent

    def _fall_silent(self):
        if self._stick:
            self._halt(now(), "watchdog", WATCHDOG_S)
        self._stick = None

    def _stop(self):
        sent, accepted = self._ask("stop")
        if accepted or not self._stage.was_deaf(sent):
            self._halt(sent, "stop", if_driving=True)
        self._hold(self._dice.uniform(0.1, 0.4) + self._stage.record.ramp)

    def _estop(self):
        sent, accepted = self._ask("estop")
        if accepted or not self._stage.was_deaf(sent):
            self._halt(sent, "estop", latches=True)
        self._hold(self._dice.uniform(0, 0.4))

    def _expire(self):
        stick, self._stick = self._stick, None
        sent, accepted = self._ask("drive", **stick, ttl_ms=round(TTL_S * 1000))
        self._halt(sent, *(("ttl", TTL_S) if accepted else ("watchdog", WATCHDOG_S)))
        self._hold(TTL_S + 0.4 + self._stage.record.ramp)

    def _hang(self):
        self._fall_silent()
        self._hold(WATCHDOG_S + 0.4 + self._stage.record.ramp)
