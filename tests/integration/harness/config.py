"""Builders for configurations and profiles."""

from .port import HOST

# A busy test machine must not trip a safety rule. A test of one of these sets its own value.
PATIENT = {
    "commands": {"max_age_ms": 10000},
    "safety": {"watchdog_ms": 60000, "stale_ms": 10000, "stop_timeout_ms": 10000},
}
PATIENT_TIMEOUT_MS = 10000


def merged(base, changes):
    """Merges objects at every depth. None removes a key, which selects the daemon's default."""
    result = dict(base)
    for key, value in changes.items():
        if value is None:
            result.pop(key, None)
        else:
            result[key] = merged(result.get(key, {}), value) if isinstance(value, dict) else value
    return result


def device(name, profile=None, unit=1, **keys):
    return {"name": name, "profile": profile or name, "unit": unit, **keys}


def tcp_bus(port, *devices, **keys):
    return merged({"name": "eth", "type": "modbus-tcp", "host": HOST, "port": port,
                   "timeout_ms": PATIENT_TIMEOUT_MS, "devices": list(devices)}, keys)


def plain_config(*buses, **sections):
    """A gateway without a drive."""
    return merged({"vehicle": {"id": "agv1"}, "buses": list(buses), **PATIENT}, sections)


def vehicle_config(port, *other_buses, bus=None, **sections):
    """An AGV base named `base` on the bus `eth`, whose keys `bus` changes."""
    base_bus = merged(tcp_bus(port, device("base", "agv-base")), bus or {})
    config = plain_config(base_bus, *other_buses, vehicle={"drive": "base", "battery": "base"})
    return merged(config, sections)


def profile(points, **keys):
    """Points are 16-bit holding registers unless they say otherwise."""
    points = {name: merged({"table": "holding", "type": "uint16"}, point)
              for name, point in points.items()}
    return merged({"protocol": "modbus", "modbus": {"addressing": "zero-based"}, "poll_ms": 100,
                   "points": points}, keys)
