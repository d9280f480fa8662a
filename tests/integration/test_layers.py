"""Includes point one way: down the table of folders in docs/architecture.md."""

import re

import pytest

from harness.build import ROOT

LAYERS = re.findall(r"^\| `([\w/]+)` \|",
                    re.search(r"## Layers.*?\n## ", (ROOT / "docs" / "architecture.md").read_text(),
                              re.DOTALL)[0], re.MULTILINE)
FOLDERS = sorted({str(path.parent.relative_to(ROOT))
                  for layer in LAYERS for path in (ROOT / layer).rglob("*.[ch]")})


def includes(folder):
    return {(path.name, header) for path in (ROOT / folder).glob("*.[ch]")
            for header in re.findall(r'^#include ["<](.*)[">]', path.read_text(), re.MULTILINE)}


def reaches(folder):
    """Every header that the files of a folder include, however indirectly."""
    found, todo = set(), [header for _, header in includes(folder)]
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
    ("adapters", r"mosquitto|gatewayd/"),
    ("tools/ctl", r"gatewayd/|adapters/"),
])
def test_folder_knows_nothing_of(folder, strangers):
    headers = reaches(folder)
    assert headers and [header for header in headers if re.match(strangers, header)] == []
