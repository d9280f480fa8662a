"""The benchmark still runs. What it measures here, on a busy machine, is not judged."""

import subprocess
import sys

import pytest
from harness import build


@pytest.mark.slow
@pytest.mark.unsanitized("a daemon under sanitizers cannot keep up with the benchmark's loads")
@pytest.mark.parametrize("parts, rows", [
    ("command estop-hung estop-telemetry estop-junk", 4), ("estop-reads estop-large-reads", 8),
    ("polling throughput devices", 10)])
def test_benchmark_gives_a_figure_for_each_row(parts, rows):
    result = subprocess.run([sys.executable, "-m", "speed", "--smoke", *parts.split()],
                            cwd=build.ROOT / "tests" / "bench", capture_output=True, text=True,
                            timeout=300)
    assert result.returncode == 0, result.stderr
    table = result.stdout.splitlines()[2:]
    assert len(table) == rows, result.stdout
    # Samples that never came are infinite.
    assert not {"inf", "nan"} & set(result.stdout.split()), result.stdout
