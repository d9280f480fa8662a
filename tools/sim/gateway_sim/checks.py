"""Checks for the values that arrive on the control socket."""

import json
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple


class Refused(Exception):
    """A request that the simulator will not carry out; the text says why."""


class Unavailable(Refused):
    """The request is sound, but the system denies it a port, a path or an interface."""


class Check(NamedTuple):
    expected: str
    accepts: Callable[[Any], bool]


BOOLEAN = Check("true or false", lambda value: isinstance(value, bool))
TEXT = Check("printable text",
             lambda value: isinstance(value, str) and value != "" and value.isprintable())


def number(low: float, high: float) -> Check:
    return Check(f"a number from {low:g} to {high:g}",
                 lambda value: type(value) in (int, float) and low <= value <= high)


def integer(low: int, high: int) -> Check:
    return Check(f"an integer from {low} to {high}",
                 lambda value: type(value) is int and low <= value <= high)


def one_of(names: Collection[str]) -> Check:
    return Check("one of " + ", ".join(names),
                 lambda value: isinstance(value, str) and value in names)


def check_all(values: Mapping[str, Any], checks: Mapping[str, Check],
              required: Collection[str] = ()) -> None:
    for key in required:
        if key not in values:
            raise Refused(f"{key} is missing: give {checks[key].expected}")
    for key, value in values.items():
        if key not in checks:
            raise Refused(f"unknown key {json.dumps(key)}; known: {', '.join(checks) or 'none'}")
        if not checks[key].accepts(value):
            raise Refused(f"{key} must be {checks[key].expected}, not {json.dumps(value)}")
