"""The manual's links, the tests and commands that it names, and its worked example."""

import json
import re

import pytest

from harness import build
from harness.equipment import start_equipment

PAGES = sorted([*build.ROOT.glob("*.md"), *build.ROOT.glob("docs/*.md")])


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


def test_worked_profile_reads_moves_and_stops_the_lift(rig):
    manual = (build.ROOT / "docs" / "profiles.md").read_text()
    profile = json.loads(re.search(r"```json\n(.*?)```", manual, re.DOTALL)[1])
    tables = {"input": {0: [0x4C31, 1234, 0, 0x4220, 0]}, "holding": {0: 50, 10: [0, 0]}}
    lift = start_equipment(rig, profile, tables, "lift")
    lift.client.wait_points("lift", height=123.4, oil_temperature=40, moving=False, speed=50)
    assert lift.act("go", height=120) is None
    lift.client.ok("estop")
    lift.server.wait_write((2, 0))
    assert lift.commanded()[0] == (10, (1, 1200))
