"""`make promises` can fail: each kind of break is found in a small pair of trees."""

import runpy
from pathlib import Path

import pytest

CHECK = runpy.run_path(str(Path(__file__).parents[1] / "tools/released_names.py"))
CHAIN = """
import math
LIMIT = 1
LOW, HIGH = 30, 240
class Chain:
    def __init__(self, rate=200):
        self.beats = []
    def feed(self, red, ir): pass
class Plain:
    pass
def _private(): pass
"""
RELEASED = {
    "lib/chain.py": CHAIN,
    "firmware/app.py": "def run(): pass",
    "tools/oxitel/watched.py": "from lib.chain import Chain\nclass Watched(Chain): pass\ndef look(chain): pass",
}
WATCHED = "from oxitel.lib.chain import Chain\nclass Watched(Chain): pass\n"


@pytest.fixture
def breaks(tmp_path):
    def after(changed):
        for name, files in ("old", RELEASED), ("new", RELEASED | changed):
            packages = {f"{package}/__init__.py": "" for package in ("lib", "firmware", "tools/oxitel")}
            for path, source in (packages | files).items():
                if source is not None:
                    (tmp_path / name / path).parent.mkdir(parents=True, exist_ok=True)
                    (tmp_path / name / path).write_text(source)
        return {line.partition(":")[0] for line in CHECK["breaks"](tmp_path / "old", tmp_path / "new")}

    return after


@pytest.mark.parametrize(
    ("was", "now", "broken"),
    [
        ("LIMIT = 1", "", "LIMIT"),
        ("LIMIT = 1", "if TYPE_CHECKING:\n    LIMIT = 1", "LIMIT"),
        ("LOW, HIGH = 30, 240", "LOW = 30", "HIGH"),
        ("self.beats", "self._beats", "Chain.beats"),
        ("self.beats = []", "pass\n    def later(self): self.beats = []", "Chain.beats"),
        ("red, ir", "ir, red", "Chain.feed(red)"),
        ("red, ir", "red, infrared", "Chain.feed(ir)"),
        ("red, ir", "red, ir, accel", "Chain.feed(accel)"),
        ("rate=200", "rate=100", "Chain.__init__(rate)"),
        ("Plain:", "Plain:\n    def __init__(self, size): pass", "Plain.__init__(size)"),
    ],
)
def test_a_break_is_named(breaks, was, now, broken):
    assert f"lib.chain.{broken}" in breaks({"lib/chain.py": CHAIN.replace(was, now)})


@pytest.mark.parametrize(
    ("was", "now"),
    [
        ("LIMIT = 1", "LIMIT = 2"),
        ("LIMIT = 1", "LIMIT, OTHER = 1, 2"),
        ("import math", ""),
        ("def _private(): pass", ""),
        ("red, ir", "red, ir, accel=None"),
        ("self.beats = []", "self.restart()\n    def restart(self): self.beats, self.count = [], 0"),
    ],
)
def test_what_breaks_no_program_passes(breaks, was, now):
    assert breaks({"lib/chain.py": CHAIN.replace(was, now)}) == set()


def test_a_module_that_has_gone(breaks):
    assert breaks({"firmware/app.py": None}) == {"firmware.app"}


@pytest.mark.parametrize(("parameter", "broken"), [("chain", set()), ("", {"lib.look.look(chain)"})])
def test_a_name_that_moved_is_followed_through_the_hosts_name_for_lib(breaks, parameter, broken):
    moved = {"tools/oxitel/watched.py": WATCHED + "from oxitel.lib.look import look"}
    assert breaks(moved | {"lib/look.py": f"def look({parameter}): pass"}) == broken


def test_a_method_that_moved_to_a_base_class_is_followed(breaks):
    moved = CHAIN.replace("class Chain", "class Base").replace("red, ir", "red") + "class Chain(Base): pass"
    assert breaks({"lib/chain.py": moved}) == {"lib.chain.Base.feed(ir)"}


def test_only_what_is_listed_is_excused_and_the_list_cannot_go_stale():
    first, second = CHECK["complaints"]({"gone", "excused"}, {"excused": "why", "mended": "why"})
    assert (first, second.partition(":")[0]) == ("gone", "mended")
