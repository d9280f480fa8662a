"""The manual's links, and the tests, scripts and options that it names."""

import functools
import re

import pytest

from harness import build
from harness.manual import PAGES
from harness.process import run

PROGRAM = r"gateway(?:d|ctl|-sim|-demo)|(?:scripts|packaging|tests)/[\w/.-]+"
COMMAND = re.compile(rf"(?:^|`|\$ |bin/|in-vm )({PROGRAM})(?<!in-vm)((?: +[^ `#|\n]+)*)", re.M)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_what_a_page_points_to_exists(page):
    text = page.read_text()
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
    for path in re.findall(r"(?<![\w/.])(?:scripts|tests|examples|packaging)/[\w./-]*\w", text):
        assert list(build.ROOT.glob(f"{path}*")), path


def test_every_test_that_answers_a_hazard_exists():
    named = set(re.findall(r"`(test_\w+)`", (build.ROOT / "docs" / "safety.md").read_text()))
    sources = "".join(path.read_text() for path in build.ROOT.glob("tests/*/test_*.py"))
    assert named and named <= set(re.findall(r"^def (test_\w+)", sources, re.MULTILINE))


def test_the_diagrams_of_a_device_show_its_tables_of_transitions():
    source = (build.ROOT / "adapters" / "device" / "states.c").read_text()
    page = (build.ROOT / "docs" / "safety.md").read_text()
    section = re.search(r"## A device's life.*?\n## ", page, re.DOTALL)[0]
    rows = re.findall(r"\{(?:READINESS|MOTION)_(\w+), ON_(\w+), [A-Z]+_(\w+)\}", source)
    assert len(rows) > 20
    assert re.findall(r"(\w+) --> (\w+): (.*)", section) == [
        (state, next_state, event.lower().replace("_", " ")) for state, event, next_state in rows]


@functools.cache
def help_of(program, command):
    path = build.ROOT / program if "/" in program else build.program(program)
    return run(path, "--help").stdout + (run(path, command, "--help").stdout if command else "")


def test_every_option_that_the_manual_gives_is_in_the_help():
    commands = COMMAND.findall("\n".join(page.read_text() for page in PAGES))
    assert len(commands) > 100
    for program, rest in commands:
        command = {"gatewayctl": rest.strip().partition(" ")[0], "gateway-sim": "run"}.get(program)
        for option in re.findall(r"(?<!\S)--[a-z][a-z-]*", rest):
            assert re.search(rf"{option}\b", help_of(program, command)), f"{program}{rest}"
