"""The buses and devices that a command line asks for."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from .checks import Check, Refused, check_all, one_of

BEHAVIOURS = ("documented", "found")
_RTU, _CAN = ("axdr", "antenna"), ("tbot", "can-battery", "agilex-scout")
MODELS_BY_BUS = {"modbus-tcp": ("agv-base",), "modbus-rtu": _RTU, "modbus-rtu-tcp": _RTU,
                 "slcan": _CAN, "socketcan": _CAN, "serial7e": ("magni", "serial7e-v3")}
_NAME = Check("a name of letters, digits, - and _",
              lambda value: isinstance(value, str) and bool(re.fullmatch(r"[\w-]+", value)))


class DevicePlan(NamedTuple):
    model: str
    name: str
    values: dict[str, Any]


class BusPlan(NamedTuple):
    type: str
    name: str
    values: dict[str, Any]
    devices: list[DevicePlan]


def read_plans(parts: Iterable[tuple[str, str, dict[str, Any]]]) -> list[BusPlan]:
    """Each part is `--bus` or `--device`, its type or model, and its keys."""
    plans: list[BusPlan] = []
    names = set()
    for option, kind, values in parts:
        if option == "--device" and not plans:
            raise Refused(f"--device {kind} needs a --bus before it")
        kinds = MODELS_BY_BUS if option == "--bus" else MODELS_BY_BUS[plans[-1].type]
        name = values.pop("name", kind)
        check_all({option: kind, "name": name}, {option: one_of(kinds), "name": _NAME})
        if (option, name) in names:
            raise Refused(f"more than one {option} is named {name}; give each its own name=")
        names.add((option, name))
        if option == "--bus":
            plans.append(BusPlan(kind, name, values, []))
        else:
            plans[-1].devices.append(DevicePlan(kind, name, values))
    for plan in plans:
        if not plan.devices:
            raise Refused(f"bus {plan.name} needs a --device after it")
    return plans
