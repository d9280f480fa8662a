"""From profile to wire and back, against pymodbus: types, byte orders and the poll plan."""

import pytest
from pytest import approx

from harness import now, profile, start_equipment, typical_period
from harness.equipment import setting

# Worked out from two's complement and IEEE 754, not by the code under test.
VECTORS = [
    # type, value, then the registers in the orders ABCD, CDAB, BADC and DCBA
    ("int16", -259, "FEFD", "FEFD", "FDFE", "FDFE"),
    ("uint16", 0x8102, "8102", "8102", "0281", "0281"),
    ("int32", -0x01020305, "FEFD FCFB", "FCFB FEFD", "FDFE FBFC", "FBFC FDFE"),
    ("uint32", 0x81020304, "8102 0304", "0304 8102", "0281 0403", "0403 0281"),
    ("int48", -0x010203040507,
     "FEFD FCFB FAF9", "FAF9 FCFB FEFD", "FDFE FBFC F9FA", "F9FA FBFC FDFE"),
    ("uint48", 0x810203040506,
     "8102 0304 0506", "0506 0304 8102", "0281 0403 0605", "0605 0403 0281"),
    ("int64", -0x0102030405060709,
     "FEFD FCFB FAF9 F8F7", "F8F7 FAF9 FCFB FEFD", "FDFE FBFC F9FA F7F8", "F7F8 F9FA FBFC FDFE"),
    ("uint64", str(0x8102030405060708),
     "8102 0304 0506 0708", "0708 0506 0304 8102", "0281 0403 0605 0807", "0807 0605 0403 0281"),
    ("float32", -3000.25, "C53B 8400", "8400 C53B", "3BC5 0084", "0084 3BC5"),
    ("float64", 3.141592653589793,
     "4009 21FB 5444 2D18", "2D18 5444 21FB 4009", "0940 FB21 4454 182D", "182D 4454 FB21 0940"),
]


def registers(text):
    return [int(word, 16) for word in text.split()]


def spans(server):
    return {(read.address, read.count) for read in server.reads()}


@pytest.mark.parametrize("column, order", enumerate(["ABCD", "CDAB", "BADC", "DCBA"]))
def test_every_type_is_read_and_written_in_every_order(rig, column, order):
    values = {kind: value for kind, value, *_ in VECTORS}
    wire = {10 * index: registers(row[2 + column]) for index, row in enumerate(VECTORS)}
    points = {kind: setting(10 * index, type=kind, order=order)
              for index, kind in enumerate(values)}
    unit = start_equipment(rig, profile(points), {"holding": wire})
    assert unit.client.ok("read", device="unit")["values"] == values
    assert unit.write(**values) is None
    assert {write.address: list(write.values) for write in unit.server.writes()} == wire


def test_scale_offset_bits_and_the_profiles_order_apply(rig):
    unit = start_equipment(rig, profile({
        "celsius": {"address": 0, "scale": 0.5, "offset": -40},
        "nibble": {"address": 1, "type": "int16", "bit": 4, "bits": 4},
        "top": {"address": 1, "type": "bool", "bit": 15},
        "any": {"address": 2, "type": "bool"},
        "long": {"address": 3, "type": "uint32"},
    }, modbus={"order": "CDAB"}), {"holding": {0: [123, 0x80E0, 0x0100, 1, 2]}})
    unit.client.wait_points("unit", celsius=21.5, nibble=-2, top=True, any=True, long=0x20001)


@pytest.mark.parametrize("addressing, point", [
    ("zero-based", {"address": "0x10"}),
    ("one-based", {"address": 17}),
    ("modicon", {"address": 40017, "table": None}),
])
def test_addresses_are_written_as_the_vendor_prints_them(rig, addressing, point):
    unit = start_equipment(rig, profile({"x": point}, modbus={"addressing": addressing}),
                           {"holding": {15: [1, 2, 3]}})
    unit.client.wait_points("unit", x=2)


@pytest.mark.parametrize("style, functions", [
    ("auto", [5, 6, 16]), ("single", [5, 6, 6, 6]), ("multiple", [15, 16, 16])])
def test_profile_chooses_the_write_functions(rig, style, functions):
    points = {"coil": setting(0, table="coil", type="bool"), "a": setting(0), "b": setting(1)}
    unit = start_equipment(rig, profile(points, modbus={"writes": style}),
                           {"coil": {0: 0}, "holding": {0: [0, 0]}})
    assert [unit.write(coil=True), unit.write(a=1), unit.write(a=2, b=3)] == [None] * 3
    assert [write.function for write in unit.server.writes()] == functions


def test_nan_and_infinity_are_null_and_their_neighbours_survive(rig):
    points = {name: {"address": 2 * index, "type": "float32"}
              for index, name in enumerate(["before", "nan", "infinity", "after"])}
    unit = start_equipment(rig, profile(points), {
        "holding": {0: registers("3F80 0000 7FC0 0000 FF80 0000 4000 0000")}})
    sample = unit.client.wait_points("unit", before=1, nan=None, infinity=None, after=2)
    assert sample["bad"] == {"nan": "not_finite", "infinity": "not_finite"}


def test_device_strings_stay_text(rig):
    points = {"name": setting(0, type="string", registers=4),
              "garbage": {"address": 4, "type": "string", "registers": 4}}
    unit = start_equipment(rig, profile(points), {
        "holding": {0: registers("4147 5631 0000 0000 225C 1B5B FFC3 0A41")}})
    garbage = unit.client.wait_points("unit", name="AGV1")["points"]["garbage"]
    assert garbage.startswith('"\\') and garbage.endswith("A")
    assert (unit.write(name="tug"), unit.write(name="ninechars")) == (None, "out_of_range")
    assert unit.commanded() == [(0, (0x7475, 0x6700, 0, 0))]


def test_merged_read_does_not_span_an_unmapped_register(rig):
    points = {f"r{address}": {"address": address} for address in (100, 102, 103)}
    unit = start_equipment(rig, profile(points), {"holding": {100: 1, 102: [2, 3]}})
    unit.client.wait_points("unit", r100=1, r102=2, r103=3)
    assert spans(unit.server) == {(100, 1), (102, 2)}


def test_max_gap_and_max_read_shape_the_reads(rig):
    points = {f"r{address}": {"address": address} for address in (0, 2, 3, 4, 8)}
    unit = start_equipment(rig, profile(points, modbus={"max_gap": 1, "max_read": 4}),
                           {"holding": {0: list(range(9))}})
    unit.client.wait_points("unit", r0=0, r2=2, r3=3, r4=4, r8=8)
    assert spans(unit.server) == {(0, 4), (4, 1), (8, 1)}


def test_long_read_is_never_split_inside_a_value(rig):
    points = {f"f{index}": {"address": 2 * index, "type": "float32"} for index in range(70)}
    unit = start_equipment(rig, profile(points), {"holding": {0: [0x4000, 0x0000] * 70}})
    unit.client.wait_points("unit", **dict.fromkeys(points, 2))
    assert len(spans(unit.server)) == 2
    for address, count in spans(unit.server):
        assert count <= 125 and address % 2 == count % 2 == 0


def test_refused_block_does_not_take_the_others_down(rig):
    unit = start_equipment(rig, profile({"there": {"address": 0}, "missing": {"address": 50}}),
                           {"holding": {0: 7}})
    sample = unit.client.wait("devices/unit", bad={"missing": "device_error"})
    assert sample["online"] and sample["points"] == {"there": 7, "missing": None}


def test_points_are_polled_at_their_own_rates(rig):
    unit = start_equipment(rig, profile({
        "fast": {"address": 0, "poll_ms": 50}, "usual": {"address": 10},
        "once": {"address": 20, "poll_ms": "once"},
    }, poll_ms=200), {"holding": {0: 1, 10: 2, 20: 3}})
    server = unit.server
    assert typical_period(server.wait_reads(9, 0, address=10)) == approx(0.2, rel=0.15)
    assert typical_period(server.reads(address=0)) == approx(0.05, rel=0.3)
    assert len(server.reads(address=20)) == 1

    server.stop()
    sample = unit.wait_online(False)
    assert sample["bad"] == dict.fromkeys(sample["points"], "offline")
    server.set("holding", 20, 4)
    restarted = now()
    server.start()
    unit.client.wait_points("unit", once=4)
    assert len(server.reads(restarted, 20)) == 1


def test_first_reply_of_a_connection_can_be_discarded(rig):
    unit = start_equipment(rig, profile({"x": {"address": 0}}, modbus={"discard_first_read": True}),
                           {"holding": {0: 1}})
    unit.server.stop()
    unit.server.set("holding", 0, 666)
    unit.server.after_request = lambda _: unit.server.set("holding", 0, 2)
    unit.server.start()
    unit.client.wait_points("unit", x=2)
    assert unit.client.bodies("devices/unit", points={"x": 666}) == []
