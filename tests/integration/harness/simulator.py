"""gateway-sim, steered through its control socket."""

import json
import socket

from . import build
from .peer import MOVE_COMMAND, Device, Request
from .port import HOST
from .process import Process
from .waiting import TIMEOUT, now, wait_for

STATUS_BLOCK = 2000


class Simulator(Process, Device):
    def __init__(self, log_path, port, behaviour, settings):
        self.port = port
        self.control_port = None
        self._control = None
        self._entries = []
        self._seq = 0
        arguments = [f"{key}={value if isinstance(value, str) else json.dumps(value)}"
                     for key, value in settings.items()]
        super().__init__(
            [build.program("gateway-sim"), "run", "--behaviour", behaviour, "--port", port,
             "--control-port", 0, *arguments], log_path)

    def start(self):
        earlier = len(self.log)
        self.launch()
        self.wait_until(lambda: "\n" in self.log[earlier:], "the simulator to listen")
        self.control_port = json.loads(self.log[earlier:].splitlines()[0])["control_port"]
        with socket.create_connection((HOST, self.control_port), TIMEOUT) as connection:
            self._control = connection.makefile("rw")
        self._seq = 0

    def control(self, command, **arguments):
        print(json.dumps({"command": command, **arguments}), file=self._control, flush=True)
        reply = json.loads(self._control.readline())
        assert reply["ok"], reply
        return reply

    def state(self):
        return self.control("state")

    def set(self, **settings):
        """Like `fault` and `clear`, returns the time of the change."""
        return self.control("set", **settings)["t"]

    def fault(self, kind, **arguments):
        return self.control("fault", kind=kind, **arguments)["t"]

    def clear(self):
        return self.control("clear")["t"]

    def entries(self, event, after=0):
        reply = self.control("log", after=self._seq)
        assert not reply["lost"], "the simulator's log overflowed"
        self._entries += reply["entries"]
        self._seq = reply["seq"]
        return [entry for entry in self._entries
                if entry["event"] == event and entry.get("received", entry["t"]) > after]

    def requests(self, after=0):
        return [_request(entry) for entry in self.entries("request", after)]

    def moves(self, after=0):
        return [values for values in self.written(after) if values[-1] == MOVE_COMMAND]

    def wait_polls(self, count=3):
        return self.wait_reads(count, now(), STATUS_BLOCK)

    def wait_state(self, **wanted):
        __tracebackhide__ = True

        def matching():
            state = self.state()
            return all(state[key] == value for key, value in wanted.items()) and state
        return wait_for(matching, f"the base to have {wanted}")

    def wait_fault(self, after):
        """Returns the first request that a fault struck, which may have been waiting before."""
        __tracebackhide__ = True
        return wait_for(lambda: next((_request(entry) for entry in self.entries("request")
                                      if entry["fault"] and entry["t"] > after), None),
                        "a fault to strike")


def _request(entry):
    return Request(entry["received"], entry["connection"], entry["unit"], entry["function"],
                   entry["address"], entry["count"],
                   tuple(entry["values"]) if entry["values"] else None, entry["fault"])
