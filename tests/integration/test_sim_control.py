"""The control socket and the command line of gateway-sim."""

import json
import socket

from harness import build
from harness.port import HOST
from harness.process import run
from harness.waiting import TIMEOUT


def gateway_sim(*arguments):
    return run(build.program("gateway-sim"), *arguments)


def test_command_line_steers_the_base(rig):
    base = rig.simulator()
    control = ("-c", base.control_port)
    assert gateway_sim("set", "battery=3", *control, "ignore_stops=all").returncode == 0
    assert gateway_sim("fault", "late", *control, "on=stop", "delay_ms=20").returncode == 0
    state = json.loads(gateway_sim("state", *control).stdout)
    assert (state["battery"], state["status"]) == (3, "ERROR")
    assert [(each["kind"], each["on"], each["delay_ms"]) for each in state["faults"]] == [
        ("late", "stop", 20)]
    assert json.loads(gateway_sim("log", *control).stdout)["error"] == 2


def test_bad_requests_are_explained_and_change_nothing(rig):
    base = rig.simulator()
    with socket.create_connection((HOST, base.control_port), TIMEOUT) as connection:
        replies = connection.makefile()
        for request, reason in [
            (b"\xff{", "not JSON"),
            (b"[" * 20000, "not JSON"),
            (b"[]", "a JSON object"),
            (b"{}", "command is missing"),
            (b'{"command": ["set"]}', "command must be one of"),
            (b'{"command": "state", "device": "arm"}', "device must be one of base"),
            (b'{"command": "set", "battery": 1, "x": NaN}', "x must be a number"),
            (b'{"command": "set", "battery": true}', "battery must be a number"),
            (b'{"command": "set", "batery": 1}', 'unknown key "batery"'),
            (b'{"command": "set", "override": {"speed": 1}}', "override must be"),
            (b'{"command": "fault", "kind": "wrong_echo", "on": "read"}', "cannot strike a read"),
            (b'{"command": "fault", "kind": "drop", "code": 2}', "belongs to the fault exception"),
            (b" " * 65537, "at most 65536 bytes"),
        ]:
            connection.sendall(request + b"\n")
            reply = json.loads(replies.readline())
            assert not reply["ok"] and reason in reply["message"]
    state = base.state()
    assert (state["battery"], state["faults"]) == (100, [])


def test_failures_exit_1_and_name_the_cause(rig):
    base = rig.simulator()
    for arguments, reason in [
        (("set", "-c", base.control_port, "battery=101"), "from 0 to 100, not 101"),
        (("state", "-c", rig.port()), "no simulator answers"),
        (("--port", base.port, "-c", 0), f"port {base.port}: [Errno 98]"),
        (("--port", 0, "-c", base.control_port), "cannot listen on control port"),
        (("-c", 0, "--bus", "slcan", f"path={base.log_path}", "--device", "tbot"), "File exists"),
        (("-c", 0, "--bus", "socketcan", "interface=absent0", "--device", "tbot"), "absent0"),
        (("fault", "corrupt", "-c", base.control_port), "kind must be one of drop"),
    ]:
        result = gateway_sim(*arguments)
        assert result.returncode == 1 and reason in result.stderr


def test_wrong_usage_exits_2():
    for arguments in (["fly"], ["set", "battery"], ["--port", "70000"], ["state", "--loud"]):
        assert gateway_sim(*arguments).returncode == 2


def test_a_wrong_plan_exits_2_and_names_the_place():
    for arguments, reason in [
        ("--device tbot", "needs a --bus before it"),
        ("--bus slcan", "needs a --device after it"),
        ("--bus slcan --device axdr", "must be one of tbot, can-battery"),
        ("--bus slcan --device tbot --device tbot", "more than one --device is named tbot"),
        ("--bus slcan --device tbot --port 1", "put port=VALUE after"),
        ("--bus socketcan --device tbot", "bus socketcan: interface is missing"),
        ("--bus serial7e --device magni --device serial7e-v3", "takes one device"),
        ("--bus modbus-rtu --device axdr unit=0", "device axdr: unit must be"),
    ]:
        result = gateway_sim("-c", 0, *arguments.split())
        assert result.returncode == 2 and reason in result.stderr


def test_version():
    version = build.option("CMAKE_PROJECT_VERSION")
    assert gateway_sim("--version").stdout == f"gateway-sim {version}\n"
