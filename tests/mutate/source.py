"""The product's C as tokens, so that spacing, line breaks and comments do not count."""

import dataclasses
import functools
import os
import re
import subprocess
from pathlib import Path

NOT_PRODUCT = ("tests/", "tools/")
TOKEN = re.compile(r"""
    /\*.*?\*/ | //[^\n]* | \\\n
    | (?P<token> "(?:\\.|[^"\\\n])*" | '(?:\\.|[^'\\\n])*' | \.?\d(?:[eEpP][-+]|[\w.])* | \w+
               | \.\.\. | -> | \+\+ | -- | && | \|\| | <<=? | >>=? | \#\# | [-+*/%&|^<>=!]= | \S)
""", re.VERBOSE | re.DOTALL)
END_OF_DIRECTIVE = re.compile(r"(?<!\\)\n|\Z")


class Trouble(Exception):
    """The run cannot say whether the tests would notice."""


def run(*command: object, cwd: Path) -> str:
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True,
                          errors="replace")
    if done.returncode:
        raise Trouble(f"{command[0]} failed:\n{done.stdout[-3000:]}{done.stderr[-3000:]}")
    return done.stdout


class Code:
    """Some C, which need not be complete."""

    def __init__(self, text: str, path: str = ""):
        self.text, self.path = text, path
        found = [match for match in TOKEN.finditer(text) if match["token"]]
        self.tokens = [match[0] for match in found]
        self.spans = [match.span() for match in found]
        self.joined = "\0" + "\0".join(self.tokens) + "\0"

    def find(self, wanted: "Code") -> list["Place"]:
        places = []
        at = self.joined.find(wanted.joined)
        while at >= 0:
            start = self.joined.count("\0", 0, at)
            places.append(Place(self, start, start + len(wanted.tokens)))
            at = self.joined.find(wanted.joined, at + 1)
        return places

    @functools.cached_property
    def definitions(self) -> list["Place"]:
        """Each function, declaration and directive at the top level. They cover all tokens."""
        ends, depth, is_function, directive_ends = [0], 0, False, 0
        for i, token in enumerate(self.tokens):
            if token == "#" and i == ends[-1]:
                directive_ends = END_OF_DIRECTIVE.search(self.text, self.spans[i][0]).start()
            if self.spans[i][0] < directive_ends:
                if i + 1 < len(self.tokens) and self.spans[i + 1][0] >= directive_ends:
                    ends.append(i + 1)
                continue
            if token == "{" and depth == 0:
                is_function = self.tokens[i - 1] == ")" and "=" not in self.tokens[ends[-1]:i]
            depth += (token == "{") - (token == "}")
            if depth == 0 and (token == ";" or (token == "}" and is_function)):
                ends.append(i + 1)
        ends.append(len(self.tokens))
        return [Place(self, start, end) for start, end in zip(ends, ends[1:]) if start < end]


@dataclasses.dataclass(frozen=True)
class Place:
    """The tokens of a file from `start` up to `end`."""

    code: Code
    start: int
    end: int

    def __str__(self) -> str:
        line = self.code.text.count("\n", 0, self.code.spans[self.start][0]) + 1
        return f"{self.code.path}:{line} ({self.definition.name})"

    @functools.cached_property
    def tokens(self) -> tuple[str, ...]:
        return tuple(self.code.tokens[self.start:self.end])

    @property
    def span(self) -> tuple[int, int]:
        return self.code.spans[self.start][0], self.code.spans[self.end - 1][1]

    @property
    def definition(self) -> "Place":
        return next(outer for outer in self.code.definitions if self.start < outer.end)

    @functools.cached_property
    def name(self) -> str:
        """Of a definition: the function, table, type or macro that it is about."""
        if self.tokens[0] == "#":
            return "".join(self.tokens[2:3])
        for name, following in zip(self.tokens, self.tokens[1:]):
            if following in "([={;" and name.isidentifier() and not name.startswith("__"):
                return name
        return ""

    def replaced_by(self, text: str) -> str:
        """The whole file, with this text in this place."""
        start, end = self.span
        return f"{self.code.text[:start]} {text} {self.code.text[end:]}"


def is_product(path: str) -> bool:
    return path.endswith((".c", ".h")) and not path.startswith(NOT_PRODUCT)


def list_files(root: Path) -> list[str]:
    """The files of the tree without its builds, also where it came without a repository."""
    if (root / ".git").exists():
        names = run("git", "ls-files", "-z", "-co", "--exclude-standard", cwd=root).split("\0")
    else:
        names = []
        for folder, folders, files in os.walk(root):
            folders[:] = [name for name in folders
                          if not name.startswith((".", "build", "node_modules", "__pycache__"))]
            names += [str(Path(folder, name).relative_to(root)) for name in files]
    return sorted({name for name in names if (root / name).is_file()})


def read_product(root: Path) -> list[Code]:
    return [Code((root / name).read_text(), name) for name in list_files(root) if is_product(name)]
