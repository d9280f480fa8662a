"""Builds a broken copy of the tree, and looks for a test that fails on it."""

import collections
import contextlib
import dataclasses
import json
import os
import resource
import shlex
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

from breaks import Break
from source import Place, Trouble, list_files, run

# A break may send a test round in circles. A busy machine must not look the same, hence CPU time.
CPU_SECONDS_MAX = 60
WAIT_SECONDS_MAX = 900
# gcc only warns of these, and the crash that follows would pass for a catch.
C_FLAGS = ("-Og -Werror=implicit-function-declaration -Werror=int-conversion "
           "-Werror=incompatible-pointer-types -Werror=return-type")


@dataclasses.dataclass
class Catch:
    test: str
    trace: str  # of the search: the rule that was broken, and the events that lead there


class Copy:
    """A copy of the tree, with its own build. One thread uses it at a time."""

    def __init__(self, root: Path, folder: Path):
        self.tree, self.build = folder / "tree", folder / "build"
        for name in list_files(root):
            (self.tree / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(root / name, self.tree / name)
        run("cmake", "-S", self.tree, "-B", self.build, "-G", "Ninja", "-DGATEWAY_TESTS=ON",
            "-DCMAKE_BUILD_TYPE=None", f"-DCMAKE_C_FLAGS={C_FLAGS}",
            "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON", cwd=folder)
        self.compilations = {
            Path(entry["file"]): shlex.split(entry["command"])
            for entry in json.loads((self.build / "compile_commands.json").read_text())}
        self.commands: dict[str, list[str]] = {}  # of each test
        self.symbols: dict[str, set[str]] = {}  # of each test's program
        self.sound: set[str] = set()  # the tests that were seen to pass with nothing broken
        self.catches: collections.Counter[tuple[str, str]] = collections.Counter()

    def make(self, *targets: object) -> None:
        run("ninja", "-j", 2, *targets, cwd=self.build)

    def symbols_of(self, path: object) -> set[str]:
        return set(run("nm", "-gj", "--defined-only", path, cwd=self.build).split())

    def list_tests(self) -> list[dict]:
        return json.loads(run("ctest", "--show-only=json-v1", cwd=self.build))["tests"]

    def build_tests(self) -> None:
        self.make(*{program(test["name"]) for test in self.list_tests()})
        # ctest knows the command of a test only once its program is there.
        self.commands = {test["name"]: test["command"] for test in self.list_tests()}
        self.symbols = {test: self.symbols_of(command[0])
                        for test, command in self.commands.items()}

    def tests_for(self, path: str) -> list[str]:
        """Those that link the file, the likeliest to catch a break in it first."""
        tests = list(self.commands)
        if command := self.compilations.get(self.tree / path):  # a header may be in any
            compiled = command[command.index("-o") + 1]
            self.make(compiled)
            own = self.symbols_of(compiled)
            tests = [test for test in tests if own & self.symbols[test]]
        # The search is slow. Of the others, one that links little else is about this file.
        return sorted(tests, key=lambda test: (program(test) == "explore",
                                               -self.catches[path, test], len(self.symbols[test])))

    @contextlib.contextmanager
    def broken_by(self, broken: Break, place: Place) -> Iterator[Path]:
        path = self.tree / place.code.path
        path.write_text(place.replaced_by(broken.new))
        try:
            yield path
        finally:
            path.write_text(place.code.text)

    def compile(self, broken: Break, place: Place) -> None:
        with self.broken_by(broken, place) as path:
            if command := self.compilations.get(path):
                run(*command, "-fsyntax-only", cwd=self.build)
            else:
                self.make()

    def failure(self, test: str) -> Catch | None:
        self.make(program(test))
        with subprocess.Popen(self.commands[test], cwd=self.build, stdout=subprocess.PIPE,
                              stderr=subprocess.DEVNULL, text=True, errors="replace",
                              env={**os.environ, "CMOCKA_TEST_ABORT": "1"}) as process:
            with contextlib.suppress(ProcessLookupError):
                resource.prlimit(process.pid, resource.RLIMIT_CPU, (CPU_SECONDS_MAX,) * 2)
            try:
                output, _ = process.communicate(timeout=WAIT_SECONDS_MAX)
            except subprocess.TimeoutExpired:
                process.kill()
                raise Trouble(f"{test} neither passes nor fails") from None
        return Catch(test, output.partition("BROKEN: ")[2]) if process.returncode else None

    def catcher(self, broken: Break, place: Place) -> Catch | None:
        if not self.commands:
            self.build_tests()
        if unknown := set(broken.tests) - set(self.commands):
            raise Trouble(f"there is no test {', '.join(sorted(unknown))}")
        tests = broken.tests or self.tests_for(place.code.path)
        with self.broken_by(broken, place):
            catch = next(filter(None, map(self.failure, tests)), None)
        if not catch:
            return None
        if catch.test not in self.sound and self.failure(catch.test):
            raise Trouble(f"{catch.test} fails with nothing broken")
        self.sound.add(catch.test)
        self.catches[place.code.path, catch.test] += 1
        return catch


def program(test: str) -> str:
    return "explore" if test.startswith("explore") else test
