"""The schemas, and the files and documentation examples that they describe."""

import json
import re

import pytest
from jsonschema import Draft202012Validator

from harness import build, device, merged, plain_config, schemas, shipped, tcp_bus
from harness.process import run


def each(paths):
    assert paths
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.name)


@each(sorted(schemas.DIRECTORY.glob("*.schema.json")))
def test_schema_is_a_schema(path):
    schema = schemas.parse_strictly(path.read_bytes())
    assert schemas.complaints(Draft202012Validator(Draft202012Validator.META_SCHEMA), schema) == []


@each(shipped.EXAMPLES)
def test_example_fits_the_schema_and_the_daemon(path):
    assert schemas.complaints(schemas.shipped("config"), shipped.load(path)) == []
    result = run(build.program("gatewayd"), "-c", path, "--check")
    assert (result.returncode, result.stderr) == (0, "")


@each(shipped.PROFILES)
def test_profile_fits_the_schema_and_the_daemon(rig, path):
    assert schemas.complaints(schemas.shipped("profile"), shipped.load(path)) == []
    result = rig.configure(plain_config(tcp_bus(rig.port(), device(path.stem)))).run("--check")
    assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.parametrize("changes", [
    {"points": {"heading": {"scael": 1}}}, {"points": {"heading": {"type": "string"}}},
    {"points": {"heading": {"address": "2005"}}}, {"roles": {"wheels": None}}, {"modbus": None},
], ids=json.dumps)
def test_profile_schema_refuses_a_mistake(changes):
    assert not schemas.shipped("profile").is_valid(
        merged(shipped.shipped_profile("agv-base"), changes))


@pytest.mark.parametrize("payload", [
    {}, {"linear": "1"}, {"left_rpm": 1}, {"linear": 1, "left_rpm": 1, "right_rpm": 1},
    {"linear": 1, "speed": 1}, {"linear": 1, "id": 7},
], ids=json.dumps)
def test_drive_schema_refuses_a_mistake(payload):
    assert not schemas.shipped("cmd-drive").is_valid(payload)


@pytest.mark.parametrize("heading, schema", [
    ("state", "state"), ("devices/", "device"), ("describe", "describe"), ("metrics", "metrics"),
    ("Replies", "reply"),
])
def test_message_in_the_manual_fits_its_schema(heading, schema):
    manual = (build.ROOT / "docs" / "mqtt.md").read_text()
    example = json.loads(re.search(rf"^#+ {heading}.*?```json\n(.*?)```", manual, re.M | re.S)[1])
    assert schemas.complaints(schemas.shipped(schema), example) == []
    assert schemas.complaints(schemas.closed(schema), example) == []
