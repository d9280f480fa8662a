"""What tests of both CAN transports share. Frames are written as for cansend: "103#00FF"."""

from typing import NamedTuple

from .config import merged, plain_config
from .waiting import now, wait_for

ZERO = "103#0000000000000000"
AT_REST = ("200#00", "211#0000000000000000", "212#0000000000000000", "213#0000000000000000")
CRUISE = "103#0000001400000000"  # 0.2 m/s


class Heard(NamedTuple):
    t: float
    frame: str


class Listener:
    """A node that records what the gateway sends. A subclass provides `heard()`."""

    def frames(self, after=0):
        return [each.frame for each in self.heard() if each.t > after]

    def changes(self, after=0):
        """Like `frames`, but a frame that repeats is listed once."""
        frames = self.frames(after)
        return [frame for frame, last in zip(frames, [None, *frames]) if frame != last]

    def wait_frame(self, frame, after=None, count=1):
        """Returns the time of the first."""
        __tracebackhide__ = True
        after = now() if after is None else after

        def enough():
            times = [each.t for each in self.heard() if each.t > after and each.frame == frame]
            return len(times) >= count and times[0]
        return wait_for(enough, f"{count} of {frame}")


def tbot_config(bus, *other_devices, mode="velocity", **sections):
    base = {"name": "base", "profile": "tbot", "options": {"mode": mode}}
    config = plain_config({**bus, "devices": [base, *other_devices]},
                          vehicle={"drive": "base", "battery": "none"})
    return merged(config, sections)


def can_profile(frames, points, **keys):
    """Points are unsigned and little-endian unless they say otherwise."""
    points = {name: merged({"order": "little", "type": "unsigned"}, point)
              for name, point in points.items()}
    return {"protocol": "can", "poll_ms": 50, "frames": frames, "points": points, **keys}


def drive_off(client, peer):
    """Returns the time once the setpoint has been on the bus a few times."""
    start = now()
    client.ok("drive", linear=0)
    client.ok("drive", linear=0.2)
    peer.wait_frame(CRUISE, start, count=3)
    return now()


def recover(client, peer, since):
    """Checks that after a fault the drive stays stopped until a reset, and then drives again."""
    peer.wait_frame(ZERO, since, count=5)
    client.wait_cause("DEVICE_LOST", latched=True)
    assert client.error("drive", linear=0.2) == "faulted"
    client.reset_when_allowed()
    assert CRUISE not in peer.frames(since)
    return drive_off(client, peer)


def bus_metrics(client, condition=lambda _: True):
    """The next metrics of the bus `can` that meet `condition`, those of CAN among the others."""
    __tracebackhide__ = True

    def flatten(metrics):
        return {**metrics["buses"]["can"], **metrics["buses"]["can"]["can"]}
    return flatten(client.wait("metrics", lambda metrics: condition(flatten(metrics))))
