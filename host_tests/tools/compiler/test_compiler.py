"""The compiled files must do what their sources do, on real MicroPython, or not be made at all."""

import textwrap

import pytest

from oxitel.compiler.build import compile_program, long_names
from oxitel.compiler.tracebacks import decipher
from oxitel.errors import UserError
from oxitel.usb import program

BYTECODE, X64, XTENSAWIN = 6, 6 | 3 << 8 | 2 << 10, 6 | 3 << 8 | 10 << 10

LIMITS = """
    from micropython import const
    LOW, NAME = 1, "unused"
    FLOOR = const(-3)
    WORD = "it's"
    LONG = "longer than ten letters"
    SHARE = 0.5
    MOVED = 7
    CHANGED = 1
    _STEP = const(2)
    TOP = const(FLOOR * _STEP + 20)
"""
BASE = """
    class Base:
        def __init__(self):
            self._first_of_base = "base"
        def tell(self):
            return self._first_of_base
    class Bare:
        def hello(self):
            return "hello"
"""
USER = '''
    """A docstring."""
    import _thread
    import sys
    from micropython import const
    from . import limits
    from .base import Bare, Base
    from .limits import FLOOR, LONG, WORD
    from .limits import MOVED as MOVED
    TYPE_CHECKING = False
    if TYPE_CHECKING:
        from typing import Any
    _PAIR = (1, 2.5)
    _calls = 0

    class Child(Base):
        size: "Any"
        def __init__(self, size: int) -> None:
            super().__init__()
            self._first_of_child: int = size
        def both(self):
            return self.tell(), self._first_of_child

    class Plain(Bare):
        def __init__(self):
            self._hidden_state = self._mpy = self._peer = 4
        def beside(self, other):
            return other._peer + self._hidden_method(self._hidden_state)
        def _hidden_method(self, hidden_argument):
            return hidden_argument * 2

    def _scale(amount, factor=3, offset=0):
        global _calls
        _calls += 1
        key = [amount * each for each in range(factor)]
        return (lambda inner, amount=amount: inner + amount)(sum(key)) + offset

    def _fail():
        raise ValueError(Plain()._hidden_method)

    def public(named_argument):
        limits.CHANGED += 1
        return [
            FLOOR**2, limits.TOP, limits.SHARE, limits.CHANGED, LONG, _PAIR[1], MOVED,
            f"{{{WORD}}} {named_argument:>{limits.TOP}} {WORD!r}",
            _scale(2), _scale(1, offset=5), _calls, Child(9).both(), Plain().beside(Plain()), Plain().hello(),
            sys.implementation._mpy > 0, _thread.get_ident() > 0,
        ]
'''
SHOW = "from kit import limits, user; print(user.public(named_argument=1), user.MOVED, limits.FLOOR, limits.TOP)"


def kit(**modules):
    return {f"kit/{name}.py": textwrap.dedent(source).encode() for name, source in ({"__init__": ""} | modules).items()}


def run(micropython, files, folder, source=SHOW):
    program.write_files(files, folder)
    return micropython.run(source, [folder])


def test_compiled_files_do_what_their_sources_do(micropython, tmp_path):
    sources = kit(limits=LIMITS, base=BASE, user=USER)
    compiled = compile_program(sources, BYTECODE)
    assert run(micropython, compiled, tmp_path / "compiled") == run(micropython, sources, tmp_path / "sources")
    for gone in b"TYPE_CHECKING", b"typing", b"_hidden_state", b"hidden_argument", b"_scale", b"FLOOR", b"_PAIR":
        assert gone not in compiled["kit/user.mpy"]


@pytest.mark.parametrize("name", ["limits", "base", "user"])
def test_any_one_module_can_be_replaced_by_its_source(micropython, tmp_path, name):
    sources = kit(limits=LIMITS, base=BASE, user=USER)
    mixed = compile_program(sources, BYTECODE) | {f"kit/{name}.py": sources[f"kit/{name}.py"]}
    assert run(micropython, mixed, tmp_path / "mixed") == run(micropython, sources, tmp_path / "sources")


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("from .base import Base\ndef peek(b):\n    return b._first_of_base", "line 3, uses _first_of_base"),
        ("from .base import Base\nclass C(Base):\n    def f(self): return self._first_of_base", "private to kit.base"),
        ("from .limits import _STEP", "imports _STEP, which is private to kit.limits"),
        ("from . import limits\nx = limits._STEP", "uses _STEP"),
        ("def f(b): return getattr(b, '_first_of_base')", 'by the text "_first_of_base"'),
        ("def _on_ack(): pass\ndef f(kind): return globals()[f'_on_{kind}']", 'by the text "_on_"'),
        ("class C:\n    def _ack(self): pass\n    def f(self, k): return getattr(self, '_' + k)", 'by the text "_"'),
        ("_3 = []", "kept for short names"),
        ("def f(:", "line 1"),
        ('"""Words."""\n\n\nmatch 1:\n    case 1: pass', "line 4"),
    ],
)
def test_what_would_break_on_the_board_is_refused_with_its_place(source, words):
    with pytest.raises(UserError, match=r"kit/user\.py") as refusal:
        compile_program(kit(limits=LIMITS, base=BASE, user=source), BYTECODE)
    assert words in str(refusal.value)


def test_a_traceback_gets_its_names_back(micropython, tmp_path):
    sources = kit(user="def _outer(): _inner()\ndef _inner(): _missing()\ndef go(): _outer()\nif 0: _missing = 1")
    source = "import sys, kit.user\ntry: kit.user.go()\nexcept NameError as error: sys.print_exception(error)\n"
    traceback = run(micropython, compile_program(sources, BYTECODE), tmp_path, source)
    assert "in _1\n" in traceback  # the module's second private function
    lines = decipher(traceback, long_names(sources, is_linked=False)).splitlines()
    assert [line.rpartition(" ")[2] for line in lines[-4:-1]] == ["go", "_outer", "_inner"]
    assert "'_missing'" in lines[-1]


def test_machine_code_is_made_only_for_a_board_that_can_load_it():
    sources = kit(fast="import micropython\n@micropython.viper\ndef first(data: ptr8) -> int:\n    return data[0]")
    assert compile_program(sources, XTENSAWIN)["kit/fast.mpy"][:3] == bytes((ord("M"), 6, 10 << 2 | 3))
    assert compile_program(sources, X64)["kit/fast.mpy"][2] == 2 << 2 | 3
    for other in BYTECODE, XTENSAWIN - (1 << 8):
        assert b"data: ptr8" in compile_program(sources, other)["kit/fast.py"]


def test_what_only_the_host_imports_is_left_out():
    assert list(compile_program(kit(host="import numpy as np", board="import math"), BYTECODE)) == ["kit/board.mpy"]
