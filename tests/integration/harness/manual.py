"""The code blocks of the README and the pages under docs/."""

import re

from . import shipped
from .build import ROOT

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])


def blocks(page):
    return re.findall(r"^```\w*\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def block(page_name, containing):
    """The one block of that page that holds the text."""
    (page,) = [page for page in PAGES if page.name == page_name]
    (found,) = [each for each in blocks(page) if containing in each]
    return found


def document(page_name, containing):
    """A block of JSON. Members that stand alone come as an object."""
    text = block(page_name, containing)
    return shipped.parse(text if text.startswith("{") else f"{{{text}}}")
