"""Breaks each safety rule in turn, on a copy of the tree, and fails unless a test notices.

The breaks are in tests/mutate/*.breaks, whose format is in docs/verification.md.
"""

import argparse
import collections
import dataclasses
import hashlib
import os
import queue
import resource
import signal
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from breaks import Break, parse_breaks, rewrite
from repair import History, repair
from source import Code, Trouble, read_product, run
from trial import Copy

ROOT = Path(__file__).resolve().parents[2]


def chosen_breaks(words: list[str]) -> list[Break]:
    return [broken for path in sorted(Path(__file__).parent.glob("*.breaks"))
            for broken in parse_breaks(path.read_text(), path)
            if not words or path.name in words or any(word in broken.name for word in words)]


def misfits(breaks: list[Break], product: list[Code]) -> dict[Break, Trouble]:
    found = {}
    for broken in breaks:
        try:
            broken.place(product)
        except Trouble as trouble:
            found[broken] = trouble
    return found


def default_seed(product: list[Code]) -> str:
    """The commit's hash, or one of the code where there is no commit."""
    try:
        return run("git", "--git-dir=.git", "rev-parse", "HEAD", cwd=ROOT)[:12]
    except Trouble:
        return hashlib.sha256("".join(code.text for code in product).encode()).hexdigest()[:12]


def sample(breaks: list[Break], count: int, seed: str) -> list[Break]:
    def lot(broken: Break) -> bytes:
        return hashlib.sha256(f"{seed} {broken.name}".encode()).digest()

    drawn = sorted(breaks, key=lot)[:count]
    return [broken for broken in breaks if broken in drawn]


def on_copies(work: Callable[[Copy, Break], str], breaks: list[Break], jobs: int) -> list[str]:
    """What the work returns for each break, or nothing where it could not be done."""
    idle: queue.Queue[Copy] = queue.Queue()

    def work_on(broken: Break) -> str:
        copy = idle.get()
        try:
            return work(copy, broken)
        except Trouble as trouble:
            say(f"NOT TRIED: {broken.label}: {trouble}")
            return ""
        finally:
            idle.put(copy)

    with tempfile.TemporaryDirectory(prefix="mutate-") as folder, ThreadPoolExecutor(jobs) as pool:
        folders = [Path(folder).resolve() / str(n) for n in range(min(jobs, len(breaks)))]
        for copy in pool.map(lambda own: Copy(ROOT, own), folders):
            idle.put(copy)
        return list(pool.map(work_on, breaks))


def say(line: str) -> None:
    """In one write, since threads share the output."""
    print(line + "\n", end="", flush=True)


def compile_all(breaks: list[Break], product: list[Code], jobs: int) -> bool:
    def compile_one(copy: Copy, broken: Break) -> str:
        copy.compile(broken, broken.place(product))
        return "compiles"

    good = on_copies(compile_one, breaks, jobs).count("compiles")
    say(f"{good} of {len(breaks)} breaks compile")
    return good == len(breaks)


def try_all(breaks: list[Break], product: list[Code], jobs: int, traces: bool) -> bool:
    def try_one(copy: Copy, broken: Break) -> str:
        catch = copy.catcher(broken, broken.place(product))
        if not catch:
            say(f"NOT CAUGHT: {broken.label}")
            return ""
        trace = f"\n  {catch.trace.rstrip()}" if traces and catch.trace else ""
        say(f"caught by {catch.test}: {broken.name}{trace}")
        return catch.test

    catchers = collections.Counter(on_copies(try_one, breaks, jobs))
    missed = catchers.pop("", 0)
    say(", ".join(f"{test} {count}" for test, count in catchers.most_common()))
    say(f"{len(breaks) - missed} of {len(breaks)} breaks were caught")
    return missed == 0


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/mutate", description=__doc__)
    parser.add_argument("words", nargs="*",
                        help="take only the breaks of such a file, or whose names hold such a word")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--check", action="store_true", help="only check that each break applies")
    mode.add_argument("--compile", action="store_true", help="and that it compiles")
    mode.add_argument("--repair", action="store_true",
                      help="rewrite those that renames and moves have made stale")
    mode.add_argument("--sample", type=int, metavar="N", help="try N, chosen by the commit's hash")
    parser.add_argument("--seed", help="choose the sample by this in place of the commit's hash")
    parser.add_argument("--traces", action="store_true", help="print how the search caught each")
    parser.add_argument("--only", metavar="TEST", help="run no test but this one")
    parser.add_argument("--jobs", type=int, choices=range(1, 17), metavar="1..16",
                        default=min(4, len(os.sched_getaffinity(0))), help="copies at a time")
    options = parser.parse_args()
    if options.sample is not None and options.sample < 1:
        parser.error("a sample needs at least one break")
    if options.seed and not options.sample:
        parser.error("--seed needs --sample")
    if not chosen_breaks(options.words):
        parser.error("no break has such a name")
    return options


def succeeds(options: argparse.Namespace) -> bool:
    product = read_product(ROOT)
    breaks = chosen_breaks(options.words)
    stale = misfits(breaks, product)
    if options.repair and stale:
        history = History(ROOT, product)
        rewrite([moved for broken in stale if (moved := repair(broken, history))])
        breaks = chosen_breaks(options.words)
        stale = misfits(breaks, product)
    for broken, trouble in stale.items():
        say(f"NO LONGER APPLIES: {broken.label}: {trouble}")
    say(f"{len(breaks) - len(stale)} of {len(breaks)} breaks apply")
    if stale or options.check or options.repair:
        return not stale
    if options.compile:
        return compile_all(breaks, product, options.jobs)
    if options.sample:
        seed = options.seed or default_seed(product)
        say(f"to repeat this sample: --sample {options.sample} --seed {seed}")
        breaks = sample(breaks, options.sample, seed)
    if options.only:
        breaks = [dataclasses.replace(broken, tests=(options.only,)) for broken in breaks]
    return try_all(breaks, product, options.jobs, options.traces)


def main() -> int:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return 0 if succeeds(parse_options()) else 1
    except Trouble as trouble:
        print(f"mutate: {trouble}", file=sys.stderr)
        return 1


if __name__ == "__main__":
    sys.exit(main())
