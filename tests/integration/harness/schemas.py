"""The JSON Schemas in schema/."""

import functools
import json
import re

from jsonschema import Draft202012Validator, RefResolver

from .build import ROOT

DIRECTORY = ROOT / "schema"
BY_TOPIC = {"status": "status", "describe": "describe", "state": "state", "devices": "device",
            "events": "event", "metrics": "metrics", "reply": "reply"}
COUNTER = re.compile(rb'([{,]"(?:seq|ts|tick)":)[1-9]\d*(?=[,}])')


@functools.cache
def load(file_name):
    return json.loads((DIRECTORY / file_name).read_text())


def shipped(name):
    """A validator for the schema exactly as users get it."""
    path = DIRECTORY / f"{name}.schema.json"
    schema = load(path.name)
    return Draft202012Validator(schema, resolver=RefResolver(path.as_uri(), schema))


@functools.cache
def closed(name):
    """Users must ignore keys they do not know; this validator refuses undeclared ones."""
    file_name = f"{name}.schema.json"
    return Draft202012Validator(_close(load(file_name), file_name))


def _close(node, file_name):
    """Also inlines references, which halves the cost of checking every message."""
    if isinstance(node, list):
        return [_close(item, file_name) for item in node]
    if not isinstance(node, dict):
        return node
    result = {key: _close(value, file_name) for key, value in node.items() if key != "$ref"}
    if "$ref" in node:
        other_file, _, definition = node["$ref"].partition("#/$defs/")
        home = other_file or file_name
        result = {**_close(load(home)["$defs"][definition], home), **result}
    if "properties" in result and "type" in result:
        result.setdefault("additionalProperties", False)
    return result


def complaints(validator, document):
    return [f"{error.json_path}: {error.message}" for error in validator.iter_errors(document)]


def message_complaints(topic, payload):
    """Most messages repeat an earlier one but for their counters, and are checked only once."""
    return _message_complaints(BY_TOPIC[topic.split("/")[0]], COUNTER.sub(rb"\g<1>1", payload))


@functools.lru_cache(maxsize=256)
def _message_complaints(name, payload):
    return complaints(closed(name), json.loads(payload))


def parse_strictly(payload):
    """Refuses what Python's parser lets pass: other encodings, NaN and duplicate keys."""
    def refuse_constant(name):
        raise ValueError(f"{name} is not JSON")

    def refuse_duplicates(pairs):
        if len(result := dict(pairs)) != len(pairs):
            raise ValueError("duplicate key")
        return result

    return json.loads(
        payload.decode(), parse_constant=refuse_constant, object_pairs_hook=refuse_duplicates)
