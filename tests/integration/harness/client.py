"""An MQTT client that records what a vehicle publishes and holds it against the schemas."""

import itertools
import json
import socket
import threading
from dataclasses import dataclass

import paho.mqtt.client as paho

from . import schemas
from .port import HOST
from .waiting import TIMEOUT, in_background, now, unix_ms, wait_for

SOURCE = "tester"


@dataclass
class Message:
    t: float
    topic: str  # Without the vehicle's prefix.
    body: object  # Parsed JSON; bytes under cmd/.
    qos: int
    retained: bool
    correlation: bytes | None


def has(body, wanted):
    return all(key in body and body[key] == value for key, value in wanted.items())


def causes(state):
    return {entry["name"]: entry for entry in state["errors"]}


class Client:
    """`after` is a time from `now()`. Waits look only at later messages unless they say so."""

    def __init__(self, port, prefix="agv/agv1", topics=("#",)):
        self.prefix, self._topics = prefix, topics
        self._messages = []
        self._violations = []
        self._arrival = threading.Condition()
        self._ids = itertools.count(1)
        self._subscribed = False
        self._paho = paho.Client(protocol=paho.MQTTv5)
        self._paho.on_connect = self._on_connect
        self._paho.on_subscribe = lambda *_: setattr(self, "_subscribed", True)
        self._paho.on_disconnect = lambda *_: setattr(self, "_subscribed", False)
        self._paho.on_message = self._on_message
        self._paho.reconnect_delay_set(0.05, 0.1)
        self._paho.connect(HOST, port)
        self._paho.loop_start()
        self.wait_connected()

    def close(self):
        self._paho.disconnect()
        self._paho.loop_stop()
        assert not self._violations, "\n".join(self._violations[:5])

    def wait_connected(self):
        wait_for(lambda: self._subscribed, "the test client to subscribe")

    def ignore(self, topic):
        """Neither checks nor records a topic that a test floods on purpose."""
        self._paho.message_callback_add(f"{self.prefix}/{topic}", lambda *_: None)

    def _on_connect(self, *_):
        self._paho.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._paho.subscribe([(f"{self.prefix}/{topic}", paho.SubscribeOptions(qos=1))
                              for topic in self._topics])

    def _on_message(self, _client, _data, packet):
        arrived = now()
        topic = packet.topic.removeprefix(f"{self.prefix}/")
        body = packet.payload if topic.startswith("cmd/") else self._check(topic, packet.payload)
        if body is not None:
            correlation = getattr(packet.properties, "CorrelationData", None)
            with self._arrival:
                self._messages.append(
                    Message(arrived, topic, body, packet.qos, bool(packet.retain), correlation))
                self._arrival.notify_all()

    def _check(self, topic, payload):
        body = None
        try:
            body = schemas.parse_strictly(payload)
            problems = schemas.message_complaints(topic, payload)
        except (ValueError, KeyError) as error:
            problems = [repr(error)]
        if problems:
            self._violations.append(f"{topic}: {problems[:3]} in {payload[:600]}")
        return body

    # What was published

    def messages(self, topic=None, after=0):
        return [message for message in self._messages
                if topic in (None, message.topic) and message.t > after]

    def bodies(self, topic, after=0, **wanted):
        return [message.body for message in self.messages(topic, after)
                if has(message.body, wanted)]

    def wait_message(self, topic, condition=lambda _: True, after=None, what=""):
        __tracebackhide__ = True
        after = now() if after is None else after
        deadline = now() + TIMEOUT
        for index in itertools.count():
            with self._arrival:
                if not self._arrival.wait_for(lambda: index < len(self._messages),
                                              deadline - now()):
                    raise AssertionError(f"waited {TIMEOUT} s for {topic} {what}; "
                                         f"the last was {self.bodies(topic)[-1:]}")
            message = self._messages[index]
            if message.topic == topic and message.t > after and condition(message.body):
                return message

    def wait(self, topic, condition=lambda _: True, after=None, **wanted):
        """Returns the first body on `topic` that has the `wanted` keys and meets `condition`."""
        __tracebackhide__ = True
        return self.wait_message(
            topic, lambda body: has(body, wanted) and condition(body), after, wanted or "").body

    def state(self, condition=lambda _: True, **wanted):
        __tracebackhide__ = True
        return self.wait("state", condition, **wanted)

    def wait_ready(self):
        """Waits until the base has been read and nothing blocks motion."""
        __tracebackhide__ = True
        self.state(lambda state: state["status"] in ("IDLE", "STOPPED")
                   and state["wheels"]["left_rpm"] is not None)

    def wait_cause(self, name, **wanted):
        """Returns the entry of `errors`."""
        __tracebackhide__ = True
        return causes(self.wait_message(
            "state", lambda state: name in causes(state) and has(causes(state)[name], wanted),
            what=f"with {name} {wanted}").body)[name]

    def causes(self):
        """The `errors`, by name, of a state that was made after this call, not just received."""
        asked = unix_ms()
        return causes(self.state(lambda state: state["ts"] > asked))

    def wait_points(self, device, **wanted):
        """Returns the first message of the device whose points have the `wanted` values."""
        __tracebackhide__ = True
        return self.wait_message(
            f"devices/{device}", lambda body: has(body["points"], wanted), what=wanted).body

    def wait_event(self, after=0, **wanted):
        """Also finds an event that has already arrived."""
        __tracebackhide__ = True
        return self.wait("events", after=after, **wanted)

    def describe(self):
        return self.wait("describe", after=0)

    # Commands

    def publish(self, verb, payload, retain=False, properties=None):
        """Sends bytes or text as they are, and anything else as JSON."""
        if not isinstance(payload, (bytes, str)):
            payload = json.dumps(payload)
        return self._paho.publish(f"{self.prefix}/cmd/{verb}", payload, 1, retain, properties)

    def compose(self, **fields):
        """Adds a new `id`, a `source` and a fresh `ts`; give None to leave one out."""
        fields = {"id": f"t{next(self._ids)}", "source": SOURCE, "ts": unix_ms(), **fields}
        return {key: value for key, value in fields.items() if value is not None}

    def exchange(self, verb, payload, **options):
        """Publishes a payload and returns the next reply."""
        __tracebackhide__ = True
        sent = now()
        self.publish(verb, payload, **options)
        return self.wait("reply", after=sent)

    def begin(self, verb, **fields):
        """Sends a command, and returns a function that waits for its reply."""
        payload, sent = self.compose(**fields), now()
        self.publish(verb, payload)

        def reply():
            body = self.wait("reply", after=sent, id=payload.get("id"), command=verb)
            if body["ok"]:
                assert not schemas.complaints(schemas.closed(f"cmd-{verb}"), payload)
            return body
        return reply

    def command(self, verb, **fields):
        return self.begin(verb, **fields)()

    def ok(self, verb, **fields):
        """Returns the reply to a command that must be accepted."""
        __tracebackhide__ = True
        reply = self.command(verb, **fields)
        assert reply["ok"], reply
        return reply

    def error(self, verb, **fields):
        """Returns the error's name, or None if the command was accepted."""
        return self.command(verb, **fields).get("error")

    def reset_when_allowed(self):
        """Repeats a reset until it is accepted, and waits until the vehicle is ready."""
        __tracebackhide__ = True
        wait_for(lambda: self.command("reset")["ok"], "a reset to be accepted")
        self.wait_ready()

    def wait_refusals(self, error, count=3):
        """Waits for refusals of a stream, and returns the time of the first."""
        __tracebackhide__ = True
        first = last = self.wait_message("reply", lambda body: body.get("error") == error,
                                         what=error)
        for _ in range(count - 1):
            last = self.wait_message("reply", after=last.t)
            assert last.body.get("error") == error
        return first.t

    def streaming(self, period=0.05, **fields):
        """Repeats a `drive` without `id`, like a joystick that is held."""
        def repeat(released):
            while not released.is_set():
                self.publish("drive", self.compose(id=None, **fields))
                released.wait(period)

        return in_background(repeat)
