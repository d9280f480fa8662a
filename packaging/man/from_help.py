"""Prints a man page whose synopsis, commands and options are the program's own --help.

usage: from_help.py TEMPLATE PREFIX COMMAND...
"""

import os
import re
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

# Option lists are indented by up to six spaces, and the rest of a long description by more.
ENTRY = re.compile(r"^ {2,6}(\S.*?)(?: {2,}(.*))?$((?:\n {7,}.*)*)", re.MULTILINE)
USAGE = re.compile(r"[Uu]sage: (.*(?:\n {7,}.*)*)")
HEADING = re.compile(r"^\w[\w -]*:$(?=\n  )", re.MULTILINE)
COMMAND_NAME = re.compile(r"[a-z][a-z-]*")


@dataclass
class Help:
    usage: str = ""
    paragraphs: list[str] = field(default_factory=list)
    entries: dict[str, str] = field(default_factory=dict)


def split_entry(term: str, meaning: str | None) -> tuple[str, str]:
    if meaning:
        return term, meaning
    # An option that fills its column is one space from its description.
    tight = re.fullmatch(r"(-.*?) ([a-z].*)", term)
    return (tight[1], tight[2]) if tight else (term, "")


def unwrap(text: str) -> str:
    return " ".join(re.sub(r"(?<=\w-)\n *", "", text).split())


def parse(text: str) -> Help:
    usage = USAGE.match(text)
    if not usage:
        sys.exit(f"this help has no usage line:\n{text}")
    page = Help(unwrap(usage[1]))
    rest = HEADING.sub("", text[usage.end():])
    for entry in ENTRY.finditer(rest):
        term, meaning = split_entry(entry[1], entry[2])
        page.entries[term] = unwrap(meaning + entry[3])
    prose = re.split(r"\n\n|\n(?=Exit status)", ENTRY.sub("", rest))
    page.paragraphs = [unwrap(paragraph) for paragraph in prose if paragraph.strip()]
    return page


def roff(text: str) -> str:
    escaped = text.replace("\\", r"\e").replace("-", r"\-").replace("'", r"\(aq")
    return re.sub(r"^\.", r"\\&.", escaped, flags=re.MULTILINE)


def synopsis(usage: str) -> Iterator[str]:
    program, _, arguments = usage.partition(" ")
    yield from (f".SY {roff(program)}", roff(arguments), ".YS")


def options(page: Help, known: Help) -> Iterator[str]:
    for term, meaning in page.entries.items():
        if term.startswith("-") and term not in known.entries:
            yield from (".TP", rf"\fB{roff(term)}\fR", roff(meaning))


def ask(command: Sequence[str], *arguments: str) -> str:
    environment = {**os.environ, "COLUMNS": "80", "PYTHONDONTWRITEBYTECODE": "1"}
    return subprocess.run([*command, *arguments], stdout=subprocess.PIPE, text=True, check=True,
                          env=environment).stdout


def sections(command: Sequence[str]) -> Iterator[str]:
    page = parse(ask(command, "--help"))
    yield ".SH SYNOPSIS"
    yield from synopsis(page.usage)
    yield ".SH DESCRIPTION"
    yield "\n.PP\n".join(map(roff, page.paragraphs))
    yield ".SH OPTIONS"
    yield from options(page, Help())
    names = {name[0]: meaning for term, meaning in page.entries.items()
             if (name := COMMAND_NAME.match(term))}
    if names:
        yield ".SH COMMANDS"
    for name, meaning in names.items():
        own = parse(ask(command, name, "--help"))
        yield f".SS {roff(name)}"
        yield from synopsis(own.usage)
        yield from (".PP", roff(meaning[0].upper() + meaning[1:] + "."))
        yield from options(own, page)


def main(template: str, prefix: str, *command: str) -> None:
    name, section, _ = Path(template).name.split(".")
    version = ask(command, "--version").split()[-1]
    date = time.gmtime(int(os.environ.get("SOURCE_DATE_EPOCH", time.time())))
    print(f'.TH {roff(name.upper())} {section} {time.strftime("%F", date)} "gatewayd {version}"')
    print(".nh\n.ad l")
    text = Path(template).read_text().replace("@PREFIX@", roff(prefix))
    print(text.replace("@HELP@", "\n".join(sections(command))), end="")


if __name__ == "__main__":
    main(*sys.argv[1:])
