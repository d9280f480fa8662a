"""The parts that the integration tests and benchmarks are assembled from. Start at `Rig`."""

from .config import device, plain_config, profile, tcp_bus, vehicle_config
from .device import ESTOP, PARK, RESET, STOP, move
from .rig import Rig, Vehicle
from .waiting import now, stays, unix_ms, wait_for

__all__ = [
    "ESTOP", "PARK", "RESET", "STOP", "Rig", "Vehicle", "device", "move", "now", "plain_config",
    "profile", "stays", "tcp_bus", "unix_ms", "vehicle_config", "wait_for",
]
