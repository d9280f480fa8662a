"""Devices that do not drive, served by pymodbus."""

from typing import NamedTuple

from .client import Client
from .config import device, plain_config, profile, tcp_bus
from .gateway import Gateway
from .modbus_server import ModbusServer

SAFETY_REGISTER = 20
LIFT_STOP, LIFT_ESTOP, LIFT_RESET = (0xA1,), (0xA2,), (0xA3,)


def words(address, *values):
    return [{"table": "holding", "address": address, "words": list(values)}]


def setting(address, **keys):
    return {"address": address, "access": "read-write", **keys}


LIFT = profile(
    {
        "limit": setting(0, unit="mm", max=800),
        "trim": setting(1, type="int16", scale=0.1),
        "mode": setting(2, enum={"OFF": 0, "SLOW": 1, "FAST": 5}),
        "jog": setting(3, motion=True),
        "station": setting(4, protected=True),
        "horn": setting(5, type="bool", bit=0),
        "volume": setting(5, bit=4, bits=3),
        "beep": {"address": 7, "access": "write"},
        "serial": {"address": 9, "poll_ms": "never"},
        "load": {"table": "input", "address": 0, "unit": "kg", "max": 1000},
        "door": {"table": "input", "address": 1, "enum": {"CLOSED": 0, "OPEN": 1}},
        "temperature": {"table": "input", "address": 2, "type": "float32", "unit": "°C"},
        "lamp": setting(0, table="coil", type="bool"),
        "at_top": {"table": "discrete", "address": 0, "type": "bool"},
    },
    actions={
        "raise": {"motion": True, "writes": words(10, "0x1100", 0), "params": {
            "height": {"table": "holding", "address": 11, "type": "uint16", "max": 800}}},
        "chime": {"writes": words(10, 7, 0), "params": {
            "count": {"table": "holding", "address": 11, "type": "uint16", "default": 2}}},
        "halt": {"stops": True, "writes": words(10, 9)},
        "calibrate": {"protected": True, "writes": words(10, 8)},
        "nudge": {"writes": [{"set": {"jog": 1}}]},
    },
    roles={"stop": words(SAFETY_REGISTER, *LIFT_STOP), "estop": words(SAFETY_REGISTER, *LIFT_ESTOP),
           "reset": words(SAFETY_REGISTER, *LIFT_RESET)})

LIFT_TABLES = {
    "holding": {0: [300, 0, 0, 0, 1, 0], 7: 0, 9: [4711, 0, 0], SAFETY_REGISTER: 0},
    "input": {0: [40, 0, 0x41AC, 0]},
    "coil": {0: 0},
    "discrete": {0: 1},
}


class Equipment(NamedTuple):
    name: str
    server: ModbusServer
    gateway: Gateway
    client: Client

    def write(self, **values):
        """Returns the error's name, or None."""
        return self.client.error("write", device=self.name, values=values)

    def act(self, action, **params):
        """Returns the error's name, or None."""
        return self.client.error("action", device=self.name, action=action, params=params or None)

    def commanded(self):
        """Addresses and words written so far, other than stops and resets."""
        return [(write.address, write.values) for write in self.server.writes()
                if write.address != SAFETY_REGISTER]

    def wait_online(self, online=True):
        return self.client.wait(f"devices/{self.name}", online=online)


def start_equipment(rig, model, tables, name="unit", bus=None, allow=(), **sections):
    """One device with the profile `model`, behind a gateway that has no drive."""
    server = rig.modbus_server(**tables)
    config = plain_config(tcp_bus(server.port, device(name, allow=list(allow)), **bus or {}),
                          **sections)
    equipment = Equipment(name, server, rig.gateway(config, {name: model}), rig.client)
    equipment.wait_online()
    return equipment


def start_lift(rig, **options):
    return start_equipment(rig, LIFT, LIFT_TABLES, "lift", **options)


def start_vehicle_with_lift(rig, model=LIFT, **sections):
    """Returns a vehicle, and the lift on its second bus."""
    server = rig.modbus_server(**LIFT_TABLES)
    vehicle = rig.vehicle("documented", tcp_bus(server.port, device("lift"), name="aux"),
                          profiles={"lift": model}, **sections)
    lift = Equipment("lift", server, vehicle.gateway, vehicle.client)
    lift.wait_online()
    return vehicle, lift
