"""Dependencies point one way: down the table of folders in docs/architecture.md, and never in a
circle of files."""

import graphlib
import json
import re
import shlex
from pathlib import Path

import pytest

from harness.build import DIRECTORY, ROOT
from harness.process import run

LAYERS = re.findall(r"^\| `([\w/]+)` \|",
                    re.search(r"## Layers.*?\n## ", (ROOT / "docs" / "architecture.md").read_text(),
                              re.DOTALL)[0], re.MULTILINE)
FOLDERS = sorted({str(path.parent.relative_to(ROOT))
                  for layer in LAYERS for path in (ROOT / layer).rglob("*.[ch]")})


def includes(folder):
    return {(path.name, header) for path in (ROOT / folder).glob("*.[ch]")
            for header in re.findall(r'^#include ["<](.*)[">]', path.read_text(), re.MULTILINE)}


def reaches(folder):
    """Every header that the files under a folder include, however indirectly."""
    found = set()
    todo = [header for inner in (ROOT / folder).glob("**") for _, header in includes(inner)]
    while todo:
        header = todo.pop()
        if header not in found and (ROOT / header).exists():
            todo += re.findall(r'^#include ["<](.*)[">]', (ROOT / header).read_text(), re.MULTILINE)
        found.add(header)
    return found


@pytest.mark.parametrize("folder", FOLDERS)
def test_folder_includes_only_those_below_it(folder):
    below = LAYERS[LAYERS.index(folder):]
    assert [(name, header) for name, header in includes(folder)
            if (ROOT / header).exists() and header.rpartition("/")[0] not in below] == []


@pytest.mark.parametrize("folder, strangers", [
    ("gatewayd/safety", r"jansson|pthread|unistd|adapters/"),
    ("gatewayd/motion", r"jansson|pthread|unistd|adapters/"),
    ("gatewayd/mqtt", r"gatewayd/vda5050/"),
    ("gatewayd/vda5050", r"gatewayd/mqtt/"),
    ("gatewayd/commands", r"mosquitto|gatewayd/broker/"),
    ("gatewayd/vehicle", r"platform/file"),
    ("adapters/device", r"pthread|unistd"),
    ("adapters", r"mosquitto|gatewayd/"),
    ("tools/ctl", r"gatewayd/|adapters/"),
    ("tools/client", r"gatewayd/|adapters/|schema/|tools/ctl/"),
])
def test_folder_knows_nothing_of(folder, strangers):
    headers = reaches(folder)
    assert headers and [header for header in headers if re.match(strangers, header)] == []


def find_circle(uses):
    try:
        graphlib.TopologicalSorter(uses).prepare()
    except graphlib.CycleError as error:
        return error.args[1][::-1]
    return None


def test_no_files_call_each_other_in_a_circle():
    """By the symbols that each object file defines and needs."""
    sources = {}
    for entry in json.loads((DIRECTORY / "compile_commands.json").read_text()):
        words = shlex.split(entry["command"])
        source = Path(entry["file"]).relative_to(ROOT)
        if source.parts[0] != "tests":
            sources[str(Path(entry["directory"], words[words.index("-o") + 1]))] = str(source)
    defines, needs = {}, {}
    for line in run("nm", "--extern-only", "--portability", "-A", *sources).stdout.splitlines():
        path, _, rest = line.rpartition(": ")
        symbol, kind = rest.split()[:2]
        (needs if kind == "U" else defines).setdefault(symbol, set()).add(sources[path])

    def links_to(user, definer):
        """The daemon and the tools are programs apart, and may use the same name."""
        apart = ("gatewayd/", "adapters/") if user.startswith("tools/") else "tools/"
        return not definer.startswith(apart)

    uses = {}
    for symbol, users in needs.items():
        for user in users:
            uses.setdefault(user, set()).update(
                definer for definer in defines.get(symbol, ()) if links_to(user, definer))
    assert "gatewayd/daemon.c" in uses["gatewayd/main.c"]
    assert find_circle(uses) is None


def test_no_modules_include_each_other_in_a_circle():
    """A module is a header and the source file of the same name."""
    uses = {}
    for top in {layer.partition("/")[0] for layer in LAYERS} | {"tools"}:
        for folder in {path.parent for path in (ROOT / top).rglob("*.[ch]")
                       if "node_modules" not in path.parts}:
            for name, header in includes(folder):
                module = str((folder / name).relative_to(ROOT))[:-2]
                if (ROOT / header).exists() and header[:-2] != module:
                    uses.setdefault(module, set()).add(header[:-2])
    assert "gatewayd/daemon" in uses["gatewayd/main"]
    assert find_circle(uses) is None


@pytest.mark.parametrize("folder", ["gatewayd/safety", "gatewayd/monitor", "gatewayd/vehicle"])
def test_folder_knows_no_left_or_right(folder):
    code = "".join(path.read_text() for path in (ROOT / folder).glob("*.[ch]"))
    code = re.sub(r"/\*.*?\*/", "", code, flags=re.DOTALL)
    assert code and re.findall(r"(?i)\w*(?:left|right|differential)\w*", code) == []
