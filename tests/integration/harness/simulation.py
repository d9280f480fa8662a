"""gateway-sim with any buses and devices; docs/simulator.md lists their settings.

    sim = simulate(rig, sim_bus("modbus-rtu", sim_device("axdr", "motor", unit=1), baud=9600))
    rig.gateway(plain_config(*sim.buses()))
    sim["motor"].set(temperature=90)

    vehicle = base, gateway, client = start_vehicle(rig, "tbot")  # or any other of BASES
"""

import json
import socket
import tempfile
from pathlib import Path
from typing import NamedTuple

from . import build, shipped
from .config import PATIENT_TIMEOUT_MS, merged, plain_config
from .peer import Device, Request
from .port import HOST
from .process import Process
from .rig import Vehicle
from .waiting import TIMEOUT, now, wait_for

BASES = {"agv-base": "modbus-tcp", "tbot": "slcan", "magni": "serial7e", "serial7e-v3": "serial7e"}
BATTERY_PROFILE = build.ROOT / "tools" / "demo" / "gateway_demo" / "profiles" / "can-battery.json"


class Setpoint(NamedTuple):
    t: float  # When it arrived.
    left_rpm: float
    right_rpm: float
    fault: str | None  # How the device was told to mistreat it.


def _words(option, kind, keys):
    return [option, kind, *(f"{key}={value if isinstance(value, str) else json.dumps(value)}"
                            for key, value in keys.items())]


def sim_device(model, name=None, **keys):
    return _words("--device", model, {"name": name or model, **keys})


def sim_bus(kind, *devices, **keys):
    """The bus is named after its type unless `name` is given."""
    return _words("--bus", kind, keys) + [word for device in devices for word in device]


def simulate(rig, *buses):
    directory = Path(tempfile.mkdtemp(prefix="simulation", dir=rig.directory))
    simulation = rig.adopt(Simulation(directory / "simulator.log", buses))
    simulation.start()
    return simulation


def start_vehicle(rig, model, device=None, bus=None, settings=None, **sections):
    """A base named `base` and its gateway, ready to drive.

    `device`, `bus` and `sections` change the gateway's configuration, `settings` the simulated
    base. A tbot gets a CAN battery, and `base.battery` is whichever device has the level.
    """
    # Like the gateway's, the base's own time-out is long unless a test sets it.
    devices = [sim_device(model, "base", **{"watchdog_ms": 10000, **(settings or {})})]
    battery, profiles = "base", {}
    if model == "tbot":
        devices.append(sim_device("can-battery", "battery"))
        battery, profiles = "battery", {"can-battery": shipped.load(BATTERY_PROFILE)}
    simulation = simulate(rig, sim_bus(BASES[model], *devices))
    base = simulation["base"]
    base.battery = simulation[battery]
    config = plain_config(merged(simulation.buses(base=device or {})[0], bus or {}),
                          vehicle={"drive": "base", "battery": battery})
    vehicle = AnyVehicle(base, rig.gateway(merged(config, sections), profiles), rig.client)
    vehicle.wait_ready()
    return vehicle


class AnyVehicle(Vehicle):
    def drive_off(self, linear=0.2, **fields):
        """Sends a neutral and a setpoint. Returns the time once the wheels turn."""
        self.client.ok("drive", linear=0, **fields)
        self.client.ok("drive", linear=linear, **fields)
        self.base.wait_state(moving=True)
        return now()


class Simulation(Process):
    def __init__(self, log_path, buses):
        self.control_port = self._control = None
        self._buses = []
        self._devices = {}
        words = [word for bus in buses for word in bus]
        super().__init__([build.program("gateway-sim"), "run", "-c", 0, *words], log_path,
                         {"TMPDIR": str(log_path.parent)})

    def __getitem__(self, name):
        return self._devices[name]

    def start(self):
        self.launch()
        self.wait_until(lambda: "\n" in self.log, "the simulator to listen")
        ready = json.loads(self.log.splitlines()[0])
        self.control_port, self._buses = ready["control_port"], ready["buses"]
        with socket.create_connection((HOST, self.control_port), TIMEOUT) as connection:
            self._control = connection.makefile("rw")
        self._devices = {device["name"]: SimulatedDevice(self, bus, device)
                         for bus in self._buses for device in bus["devices"]}

    def ask(self, **request):
        print(json.dumps(request), file=self._control, flush=True)
        return json.loads(self._control.readline())

    def buses(self, **device_keys):
        """For a gateway's configuration. Keywords add keys to the devices of those names."""
        return [{**bus, **({} if bus["type"] == "serial7e" else {"timeout_ms": PATIENT_TIMEOUT_MS}),
                 "devices": [merged(each, device_keys.get(each["name"], {}))
                             for each in bus["devices"]]}
                for bus in self._buses]


class SimulatedDevice(Device):
    """`set`, `fault`, `clear` and `reboot` return the time of the change."""

    def __init__(self, simulation, bus, device):
        self.simulation = simulation
        self.name, self.model = device["name"], device["profile"]
        self.path, self.port = bus.get("path"), bus.get("port")
        self.battery = self
        self._entries = []
        self._seq = 0

    def control(self, command, **arguments):
        reply = self.simulation.ask(command=command, device=self.name, **arguments)
        assert reply["ok"], reply
        return reply

    def state(self):
        return self.control("state")

    def set(self, **settings):
        """Also takes the settings of the device's bus, such as `unplugged`."""
        return self.control("set", **settings)["t"]

    def fault(self, kind, **arguments):
        return self.control("fault", kind=kind, **arguments)["t"]

    def clear(self):
        return self.control("clear")["t"]

    def reboot(self):
        return self.control("reboot")["t"]

    def bus_entries(self, event, after=0):
        """The log of the whole bus, with what was meant for no device."""
        reply = self.control("log", after=self._seq)
        assert not reply["lost"], "the simulator's log overflowed"
        self._entries += reply["entries"]
        self._seq = reply["seq"]
        return [entry for entry in self._entries
                if entry["event"] == event and entry.get("received", entry["t"]) > after]

    def entries(self, event, after=0):
        return [entry for entry in self.bus_entries(event, after)
                if entry.get("device", self.name) == self.name]

    def requests(self, after=0):
        """Modbus only. Written values are signed."""
        return [Request(entry["received"], entry["connection"], entry["unit"], entry["function"],
                        entry["address"], entry["count"], tuple(entry["values"]) or None,
                        entry["fault"])
                for entry in self.entries("request", after)]

    def frames(self, after=0, **wanted):
        """CAN and 0x7E only: the log entries of frames from the host that have these keys."""
        return [entry for entry in self.entries("frame", after) if wanted.items() <= entry.items()]

    def setpoints(self, after=0):
        """The wheel speeds that a base was told to take, stops included."""
        entries = self.entries("request", after) + self.frames(after)
        return [Setpoint(entry["received"], *entry["setpoint"], entry["fault"])
                for entry in entries if entry.get("setpoint")]

    def moves(self, after=0):
        return [each for each in self.setpoints(after) if each.left_rpm or each.right_rpm]

    def wait_stop(self, after):
        """Returns the first zero setpoint."""
        __tracebackhide__ = True
        return wait_for(lambda: next((each for each in self.setpoints(after)
                                      if not (each.left_rpm or each.right_rpm)), None), "a stop")

    def wait_polls(self, count=6):
        """Lets the gateway run on, for checking that something did not happen."""
        __tracebackhide__ = True
        start = now()
        wait_for(lambda: len(self.requests(start) + self.frames(start)) >= count,
                 f"{count} requests")

    def wait_state(self, condition=lambda _: True, **wanted):
        __tracebackhide__ = True
        return wait_for(
            lambda: wanted.items() <= (state := self.state()).items() and condition(state)
            and state, f"{self.name} to have {wanted}")
