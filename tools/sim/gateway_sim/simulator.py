"""Wires devices to the control socket and runs them."""

import asyncio
import json
import signal
from collections.abc import Mapping
from typing import Any

from .agv_documented import DocumentedBase
from .agv_found import FoundBase
from .agv_server import AgvServer
from .checks import Refused
from .client import CONTROL_HOST
from .control import MAX_LINE, Control
from .device import Device
from .settings import apply_all


def run(behaviour: str, host: str, port: int, control_port: int,
        settings: Mapping[str, Any]) -> None:
    async def start() -> None:
        base = AgvServer(FoundBase() if behaviour == "found" else DocumentedBase(), host, port)
        apply_all(settings, base.settings())
        await _serve({"base": base}, control_port)

    asyncio.run(start())


async def _serve(devices: Mapping[str, Device], control_port: int) -> None:
    stopping = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    try:
        server = await asyncio.start_server(Control(devices).serve, CONTROL_HOST, control_port,
                                            limit=MAX_LINE)
    except OSError as error:
        raise Refused(f"cannot listen on control port {control_port}: {error}") from error
    ready = {"control_port": server.sockets[0].getsockname()[1],
             "devices": {name: device.endpoint() for name, device in devices.items()}}
    print(json.dumps(ready), flush=True)
    await stopping.wait()
    server.close()
