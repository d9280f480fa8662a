"""The command line of gateway-sim."""

import argparse
import json
import signal
import sys
from typing import Any

from .checks import Refused
from .client import ask
from .faults import KINDS

BEHAVIOURS = ("documented", "found")
DEFAULT_PORT, DEFAULT_CONTROL_PORT = 1502, 1503

_COMMANDS = {
    "run": "serve a simulated AGV base on Modbus TCP (the default)",
    "state": "print the true state",
    "log": "print what the device saw, an entry a line (after=SEQ)",
    "set": "change the device (battery, drain_per_m, drain_per_s, error, error_persists, "
           "estop_button, ignore_stops, push_rpm, x, y, theta, watchdog_ms, override, refuse)",
    "fault": "mistreat requests (on=any|read|write|stop, count, delay_ms, code)",
    "clear": "remove every fault added by 'fault'",
    "hang-up": "close every connection (reset=true to reset them)",
    "half-open": "ignore the present connections for good, and serve new ones",
}


def _port(text: str) -> int:
    if not (text.isdecimal() and int(text) <= 65535):
        raise argparse.ArgumentTypeError(f"{text!r} is not a port from 0 to 65535")
    return int(text)


def assignment(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not KEY=VALUE")
    try:
        return key, json.loads(value)
    except (ValueError, RecursionError):
        return key, value


def _parser(version: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gateway-sim", description="Simulates devices, and controls a running simulator.",
        epilog="example: gateway-sim fault drop on=stop count=1")
    parser.add_argument("--version", action="version", version=f"gateway-sim {version}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        command.add_argument("-c", "--control-port", type=_port, default=DEFAULT_CONTROL_PORT,
                             metavar="PORT", help="on 127.0.0.1 (default %(default)s)")
        if name == "run":
            _add_run_options(command)
        if name == "fault":
            command.add_argument("kind", choices=KINDS, metavar="KIND", help=", ".join(KINDS))
        command.add_argument("values", nargs="+" if name == "set" else "*", type=assignment,
                             default=[], metavar="KEY=VALUE",
                             help="as for 'set'" if name == "run" else None)
    return parser


def _add_run_options(run: argparse.ArgumentParser) -> None:
    run.add_argument("--behaviour", choices=BEHAVIOURS, default=BEHAVIOURS[0],
                     help="follow the protocol document, or the maker's own simulator "
                          "(default %(default)s)")
    run.add_argument("--host", default="127.0.0.1", help="for Modbus (default %(default)s)")
    run.add_argument("--port", type=_port, default=DEFAULT_PORT,
                     help="for Modbus; 0 picks a free one (default %(default)s)")


def _parse(version: str, words: list[str]) -> argparse.Namespace:
    if not words or (words[0].startswith("-") and words[0] not in ("-h", "--help", "--version")):
        words = ["run", *words]
    parser = _parser(version)
    # argparse leaves over the assignments that follow an option.
    options, rest = parser.parse_known_args(words)
    if any(word.startswith("-") or "=" not in word for word in rest):
        parser.error(f"unrecognized arguments: {rest}")
    options.values = dict([*options.values, *map(assignment, rest)])
    return options


def _control(options: argparse.Namespace) -> None:
    request = {**options.values, "command": options.command.replace("-", "_")}
    if options.command == "fault":
        request["kind"] = options.kind
    reply = ask(options.control_port, request)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    if options.command == "state":
        print(json.dumps(reply))
    for entry in reply.get("entries", ()):
        print(json.dumps(entry))


def main(version: str) -> int:
    options = _parse(version, sys.argv[1:])
    try:
        if options.command == "run":
            # Imported late: asyncio would double the start-up time of the other commands.
            from .simulator import run
            run(options.behaviour, options.host, options.port, options.control_port, options.values)
        else:
            _control(options)
    except Refused as refusal:
        print(f"gateway-sim: {refusal}", file=sys.stderr)
        return 1
    return 0
