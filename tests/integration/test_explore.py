"""The longer run of tests/explore. ctest has the shorter one."""

import subprocess

import pytest

from harness import build


@pytest.mark.slow
@pytest.mark.unsanitized("it would take many minutes")
def test_no_pair_of_features_breaks_a_rule():
    done = subprocess.run([build.DIRECTORY / "tests/explore/explore", "--states", "1500", "2"],
                          capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr
    assert "every rule holds" in done.stdout
