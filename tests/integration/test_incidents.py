"""The record of why a vehicle stopped."""

import json

import pytest

from harness import schemas, wait_for

FAR = {"name": "TOO_FAR", "device": "base", "point": "position_x", "above": 30000, "action": "warn"}


def folder(gateway):
    return gateway.latch_path.parent / "incidents"


def wait_listed(client, name):
    def listed():
        records = client.ok("incidents")["incidents"]
        return records if records and records[0]["name"] == name else None
    return wait_for(listed, f"the incident {name}")


@pytest.mark.slow
@pytest.mark.sanitized
def test_record_shows_what_led_to_a_stop_and_what_followed(rig):
    vehicle = base, gateway, client = rig.vehicle(safety={"rules": [FAR]})
    assert client.ok("incidents")["incidents"] == []
    assert client.error("drive", linear=0.1, source="early") == "needs_neutral"
    vehicle.drive_off(100, source="joy")
    client.state(wheels={"left_rpm": 100, "right_rpm": 100})
    base.wait_polls()
    client.ok("estop", source='gu"ard\x1b')

    summary, = wait_listed(client, "000001-ESTOP")
    assert (summary["cause"], summary["source"]) == ("ESTOP", 'gu"ard\x1b')
    record = client.ok("incidents", name="000001-ESTOP")["incident"]
    assert record == json.loads((folder(gateway) / "000001-ESTOP.json").read_text())
    assert schemas.complaints(schemas.shipped("incident"), record) == []
    assert record["watched"] == [{"rule": "TOO_FAR", "device": "base", "point": "position_x"}]
    times = [entry["t_ms"] for entry in record["entries"]]
    assert times == sorted(times)

    def entries(kind):
        return [entry for entry in record["entries"] if entry["type"] == kind]

    assert [(each["verb"], each["source"], each["error"]) for each in entries("command")] == [
        ("drive", "early", "needs_neutral"), ("drive", "joy", None), ("drive", "joy", None),
        ("estop", 'gu"ard\x1b', None)]
    driving, stopped = entries("decision")[-2:]
    assert (driving["driver"], round(driving["linear"], 3)) == ("joy", 0.524)
    assert (stopped["status"], stopped["linear"], stopped["t_ms"]) == ("E_STOPPED", 0, 0)
    assert entries("cause")[-1]["latched"]
    before = [each for each in entries("input") if each["t_ms"] <= 0][-1]
    assert round(before["linear"], 3) == 0.524 and before["watched"][0] > 0
    assert entries("input")[-1]["linear"] == 0

    for name in ("000002-ESTOP", "../latches", "0/../../latches", ""):
        assert client.error("incidents", name=name) == "unknown_incident"
    assert client.error("incidents", name=1) == "invalid"


def test_oldest_records_make_room_and_a_shutdown_saves_the_last(rig):
    _, gateway, client = rig.vehicle()
    folder(gateway).mkdir()
    for number in range(1, 111):
        (folder(gateway) / f"{number:06}-OLD.json").write_text("damaged")
    (folder(gateway) / "notes.json").write_text("mine")
    client.ok("estop")
    gateway.stop()
    names = sorted(path.name for path in folder(gateway).iterdir())
    assert (len(names), names[0], names[-2:]) == (
        101, "000012-OLD.json", ["000111-ESTOP.json", "notes.json"])

    (folder(gateway) / "000110-OLD.json").write_bytes(bytes(8 * 1024 * 1024))
    gateway.start(client)
    assert [each["name"] for each in client.ok("incidents")["incidents"]] == ["000111-ESTOP"]
    client.state(wheels={"left_rpm": 0, "right_rpm": 0})
    client.ok("reset")
    client.ok("estop")
    gateway.stop()
    assert sorted(path.name for path in folder(gateway).iterdir()) == [
        "000111-ESTOP.json", "000112-ESTOP.json", "notes.json"]


@pytest.mark.slow
@pytest.mark.sanitized
def test_folder_that_cannot_be_written_changes_nothing_else(rig):
    vehicle = _, gateway, client = rig.vehicle()
    folder(gateway).write_text("in the way")
    vehicle.drive_off()
    client.ok("estop")
    gateway.wait_log("cannot save incidents")
    assert client.ok("incidents")["incidents"] == []
    vehicle.reset()
    vehicle.drive_off()
