"""`cmake --install`, and the man pages and completion that it makes."""

import os
import re
import shutil

import pytest
from installed import (BUILD, PROGRAMS, ROOT, assert_complete, assert_stands_alone, install,
                       output)


def install_from_a_clone(prefix, checkout):
    output("git", "clone", ROOT.as_uri(), checkout)
    output("cmake", "-S", checkout, "-B", checkout / "build")
    output("cmake", "--build", checkout / "build", "--parallel", os.cpu_count())
    install(prefix, checkout / "build")
    shutil.rmtree(checkout)
    assert not (prefix / "share/gatewayd/dashboard/index.html").exists()


def test_installed_tree_can_be_moved_and_needs_no_sources(tmp_path):
    prefix = tmp_path / "100% new"
    if os.environ.get("GATEWAY_FROM_CLONE"):
        install_from_a_clone(prefix, tmp_path / "checkout")
    else:
        install(prefix)
    unit = (prefix / "lib/systemd/system/gatewayd.service").read_text()
    assert set(re.findall(r"^Exec\w+=(.*?) -", unit, re.MULTILINE)) == {
        f'"{tmp_path}/100%% new/bin/gatewayd"'}

    moved = prefix.rename(tmp_path / "moved")
    assert_complete(moved)
    assert_stands_alone(moved)


def complete(*words):
    script = """source "$0"; COMP_WORDS=("$@") COMP_CWORD=$(($# - 1))
                _gatewayd "$1" "${@: -1}" "${@: -2:1}"; echo "${COMPREPLY[@]}" """
    return set(output("bash", "-c", script, ROOT / "packaging/completion.bash",
                      BUILD / "bin" / words[0], *words[1:]).split())


def options_in(text):
    return set(re.findall(r"^ +(?:-\w[ A-Z]*, )?(--[a-z-]+)", text, re.MULTILINE))


def words_in(text):
    return set(re.findall(r"\w+", text.lower()))


def test_man_pages_and_completion_follow_the_help(tmp_path):
    install("/opt/agv", DESTDIR=str(tmp_path))
    headings = words_in("usage options positional arguments commands without")
    for program in PROGRAMS:
        [source] = tmp_path.glob(f"opt/agv/share/man/man?/{program}.?")
        assert str(tmp_path) not in source.read_text()
        page = output("man", "--no-hyphenation", "-l", source, MANWIDTH="200")
        commands = {word for word in complete(program, "") if not word.startswith("-")}
        assert bool(commands) == (program in ("gatewayctl", "gateway-sim"))
        for command in [[], *([name] for name in commands)]:
            text = output(BUILD / "bin" / program, *command, "--help")
            assert complete(program, *command, "--") == options_in(text) != set()
            assert options_in(text) <= options_in(page)
            if command:
                assert f"\n   {command[0]}\n" in page
            else:
                assert words_in(text) - headings <= words_in(page)
                assert commands == set(re.findall(r"^ {2,4}([a-z][\w-]+)", text, re.MULTILINE))


@pytest.mark.parametrize("line, offered", [
    ("gatewayctl --host h st", "status stop"),
    ("gatewayctl --host ", ""),
    ("gatewayctl params ", "save diff load"),
    ("gateway-demo --behaviour ", "documented found"),
    ("gatewayd -c file --ch", "--check"),
])
def test_completion_knows_its_place(line, offered):
    assert complete(*line.split(" ")) == set(offered.split())
