"""What users stored with a release opens whole. `released/N` holds files of format version N."""

import json
import re
import shutil
from pathlib import Path

import pytest

from ctl_support import ctl
from harness import ESTOP, build, device, now, plain_config, tcp_bus
from harness.process import Process, run

RELEASES = sorted(Path(__file__).with_name("released").iterdir())


class Installation:
    """A copy of a release's files in which only the ports and the folder have changed."""

    def __init__(self, rig, release):
        self.base = rig.simulator(watchdog_ms=60000)
        self.pump = rig.modbus_server(holding={0: [0, 0]})
        self.folder = shutil.copytree(release, rig.directory / "installed")
        moved = {"11883": rig.broker.port, "11502": self.base.port, "11503": self.pump.port,
                 "/etc/gatewayd": self.folder}
        for path in (self.folder / "config.json", self.folder / "state" / "accepted.json"):
            path.write_text(re.sub("|".join(moved), lambda old: str(moved[old[0]]),
                                   path.read_text()))
        self.daemon = Process([build.program("gatewayd"), "-c", self.folder / "config.json"],
                              self.folder / "log", {"XDG_STATE_HOME": str(self.folder / "home")})

    def stored(self, name):
        return json.loads((self.folder / name).read_text())


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def installed(rig, request):
    return Installation(rig, request.param)


def test_latches_pause_incidents_and_parameters(rig, installed):
    latches = installed.stored("state/latches.json")["latches"]
    incident = installed.stored("state/incidents/000001-ESTOP.json")
    client, launched = rig.client, now()
    installed.daemon.launch()
    try:
        client.wait("status", after=launched, online=True)
        client.wait_points("base", battery_level=100)
        client.wait_points("pump", flow=0)
        causes = client.causes()
        assert [(name, cause["source"], cause["message"]) for name, cause in causes.items()
                if cause["latched"]] == [(latch["name"], latch["source"], latch["message"])
                                         for latch in latches]
        assert "PAUSED" in causes
        installed.base.wait_write(ESTOP, launched)
        assert client.ok("incidents", name=incident["name"])["incident"] == incident
        ctl(rig, "params", "load", "pump", installed.folder / "pump.params.json")
        assert client.ok("read", device="pump")["values"] == {"flow": 12.5, "mode": 2}
    finally:
        installed.daemon.close()


def test_saved_configuration_stops_a_base_that_the_file_no_longer_names(installed):
    config = plain_config(tcp_bus(installed.pump.port, device("pump")), state_dir="state",
                          profile_dir="profiles")
    (installed.folder / "config.json").write_text(json.dumps(config))
    # The saved copy counts only if the last run may have left something moving.
    latches = installed.folder / "state" / "latches.json"
    latches.write_text(latches.read_text().replace('"FAR"', '"STOP_UNCONFIRMED"'))
    began = now()
    assert run(*installed.daemon.command, "--safe-stop", env=installed.daemon.env).returncode == 0
    installed.base.wait_write(ESTOP, began)
