"""The Debian package's contents. tests/vm and packaging/test-chroot install it."""

import re
import subprocess

import pytest
from installed import BUILD, ROOT, assert_complete, assert_stands_alone, output

BUILD_DEB = ROOT / "packaging/build-deb"


def test_package_is_clean_complete_and_runs_the_tour(tmp_path):
    package = output(BUILD_DEB, "--from", BUILD, "--output", tmp_path).strip()
    output("lintian", "--fail-on", "error,warning", package)
    version = output("dpkg-deb", "--field", package, "Version")
    assert output(BUILD / "bin/gatewayd", "--version") == f"gatewayd {version}"

    tree = tmp_path / "tree"
    output("dpkg-deb", "--extract", package, tree)
    assert_complete(tree / "usr")
    assert not list((tree / "etc/gatewayd").iterdir())
    [unit] = tree.rglob("gatewayd.service")
    assert unit.read_text() == (ROOT / "systemd/gatewayd.service").read_text()

    page = (tree / "usr/share/gatewayd/dashboard/index.html").read_text()
    notices = page[page.rindex("<!-- Third-party"):].splitlines()[1:-1]
    copyright_file = (tree / "usr/share/doc/gatewayd/copyright").read_text()
    assert re.search(r"^ == mqtt [\d.]+ \(MIT\)", copyright_file, re.MULTILINE)
    assert notices and all(line.strip() in copyright_file for line in notices)
    assert_stands_alone(tree / "usr")


@pytest.mark.parametrize("arguments, message", [
    (["--from", ROOT / "docs"], "is not a finished build"),
    (["--version", "v1"], "a version is a digit"),
    (["--output"], "needs a value"),
    (["--quick"], "unknown argument"),
])
def test_wrong_usage_is_explained(arguments, message):
    result = subprocess.run([BUILD_DEB, *arguments], capture_output=True, text=True)
    assert result.returncode == 2 and message in result.stderr
