"""Ways to install the project, and to use it where its sources cannot be seen."""

import os
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("GATEWAY_BUILD_DIR", ROOT / "build")).resolve()
PROGRAMS = ["gatewayd", "gatewayctl", "gateway-sim", "gateway-demo"]


def output(*command, cwd=None, **variables):
    environment = {**os.environ, "PATH": f"/usr/bin:{os.environ['PATH']}", **variables}
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, cwd=cwd,
                            env=environment, stdin=subprocess.DEVNULL, timeout=3600)
    assert result.returncode == 0, result.stdout[-4000:] + result.stderr[-4000:]
    return result.stdout


def install(prefix, build=BUILD, **variables):
    output("cmake", "--install", build, "--prefix", prefix, **variables)


def assert_stands_alone(prefix):
    """No link or text leads to the sources, and the tour passes while they are hidden."""
    for path in prefix.rglob("*"):
        assert path.exists() and path.resolve().is_relative_to(prefix), path
        content = path.read_bytes() if path.is_file() else b""
        # A program's assertions name its source files.
        if not content.startswith(b"\x7fELF"):
            assert bytes(ROOT) + b"/" not in content and bytes(BUILD) + b"/" not in content, path
    hide = 'mount -t tmpfs hidden "$1" && mount -t tmpfs hidden "$2" && exec "$3" --tour'
    tour = output("unshare", "--map-root-user", "--mount", "sh", "-c", hide, "sh", BUILD, ROOT,
                  prefix / "bin/gateway-demo", cwd=prefix)
    assert "E_STOPPED (ESTOP)" in tour


def names(folder, pattern="*"):
    found = sorted(path.name for path in folder.glob(pattern))
    assert found, f"no {pattern} in {folder}"
    return found


def assert_complete(prefix):
    data = prefix / "share/gatewayd"
    assert names(prefix / "bin") == sorted(PROGRAMS)
    assert names(prefix / "share/bash-completion/completions") == sorted(PROGRAMS)
    assert names(prefix / "share/doc/gatewayd/docs") == names(ROOT / "docs")
    for folder in ("examples", "profiles", "schema"):
        assert names(data / folder) == names(ROOT / folder, "*.json")
    for folder in ("mosquitto", "samples"):
        assert names(data / folder) == names(ROOT / "packaging" / folder)
    for example in (data / "examples").iterdir():
        output(prefix / "bin/gatewayd", "-c", example, "--check")
