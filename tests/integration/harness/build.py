"""Where the sources and the programs under test are."""

import functools
import os
import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
DIRECTORY = Path(os.environ.get("GATEWAY_BUILD_DIR", ROOT / "build")).resolve()


def program(name):
    path = DIRECTORY / "bin" / name
    if not path.exists():
        raise FileNotFoundError(f"{path} is missing: run scripts/test, or set GATEWAY_BUILD_DIR")
    return path


@functools.cache
def option(name):
    """The value of a CMake option in this build."""
    cache = (DIRECTORY / "CMakeCache.txt").read_text()
    return re.search(rf"^{name}:\w+=(.*)$", cache, re.MULTILINE)[1]


def is_sanitized():
    return bool(option("GATEWAY_SANITIZE"))


def require_release(parser):
    """Ends a benchmark with a usage error unless this build is worth measuring."""
    try:
        program("gatewayd")
    except FileNotFoundError as error:
        parser.error(str(error))
    if option("CMAKE_BUILD_TYPE") != "Release" or is_sanitized():
        parser.error(f"{DIRECTORY} is not a Release build without sanitizers")
