"""scripts/bench: the daemon measured from outside, beside the floor."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "integration"))
