"""Named values that the control socket may change."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from .checks import Check, check_all, integer


class Setting(NamedTuple):
    check: Check
    apply: Callable[[Any], None]


def attribute(owner: object, name: str, check: Check) -> Setting:
    return Setting(check, lambda value: setattr(owner, name, value))


def id_set(owner: object, name: str, highest: int) -> Setting:
    """An attribute that is a set of frame ids or registers, given as a list or as one alone."""
    def listed(value: Any) -> list[Any]:
        return value if isinstance(value, list) else [value]

    each = integer(0, highest)
    return Setting(Check(f"a list, each {each.expected}",
                         lambda value: all(map(each.accepts, listed(value)))),
                   lambda value: setattr(owner, name, frozenset(listed(value))))


def apply_all(values: Mapping[str, Any], settings: Mapping[str, Setting]) -> None:
    """Applies every value, or none if any is wrong."""
    check_all(values, {name: setting.check for name, setting in settings.items()})
    for name, value in values.items():
        settings[name].apply(value)
