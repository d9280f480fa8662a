"""The installed service, as an administrator sees it."""

import json
import os
import shutil
import subprocess
from pathlib import Path

from can_utils import sh

from harness import now, wait_for

NAME = "gatewayd.service"
CONFIG = Path("/etc/gatewayd/gatewayd.json")
PROFILES = Path("/etc/gatewayd/profiles")
STATE = Path("/var/lib/gatewayd")
DATABASE = Path("/run/dpkg")


def _make_database():
    """Reading the machine's own takes a minute here. base-files keeps a purge off /lib."""
    (DATABASE / "updates").mkdir(parents=True)
    (DATABASE / "info").mkdir()
    (DATABASE / "status").write_text(sh("dpkg-query --status base-files"))
    for name in ("format", "base-files.list"):
        shutil.copy(Path("/var/lib/dpkg/info", name), DATABASE / "info")


def dpkg(*arguments):
    """That database lacks the dependencies, which the machine has."""
    if not DATABASE.exists():
        _make_database()
    result = subprocess.run(
        ["dpkg", f"--admindir={DATABASE}", "--force-depends", "--force-unsafe-io", *arguments],
        capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def install():
    """Or upgrades: dpkg takes the same steps for a version that is installed already."""
    dpkg("--install", os.environ["GATEWAY_PACKAGE"])


def systemctl(verb):
    """Returns whether it succeeded."""
    return subprocess.run(["systemctl", verb, NAME]).returncode == 0


def show(*names):
    lines = sh(f"systemctl show --property={','.join(names)} {NAME}").splitlines()
    return dict(line.split("=", 1) for line in lines)


def main_pid():
    return int(show("MainPID")["MainPID"])


def journal(*matches):
    """So far. It lags behind what the daemon does, so wait for an entry with `wait_journal`."""
    lines = sh(f"journalctl --output=json {' '.join(matches)}").splitlines()
    return [json.loads(line) for line in lines]


def wait_journal(*matches, message=None):
    """Returns the first entry that fits."""
    __tracebackhide__ = True
    return wait_for(
        lambda: [entry for entry in journal(*matches) if message in (None, entry["MESSAGE"])],
        f"a journal entry with {matches} {message or ''}")[0]


def results():
    """Why the unit has failed, each time."""
    return [entry["UNIT_RESULT"] for entry in journal(f"UNIT={NAME}") if "UNIT_RESULT" in entry]


def wait_online(client, after):
    """Returns once a daemon that started after that time has read the base."""
    online = client.wait_message("status", lambda status: status["online"], after)
    client.wait("state", lambda state: state["wheels"]["left_rpm"] is not None, online.t)


def start(client):
    started = now()
    assert systemctl("start")
    wait_online(client, started)


def wait_status(text):
    __tracebackhide__ = True
    wait_for(lambda: text in show("StatusText")["StatusText"], f"a status with {text}")
