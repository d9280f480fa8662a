"""gatewayctl params, on a pymodbus server."""

import json
import random
import signal
import struct

import pytest

from ctl_support import background, ctl, ctl_json, finish
from harness import profile, schemas, wait_for
from harness.equipment import setting, start_equipment

MODEL = profile({
    "station": setting(0, protected=True, max=247),
    "baud": setting(1, protected=True, enum={"SLOW": 0, "FAST": 4}),
    "jog": setting(2, motion=True),
    "gain": setting(3, type="float32"),
    "limit": setting(5, unit="mm", max=800),
    "trim": setting(6, type="int16", scale=0.1),
    "mode": setting(7, enum={"OFF": 0, "ON": 5}),
    "horn": setting(8, type="bool", bit=0),
    "volume": setting(8, bit=4, bits=3),
    "label": setting(9, type="string", registers=2),
    "total": setting(11, type="uint64"),
    "origin": setting(15, type="int64"),
    "ratio": setting(19, type="float64"),
    "brake": setting(23, protected=True),
    "speed": setting(24, drive=True),
    "beep": {"address": 25, "access": "write"},
    "load": {"address": 26},
})
SAVED = {"station": 1, "baud": 0, "jog": 0, "gain": 0.1, "limit": 300, "trim": -0.3, "mode": 5,
         "horn": True, "volume": 3, "label": "ab", "total": str(2**64 - 1), "origin": -2**53 - 1,
         "ratio": 0.1 + 0.2, "brake": 1}


def words_of(layout, *values):
    packed = struct.pack(">" + layout, *values)
    return list(struct.unpack(f">{len(packed) // 2}H", packed))


REGISTERS = words_of("3Hf Hh HH 4s Qq d 4H", 1, 0, 0, 0.1, 300, -3, 5, 0x31, b"ab", 2**64 - 1,
                     -2**53 - 1, 0.1 + 0.2, 1, 0, 0, 0)


def start(rig, **options):
    return start_equipment(rig, MODEL, {"holding": {0: REGISTERS}}, allow=["station", "baud"],
                           **options)


def file_of(rig, **parameters):
    """Without a version, as a person would write it."""
    path = rig.directory / "written.json"
    path.write_text(json.dumps({"profile": "unit", "parameters": parameters}))
    return path


def results(summary):
    return {name: change["result"] for name, change in summary["changes"].items()}


def test_a_saved_file_restores_every_bit_and_writes_only_what_differs(rig):
    unit = start(rig)
    path = rig.directory / "unit.json"
    assert "saved 14 parameters" in ctl(rig, "params", "save", "unit", path).stdout
    document = schemas.parse_strictly(path.read_bytes())
    assert schemas.complaints(schemas.shipped("params"), document) == []
    assert (document["version"], document["parameters"]) == (1, SAVED)
    assert '"gain": 0.1,\n' in path.read_text()
    assert ctl(rig, "params", "diff", "unit", path).stdout == "unit: 0 different, 14 the same\n"
    ctl(rig, "params", "load", "unit", path)

    # The last bit of each wide value, and three others.
    for address in (0, 2, 4, 8, 14, 18, 22):
        unit.server.set("holding", address, REGISTERS[address] ^ 1)
    summary = ctl_json(rig, "params", "diff", "unit", path, status=1)
    assert summary["error"] == "different" and summary["same"] == 7
    assert summary["changes"]["origin"] == {"device": -2**53 - 2, "file": -2**53 - 1}
    assert unit.commanded() == []
    assert "7 written, 7 the same" in ctl(rig, "params", "load", "unit", path).stdout
    assert unit.server.get("holding", 0, len(REGISTERS)) == REGISTERS
    assert [address for address, _ in unit.commanded()] == [3, 8, 11, 15, 19, 2, 0]


def test_a_file_is_checked_whole_before_the_first_write(rig):
    unit = start(rig)
    rig.client.ok("estop")
    path = file_of(rig, gain=2, limt=1, limit=801, mode="HALF", horn="yes", label="abcde", brake=0,
                   total=-1, volume=8, speed=0, beep=1, load=1, jog=1)
    failure = ctl_json(rig, "params", "load", "unit", path, status=1)
    complaints = ['did you mean "limit"', "speed is no parameter", "write-only", "read-only",
                  "from 0 to 800, not 801", "OFF (0) ON (5)", "true or false", "up to 4 bytes",
                  "fits a uint64", "from 0 to 7", "ESTOP blocks", "brake would change"]
    assert len(failure["mistakes"]) == len(complaints)
    assert all(part in whole for part, whole in zip(complaints, failure["mistakes"])), failure

    for text, status, complaint in [
        ('{"profile": "other", "parameters": {"gain": 2}}', 1, "is for the profile other"),
        ('{"version": 2, "values": {}}', 2, "needs a newer release"),
        ('{"parameters": {"gain": 2}}', 2, "profile: missing"),
        ('{"profile": "unit", "parameters": {"gain": null}}', 2, "parameters.gain: must be"),
        ('{"profile": "unit",\n"parameters": {"gain": 2, "gain": 3}}', 2, "line 2: duplicate"),
    ]:
        path.write_text(text)
        assert complaint in ctl(rig, "params", "load", "unit", path, status=status).stderr
    assert unit.commanded() == []


def test_files_as_people_save_them_and_devices_as_they_are_found(rig):
    unit = start(rig)
    path = rig.directory / "edited.json"
    text = ('// Größe\r\n{"profile": "unit", "parameters": {\r\n'
            '"mode": "OFF", "trim": 1.23, "limit": "0x20", "volume": 0x2, "brake": 1,}}\r\n')
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        path.write_bytes(text.encode(encoding))
        shown = ctl(rig, "params", "diff", "unit", path, status=1).stdout
        assert "1.23 (rounds to 1.2)" in shown and "OFF (0)" in shown
    assert "4 written, 1 the same, 9 not in the" in ctl(rig, "params", "load", "unit", path).stdout
    assert unit.server.get("holding", 5, 4) == [32, 12, 0, 0x21]
    ctl(rig, "params", "diff", "unit", path)

    unit.server.set("holding", 3, 0x7FC0, 0, 900)
    link = rig.directory / "link.json"
    link.symlink_to(path)
    warnings = ctl(rig, "params", "save", "unit", link).stderr
    assert "gain has no value (not_finite)" in warnings and "limit holds 900" in warnings
    assert link.is_symlink() and "gain" not in json.loads(path.read_text())["parameters"]
    assert "0 written" in ctl(rig, "params", "load", "unit", path).stdout

    assert "not a plain file" in ctl(rig, "params", "save", "unit", rig.directory, status=1).stderr
    before = path.read_bytes()
    unit.server.stop()
    unit.wait_online(False)
    assert ctl_json(rig, "params", "save", "unit", path, status=1)["error"] == "offline"
    assert path.read_bytes() == before


def test_saving_spares_a_neighbour_and_keeps_the_permissions(rig):
    start(rig)
    path, neighbour = file_of(rig, gain=2), rig.directory / "written.json.new"
    path.chmod(0o600)
    neighbour.write_text("a day of tuning")
    ctl(rig, "params", "save", "unit", path)
    assert json.loads(path.read_text())["parameters"] == SAVED
    assert path.stat().st_mode & 0o777 == 0o600
    assert neighbour.read_text() == "a day of tuning"


def test_a_load_that_fails_half_way_says_how_far_it_got(rig):
    unit = start(rig)
    path = file_of(rig, station=9, baud="FAST", trim=1, limit=700, mode=0)

    def clamp(request):
        if request.values and request.address == 5:
            unit.server.set("holding", 5, 500)

    unit.server.after_request = clamp
    failure = ctl_json(rig, "params", "load", "unit", path, status=1)
    assert failure["error"] == "mismatch" and failure["changes"]["limit"]["device"] == 500
    assert [name for name, result in results(failure).items() if result == "written"] == ["trim"]
    assert unit.commanded() == [(6, (10,)), (5, (700,))]

    def hang_up_once_readdressed(request):
        if unit.server.get("holding", 0) == [9]:
            unit.server.ignores = lambda request: True

    unit.server.after_request = hang_up_once_readdressed
    with background(rig, "params", "load", "unit", path) as child:
        wait_for(lambda: (0, (9, 4)) in unit.commanded(), "address and baud rate in one write")
        unit.server.stop()
        output, errors = finish(child, 1)
    assert "2 written, 2 unknown, 1 the same" in output and "new address" in errors


def test_an_interrupt_waits_for_the_write_in_flight(rig):
    unit = start(rig)
    path = file_of(rig, trim=1, limit=700)
    with background(rig, "--json", "params", "load", "unit", path) as child:
        unit.server.after_request = lambda request: request.values and child.send_signal(
            signal.SIGINT)
        summary = json.loads(finish(child, -signal.SIGINT)[0])
    assert results(summary) == {"trim": "written", "limit": "not written"}
    assert unit.commanded() == [(6, (10,))]


@pytest.mark.slow
def test_random_floats_survive(rig):
    generator = random.Random(3)
    edges = [0x80000000, 1, 0x007FFFFF, 0x00800000, 0x7F7FFFFF, 0xFF7FFFFF, 0x15AE43FD]
    patterns = edges + [generator.randrange(0x7F800000) for _ in range(293)]
    registers = words_of(f"{len(patterns)}I", *patterns)
    model = profile({f"f{index}": setting(2 * index, type="float32", poll_ms=1000)
                     for index in range(len(patterns))})
    unit = start_equipment(rig, model, {"holding": {0: registers}})
    path = rig.directory / "floats.json"
    assert ctl(rig, "params", "save", "unit", path).stderr == ""
    unit.server.set("holding", 0, *[0] * len(registers))
    ctl(rig, "params", "load", "unit", path)
    assert unit.server.get("holding", 0, len(registers)) == registers
