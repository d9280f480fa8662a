"""gatewayctl incidents."""

import json
import re

import pytest

from ctl_support import HOSTILE, HOSTILE_ESCAPED, ctl, ctl_json
from harness import schemas, wait_for


def rows(text):
    return [" ".join(line.split()) for line in text.splitlines()[4:]]


@pytest.mark.slow
@pytest.mark.sanitized
def test_an_incident_is_listed_and_shown_from_the_gateway_or_a_file(rig, vehicle):
    assert ctl(rig, "incidents").stdout == "agv1 has no incidents\n"
    vehicle.drive_off(source="joy")
    vehicle.client.ok("estop", source=HOSTILE)
    (record,) = wait_for(lambda: vehicle.client.ok("incidents")["incidents"], "the record")
    listed = ctl(rig, "incidents").stdout
    assert record["name"] in listed and f"ESTOP from {HOSTILE_ESCAPED}" in listed
    shown = ctl(rig, "incidents", record["name"]).stdout
    assert re.search(r"drive from joy: left 100 rpm.*MOVING, driven by joy.*raised, latched",
                     shown, re.S)
    assert shown.replace("\n", "").isprintable()
    assert ctl_json(rig, "incidents", "other", status=1)["error"] == "unknown_incident"

    (path,) = vehicle.gateway.latch_path.parent.rglob(record["name"] + "*")
    assert ctl_json(rig, "incidents", record["name"]) == json.loads(path.read_text())
    assert ctl(rig, "incidents", "--file", path, "--port", rig.port()).stdout == shown
    other = vehicle.gateway.config_path
    assert "not an incident" in ctl(rig, "incidents", "--file", other, status=2).stderr


def test_runs_are_folded_but_not_across_a_cause(rig):
    def drive(t_ms, linear, source="joy", error=None):
        return {"t_ms": t_ms, "type": "command", "verb": "drive", "source": source, "error": error,
                "count": 2, "linear": linear, "angular": 0}

    def sample(t_ms, temperature):
        return {"t_ms": t_ms, "type": "input", "battery_percent": 50, "watched": [temperature]}

    entries = [drive(-900, 0), drive(-800, 0.2), sample(-700, 70), drive(-600, 0.9),
               drive(-550, 1, "app", "busy"), sample(-500, 81), drive(-400, 0.5),
               {"t_ms": 0, "type": "cause", "name": "HOT", "source": "motor", "active": True,
                "latched": False},
               sample(100, 82), sample(200, None)]
    incident = {"version": 1, "name": "n", "ts": 1, "cause": "HOT", "source": "motor",
                "message": "", "watched": [{"rule": "HOT", "device": "motor", "point": "heat"}],
                "entries": entries}
    assert schemas.complaints(schemas.shipped("incident"), incident) == []
    path = rig.directory / "incident.json"
    path.write_text(json.dumps(incident))
    assert rows(ctl(rig, "incidents", "--file", path).stdout) == [
        "-0.900 2 command drive from joy: linear 0 m/s, angular 0 rad/s",
        "-0.800 -0.400 6 command drive from joy: linear 0.2 -> 0.5 (0.2..0.9) m/s, angular 0 rad/s",
        "-0.700 -0.500 2 input battery 50 %, motor.heat 70 -> 81",
        "-0.550 2 command drive from app REFUSED (busy): linear 1 m/s, angular 0 rad/s",
        "+0.000 cause HOT from motor raised",
        "+0.100 input battery 50 %, motor.heat 82",
        "+0.200 input battery 50 %, motor.heat -"]
    assert len(rows(ctl(rig, "incidents", "--file", path, "--all").stdout)) == len(entries)
