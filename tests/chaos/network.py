"""The driver's MQTT client. Unlike the harness's it keeps no history, so it can run for hours."""

import itertools
import json
import socket
import threading

import paho.mqtt.client as paho

from harness import now
from harness.port import HOST

PREFIX = "agv/agv1/"


class Radio:
    def __init__(self, port):
        self.news = threading.Event()  # A reply, or a change of `blocked`.
        self.state = {"tick": 0, "errors": []}
        self.state_at = self.online_at = self.blocked_at = 0
        self.blocked = True
        self.replies = {}
        self._ids = itertools.count(1)
        self._paho = paho.Client()
        self._paho.on_connect = self._on_connect
        self._paho.on_message = self._on_message
        self._paho.reconnect_delay_set(0.05, 0.1)
        self._paho.connect(HOST, port)
        self._paho.loop_start()

    def close(self):
        self._paho.disconnect()
        self._paho.loop_stop()

    def send(self, verb, **fields):
        """At QoS 0, so that commands arrive in order or not at all."""
        command = {"source": "driver", "tick": self.state["tick"], **fields}
        self._paho.publish(f"{PREFIX}cmd/{verb}", json.dumps(command))

    def request(self, verb, **fields):
        """Returns the key under which `replies` will have the reply."""
        key = str(next(self._ids))
        self.send(verb, id=key, **fields)
        return key

    def is_heard(self, since):
        return since < self.online_at < self.state_at

    def _on_connect(self, *_):
        self._paho.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._paho.subscribe([(PREFIX + topic, 0) for topic in ("reply", "state", "status")])

    def _on_message(self, _client, _data, packet):
        topic, body = packet.topic.removeprefix(PREFIX), json.loads(packet.payload)
        if topic == "state":
            self._on_state(body)
        elif topic == "status" and body["online"]:
            self.online_at = now()
        elif topic == "reply" and body["id"]:
            self.replies[body["id"]] = body
            self.news.set()

    def _on_state(self, state):
        self.state, self.state_at = state, now()
        blocked = any(cause["blocks_motion"] for cause in state["errors"])
        if blocked:
            self.blocked_at = self.state_at
        if blocked != self.blocked:
            self.blocked = blocked
            self.news.set()
