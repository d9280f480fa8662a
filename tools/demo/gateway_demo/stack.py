"""Starts the broker, the simulator and the gateway, and gives a user's ways to reach them."""

import itertools
import json
import os
import shutil
import socket
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gateway_sim.checks import Refused
from gateway_sim.client import ask

from .children import PATIENCE_S, Child, Children, Failure
from .vehicle import PREFIX, VEHICLE, Base, gateway_config, simulator_arguments

HOST = "127.0.0.1"


def find_program(name: str, package: str) -> str:
    # Debian keeps the broker in sbin, which is not on a user's path.
    folders = [*os.get_exec_path(), "/usr/local/sbin", "/usr/sbin"]
    path = shutil.which(name, path=os.pathsep.join(folders))
    if not path:
        raise Failure(f"{name} is not installed; on Debian: apt-get install {package}")
    return path


class Stack:
    def __init__(self, children: Children, bin_dir: Path, folder: Path, base: Base) -> None:
        self.children = children
        self.bin_dir = bin_dir
        self.folder = folder
        self.base = base
        self.buses: list[dict[str, Any]] = []
        self.broker_port = self.control_port = 0
        self._runs = itertools.count(1)

    def start(self, base_settings: Sequence[str]) -> Child:
        """Returns the gateway, once it has published a reading of the vehicle."""
        self._start_broker()
        self._start_simulator(simulator_arguments(self.base, base_settings, self.folder))
        config = self.folder / "gatewayd.json"
        document = gateway_config(self.base, self.buses, HOST, self.broker_port)
        config.write_text(json.dumps(document, indent=2) + "\n")
        gateway = self._start_service(str(self.bin_dir / "gatewayd"), "-c", str(config))
        try:
            self.children.wait_for("the gateway to publish the vehicle", self._vehicle_is_published)
        except Failure as failure:
            if gateway.ended:
                raise
            raise Failure(f"{failure}\nThe log of gatewayd:\n{gateway.log_tail()}") from failure
        return gateway

    def start_ctl(self, *arguments: str) -> Child:
        return self.start_tool(
            str(self.bin_dir / "gatewayctl"), *arguments, "--json", "--host", HOST,
            "--port", str(self.broker_port), "--prefix", PREFIX, "--vehicle", VEHICLE,
            "--timeout", str(PATIENCE_S / 2))

    def start_tool(self, *command: str) -> Child:
        return self.children.start(command, self.folder / f"run-{next(self._runs)}")

    def finish(self, tool: Child) -> int:
        self.children.wait_for(f"{tool.name} to end", lambda: tool.ended)
        return tool.process.returncode

    def ask_simulator(self, command: str, **arguments: Any) -> dict[str, Any]:
        try:
            return ask(self.control_port, {"command": command, **arguments})
        except Refused as refusal:
            self.children.pause(0.5)  # If it has died, its log says more.
            raise Failure(str(refusal)) from refusal

    def _start_service(self, *command: str) -> Child:
        return self.children.start_service(command, self.folder / Path(command[0]).name)

    def _start_broker(self) -> None:
        # The broker cannot pick a port. This socket keeps one from others until it has taken it.
        with socket.socket() as reservation:
            reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            reservation.bind((HOST, 0))
            self.broker_port = reservation.getsockname()[1]
            config = self.folder / "mosquitto.conf"
            # "user" matters only to root, whose broker would otherwise outlive a killed demo.
            config.write_text(f"listener {self.broker_port} {HOST}\nallow_anonymous true\n"
                              "set_tcp_nodelay true\nuser root\n")
            self._start_service(find_program("mosquitto", "mosquitto"), "-c", str(config))
            self.children.wait_for("the broker to listen", self._broker_listens)

    def _broker_listens(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex((HOST, self.broker_port)) == 0

    def _start_simulator(self, arguments: Sequence[str]) -> None:
        simulator = self._start_service(str(self.bin_dir / "gateway-sim"), "run",
                                        "--control-port", "0", *arguments)
        ready = self.children.wait_for("the simulator to listen", simulator.new_messages)[0]
        self.control_port, self.buses = ready["control_port"], ready["buses"]

    def _vehicle_is_published(self) -> bool:
        status = self.start_ctl("status")
        return self.finish(status) == 0 and any(
            state["wheels"]["left_rpm"] is not None
            and all(error["name"] != "DEVICE_LOST" for error in state["errors"])
            for state in status.new_messages())
