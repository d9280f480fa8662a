"""A VDA 5050 fleet manager that sends whatever a test tells it to."""

import datetime
import itertools
import json

from . import schemas
from .client import Client
from .waiting import now, unix_ms

ROOT = "uagv/v2/acme/agv1"
ON = {"manufacturer": "acme"}
INBOUND = ("instantActions", "order")


def timestamp(offset_ms=0, zone="Z"):
    time = datetime.datetime.fromtimestamp((unix_ms() + offset_ms) / 1000, datetime.timezone.utc)
    return time.replace(tzinfo=None).isoformat(timespec="milliseconds") + zone


def errors(state):
    return {error["errorType"]: error for error in state["errors"]}


def references(error):
    return {each["referenceKey"]: each["referenceValue"] for each in error["errorReferences"]}


def state_of(state, action):
    return next((each for each in state["actionStates"] if each["actionId"] == action["actionId"]),
                {})


class FleetManager(Client):
    def __init__(self, port, **options):
        self._numbers = itertools.count(1)
        super().__init__(port, ROOT, **options)

    def _check(self, topic, payload):
        return None if topic in INBOUND else schemas.parse_strictly(payload)

    def send(self, topic, payload, retain=False):
        text = payload if isinstance(payload, str) else json.dumps(payload)
        self._paho.publish(f"{ROOT}/{topic}", text, 1, retain)

    def action(self, kind, blocking="NONE", **parameters):
        return {"actionId": f"a{next(self._numbers)}", "actionType": kind, "blockingType": blocking,
                "actionParameters": [{"key": key, "value": value}
                                     for key, value in parameters.items()]}

    def run(self, action, retain=False, **header):
        """Returns FINISHED, or the word that begins the reason for failing."""
        __tracebackhide__ = True
        action = self.action(action) if isinstance(action, str) else action
        # The second action tells the states that follow this message from those before it.
        mark, sent = self.action("stateRequest"), now()
        message = {"timestamp": timestamp(), "actions": [action, mark], **header}
        self.send("instantActions", {key: value for key, value in message.items() if value}, retain)
        ended = state_of(self.wait("state", lambda state: state_of(state, mark) and state_of(
            state, action)["actionStatus"] != "RUNNING", sent), action)
        return ended.get("resultDescription", ended["actionStatus"]).split(":")[0]
