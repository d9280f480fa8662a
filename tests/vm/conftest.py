"""Fixtures for the tests that run inside the guest; tests/vm/run starts them."""

from pathlib import Path

import pytest

from harness import Rig, schemas


def pytest_configure():
    # These tests reconfigure and delete interfaces, which must not happen to a real vehicle.
    if not Path("/run/vm/run").exists():
        raise pytest.UsageError("these tests run only in the guest: use tests/vm/run")


@pytest.fixture
def rig(tmp_path, monkeypatch):
    """Checks only metrics against their schema: checking every message would fill the CPU."""
    check = schemas.message_complaints
    monkeypatch.setattr(schemas, "message_complaints",
                        lambda topic, payload: check(topic, payload) if topic == "metrics" else [])
    with Rig(tmp_path) as parts:
        yield parts


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    report = (yield).get_result()
    if report.failed and "rig" in item.funcargs:
        report.sections += item.funcargs["rig"].evidence()
