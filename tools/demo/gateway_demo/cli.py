"""The command line of gateway-demo."""

import argparse
import io
import os
import shlex
import sys
import tempfile
from pathlib import Path

from gateway_sim.cli import assignment
from gateway_sim.plan import BEHAVIOURS

from .children import Child, Children, Failure, Interrupted
from .stack import HOST, PREFIX, VEHICLE, Stack
from .tour import Tour


def _setting(text: str) -> str:
    assignment(text)
    return text


def _parse(version: str) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="gateway-demo",
        description="Runs a private broker, a simulated AGV base and the gateway on loopback.")
    parser.add_argument("--version", action="version", version=f"gateway-demo {version}")
    parser.add_argument("--tour", action="store_true",
                        help="drive, trip each safety rule and exit; 1 if anything differs")
    parser.add_argument("--behaviour", choices=BEHAVIOURS, default=BEHAVIOURS[0],
                        help="of the simulated base (default %(default)s)")
    parser.add_argument("--sim", action="append", default=[], type=_setting, metavar="KEY=VALUE",
                        help="a setting of the base, as for 'gateway-sim set'; may be repeated")
    return parser.parse_args()


def _print_suggestions(stack: Stack, gateway: Child) -> None:
    control = f"-c {stack.control_port}"
    suggestions = {
        "gatewayctl status": "or: watch, events, describe",
        "gatewayctl drive --linear 0.5 --for 2": "or from the keyboard: teleop",
        "gatewayctl estop": "latches until the next line",
        "gatewayctl reset": "",
        f"gateway-sim set {control} battery=4": "too flat to drive",
        f"gateway-sim set {control} battery=80": "",
        f"gateway-sim fault {control} drop": "the base falls silent",
        f"gateway-sim clear {control}": "",
    }
    print(f"\nTry these in another terminal:\n\n"
          f'  export PATH={shlex.quote(str(stack.bin_dir))}:"$PATH"\n'
          f"  export GATEWAYCTL_HOST={HOST} GATEWAYCTL_PORT={stack.broker_port}")
    for command, remark in suggestions.items():
        print(f"  {command:40}# {remark}" if remark else f"  {command}")
    print(f"\nThe gateway logs to {gateway.log_path}\nCtrl-C ends the demo.")


def _run(stack: Stack, options: argparse.Namespace) -> None:
    gateway = stack.start(["--behaviour", options.behaviour, *options.sim])
    print(f"Base:   Modbus TCP on {HOST}:{stack.modbus_port}, simulated as {options.behaviour}\n"
          f"Broker: MQTT on {HOST}:{stack.broker_port}, topics under {PREFIX}/{VEHICLE}/")
    if options.tour:
        Tour(stack).run()
        return
    _print_suggestions(stack, gateway)
    while True:
        stack.children.pause(3600)


def _run_and_clean_up(options: argparse.Namespace) -> None:
    children = Children()
    with tempfile.TemporaryDirectory(prefix="gateway-demo-") as folder:
        try:
            _run(Stack(children, Path(sys.argv[0]).resolve().parent, Path(folder)), options)
        finally:
            children.stop_all()


def main(version: str) -> int:
    options = _parse(version)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(line_buffering=True)
    try:
        _run_and_clean_up(options)
    except Interrupted:
        if options.tour:
            print("gateway-demo: the tour was interrupted", file=sys.stderr)
            return 1
    except BrokenPipeError:
        # Otherwise Python complains of the unwritten output as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (Failure, OSError) as failure:
        print(f"gateway-demo: {failure}", file=sys.stderr)
        return 1
    return 0
