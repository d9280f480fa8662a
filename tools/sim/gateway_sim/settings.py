"""Named values that the control socket may change."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from .checks import Check, check_all


@dataclass(frozen=True)
class Setting:
    check: Check
    apply: Callable[[Any], None]


def attribute(owner: object, name: str, check: Check) -> Setting:
    return Setting(check, lambda value: setattr(owner, name, value))


def apply_all(values: Mapping[str, Any], settings: Mapping[str, Setting]) -> None:
    """Applies every value, or none if any is wrong."""
    check_all(values, {name: setting.check for name, setting in settings.items()})
    for name, value in values.items():
        settings[name].apply(value)
