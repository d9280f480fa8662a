"""Breaks each safety rule in turn, on a copy of the tree, and fails unless a test notices.

The breaks are in tests/mutate/*.breaks, whose format is in docs/verification.md.
"""

import argparse
import collections
import dataclasses
import json
import os
import queue
import re
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
# A break may send a test round in circles. A busy machine must not look the same, hence CPU time.
CPU_SECONDS_MAX = 60
WAIT_SECONDS_MAX = 900


class Trouble(Exception):
    """The run cannot say whether the tests would notice."""


@dataclasses.dataclass
class Break:
    name: str
    files: list[str]
    tests: list[str]
    old: str = ""
    new: str = ""

    def apply(self, root: Path) -> tuple[Path, str]:
        """The one file that it fits, and that file's broken text. Spacing does not count."""
        pattern = re.compile(r"\s*".join(map(re.escape, self.old.split())))
        texts = {path: path.read_text() for glob in self.files for path in root.glob(glob)}
        found = [(path, match) for path, text in texts.items() for match in pattern.finditer(text)]
        if len(found) != 1:
            raise Trouble(f"{self.name}: fits {len(found)} places in {' '.join(self.files)}")
        path, match = found[0]
        text = texts[path]
        return path, text[: match.start()] + self.new + text[match.end():]


@dataclasses.dataclass
class Catch:
    test: str
    trace: str  # of the search: the rule that was broken, and the events that lead there


def read_breaks(path: Path) -> list[Break]:
    breaks: list[Break] = []
    lists: dict[str, list[str]] = {}
    for line in path.read_text().splitlines():
        word, _, rest = line.partition(" ")
        if word in ("files:", "tests:"):
            lists[word] = rest.split()
        elif word == "-":
            breaks[-1].old += " " + rest
        elif word == "+":
            breaks[-1].new += " " + rest
        elif line and word != "#":
            breaks.append(Break(line, lists["files:"], lists["tests:"]))
    return breaks


class Copy:
    """A copy of the tree, with its own build."""

    def __init__(self, folder: Path):
        self.tree, self.build = folder / "tree", folder / "build"
        names = self.run("git", "-C", ROOT, "ls-files", "-z", "-co", "--exclude-standard")
        for name in filter(lambda name: (ROOT / name).is_file(), names.split("\0")):
            (self.tree / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, self.tree / name)
        self.run("cmake", "-S", self.tree, "-B", self.build, "-G", "Ninja", "-DGATEWAY_TESTS=ON",
                 "-DCMAKE_BUILD_TYPE=None", "-DCMAKE_C_FLAGS=-Og")

    @staticmethod
    def run(*command: object, cwd: Path | None = None) -> str:
        done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
        if done.returncode:
            raise Trouble(f"{command[0]} failed:\n{done.stdout[-3000:]}{done.stderr[-3000:]}")
        return done.stdout

    def prepare(self, tests: list[str]) -> None:
        """Builds the tests, which must pass while nothing is broken."""
        self.run("ninja", "-C", self.build, "-j", 2, *{program(test) for test in tests})
        listed = json.loads(self.run("ctest", "--show-only=json-v1", cwd=self.build))["tests"]
        self.commands = {test["name"]: test.get("command") for test in listed}
        for test in tests:
            if self.failure(test):
                raise Trouble(f"{test} fails with nothing broken")

    def failure(self, test: str) -> Catch | None:
        self.run("ninja", "-C", self.build, program(test))
        with subprocess.Popen(self.commands[test], cwd=self.build, stdout=subprocess.PIPE,
                              stderr=subprocess.DEVNULL, text=True, errors="replace",
                              env={**os.environ, "CMOCKA_TEST_ABORT": "1"}) as process:
            resource.prlimit(process.pid, resource.RLIMIT_CPU, (CPU_SECONDS_MAX,) * 2)
            try:
                output, _ = process.communicate(timeout=WAIT_SECONDS_MAX)
            except subprocess.TimeoutExpired:
                process.kill()
                raise Trouble(f"{test} neither passes nor fails") from None
        return Catch(test, output.partition("BROKEN: ")[2]) if process.returncode else None

    def catcher(self, broken: Break) -> Catch | None:
        path, text = broken.apply(self.tree)
        intact = path.read_text()
        path.write_text(text)
        try:
            return next(filter(None, map(self.failure, broken.tests)), None)
        finally:
            path.write_text(intact)


def program(test: str) -> str:
    return "explore" if test.startswith("explore") else test


def check(breaks: list[Break]) -> bool:
    misfits = 0
    for broken in breaks:
        try:
            broken.apply(ROOT)
        except Trouble as trouble:
            print(f"NO LONGER APPLIES: {trouble}")
            misfits += 1
    print(f"{len(breaks) - misfits} of {len(breaks)} breaks apply", flush=True)
    return misfits == 0


def try_all(breaks: list[Break], jobs: int, traces: bool, folder: Path) -> bool:
    tests = sorted({test for broken in breaks for test in broken.tests})
    idle: queue.Queue[Copy] = queue.Queue()

    def prepare(number: int) -> None:
        copy = Copy(folder / str(number))
        copy.prepare(tests)
        idle.put(copy)

    def try_one(broken: Break) -> str | None:
        copy = idle.get()
        try:
            catch = copy.catcher(broken)
            test, line = None, f"NOT CAUGHT: {broken.name}"
            if catch:
                test, line = catch.test, f"caught by {catch.test}: {broken.name}"
                if traces and catch.trace:
                    line += "\n  " + catch.trace.rstrip()
        except Trouble as trouble:
            test, line = None, f"NOT TRIED: {broken.name}: {trouble}"
        finally:
            idle.put(copy)
        print(line + "\n", end="", flush=True)
        return test

    with ThreadPoolExecutor(jobs) as pool:
        list(pool.map(prepare, range(jobs)))
        catchers = collections.Counter(pool.map(try_one, breaks))
    missed = catchers.pop(None, 0)
    print(", ".join(f"{test} {count}" for test, count in catchers.most_common()))
    print(f"{len(breaks) - missed} of {len(breaks)} breaks were caught")
    return missed == 0


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/mutate", description=__doc__)
    parser.add_argument("words", nargs="*",
                        help="try only the breaks of such a file, or whose names hold such a word")
    parser.add_argument("--check", action="store_true", help="only check that each break applies")
    parser.add_argument("--traces", action="store_true", help="print how the search caught each")
    parser.add_argument("--only", metavar="TEST", help="run this test in place of each break's own")
    parser.add_argument("--jobs", type=int, choices=range(1, 17), metavar="1..16",
                        default=min(4, len(os.sched_getaffinity(0))), help="copies at a time")
    options = parser.parse_args()
    breaks = [broken for path in sorted(Path(__file__).parent.glob("*.breaks"))
              for broken in read_breaks(path)
              if not options.words or path.name in options.words
              or any(word in broken.name for word in options.words)]
    if not breaks:
        parser.error("no break has such a name")
    if options.only:
        breaks = [dataclasses.replace(broken, tests=[options.only]) for broken in breaks]
    if not check(breaks):
        return 1
    if options.check:
        return 0
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="mutate-") as folder:
        try:
            return 0 if try_all(breaks, options.jobs, options.traces, Path(folder)) else 1
        except Trouble as trouble:
            print(f"mutate: {trouble}", file=sys.stderr)
            return 1


if __name__ == "__main__":
    sys.exit(main())
