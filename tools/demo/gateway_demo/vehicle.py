"""The demo's vehicle: what the simulator serves, and how the gateway is set up for it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

PREFIX, VEHICLE = "agv", "agv1"
WATCHDOG_MS = 2000
HOT_CELSIUS = 80
DISH_MOVE = ("axis=azimuth", "steps=72000", "step_time=1000")  # half a turn, in 72 s
# Longer than a vehicle would have, since this computer may be busy with other things.
STALE_MS, TIMEOUT_MS = 1500, 1000


class Base(NamedTuple):
    model: str
    bus: str
    battery: str  # the device that reports it
    drift_m: float  # how far the published position may be off at the end of the tour


BASES = {base.model: base for base in (
    Base("agv-base", "modbus-tcp", "base", 0.002),
    Base("tbot", "slcan", "battery", 0.2),  # It reports only speeds, in whole rpm.
    Base("magni", "serial7e", "base", 0.02),
    Base("serial7e-v3", "serial7e", "base", 0.02),
)}


def simulator_arguments(base: Base, settings: Sequence[str], folder: Path) -> list[str]:
    drive_path = [] if base.bus == "modbus-tcp" else [f"path={folder / 'drive'}"]
    battery = [] if base.battery == "base" else ["--device", "can-battery", f"name={base.battery}"]
    return ["--bus", base.bus, "name=drive", *drive_path,
            "--device", base.model, *settings, "name=base", *battery,
            "--bus", "modbus-rtu", "name=rs485", f"path={folder / 'rs485'}",
            "--device", "axdr", "name=motor", "--device", "antenna", "name=dish"]


def gateway_config(base: Base, buses: Sequence[dict[str, Any]], host: str,
                   broker_port: int) -> dict[str, Any]:
    rule = {"name": "MOTOR_HOT", "device": "motor", "point": "temperature", "above": HOT_CELSIUS,
            "clear_at": HOT_CELSIUS - 10, "action": "gentle", "latch": False}
    return {
        "vehicle": {"id": VEHICLE, "drive": "base", "battery": base.battery},
        "mqtt": {"host": host, "port": broker_port, "prefix": PREFIX},
        "safety": {"watchdog_ms": WATCHDOG_MS, "stale_ms": STALE_MS, "max_linear": 0.9,
                   "max_angular": 2.0, "battery_debounce_ms": 500, "rules": [rule]},
        "state_dir": "state",
        "profile_dir": str(Path(__file__).with_name("profiles")),
        "buses": [{**bus, "timeout_ms": TIMEOUT_MS} for bus in buses],
    }
