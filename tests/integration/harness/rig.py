"""Assembles brokers, devices, gateways and clients, and takes them down again."""

import contextlib
import functools
import itertools
import tempfile
from pathlib import Path
from typing import NamedTuple

from .broker import Broker
from .client import Client
from .config import vehicle_config
from .device_requests import ESTOP, move
from .gateway import Gateway
from .modbus_server import ModbusServer
from .port import Port
from .process import Process
from .relay import Relay
from .sim_control import LoneAgvBase, SimulatedDevice
from .waiting import now


class Vehicle(NamedTuple):
    base: SimulatedDevice
    gateway: Gateway
    client: Client

    def wait_ready(self):
        self.client.wait_ready()

    def drive_off(self, rpm=100, **fields):
        """Sends a neutral and a setpoint. Returns the time once the wheels turn."""
        start = now()
        self.client.ok("drive", linear=0, **fields)
        self.client.ok("drive", left_rpm=rpm, right_rpm=rpm, **fields)
        self.base.wait_write(move(rpm, rpm), start)
        self.base.wait_under_way()
        return now()

    def check_no_move(self, after):
        """Lets the gateway run on, then checks that the base got no setpoint since `after`."""
        self.base.wait_polls()
        assert self.base.moves(after) == []

    def check_drives_on(self, after, rpm=100):
        """Waits for the setpoint's next refresh. The base got nothing else since `after`."""
        self.base.wait_write(move(rpm, rpm), now())
        assert set(self.base.written(after)) == {move(rpm, rpm)}

    def check_estop_held(self, after):
        """Waits for the e-stop's next repeat. The base got nothing else since `after`."""
        self.base.wait_write(ESTOP, now())
        assert set(self.base.written(after)) == {ESTOP}

    def wait_at_rest(self):
        """Waits until the wheels are still and the gateway knows."""
        self.base.wait_state(moving=False)
        self.client.state(wheels={"left_rpm": 0, "right_rpm": 0})

    def reset(self):
        self.wait_at_rest()
        self.client.ok("reset")
        self.wait_ready()


class Rig(contextlib.ExitStack):
    """On exit, a crash, an unexpected exit or a message that breaks its schema is an error."""

    def __init__(self, directory):
        super().__init__()
        self.directory = directory
        self._parts = []
        self._numbers = itertools.count(1)
        # Gateways end first, while the devices that they must stop are still there.
        self._peers = self.enter_context(contextlib.ExitStack())

    def adopt(self, part):
        """Closes a part at the end, and shows its log if the test fails."""
        self._parts.append(part)
        (self if isinstance(part, Gateway) else self._peers).callback(part.close)
        return part

    def port(self):
        """A port on which nothing listens yet."""
        return self.adopt(Port()).number

    @functools.cached_property
    def broker_port(self):
        return self.port()

    @functools.cached_property
    def broker(self):
        """Started on first use, like `client`."""
        broker = self.adopt(Broker(self.directory, self.broker_port))
        broker.start()
        return broker

    @functools.cached_property
    def client(self):
        return self.new_client()

    def new_client(self, **options):
        return self.adopt(Client(self.broker.port, **options))

    def relay(self, target, screen=lambda first_bytes: None):
        return self.adopt(Relay(self.port(), target, screen))

    def simulator(self, behaviour="documented", port=None, **settings):
        log_path = self.directory / f"simulator{next(self._numbers)}.log"
        simulator = self.adopt(LoneAgvBase(log_path, port or self.port(), behaviour, settings))
        simulator.start()
        return simulator

    def modbus_server(self, units=(1,), **tables):
        server = self.adopt(ModbusServer(self.port(), tables, units))
        server.start()
        return server

    def configure(self, config, profiles=None, env=None):
        """A gateway that has not been started. `profiles` are by name."""
        directory = self.directory / f"gateway{next(self._numbers)}"
        return self.adopt(Gateway(directory, config, profiles or {}, self.broker_port, env))

    def gateway(self, config, profiles=None, env=None):
        """A gateway that hears commands."""
        gateway = self.configure(config, profiles, env)
        gateway.start(self.client)
        return gateway

    def vehicle(self, behaviour="documented", *other_buses, profiles=None, env=None, **sections):
        """A simulated base and its gateway, ready to drive. See `vehicle_config` for the rest."""
        # On a busy machine, restarting the gateway can outlast the base's own time-out.
        base = self.simulator(behaviour, watchdog_ms=60000)
        gateway = self.gateway(vehicle_config(base.port, *other_buses, **sections), profiles, env)
        vehicle = Vehicle(base, gateway, self.client)
        vehicle.wait_ready()
        return vehicle

    def evidence(self):
        """Titles and texts that help to explain a failure."""
        sections = []
        for part in self._parts:
            if isinstance(part, Process) and not isinstance(part, Broker):
                sections.append((str(part.log_path), part.log[-4000:]))
            if isinstance(part, Client):
                lines = [f"{message.t:.3f} {message.topic} {message.body}"[:250]
                         for message in part.messages()
                         if message.topic.startswith(("cmd/", "reply", "events"))]
                sections.append(("last commands, replies and events", "\n".join(lines[-25:])))
        return sections


@contextlib.contextmanager
def temporary_rig():
    """For programs that run outside pytest."""
    with tempfile.TemporaryDirectory() as directory, Rig(Path(directory)) as rig:
        yield rig
