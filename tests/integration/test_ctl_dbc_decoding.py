"""Imported profiles in the real daemon, against canmatrix, on random frames sent over slcan."""

import contextlib
import logging
import math
import os
import random
import struct
import tty
import warnings
from pathlib import Path

import pytest

from ctl_support import can_config, check_with_daemon, ctl, import_dbc
from harness import now, wait_for

# It logs each file format for which it lacks a library.
logging.getLogger("canmatrix").setLevel(logging.ERROR)
with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
    import canmatrix.formats

ROUNDS = 40
SMALLEST_FLOAT32 = 2.0**-149
TESTDATA = os.environ.get("GATEWAY_TESTDATA")
PUBLIC_FILES = sorted(Path(TESTDATA, "dbc").glob("*.dbc")) if TESTDATA else []
# Ids that no file uses.
ROUND_ID, SPLIT_ID = 0x1FFFFF00, 0x1FFFFF01


def slcan_line(identifier, extended, data):
    head = f"T{identifier:08X}" if extended else f"t{identifier:03X}"
    return f"{head}{len(data)}{data.hex()}\r"


def adapted(profile):
    """Publishes often, never goes stale, and shows which round of frames it has heard.

    slcan carries no CAN FD, so the one long frame is heard in parts of 8 bytes.
    """
    frames = {"round": {"id": ROUND_ID, "extended": True, "length": 2}}
    points = {"round": {"frame": "round", "start_bit": 0, "bits": 16, "order": "little",
                        "type": "unsigned"}}
    for name, point in profile["points"].items():
        frame = profile["frames"][point["frame"]]
        if frame["length"] > 8:
            part, start_bit = divmod(point["start_bit"], 64)
            point = {**point, "frame": f"part{part}", "start_bit": start_bit}
            frame = {"id": SPLIT_ID + part, "extended": True, "length": 8}
        frames[point["frame"]], points[name] = frame, point
    frames = {name: {**frame, "stale_ms": 600000} for name, frame in frames.items()}
    return {**profile, "poll_ms": 20, "frames": frames, "points": points}


def lines_of(frame, data):
    if len(data) <= 8:
        return slcan_line(frame.arbitration_id.id, frame.arbitration_id.extended, data)
    return "".join(slcan_line(SPLIT_ID + at // 8, True, data[at:at + 8])
                   for at in range(0, len(data), 8))


def random_data(generator, frame):
    """Each byte is often small or all ones, so that pages and named values do occur."""
    pages = [bytes([signal.mux_val << shift & 0xFF]) for signal in frame.signals
             for shift in {0, *(each.start_bit % 8 for each in frame.signals
                                if each.is_multiplexer)}
             if signal.mux_val is not None]
    usual = pages * 4 or [b"\0", b"\xff"]
    return b"".join(generator.choice(usual) if generator.random() < (0.7 if pages else 0.3)
                    else generator.randbytes(1) for _ in range(frame.size))


def expected_value(decoded):
    signal, raw = decoded.signal, decoded.raw_value
    if signal.is_float and not math.isfinite(raw):
        return None
    if signal.factor == 1 and signal.offset == 0:
        return raw
    value = decoded.phys_value
    is_code = raw in signal.values and not signal.min <= value <= signal.max
    return None if is_code else float(value)


def agrees(published, expected, signal):
    """Exactly, unless it is scaled."""
    if published is None or expected is None:
        return published is expected
    single = signal.is_float and signal.size == 32
    if signal.factor != 1 or signal.offset != 0:
        # A float32 is scaled from its shortest decimal, which may be half a step away.
        slack = 1e-13 * abs(float(signal.offset)) + SMALLEST_FLOAT32 * abs(float(signal.factor))
        return published == pytest.approx(expected, rel=2e-7 if single else 1e-13, abs=slack)
    if single:
        return struct.pack("f", published) == struct.pack("f", expected)
    return (published if signal.is_float else int(published)) == expected


@contextlib.contextmanager
def adapter():
    """A terminal for the gateway to open, and the end that plays the adapter."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    try:
        yield ours, os.ttyname(theirs)
    finally:
        os.close(ours)
        os.close(theirs)


def finish_round(client, port, number):
    """Returns the points, once they show that all frames sent before have been heard."""
    start = now()

    def heard():
        os.write(port, slcan_line(ROUND_ID, True, struct.pack("<H", number)).encode())
        return next((body["points"] for body in client.bodies("devices/imported", start)
                     if body["points"]["round"] == number), None)

    return wait_for(heard, f"round {number}")


def load_frames(path):
    """Where only some signals have an SG_MUL_VAL_, canmatrix never decodes the others' pages."""
    frames = canmatrix.formats.loadp_flat(str(path), dbcImportEncoding="cp1252").frames
    for frame in frames:
        for signal in frame.signals:
            if frame.is_complex_multiplexed and signal.mux_val and not signal.muxer_for_signal:
                (multiplexer,) = (each for each in frame.signals if each.is_multiplexer)
                signal.muxer_for_signal = multiplexer.name
    return frames


def compare(rig, path):
    frames = load_frames(path)
    if not frames:
        assert "no signal" in ctl(rig, "import-dbc", path, status=2).stderr
        return
    profile = import_dbc(rig, path)[0]
    check_with_daemon(rig, profile)
    check_with_daemon(rig, import_dbc(rig, path, "--ranges")[0])
    signals = {signal.name if signal.name in profile["points"] else f"{frame.name}_{signal.name}":
               signal for frame in frames for signal in frame.signals}
    assert signals.keys() == profile["points"].keys()
    names = {id(signal): name for name, signal in signals.items()}
    expected, seen = dict.fromkeys(signals), set()
    generator = random.Random(path.name)
    with adapter() as (port, port_path):
        gateway = rig.gateway(can_config(type="slcan", path=port_path, bitrate=500000),
                              {"imported": adapted(profile)})
        finish_round(rig.client, port, ROUNDS)
        for number in range(ROUNDS):
            text = ""
            for frame in frames:
                data = random_data(generator, frame)
                text += lines_of(frame, data)
                for decoded in frame.decode(data).values():
                    expected[names[id(decoded.signal)]] = expected_value(decoded)
                    seen.add(names[id(decoded.signal)])
            os.write(port, text.encode())
            published = finish_round(rig.client, port, number)
            assert {name: (published[name], value) for name, value in expected.items()
                    if not agrees(published[name], value, signals[name])} == {}, text
        gateway.stop()
    assert seen == signals.keys(), "some page never came up"


@pytest.mark.slow
@pytest.mark.skipif(not TESTDATA, reason="needs public DBC files in $GATEWAY_TESTDATA/dbc")
@pytest.mark.parametrize("path", PUBLIC_FILES or [None], ids=lambda path: path and path.name)
def test_a_public_file(rig, path):
    assert path, f"no DBC files in {TESTDATA}/dbc"
    compare(rig, path)


def test_random_layouts(rig):
    generator = random.Random(5)
    text = 'VERSION ""\n\nBU_: X\n\n'
    for number in range(24):
        big_endian, position = number % 2, generator.randrange(8)
        text += f"BO_ {number + (number % 3 == 0) * 2**31} M{number}: 8 X\n"
        while position < 64:
            bits = min(generator.choice([1, 3, 8, 13, 31, 57]), 64 - position)
            factors = generator.choice(["1,0", "1,0", "0.1,-40", "-0.25,3", "1E-005,0"])
            text += (f" SG_ S{number}_{position} : {position ^ 7 * big_endian}|{bits}"
                     f'@{1 - big_endian}{generator.choice("+-")} ({factors}) [0|0] "" X\n')
            position += bits + generator.randrange(3)
    path = rig.directory / "layouts.dbc"
    path.write_text(text)
    compare(rig, path)
