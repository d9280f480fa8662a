"""Follows a break from the newest commit that it fitted to the working tree.

Only renames are followed. A name counts as renamed if its declaration was, so a line that now uses
another constant, field or function is a different line, which a person must look at.
"""

import collections
import dataclasses
import difflib
import functools
import re
from collections.abc import Iterator
from pathlib import Path

from breaks import Break, parse_breaks
from source import Code, Place, Trouble, is_product, run

KEYWORDS = frozenset("""
    _Atomic _Bool NULL bool break case char const continue default do double else enum extern false
    float for goto if inline int long return short signed sizeof static struct switch true typedef
    union unsigned void volatile while""".split())
# C keeps the names of members and of types apart from the rest, as in `struct bus *bus = s->bus`.
MEMBER, TAG = ".", "%"
PREFIX_AFTER = {".": MEMBER, "->": MEMBER, "struct": TAG, "union": TAG, "enum": TAG}
# How alike two definitions must be to be the same one, and how far ahead of the next best.
LIKENESS_MIN = 0.6
LEAD_MIN = 0.05


def bare(name: str) -> str:
    return name.lstrip(MEMBER + TAG)


def is_name(token: str) -> bool:
    return bare(token).isidentifier() and token not in KEYWORDS


@functools.cache
def qualified(place: Place) -> list[str]:
    """Its tokens, with a prefix on the names of members and types."""
    tokens = ["", *place.code.tokens][place.start:place.end + 1]
    return [PREFIX_AFTER.get(before, "") + token if is_name(token) else token
            for before, token in zip(tokens, tokens[1:])]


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
            names.add(qualified(definition)[i - definition.start])
    return names


def exports(definition: Place, name: str) -> bool:
    """Whether other definitions may mean this one by the name."""
    if bare(name) not in definition.tokens or name.removeprefix(MEMBER) not in declared(definition):
        return False
    is_type = "{" in definition.tokens and not is_function(definition)
    if name != bare(name):
        return is_type
    return name == definition.name or (is_type and "enum" in definition.tokens[:2])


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
        if name == bare(name):
            homes = [old for old in homes if old.code.path == path] or homes
            homes = list(filter(is_function, homes)) or homes
        prefix = MEMBER if name.startswith(MEMBER) else ""  # which a declaration does not show
        names = [diff and diff.name_now(name[len(prefix):]) for diff in map(self.follow, homes)]
        return {now and prefix + now for now in names}

    def name_now(self, name: str, diff: Diff) -> str | None:
        """What a name is called now, as seen from one definition, unless that is in doubt."""
        was_used = name in qualified(diff.old)
        now = diff.name_now(name) if was_used else None
        if now == name:
            return name
        if is_function(diff.old) and name in declared(diff.old):
            return now if now in declared(diff.new) else None
        names = self.declarations_now(name, diff.old.code.path)
        if now:
            return now if now in names else None
        if was_used and name in qualified(diff.new):
            return None
        if not names:  # it is the C library's, or the break's own
            names = {name}
        if len(names) > 1 or names & declared(diff.new):
            return None
        return names.pop()

    def renamed(self, text: str, place: Place, diff: Diff) -> str:
        """Text that stands in the old place, in today's names."""
        lead = "".join(place.code.tokens[place.start - 1:place.start]) + " "
        code = Code(lead + text)
        names = qualified(Place(code, 0, len(code.tokens)))
        text = code.text
        for name, (start, end) in reversed(list(zip(names, code.spans))):
            if start < len(lead) or not is_name(name):
                continue
            now = self.name_now(name, diff)
            if not now:
                raise Trouble(f"it is not clear what became of `{bare(name)}`")
            text = text[:start] + bare(now) + text[end:]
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


class History:
    """The commits of a checkout, the newest first."""

    def __init__(self, root: Path, today: list[Code]):
        self.root, self.today = root, today
        self.commits = self.git("rev-list", "HEAD").split() if (root / ".git").exists() else []

    def git(self, *arguments: str) -> str:
        return run("git", *arguments, cwd=self.root)

    @functools.cache
    def code(self, blob: str, path: str) -> Code:
        return Code(self.git("cat-file", "blob", blob), path)

    @functools.cache
    def product(self, commit: str) -> list[Code]:
        entries = re.findall(r"blob (\w+)\t([^\0]+)", self.git("ls-tree", "-rz", commit))
        return [self.code(blob, path) for blob, path in entries if is_product(path)]

    @functools.cache
    def breaks(self, commit: str, path: Path) -> list[Break]:
        try:
            return parse_breaks(self.git("show", f"{commit}:{path.relative_to(self.root)}"), path)
        except Trouble:
            return []

    @functools.cache
    def change_since(self, commit: str) -> Change:
        return Change(self.product(commit), self.today)

    def versions(self, broken: Break) -> Iterator[tuple[str, Break]]:
        yield from ((commit, broken) for commit in self.commits)
        # A rename of the whole tree may have edited it when it was stale already.
        for commit in self.commits:
            yield from ((commit, dataclasses.replace(stored, lines=broken.lines))
                        for stored in self.breaks(commit, broken.path)
                        if stored.name == broken.name)


def is_halfway(broken: Break, before: Break, after: Break) -> bool:
    """Whether it is the earlier break, with some of the renames that lead to the later."""
    versions = [Code(f"{one.old} @ {one.new}").tokens for one in (broken, before, after)]
    return (len(set(map(len, versions))) == 1
            and all(token in others for token, *others in zip(*versions)))


def show(place: Place) -> str:
    """The place and its whole lines."""
    text, (start, end) = place.code.text, place.span
    lines = text[text.rfind("\n", 0, start) + 1:end] + text[end:].partition("\n")[0]
    return "\n".join([str(place)] + [f"  | {line}" for line in lines.splitlines()[:12]])


def repair(broken: Break, history: History) -> Break | None:
    """The break as it should be now, if that is certain. Prints what it found."""
    for commit, version in history.versions(broken):
        if len(places := version.places(history.product(commit))) == 1:
            break
    else:
        print(f"NEEDS A PERSON: {broken.label}: it fits no commit of this checkout")
        return None
    change = history.change_since(commit)
    try:
        moved = change.repaired(version, places[0])
        if not is_halfway(broken, version, moved):
            raise Trouble("it was edited since it last fitted")
    except Trouble as trouble:
        print(f"NEEDS A PERSON: {broken.label}: {trouble}", *broken.body(), sep="\n  ")
        print(f"  in {commit[:7]} it was at {show(places[0])}")
        if likely := change.likely_place(places[0]):
            print(f"  the likely place is {show(likely)}")
        return None
    print(f"repaired: {broken.label}, now at {moved.place(history.today)}",
          *(f"was {line}" for line in broken.body()),
          *(f"now {line}" for line in moved.body()), sep="\n  ")
    return moved
