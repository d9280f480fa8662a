"""gatewayctl import-dbc on texts of our own: what it makes of them, and what it says."""

import json
import random
import re

import pytest

from ctl_support import check_with_daemon, ctl, import_dbc
from harness import build
from harness.process import run

BATTERY = r'''VERSION "1"

NS_ :
    CM_
    BA_DEF_
    SIG_VALTYPE_

BS_:
BU_: Bms Host
VAL_TABLE_ Switch 0 "Off" 1 "On" ;

BO_ 853 Pack: 8 Bms
 SG_ Voltage : 7|16@0+ (0.01,0) [0|60] "V" Host
 SG_ Temperature : 16|8@1+ (0.5,-40) [-40|85] "°C" Host,
    Logger
 SG_ State : 24|4@1+ (1,0) [0|2] "" Host
 SG_ Relay : 28|1@1+ (1,0) [0|1] "" Host
 SG_ Current : 32|32@1- (1,0) [0|0] "A" Host

BO_ 2566844673 Cells: 8 Bms
 SG_ Page M : 0|8@1+ (1,0) [0|0] "" Host
 SG_ Voltage m0 : 8|16@1- (1E-003,0) [0|0] "V" Host
 SG_ Bank m1M : 8|8@1+ (1,0) [0|0] "" Host
 SG_ Resistance_of_the_weakest_c_0000 m2 : 16|16@1+ (1,0) [0|0] "µOhm" Host

BO_ 1024 Log : 10 Host // Padded on the wire.
 SG_ Energy : 4|64@1+ (1,0) [0|0] "" Bms

CM_ "C:\dbc\";
CM_ BO_ 853 "The \"main\" frame;
BO_ 1 Retired: 8 Bms
 SG_ Old : 0|8@1+ (1,0) [0|0] \"\" Host";
CM_ SG_ 853 Voltage "Across the 5" bar – fused";
BA_DEF_ BO_ "GenMsgCycleTime" FLOAT 0 1e+006;
BA_DEF_ BU_ "Odd; name" ENUM "a","b;";
BA_DEF_DEF_ "GenMsgCycleTime" 500;
BA_ "Odd; name" BU_ Bms 1;
BA_ "GenMsgCycleTime" BO_ 853 20.0;
BA_ "SystemSignalLongSymbol" SG_ 2566844673 Resistance_of_the_weakest_c_0000 "Resistance";
VAL_ 853 State 0 "Idle" 1 "spare" 2 "spare" 7 "Fault" 16 "Never" ;
VAL_ 853 Temperature 255 "Open" 80 "Freezing";
VAL_ 853 Relay Switch;
VAL_ Ambient 0 "Cold";
SIG_VALTYPE_ 853 Current : 1;
SG_MUL_VAL_ 2566844673 Voltage Page 0-0;
SG_MUL_VAL_ 2566844673 Bank Page 1-1, 4-5, 6-300;
SG_MUL_VAL_ 2566844673 Resistance_of_the_weakest_c_0000 Bank 2-2;
'''

MESSAGE = "BO_ 1 Good: 8 X\n SG_ Kept : 0|8@1+ (1,0) [0|0] \"\" X\n"


def sg(head, layout="8|8@1+", factors="1,0"):
    return f' SG_ {head} : {layout} ({factors}) [0|0] "" X\n'


def saved(rig, text, encoding="utf-8"):
    path = rig.directory / "own.dbc"
    path.write_bytes(text.encode(encoding))
    return path


def notes_of(errors):
    return [(int(line), text) for line, text in re.findall(r": line (\d+): (.*)", errors)]


def line_of(text, start):
    return text[:text.index(start)].count("\n") + 1


def test_a_file_with_everything(rig):
    profile, errors = import_dbc(rig, saved(rig, BATTERY))
    check_with_daemon(rig, profile)
    assert profile["frames"] == {
        "Pack": {"id": "0x355", "length": 8, "period_ms": 20, "description":
                 'The "main" frame; BO_ 1 Retired: 8 Bms SG_ Old : 0|8@1+ (1,0) [0|0] "" Host'},
        "Cells": {"id": "0x18FEF101", "extended": True, "length": 8, "period_ms": 500,
                  "stale_ms": 4500},
        "Log": {"id": "0x400", "fd": True, "length": 12, "period_ms": 500}}
    points = profile["points"]
    assert list(points) == ["Pack_Voltage", "Temperature", "State", "Relay", "Current", "Page",
                            "Cells_Voltage", "Bank", "Resistance", "Energy"]
    assert points["Pack_Voltage"] == {
        "frame": "Pack", "start_bit": 7, "bits": 16, "order": "big", "type": "unsigned",
        "scale": 0.01, "unit": "V", "description": 'Across the 5" bar – fused'}
    assert points["Temperature"].items() >= {"offset": -40, "unit": "°C", "no_value": [255]}.items()
    assert points["State"]["enum"] == {"Idle": 0, "spare": 1, "spare (2)": 2, "Fault": 7}
    assert points["Relay"]["enum"] == {"Off": 0, "On": 1}
    assert points["Current"]["type"] == "float32" and points["Cells_Voltage"]["type"] == "signed"
    assert points["Bank"]["multiplexed"] == {"by": "Page", "values": [1, [4, 255]]}
    assert points["Resistance"]["multiplexed"] == {"by": "Bank", "values": [2]}

    expected = [("SG_ Voltage :", "point Pack_Voltage"), ("SG_ Voltage m0", "point Cells_Voltage"),
                ("VAL_ 853 State", '16 "Never"'), ("VAL_ 853 State", '2 "spare"'),
                ("VAL_ 853 Temp", 'null: 255 "Open"'), ("VAL_ 853 Temp", '80 "Freezing"')]
    notes = notes_of(errors)
    assert [line for line, _ in notes] == [line_of(BATTERY, start) for start, _ in expected]
    assert all(part in text for (_, text), (_, part) in zip(notes, expected)), notes

    for encoding, line_end in [("cp1252", "\r\n"), ("utf-8-sig", "\r"), ("utf-16", "\r\n")]:
        assert import_dbc(rig, saved(rig, BATTERY.replace("\n", line_end), encoding)) == (
            profile, errors)


def test_ranges_and_a_choice_of_messages(rig):
    path = saved(rig, BATTERY)
    points = import_dbc(rig, path, "Pack", "--ranges")[0]["points"]
    assert {name: (point.get("min"), point.get("max")) for name, point in points.items()} == {
        "Voltage": (None, 60), "Temperature": (None, 85), "State": (None, 7), "Relay": (None, None),
        "Current": (None, None)}
    assert list(import_dbc(rig, path, "Bms")[0]["frames"]) == ["Pack", "Cells"]
    assert 'did you mean "Cells"' in ctl(rig, "import-dbc", path, "Cels", status=2).stderr


def test_simple_multiplexing_and_awkward_names(rig):
    long = "x" * 70
    text = (MESSAGE + sg("Low m0", "16|8@1+") + sg("High m1", "16|8@1+") + sg("Page M")
            + "BO_ 4096 Good: 8 X\n" + sg("Spare", "0|1@1+") + sg("Spare", "1|1@1+")
            + sg("Good_2_Spare", "2|1@1+") + sg(long + "a", "3|1@1+") + sg(long + "b", "4|1@1+")
            + sg("Tür", "5|1@1+"))
    profile, errors = import_dbc(rig, saved(rig, text))
    check_with_daemon(rig, profile)
    assert profile["points"]["High"]["multiplexed"] == {"by": "Page", "values": [1]}
    assert profile["frames"]["Good_2"]["extended"] and "lacks the flag" in errors
    assert list(profile["points"])[4:] == [
        "Good_2_Spare_2", "Good_2_Spare_3", "Good_2_Spare", "x" * 64, "x" * 62 + "_2", "T__r"]
    assert [line for line, _ in notes_of(errors)] == [6, 6, 7, 8, 10, 11, 12]


LEFT_OUT = [
    (sg("A", "60|8@1+"), 3, "runs past the 8 bytes"),
    (sg("A", "56|2@0+"), 3, "runs past the 8 bytes"),
    (sg("A", "8|0@1+"), 3, "0 bits"),
    (sg("A", "8|8@2+"), 3, "expected START|BITS"),
    (sg("A", factors="0,1"), 3, "its scale"),
    (sg("A", factors="0,5,0"), 3, "expected START|BITS"),
    (sg("A", "0|2@0+"), 3, "overlaps Kept, on line 2"),
    (sg("A") + "SIG_VALTYPE_ 1 A : 1;", 3, "its type of float has 32"),
    (sg("A") + "SIG_VALTYPE_ 1 A : 3;", 3, "unknown type 3"),
    (sg("A", "8|32@1+") + sg("A", "40|8@1+") + "SIG_VALTYPE_ 1 A : 1;", 4, "line 5 may mean it"),
    (sg("A m1"), 3, "no multiplexer"),
    (sg("A m1") + sg("P M", "70|2@1+"), 3, "so is its multiplexer P"),
    (sg("A m1") + sg("P M", "16|0@1+") + sg("Q M", "24|0@1+"), 3, "no SG_MUL_VAL_ says"),
    (sg("A m1") + "SG_MUL_VAL_ 1 A Kept 256-300;", 3, "does not fit the multiplexer"),
    (sg("A m1") + "SG_MUL_VAL_ 1 A Lost 1-1;", 3, "not in the message"),
    (sg("A m1M") + "SG_MUL_VAL_ 1 A A 1-1;", 3, "form a loop"),
    (sg("A m1") + "SG_MUL_VAL_ 1 A Kept " + ",".join(f"{n}-{n}" for n in range(0, 18, 2)) + ";",
     3, "9 separate ranges"),
    ("B0_ 2 Typo: 8 X\n" + sg("A"), 4, "follows no message"),
    ("BO_ 0x2 Hex: 8 X\n" + sg("A"), 3, "not understood"),
    ("BO_ 2 Long: 1785 X\n" + sg("A"), 3, "transport protocol"),
    ("BO_ 2 Long: 12 X\n" + sg("A") + 'BA_ "VFrameFormat" BO_ 2 3;', 3, "transport protocol"),
    ("BO_ 2 B: 8 X\n" + sg("A") + "BO_ 2 C: 8 X\n" + sg("D"), 5, "B on line 3 has the same id"),
    ("BO_ 3221225472 VECTOR__INDEPENDENT_SIG_MSG: 0 X\n" + sg("A"), 3, "in no frame"),
    ("BO_ 536870912 B: 8 X\n" + sg("A"), 3, "over 29 bits"),
    ('BA_ "GenMsgCycleTime" BO_ 1 -5;', 1, "cycle time is left out"),
    ('VAL_ 1 Kept 0 "a" 1;', 3, "not understood"),
    ('CM_ SG_ 9 Kept "x";', 3, "no message above has the id 9"),
    ("SIG_TYPE_REF_ 1 Kept : T;", 3, "not understood"),
]


def test_what_cannot_be_represented_is_named_with_its_line(rig):
    plain = import_dbc(rig, saved(rig, MESSAGE))[0]
    for addition, line, reason in LEFT_OUT:
        profile, errors = import_dbc(rig, saved(rig, MESSAGE + addition))
        assert profile == plain, addition
        assert any(at == line and reason in text for at, text in notes_of(errors)), errors


def test_a_file_that_cannot_be_trusted_prints_nothing(rig):
    many = "".join(f"BO_ {2**31 + n} M{n}: 8 X\n" + sg(f"S{n}") for n in range(4097))
    for text, reason in [
        ("", "no signal that can be imported"),
        ('{"points": {}}', "line 1: not understood"),
        ("PK\3\4\0\0", "zero bytes"),
        (" " * (16 * 2**20 + 1), "limit of 16 MiB"),
        (many, "import fewer messages"),
        (MESSAGE + "SIG_VALTYPE_ 1 Kept : float;", "line 3: not understood, and signals cannot"),
        (MESSAGE + 'CM_ "open;\nSIG_VALTYPE_ 1 Kept : 1;\nCM_ "next";', "line 3: a string"),
    ]:
        result = ctl(rig, "import-dbc", saved(rig, text), status=2)
        assert reason in result.stderr and not result.stdout
    assert "cannot read" in ctl(rig, "import-dbc", rig.directory / "none", status=2).stderr


@pytest.mark.slow
def test_a_damaged_file_gives_a_loadable_profile_or_a_reason(rig):
    generator = random.Random(4)
    pieces = ["", '"', ";", "\n", "\\", "M", "m1", "-", "0", "64", "9" * 20, "1e999", "\x1b", "é"]
    statuses = set()
    for _ in range(150):
        tokens = re.findall(r"\w+|\W", BATTERY)
        for _ in range(generator.randint(1, 8)):
            tokens[generator.randrange(len(tokens))] = generator.choice(pieces)
        result = run(build.program("gatewayctl"), "import-dbc", "--ranges",
                     saved(rig, "".join(tokens)))
        statuses.add(result.returncode)
        assert "would refuse" not in result.stderr and "\x1b" not in result.stdout + result.stderr
        assert notes_of(result.stderr) if result.returncode else json.loads(result.stdout)["points"]
    assert statuses == {0, 2}
