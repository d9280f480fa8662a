"""The configurations and profiles that come with the project."""

import json
import re

from .build import ROOT

EXAMPLES = sorted((ROOT / "examples").glob("*.json"))
PROFILES = sorted((ROOT / "profiles").glob("*.json"))
STRING = r'("(?:\\.|[^"\\])*")'


def load(path):
    return parse(path.read_text())


def parse(text):
    """JSON with comments and trailing commas."""
    for extra in (r"//[^\n]*|/\*.*?\*/", r",(?=\s*[]}])"):
        text = re.sub(f"{STRING}|{extra}", r"\1", text, flags=re.DOTALL)
    return json.loads(text)


def shipped_profile(name):
    return load(ROOT / "profiles" / f"{name}.json")
