"""scripts/mutate's program, on a tiny C project in a repository of its own."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.unsanitized("it runs none of the build's programs")

TOOL = Path(__file__).resolve().parents[1] / "mutate"
FILES = {
    "CMakeLists.txt": """
cmake_minimum_required(VERSION 3.18)
project(cart LANGUAGES C)
include_directories(.)
file(GLOB sources cart/*.c)
add_library(cart STATIC ${sources})
enable_testing()
foreach(name test_brake test_horn explore)
    add_executable(${name} tests/${name}.c)
    target_link_libraries(${name} cart)
    add_test(NAME ${name} COMMAND ${name})
endforeach()
""",
    "cart/cart.h": """
#define TOP_SPEED 10
#define CREEP_SPEED 1
enum brake { BRAKE_OFF, BRAKE_SOFT, BRAKE_HARD };
struct cart {
    int speed;
    int load;
    int halted;
};
enum brake brake_for(const struct cart *cart, int margin);
int may_start(const struct cart *cart);
int horn(int near);
""",
    "cart/brake.c": """
#include "cart/cart.h"

static int is_heavy(const struct cart *cart)
{
    return cart->load > 100;
}

enum brake brake_for(const struct cart *cart, int margin)
{
    if (cart->speed > TOP_SPEED + margin) /* too fast */
        return BRAKE_HARD;
    if (is_heavy(cart))
        return BRAKE_SOFT;
    return BRAKE_OFF;
}

int may_start(const struct cart *cart)
{
    if (is_heavy(cart))
        return 0;
    return !cart->halted;
}
""",
    "cart/horn.c": "int horn(int near)\n{\n    return near != 0;\n}\n",
    "tests/test_brake.c": """
#include "cart/cart.h"
int main(void) { return brake_for(&(struct cart){.speed = 11}, 0) != BRAKE_HARD; }
""",
    "tests/test_horn.c": '#include "cart/cart.h"\nint main(void) { return !horn(1); }\n',
    "tests/explore.c": """
#include "cart/cart.h"
int main(void)
{
    return may_start(&(struct cart){.halted = 1}) || !brake_for(&(struct cart){.speed = 11}, 0);
}
""",
}
SPEEDING = """speeding is allowed
- if (cart->speed > TOP_SPEED + margin)
- return BRAKE_HARD;
+ if (cart->load > CREEP_SPEED + margin) return BRAKE_OFF;
"""
HALTED = "a halted cart starts\n- return !cart->halted;\n+ return 1;\n"
HEAVY = "a heavy cart starts\n@ may_start\n- if (is_heavy(cart))\n+ if (0)\n"


class Project:
    def __init__(self, root):
        self.root, self.breaks = root, root / "tests/mutate/cart.breaks"
        shutil.copytree(TOOL, self.breaks.parent, ignore=shutil.ignore_patterns("*.breaks"))
        for name, text in FILES.items():
            (root / name).parent.mkdir(exist_ok=True)
            (root / name).write_text(text)
        self.git("init")

    def git(self, *arguments):
        return subprocess.run(["git", "-c", "user.name=t", "-c", "user.email=t@example.invalid",
                               "-c", "commit.gpgsign=false", *arguments],
                              cwd=self.root, check=True, capture_output=True, text=True).stdout

    def commit(self, *breaks):
        if breaks:
            self.breaks.write_text("\n".join(breaks))
        self.git("add", "--all")
        self.git("commit", "--allow-empty", "--message", "A step")

    def edit(self, old, new, files="cart/*"):
        texts = {path: path.read_text() for path in self.root.glob(files)}
        assert any(re.search(old, text) for text in texts.values()), old
        for path, text in texts.items():
            path.write_text(re.sub(old, new, text))

    def mutate(self, *arguments, status=0):
        done = subprocess.run([sys.executable, self.breaks.with_name("mutate.py"), "--jobs", "1",
                               *arguments], capture_output=True, text=True, timeout=300)
        assert done.returncode == status and "Traceback" not in done.stderr, done
        return done.stdout + done.stderr


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


@pytest.fixture
def ninja():
    if not shutil.which("ninja"):
        pytest.skip("needs ninja-build")


def test_files_spacing_and_comments_do_not_count(project):
    project.commit(SPEEDING, HEAVY)
    project.edit(r"cart->speed > ", "cart -> speed // now\n>/* and not >= */")
    project.edit(r"\Z", "/* if (is_heavy(cart)) */", "cart/brake.c")
    (project.root / "cart/brake.c").rename(project.root / "elsewhere.c")
    assert "2 of 2 breaks apply" in project.mutate("--check")


@pytest.mark.parametrize("body, complaint", [
    ("- if (is_heavy(cart))", "fits 2 places: cart/brake.c:13 (brake_for), cart/brake.c:20"),
    ("@ is_heavy\n- if (is_heavy(cart))", "fits nowhere"),
    ("- heavy(cart)) return 0;", "fits nowhere"),  # part of a name
    ("- return !horn(1);", "fits nowhere"),  # a test's code
    ("- return 0;\n+ return  0 /* ! */;", "changes nothing"),
    ("+ return 0;", "has no text to find"),
    ("- return 0;\n\n+ return 1;", "cart.breaks:4: this line belongs to no break"),
])
def test_a_break_must_change_one_place(project, body, complaint):
    project.breaks.write_text(f"a fault\n{body}\n")
    assert complaint in project.mutate("--check", status=1)


def test_repair_follows_renames_and_moves_over_several_commits(project):
    project.commit("# Brakes\n", SPEEDING, HALTED, HEAVY)
    project.edit(r"\bspeed\b", "velocity")
    project.edit(r"\bmargin\b", "slack")
    project.edit("brake_for", "choose_brake")
    project.commit()
    project.git("mv", "cart/brake.c", "cart/rules.c")
    project.edit(r"\bload\b", "payload")  # these two are only in the replacement
    project.edit("CREEP_SPEED", "SLOW_SPEED")
    project.commit()
    project.edit(r"\*cart\b", "*c")
    project.edit(r"\bcart(->|\))", r"c\1")
    project.edit("may_start", "can_start")
    project.edit("BRAKE_HARD", "BRAKE_FULL")
    output = project.mutate("--repair")
    assert "repaired: cart.breaks:3: speeding is allowed, now at cart/rules.c:11" in output
    assert project.breaks.read_text() == """# Brakes

speeding is allowed
- if (c->velocity > TOP_SPEED + slack)
- return BRAKE_FULL;
+ if (c->payload > SLOW_SPEED + slack) return BRAKE_OFF;

a halted cart starts
- return !c->halted;
+ return 1;

a heavy cart starts
@ can_start
- if (is_heavy(c))
+ if (0)
"""


def test_repair_names_the_function_of_text_that_was_copied(project):
    project.commit(HALTED)
    project.edit("int horn", "int idle(struct cart *cart) { return !cart->halted; }\nint horn",
                 "cart/horn.c")
    project.mutate("--repair")
    assert project.breaks.read_text() == HALTED.replace("\n-", "\n@ may_start\n-")


def test_repair_follows_a_stale_break_that_a_rename_has_edited(project):
    project.commit(SPEEDING)
    project.edit(r"\bmargin\b", "slack")
    project.commit()
    project.edit("TOP_SPEED", "SPEED_MAX")
    project.edit("TOP_SPEED", "SPEED_MAX", "tests/mutate/*.breaks")
    project.mutate("--repair")
    expected = SPEEDING.replace("margin", "slack").replace("TOP_SPEED", "SPEED_MAX")
    assert project.breaks.read_text() == expected


@pytest.mark.parametrize("edits", [
    pytest.param([("speed >", "speed >=")], id="another operator"),
    pytest.param([("> TOP_SPEED", "> CREEP_SPEED")], id="another constant"),
    pytest.param([("return BRAKE_HARD", "return BRAKE_SOFT")], id="another enum value"),
    pytest.param([("cart->speed", "cart->halted")], id="another field"),
    pytest.param([("cart->speed", "cart->peak"), ("int speed;", "int speed;\nint peak;")],
                 id="a new field beside the old"),
    pytest.param([("cart->speed", "cart->load"), ("int speed;", "")], id="two fields joined"),
    pytest.param([(r"\+ margin", "+ 2 * margin")], id="more tokens"),
    pytest.param([(r"if \(cart->speed[^;]*;", "")], id="deleted"),
    pytest.param([(r"\bmargin\b", "slack"), ("#define CREEP_SPEED 1", "")],
                 id="the replacement's constant is gone"),
    pytest.param([(r"\bmargin\b", "CREEP_SPEED")], id="the replacement's name would be hidden"),
])
def test_repair_leaves_more_than_a_rename_to_a_person(project, edits):
    project.commit(SPEEDING)
    for old, new in edits:
        project.edit(old, new)
    output = project.mutate("--repair", status=1)
    assert "NEEDS A PERSON: cart.breaks:1: speeding is allowed" in output
    assert re.search(r"the likely place is cart/brake.c:1\d \(brake_for\)", output)
    assert project.breaks.read_text() == SPEEDING


def test_repair_does_not_take_another_function_for_a_renamed_one(project):
    project.commit(HEAVY)
    project.edit(r"if \(is_heavy\(cart\)\)\n *return 0;", "if (is_full(cart)) return 0;")
    project.edit("int may_start", "int is_full(const struct cart *cart) { return cart->load > 9; }"
                 "\nint may_start", "cart/brake.c")
    assert "what became of `is_heavy`" in project.mutate("--repair", status=1)
    assert project.breaks.read_text() == HEAVY


def test_repair_does_not_undo_an_edit(project):
    project.commit(HALTED)
    project.edit("halted", "parked")
    edited = HALTED.replace("->halted", "->prked").replace("return 1", "return 2")
    project.breaks.write_text(edited)
    assert "it was edited since it last fitted" in project.mutate("--repair", status=1)
    assert project.breaks.read_text() == edited


def test_repair_says_when_there_is_no_history_to_follow(project):
    project.breaks.write_text(HALTED)
    project.edit("halted", "parked")
    project.commit()
    assert "it fits no commit" in project.mutate("--repair", status=1)


@pytest.mark.slow
def test_tests_that_link_the_file_are_tried_and_the_search_last(project, ninja):
    project.edit(r"!horn\(1\)", "!horn(0)", "tests/test_horn.c")  # it would catch anything
    project.commit(SPEEDING, HALTED, HEAVY, "tests: explore\n", SPEEDING.replace("speeding", "it"))
    output = project.mutate(status=1)
    assert "caught by test_brake: speeding is allowed" in output
    assert "caught by explore: a halted cart starts" in output
    assert "NOT CAUGHT: cart.breaks:10: a heavy cart starts" in output
    assert "caught by explore: it is allowed" in output
    assert "3 of 4 breaks were caught" in output
    assert project.git("diff") == ""


@pytest.mark.slow
def test_neither_a_failed_build_nor_a_failing_test_is_a_catch(project, ninja):
    project.edit(r"!horn\(1\)", "!horn(0)", "tests/test_horn.c")
    project.commit("a syntax error\n- return BRAKE_HARD;\n+ return (;\n",
                   "an unknown function\n- return BRAKE_HARD;\n+ return gone();\n",
                   "a number for a pointer\n- return BRAKE_HARD;\n+ return is_heavy(1);\n",
                   "a silent horn\n- near != 0\n+ 0\n", SPEEDING)
    output = project.mutate(status=1)
    assert output.count("ninja failed") == 3
    assert "a silent horn: test_horn fails with nothing broken" in output
    assert "1 of 5 breaks were caught" in output
    assert "2 of 5 breaks compile" in project.mutate("--compile", status=1)


@pytest.mark.slow
def test_a_sample_goes_by_the_commit_and_can_be_repeated_without_it(project, ninja):
    def sample(*arguments):
        output = project.mutate("--sample", "2", *arguments)
        assert "2 of 2 breaks were caught" in output
        return re.search(r"--seed (\w+)", output)[1], re.findall(r"caught by .*", output)

    project.commit(*(SPEEDING.replace("speeding", f"speed {n}") for n in range(40)))
    seed, tried = sample()
    assert project.git("rev-parse", "HEAD").startswith(seed)
    shutil.rmtree(project.root / ".git")
    assert sample("--seed", seed) == (seed, tried)
    assert sample()[1] != sample("--seed", "other")[1]
