"""Fixtures and options for the tests that treat the programs as black boxes."""

import os
import sys

import pytest

# Hundreds of Python programs are started. A version manager's `python3` wrapper, and compiling
# the same modules again, would each cost more than most tests do.
os.environ["PATH"] = os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False

pytest.register_assert_rewrite("harness")

from harness import Rig, build, start_lift  # noqa: E402

# Matching a suppression costs each daemon a stall, so only test_locks.py checks the order of locks.
os.environ.setdefault("TSAN_OPTIONS", "detect_deadlocks=0")


def pytest_runtest_setup(item):
    if item.get_closest_marker("slow") and not item.config.getoption("--slow"):
        pytest.skip("slow: run with --slow")
    unsanitized = item.get_closest_marker("unsanitized")
    if unsanitized and build.is_sanitized():
        pytest.skip(f"needs a build without sanitizers: {unsanitized.args[0]}")


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    report = (yield).get_result()
    rig = getattr(item, "funcargs", {}).get("rig")
    if report.failed and rig:
        report.sections += rig.evidence()


@pytest.fixture
def rig(tmp_path):
    """Starts the parts that a test asks for, and stops and checks them afterwards."""
    with Rig(tmp_path) as parts:
        yield parts


@pytest.fixture(params=[pytest.param("documented", marks=pytest.mark.slow), "found"])
def behaviour(request):
    """Runs a test on both behaviours of the simulated base; without --slow, on the harder one."""
    return request.param


@pytest.fixture
def vehicle(rig):
    """A simulated base at rest, with a gateway and a client."""
    return rig.vehicle()


@pytest.fixture
def lift(rig):
    """A lift on pymodbus, behind a gateway that has no drive."""
    return start_lift(rig)
