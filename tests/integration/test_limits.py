"""Each stated limit holds what it promises, and refuses more under a cap on memory and CPU time."""

import json
import re

import pytest

from harness import build, device, merged, plain_config, profile, tcp_bus, vehicle_config
from harness.process import run

pytestmark = [pytest.mark.slow, pytest.mark.unsanitized("they reserve terabytes of memory")]

MIB = 1 << 20
# Past either cap the program dies or says that memory ran out, and neither names the limit.
CAPPED = ["prlimit", f"--data={256 * MIB}", "--cpu=3"]
PORT = 1502
VEHICLE = vehicle_config(PORT)
PLAIN = plain_config(tcp_bus(PORT, device("unit")))
ON_CAN = plain_config({"name": "can", "type": "slcan", "path": "/dev/null", "bitrate": 500000,
                       "devices": [{"name": "unit", "profile": "unit"}]})
STEP = {"table": "holding", "address": 0, "words": [1]}
SIGNAL = {"frame": "f0", "bits": 8, "order": "little", "type": "unsigned"}


def named(prefix, count, make):
    return {f"{prefix}{index}": make(index) for index in range(count)}


def model(points=1, x=None, **keys):
    points = named("p", points, lambda index: {"address": index, **(x or {})})
    return {"config": PLAIN, "unit": profile(points, **keys)}


def action(**keys):
    return model(actions={"go": {"writes": [STEP], **keys}})


def can_model(frames=1, **points):
    return {"config": ON_CAN, "unit": {
        "protocol": "can", "points": {"s0": {**SIGNAL, "start_bit": 0}, **points},
        "frames": named("f", frames, lambda index: {"id": index, "extended": True, "length": 8})}}


def page(depth, values):
    return {**SIGNAL, "start_bit": 8 * depth,
            "multiplexed": {"by": f"s{depth - 1}", "values": list(values)}}


def vehicle(**sections):
    return {"config": merged(VEHICLE, sections)}


def fleet(count, per_bus=200, keys=lambda index: {}):
    devices = [device(f"d{index}", "unit", index % 200, **keys(index)) for index in range(count)]
    return plain_config(*[
        tcp_bus(1 + first // per_bus, *devices[first:first + per_bus], name=f"b{first}")
        for first in range(0, count, per_bus)])


def rule(index):
    return {"name": f"R{index}", "device": "base", "point": "heading", "above": 1, "action": "warn"}


# The limit, a size far past it, and the files of a given size.
COUNTS = {
    "name": (64, MIB, lambda n: vehicle(vehicle={"id": "x" * n})),
    "buses": (64, 1000, lambda n: {**model(), "config": fleet(n, per_bus=1)}),
    "devices": (1024, 5000, lambda n: {**model(), "config": fleet(n)}),
    "rules": (64, 10000, lambda n: vehicle(safety={"rules": list(map(rule, range(n)))})),
    "priorities": (256, 10000, lambda n: vehicle(
        safety={"priorities": named("s", n, lambda _: 1)})),
    "points": (20000, 30000, model),
    "actions": (256, 10000, lambda n: model(actions=named("a", n, lambda _: {"writes": [STEP]}))),
    "frames": (4096, 10000, can_model),
    "options": (16, 10000, lambda n: model(
        options=named("o", n, lambda _: {"choices": {"a": {}, "b": {}}}))),
    "choices": (16, 10000, lambda n: model(
        options={"o": {"choices": named("c", n, lambda _: {})}})),
    "no_value": (8, 60000, lambda n: model(x={"no_value": list(range(n))})),
    "string": (123, 2**40, lambda n: model(x={"type": "string", "registers": n})),
    "steps": (16, 10000, lambda n: action(writes=[STEP] * n)),
    "wait_ms": (1000, 2**40, lambda n: action(writes=[{**STEP, "wait_ms": n}])),
    "repeat": (100, 2**40, lambda n: action(writes=[{**STEP, "repeat": n}])),
    "list": (1000, 2**40, lambda n: action(params={"rows": {
        "type": "list", "table": "holding", "address": 100, "words": 1, "max": n,
        "fields": {"a": {"word": 0, "type": "uint16"}}}})),
    "curve": (32, 10000, lambda n: model(x={"unit": "V"}, roles={"battery": {
        "voltage": "p0", "curve": [[1 + index, 100 * index / n] for index in range(n)]}})),
    "pages": (8, 250, lambda n: can_model(s1=page(1, range(n)))),
    "nesting": (4, 7, lambda n: can_model(
        **{f"s{depth}": page(depth, [1]) for depth in range(1, n + 1)})),
}


@pytest.fixture
def check(tmp_path):
    def run_check(files):
        for name, contents in files.items():
            text = contents if isinstance(contents, str) else json.dumps(contents)
            (tmp_path / f"{name}.json").write_text(text)
        return run(*CAPPED, build.program("gatewayd"), "-c", tmp_path / "config.json",
                   "--profile-dir", tmp_path, "--check")
    return run_check


def assert_names_limit(result, limit):
    message = re.sub(r"(?m)^\S+\.(json|dbc)(:\d+)?|,", "", result.stderr)
    assert result.returncode == 2 and re.search(rf"(?<!line )\b{limit}\b", message), message[:600]
    assert not result.stdout


@pytest.mark.parametrize("limit, far, files", COUNTS.values(), ids=COUNTS)
def test_count(check, limit, far, files):
    fitting = check(files(limit))
    assert fitting.returncode == 0, fitting.stderr[:600]
    for size in (limit + 1, far):
        assert_names_limit(check(files(size)), limit)


@pytest.mark.parametrize("file", ["config", "unit"])
@pytest.mark.parametrize("text, limit", [
    (lambda: " " * (8 * MIB + 1), "8 MiB"),
    (lambda: '{"a":' * 33 + "1" + "}" * 33, 32),
    (lambda: "[" * (8 * MIB), 32),
    (lambda: "[" + "{}," * 2_500_000 + "{}]", 500000),
], ids=["size", "depth", "brackets", "values"])
def test_file(check, file, text, limit):
    assert_names_limit(check({**model(), file: text()}), limit)


@pytest.mark.parametrize("program, words, limit", [
    ("gatewayd", ["--check", "-c"], "8 MiB"), ("gatewayctl", ["import-dbc"], "16 MiB")])
def test_huge_and_endless_files_are_not_read_whole(tmp_path, program, words, limit):
    with (sparse := tmp_path / "huge.json").open("wb") as file:
        file.truncate(1 << 36)
    assert_names_limit(run(*CAPPED, build.program(program), *words, sparse), limit)
    endless = run(*CAPPED, build.program(program), *words, "/dev/zero")
    assert endless.returncode == 2 and re.search(f"{limit}|regular file", endless.stderr)


def test_options_cannot_multiply_a_large_profile_past_the_total(check):
    def choices(index):
        return {"options": named("o", 10, lambda bit: "ab"[index >> bit & 1])}

    files = model(20000, options=named("o", 10, lambda _: {"choices": {"a": {}, "b": {}}}))
    assert_names_limit(check({**files, "config": fleet(1024, keys=choices)}), 200000)


def stated_ranges(page_name, heading):
    """The keys in a table of the manual whose meaning starts with `LOW to HIGH`."""
    text = (build.ROOT / "docs" / page_name).read_text()
    table = re.search(rf"^#+ {heading}\n.*?\n(\|.*?)\n\n", text, re.M | re.S)[1]
    rows = re.findall(r"^\| `(\w+)` \|[^|]*\| (\d+) to (\d+)(?! percent|, or 0)\b", table, re.M)
    assert rows, f"no ranges under {heading}"
    return [(key, int(low), int(high)) for key, low, high in rows]


@pytest.mark.parametrize("page_name, heading, place", [
    ("configuration.md", "mqtt", lambda keys: {"mqtt": keys}),
    ("configuration.md", "Thin links", lambda keys: {"mqtt": {"publish": keys}}),
    ("configuration.md", "commands", lambda keys: {"commands": keys}),
    ("configuration.md", "safety", lambda keys: {"safety": keys}),
    ("vda5050.md", "Settings", lambda keys: {"vda5050": {"manufacturer": "acme", **keys}}),
], ids=["mqtt", "publish", "commands", "safety", "vda5050"])
def test_ranges_in_the_manual(check, page_name, heading, place):
    ranges = stated_ranges(page_name, heading)
    for values in ({key: low - 1 for key, low, _ in ranges},
                   {key: high + 1 for key, _, high in ranges}):
        result = check(vehicle(**place(values)))
        assert result.returncode == 2
        for key, low, high in ranges:
            assert re.search(rf"\.{key}: .*\b{low}\b.*\b{high}\b", result.stderr), result.stderr


def dbc_messages(count, signals=1):
    return "".join(
        f"BO_ {2**31 + index} M{index}: 8 N\n" + "".join(
            f' SG_ S{index}_{bit} : {bit}|1@1+ (1,0) [0|1] "" N\n' for bit in range(signals))
        for index in range(count))


@pytest.mark.parametrize("text, limit", [
    (lambda: dbc_messages(100_001, signals=0), 100000),
    (lambda: dbc_messages(3000, signals=64), 100000),
    (lambda: dbc_messages(1) + f"VAL_ {2**31} S0_0 "
     + " ".join(f'{value} "v"' for value in range(500_001)) + ";\n", 500000),
    (lambda: dbc_messages(1) + "BO_ nonsense\n" * 1_000_000, 10000),
    (lambda: dbc_messages(4097), 4096),
    (lambda: dbc_messages(313, signals=64), 20000),
], ids=["messages", "signals", "values", "mistakes", "frames", "points"])
def test_dbc(tmp_path, text, limit):
    (path := tmp_path / "large.dbc").write_text(text())
    assert_names_limit(run(*CAPPED, build.program("gatewayctl"), "import-dbc", path), limit)


def test_oversized_messages_leave_a_capped_daemon_serving(rig):
    base, client = rig.simulator(), rig.client
    gateway = rig.configure(vehicle_config(base.port))
    gateway.command[:0] = CAPPED
    gateway.start(client)
    client.state(errors=[])
    for payload in (b" " * 65537, b"[" * 65536, b"[" * (4 * MIB)):
        for verb in ("drive", "reset", "set_pose", "read", "write", "action", "incidents"):
            assert client.exchange(verb, payload)["error"] == "too_large"
    for key in ("id", "source"):
        assert client.exchange("read", {"device": "base", key: "x" * 256})["error"] == "invalid"
    assert client.exchange("estop", b"[" * (4 * MIB))["ok"]
    base.wait_state(status="E_STOPPED")
