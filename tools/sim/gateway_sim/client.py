"""A client of the control socket."""

import json
import socket
from collections.abc import Mapping
from typing import Any

from .checks import Refused

CONTROL_HOST = "127.0.0.1"
TIMEOUT_S = 10


def ask(port: int, request: Mapping[str, Any]) -> dict[str, Any]:
    """Returns the reply to one request, or raises Refused."""
    try:
        with socket.create_connection((CONTROL_HOST, port), TIMEOUT_S) as connection:
            connection.sendall(json.dumps(request).encode() + b"\n")
            with connection.makefile("rb") as replies:
                reply: dict[str, Any] = json.loads(replies.readline())
        accepted = reply.pop("ok")
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise Refused(f"no simulator answers on control port {port}: {error}") from error
    if not accepted:
        raise Refused(reply["message"])
    return reply
