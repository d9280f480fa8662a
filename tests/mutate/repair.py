"""Follows a break from the newest commit that it fitted to the working tree.

Only renames are followed. A name counts as renamed if its declaration was, so a line that now uses
another constant, field or function is a different line, which a person must look at.
"""

import collections
import dataclasses
import difflib
import functools
from collections.abc import Iterator
from pathlib import Path

from breaks import Break
from source import Code, Place, Trouble, is_product, run

KEYWORDS = frozenset("""
    _Atomic _Bool NULL bool break case char const continue default do double else enum extern false
    float for goto if inline int long return short signed sizeof static struct switch true typedef
    union unsigned void volatile while""".split())
# How alike two definitions must be to be the same one, and how far ahead of the next best.
LIKENESS_MIN = 0.6
LEAD_MIN = 0.05


def is_name(token: str) -> bool:
    return token.lstrip(".").isidentifier() and token not in KEYWORDS


@functools.cache
def qualified(place: Place) -> list[str]:
    """Its tokens, with a dot before each member, since `s->now` is not the variable `now`."""
    tokens = place.code.tokens
    return ["." + tokens[i] if i and tokens[i - 1] in (".", "->") else tokens[i]
            for i in range(place.start, place.end)]


def is_function(definition: Place) -> bool:
    return definition.tokens[-1] == "}" and definition.tokens[0] != "#"


@functools.cache
def declared(definition: Place) -> set[str]:
    """The names that follow a type in it, and an enum's constants."""
    tokens, spans = definition.code.tokens, definition.code.spans
    is_enum = "enum" in definition.tokens[:2] and not is_function(definition)
    names = set()
    for i in range(definition.start + 1, definition.end - 1):
        before = tokens[i - 1]
        if before in ("struct", "enum", "union"):
            declares = tokens[i + 1] == "{"
        elif before == "*":  # clang-format puts a space after the star of a product
            follows_type = tokens[i - 2].isidentifier() and tokens[i - 2] not in ("return", "else")
            is_callback = tokens[i - 2] == "(" and tokens[i + 1:i + 3] == [")", "("]
            declares = spans[i - 1][1] == spans[i][0] and (follows_type or is_callback)
        elif before in ("{", ","):
            declares = is_enum
        else:
            declares = before.isidentifier() and before not in ("return", "else", "case", "goto")
        if declares and is_name(tokens[i]):
            names.add(tokens[i])
    return names


def exports(definition: Place, name: str) -> bool:
    """Whether other definitions may mean this one by the name."""
    if name.lstrip(".") not in definition.tokens or name.lstrip(".") not in declared(definition):
        return False
    if name.startswith("."):
        return "{" in definition.tokens and not is_function(definition)
    return name == definition.name or "enum" in definition.tokens[:2]


class Diff:
    """Two versions of a definition, token by token."""

    def __init__(self, old: Place, new: Place):
        self.old, self.new = old, new
        before, after = qualified(old), qualified(new)
        # Any name that went may match any that came.
        self.changed = set(filter(is_name, set(before) ^ set(after)))
        blanked = [["" if token in self.changed else token for token in tokens]
                   for tokens in (before, after)]
        matcher = difflib.SequenceMatcher(None, *blanked, autojunk=False)
        self.opcodes = matcher.get_opcodes()
        self.pairs = {i + n: j + n for _, i, i_end, j, j_end in self.opcodes
                      if i_end - i == j_end - j for n in range(i_end - i)}
        same = sum(before[i] == after[j] for i, j in self.pairs.items())
        self.likeness = matcher.ratio() / 2 + same / (len(before) + len(after))
        self.words = {(before[i], after[j]) for i, j in self.pairs.items()}

    def name_now(self, name: str) -> str | None:
        """What it is called now, unless that is in doubt."""
        if name not in self.changed:
            is_displaced = any(old != new and name in (old, new) and is_name(old) and is_name(new)
                               for old, new in self.words)
            return None if is_displaced else name
        successors = {new for old, new in self.words if old == name}
        predecessors = {old for old, new in self.words if new in successors}
        if len(successors) == len(predecessors) == 1 and successors <= self.changed:
            return successors.pop()
        return None

    def surroundings(self, place: Place) -> Place:
        """What stands in the new version where the place stood in the old."""
        first, last = place.start - self.old.start, place.end - 1 - self.old.start
        start = next(self.pairs.get(first, j) for _, i, i_end, j, _ in self.opcodes
                     if i <= first < i_end)
        end = next(self.pairs.get(last, j_end - 1) + 1 for _, i, i_end, _, j_end in self.opcodes
                   if i <= last < i_end)
        start = min(self.new.start + start, self.new.end - 1)
        return Place(self.new.code, start, max(self.new.start + end, start + 1))


class Change:
    """What became of the product since one commit."""

    def __init__(self, before: list[Code], after: list[Code]):
        self.after = after
        self.old = [definition for code in before for definition in code.definitions]
        self.new = [definition for code in after for definition in code.definitions]
        self.old_names = {(old.code.path, old.name) for old in self.old}
        old_texts = {old.tokens for old in self.old}
        self.edited = {new for new in self.new if new.tokens not in old_texts}

    def candidates(self, old: Place) -> list[Diff]:
        """The definitions that it may have become, the likeliest first."""
        counts = collections.Counter(old.tokens)

        def overlap(new: Place) -> float:
            shared = (counts & collections.Counter(new.tokens)).total()
            return shared / (len(old.tokens) + len(new.tokens))

        alike = [new for new in self.new if is_function(new) == is_function(old)]
        namesakes = [new for new in alike if new.name == old.name]
        at_home = [new for new in namesakes if new.code.path == old.code.path]
        newcomers = [new for new in alike if new in self.edited
                     and (new.code.path, new.name) not in self.old_names]
        moved = [new for new in namesakes if (new.code.path, new.name) not in self.old_names]
        likely = sorted(at_home or moved or newcomers, key=overlap, reverse=True)[:12]
        return sorted((Diff(old, new) for new in likely), key=lambda diff: -diff.likeness)

    @functools.cache
    def follow(self, old: Place) -> Diff | None:
        diffs = self.candidates(old)
        if not diffs or (diffs[0].likeness < LIKENESS_MIN and diffs[0].new.name != old.name):
            return None
        if len(diffs) > 1 and diffs[0].likeness - diffs[1].likeness < LEAD_MIN:
            return None
        return diffs[0]

    def declarations_now(self, name: str, path: str) -> set[str | None]:
        """What each declaration that the name may mean in this file is called now."""
        homes = [old for old in self.old if exports(old, name)]
        if not name.startswith("."):
            homes = [old for old in homes if old.code.path == path] or homes
            homes = list(filter(is_function, homes)) or homes
        dot = "." * name.startswith(".")
        names = [diff and diff.name_now(name.lstrip(".")) for diff in map(self.follow, homes)]
        return {now and dot + now for now in names}

    def name_now(self, name: str, diff: Diff) -> str:
        """What a name that is used in a definition is called now."""
        if name in qualified(diff.old):
            now = diff.name_now(name)
            is_local = is_function(diff.old) and name in declared(diff.old)
            if now == name or (now and is_local and now in declared(diff.new)):
                return now
            if now and now in self.declarations_now(name, diff.old.code.path):
                return now
        if name not in qualified(diff.old) or name not in qualified(diff.new):
            # One that nothing here declares is the C library's, or the break's own.
            names = self.declarations_now(name, diff.old.code.path)
            if not names and name not in qualified(diff.old):
                names = {name}
            if len(names) == 1 and None not in names and not names & declared(diff.new):
                return names.pop()
        raise Trouble(f"it is not clear what became of `{name.lstrip('.')}`")

    def renamed(self, text: str, place: Place, diff: Diff) -> str:
        """Text that stands in the old place, in today's names."""
        lead = "." * qualified(place)[0].startswith(".")
        code = Code(lead + text)
        names = qualified(Place(code, 0, len(code.tokens)))
        text = code.text
        for name, (start, end) in reversed(list(zip(names, code.spans))):
            if is_name(name):
                text = text[:start] + self.name_now(name, diff).lstrip(".") + text[end:]
        return text[len(lead):]

    def repaired(self, broken: Break, place: Place) -> Break:
        diff = self.follow(place.definition)
        if not diff or place.end > place.definition.end:
            raise Trouble(f"it is not clear what became of {place.definition.name}")
        target = diff.surroundings(place)
        moved = dataclasses.replace(broken, old=self.renamed(broken.old, place, diff), function="")
        if tuple(moved.wanted.tokens) != target.tokens:
            raise Trouble("its code has changed by more than names")
        moved = dataclasses.replace(moved, new=self.renamed(broken.new, place, diff))
        if broken.function or len(moved.places(self.after)) > 1:
            moved = dataclasses.replace(moved, function=diff.new.name)
        moved.place(self.after)
        return moved

    def likely_place(self, place: Place) -> Place | None:
        diff = self.follow(place.definition)
        if diff and place.end <= place.definition.end:
            return diff.surroundings(place)
        # Its function is gone, so its lines may have joined another.
        words = set(filter(is_name, place.tokens))
        nearby = set(filter(is_name, place.definition.tokens))
        best = max(self.edited, default=None, key=lambda new: (
            len(words & set(new.tokens)), len(nearby & set(new.tokens)), -len(new.tokens)))
        inside = Place(place.code, place.start, min(place.end, place.definition.end))
        return best and Diff(place.definition, best).surroundings(inside)


def history(root: Path) -> Iterator[tuple[str, list[Code]]]:
    """The product in each commit, the newest first."""
    if not (root / ".git").exists():
        return
    files: dict[str, Code] = {}
    for commit in run("git", "rev-list", "HEAD", cwd=root).split():
        entries = run("git", "ls-tree", "-rz", commit, cwd=root).split("\0")
        entries = [entry for entry in entries if is_product(entry.partition("\t")[2])]
        for entry in set(entries) - set(files):
            details, _, path = entry.partition("\t")
            files[entry] = Code(run("git", "cat-file", "blob", details.split()[2], cwd=root), path)
        yield commit, [files[entry] for entry in entries]


def show(place: Place) -> str:
    """The place and its whole lines."""
    text, (start, end) = place.code.text, place.span
    lines = text[text.rfind("\n", 0, start) + 1:end] + text[end:].partition("\n")[0]
    return "\n".join([str(place)] + [f"  | {line}" for line in lines.splitlines()[:12]])


def repair(misfits: list[Break], root: Path, product: list[Code]) -> list[Break]:
    """Returns those that it could follow, as they should be now, and prints what it found."""
    repaired, waiting = [], list(misfits)
    for commit, before in history(root):
        found = [(broken, places[0]) for broken in waiting
                 if len(places := broken.places(before)) == 1]
        change = Change(before, product) if found else None
        for broken, place in found:
            waiting.remove(broken)
            try:
                moved = change.repaired(broken, place)
            except Trouble as trouble:
                print(f"NEEDS A PERSON: {broken.label}: {trouble}", *broken.body(), sep="\n  ")
                print(f"  in {commit[:7]} it was at {show(place)}")
                if likely := change.likely_place(place):
                    print(f"  the likely place is {show(likely)}")
                continue
            repaired.append(moved)
            print(f"repaired: {broken.label}, now at {moved.place(product)}",
                  *(f"was {line}" for line in broken.body()),
                  *(f"now {line}" for line in moved.body()), sep="\n  ")
        if not waiting:
            break
    for broken in waiting:
        print(f"NEEDS A PERSON: {broken.label}: it fits no commit of this checkout")
    return repaired
