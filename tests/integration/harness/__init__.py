"""The parts that the integration tests and benchmarks are assembled from. Start at `Rig`."""

from .config import device, merged, plain_config, profile, tcp_bus, vehicle_config
from .device_requests import ESTOP, PARK, RESET, STOP, move
from .equipment import LIFT, Equipment, start_equipment, start_lift, start_vehicle_with_lift
from .rig import Rig, Vehicle, temporary_rig
from .waiting import now, stays, typical_period, unix_ms, wait_for

__all__ = [
    "ESTOP", "LIFT", "PARK", "RESET", "STOP", "Equipment", "Rig", "Vehicle", "device", "merged",
    "move", "now", "plain_config", "profile", "start_equipment", "start_lift",
    "start_vehicle_with_lift", "stays", "tcp_bus", "temporary_rig", "typical_period", "unix_ms",
    "vehicle_config", "wait_for",
]
