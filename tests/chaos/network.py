"""The way from the senders to the broker. It can hold commands back, and notes each delivery."""

import collections
import contextlib
import itertools
import json
import socket
import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import paho.mqtt.client as paho

from harness import now, unix_ms
from harness.port import HOST

from .record import Command, Confirmation, Record

PREFIX = "agv/agv1/"
REPLAYABLE = 12


class Packet(NamedTuple):
    verb: str
    body: dict[str, Any]
    stamp: str
    stamped: float
    malformed: bool


class Network:
    """Any thread may send. At QoS 0, so that what is delivered arrives in order or not at all."""

    def __init__(self, port: int) -> None:
        self.changed = threading.Event()  # A reply, or a change of `blocked`.
        # What the senders see. They act on it; the judge never does.
        self.blocked = True
        self.driving = threading.Event()
        self._tick, self._tick_at, self._online_at = 0, 0.0, 0.0
        self._lock = threading.RLock()
        self._ids = itertools.count(1)
        self._held: tuple[str, list[Packet]] | None = None
        self.recent: collections.deque[Packet] = collections.deque(maxlen=REPLAYABLE)
        self.begin_round(Record())
        self._paho = paho.Client()
        self._paho.on_connect = self._on_connect
        self._paho.on_message = self._on_message
        self._paho.reconnect_delay_set(0.05, 0.1)
        self._paho.connect(HOST, port)
        self._paho.loop_start()

    def close(self) -> None:
        self._paho.disconnect()
        self._paho.loop_stop()

    def begin_round(self, record: Record) -> None:
        with self._lock:
            self._record = record
            self._unanswered: dict[str, Command] = {}
            self.recent.clear()

    def send(self, verb: str, source: str, stamp: str = "tick", age: float = 0,
             malformed: bool = False, **fields: Any) -> Command | None:
        """Returns None if it was held back. Any `stamp` but "tick" and "ts" is left out."""
        with self._lock:
            body = {"source": source, **fields}
            if stamp == "tick":
                body["tick"], stamped = max(0, self._tick - round(age * 1000)), self._tick_at
            else:
                before = now()
                body.update({"ts": unix_ms() - round(age * 1000)} if stamp == "ts" else {})
                stamped = now()
                # Stamps are compared with each other, so the time of this one must be exact.
                if stamped - before > 0.001:
                    return self.send(verb, source, stamp, age, malformed, **fields)
            packet = Packet(verb, body, stamp, stamped - age, malformed)
            if self._held and self._held[0] == source:
                self._held[1].append(packet)
                return None
            self.recent.append(packet)
            return self.deliver(packet)

    @contextlib.contextmanager
    def holding(self, source: str) -> Iterator[list[Packet]]:
        """What this source sends meanwhile collects in the list, and is delivered at the end."""
        packets: list[Packet] = []
        self._held = source, packets
        yield packets
        with self._lock:
            self._held = None
            for packet in packets:
                self.deliver(packet)

    def deliver(self, packet: Packet) -> Command:
        body = packet.body
        with self._lock:
            key = str(next(self._ids))
            command = Command(packet.verb, body["source"], packet.stamped, now(),
                              (body.get("left_rpm", 0), body.get("right_rpm", 0)),
                              stamp=packet.stamp, malformed=packet.malformed)
            if "ttl_ms" in body and not packet.malformed:
                command.ttl = body["ttl_ms"] / 1000
            self._record.commands.append(command)
            self._unanswered[key] = command
            self._paho.publish(f"{PREFIX}cmd/{packet.verb}", json.dumps({"id": key, **body}))
        return command

    def is_online(self, since: float) -> bool:
        return since < self._online_at < self._tick_at

    def _on_connect(self, *_: Any) -> None:
        self._paho.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._paho.subscribe([(PREFIX + topic, 0) for topic in ("reply", "state", "status")])

    def _on_message(self, _client: Any, _data: Any, message: Any) -> None:
        topic, body = message.topic.removeprefix(PREFIX), json.loads(message.payload)
        if topic == "state":
            self._on_state(body)
        elif topic == "status":
            self._online_at = now() if body["online"] else self._online_at
        elif command := self._unanswered.pop(body["id"], None):
            command.answered, command.ok, command.stop_number = now(), body["ok"], body.get("stop")
            self.changed.set()

    def _on_state(self, state: dict[str, Any]) -> None:
        with self._lock:
            if state["tick"] != self._tick:
                self._tick, self._tick_at = state["tick"], now()
        if (stop := state.get("stop")) and stop["confirmed"]:
            self._record.confirmations.append(Confirmation(now(), stop["number"]))
        if state["driver"] is None:
            self.driving.clear()
        else:
            self.driving.set()
        blocked = any(cause["blocks_motion"] for cause in state["errors"])
        if blocked != self.blocked:
            self.blocked = blocked
            self.changed.set()
