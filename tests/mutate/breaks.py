"""The *.breaks files, whose format is in docs/verification.md."""

import dataclasses
import functools
from pathlib import Path

from source import Code, Place, Trouble


@dataclasses.dataclass(frozen=True)
class Break:
    name: str
    path: Path
    lines: range  # of its file, after the name
    tests: tuple[str, ...]  # none means any that links the broken file
    function: str = ""  # none means anywhere
    old: str = ""
    new: str = ""

    @property
    def label(self) -> str:
        return f"{self.path.name}:{self.lines.start}: {self.name}"

    @functools.cached_property
    def wanted(self) -> Code:
        return Code(self.old)

    def places(self, product: list[Code]) -> list[Place]:
        found = [place for code in product for place in code.find(self.wanted)]
        return [place for place in found
                if not self.function or place.definition.name == self.function]

    def place(self, product: list[Code]) -> Place:
        """The one place that it fits."""
        if self.wanted.tokens == Code(self.new).tokens:
            raise Trouble("changes nothing")
        places = self.places(product)
        if len(places) == 1:
            return places[0]
        if not places:
            raise Trouble("fits nowhere")
        raise Trouble(f"fits {len(places)} places: {', '.join(map(str, places[:5]))}")

    def body(self) -> list[str]:
        parts = ("@", self.function), ("-", self.old), ("+", self.new)
        return [f"{sign} {line}" for sign, text in parts for line in text.splitlines()]


def parse_breaks(content: str, path: Path) -> list[Break]:
    breaks: list[Break] = []
    tests: tuple[str, ...] = ()
    for number, line in enumerate(content.splitlines(), start=1):
        word, _, rest = line.partition(" ")
        field = {"@": "function", "-": "old", "+": "new"}.get(word)
        if word == "tests:":
            tests = tuple(rest.split())
        elif field:
            if not breaks or breaks[-1].lines.stop != number - 1:
                raise Trouble(f"{path.name}:{number}: this line belongs to no break")
            last = breaks[-1]
            text = f"{getattr(last, field)}\n{rest}".strip()
            breaks[-1] = dataclasses.replace(last, lines=range(last.lines.start, number),
                                             **{field: text})
        elif line.strip() and not line.startswith("#"):
            breaks.append(Break(line, path, range(number, number), tests))
    for broken in breaks:
        if not broken.wanted.tokens:
            raise Trouble(f"{path.name}:{broken.lines.start}: '{broken.name}' has no text to find")
    return breaks


def rewrite(breaks: list[Break]) -> None:
    """Stores each break over the lines that it was read from."""
    for broken in sorted(breaks, key=lambda broken: -broken.lines.start):
        lines = broken.path.read_text().splitlines()
        lines[broken.lines.start:broken.lines.stop] = broken.body()
        broken.path.write_text("\n".join(lines) + "\n")
