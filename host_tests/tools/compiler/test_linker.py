"""The linked program must do what its sources do, on real MicroPython, or not be made at all."""

import textwrap

import pytest

from oxitel.compiler.build import compile_program, link_program, long_names
from oxitel.compiler.tracebacks import decipher
from oxitel.errors import UserError
from oxitel.usb import program

BYTECODE = 6
MAIN = program.sources()["main.py"].decode()

APP = """
    _START_UP_ONLY = ("wiring",)
    class App:
        def __init__(self):
            from firmware.wiring import wire
            wire(self)
        def run(self):
            print([job() for job in self.jobs_to_run])
    def run():
        App().run()
"""
WIRING = """
    from firmware import parts
    from lib import one, other
    from lib.one import Counter as Tally
    def wire(app):
        tally, shapes = Tally(**{"first_value": 2}), other.Shapes(sides_of=3)
        app.jobs_to_run = [
            tally.advance, tally.advance, shapes.describe_it, one.VERSION.upper, other.VERSION.upper, one.helper,
            other.helper, lambda: parts.Late().tell_it(), parts.made_by(parts.Later), other.optional,
            parts.waits().send_all,
        ]
"""
PARTS = """
    from lib.other import Shapes
    class Late:
        def __init__(self):
            self._told = "late"
        def tell_it(self):
            return self._told
    class Later(Shapes):
        def __init__(self):
            super().__init__(5)
            self._own = "later"
        def describe_it(self):
            return super().describe_it(), self._own
    class Waiter:
        def __init__(self, steps):
            self._steps = steps
        def send_all(self):
            return list(self._steps)
        def tell_it(self, with_one_more_argument):
            return 'never_called'
        def never_called_at_all(self):
            return __import__("lib." + "old").Thing
    def _only_the_generator_calls():
        return "kept"
    def _steps():
        yield _only_the_generator_calls()
    def waits():
        return Waiter(_steps())
    def made_by(kind):
        return lambda: kind().describe_it()
"""
ONE = """
    from collections import namedtuple
    import struct as time
    VERSION = "one, and longer than ten"
    Pair = namedtuple("Pair", "left_part right_part")
    _calls = 0
    def _double(number):
        return 2 * number
    def helper():
        global _calls
        _calls += 1
        return "one", _calls, Pair(1, 2).left_part, time.calcsize("I")
    class Counter:
        def __init__(self, first_value):
            self._value = self.left_part = first_value
        def _next(self):
            return self._value + 1
        def _step(self, change=_double):
            self._value = change(self._next())
            return self._value
        advance = _step
"""
OTHER = """
    import time
    from . import one
    try:
        from .missing_here import FAST
    except ImportError:
        FAST = None
    VERSION = "other, and longer than ten"
    def helper():
        one = [each for each in (1, 2) if (last := each)]
        return "other", one, last, time.ticks_diff(3, 1), FAST
    def optional():
        from lib import extra
        from .one import helper
        return extra.Extra().pop(), helper()
    class Shapes:
        def __init__(self, sides_of):
            self._value, self.items = sides_of, {"a": 1}
        def describe_it(self):
            return self._value, list(self.items.items()), one.VERSION
"""
EXTRA = """
    from .one import Counter
    DEFAULT = Counter(10)
    class Extra:
        def pop(self):
            return [DEFAULT.advance()].pop()
"""


def firmware(**changes):
    modules = {"firmware/app": APP, "firmware/wiring": WIRING, "firmware/parts": PARTS, "lib/one": ONE}
    modules |= {"lib/other": OTHER, "lib/extra": EXTRA, "lib/missing_here": "import network\nFAST = network"}
    modules |= {"firmware/__init__": "", "lib/__init__": ""} | {f"lib/{name}": text for name, text in changes.items()}
    return {f"{path}.py": textwrap.dedent(text).encode() for path, text in modules.items()}


def run(micropython, files, folder, source=MAIN):
    program.write_files(files, folder)
    return micropython.run(f"import os, sys; os.chdir({str(folder)!r})\n{source}", [folder])


def test_it_does_what_its_sources_do_without_them(micropython, tmp_path):
    linked = link_program(firmware(), BYTECODE)
    assert run(micropython, linked, tmp_path / "linked") == run(micropython, firmware(), tmp_path / "sources")
    for gone in b"describe_it", b"never_called", b"jobs_to_run", b"Shapes", b"helper":
        assert gone not in b"".join(linked.values())


CALLED_ONCE = """
    log = []
    def _noted(value):
        log.append(value)
        return value
    def _changes_its_argument(count, other):
        count += 1
        total = _noted(count) * other
        return total
    def _uses_a_builtin(values):
        return max(values)
    def _leaves_early(flag):
        if flag:
            return "early"
        _noted("late")
    def _leaves_early_too(flag):
        if flag:
            return
        _noted("went on")
    def _inner(first, second):
        return first - second
    def _outer(second, first):
        result = _inner(second, _noted(first))
        return result, first
    class Extra:
        def _gives_nothing(self, times):
            for each in range(times):
                self.kept = each
        def pop(self):
            count, total, max = 1, "mine", 0
            product = _changes_its_argument(count, _noted(5))
            most = _uses_a_builtin([max, 3])
            nothing = self._gives_nothing(2)
            _leaves_early_too(True)
            try:
                pair = _outer(_noted(9), count)
            finally:
                _noted((count, total, product, most, nothing, pair, self.kept))
            print(log)
            return _leaves_early(0)
"""


def test_a_function_that_is_called_once_does_the_same_in_its_caller(micropython, tmp_path):
    sources = firmware(extra=CALLED_ONCE)
    linked = link_program(sources, BYTECODE)
    assert run(micropython, linked, tmp_path / "linked") == run(micropython, sources, tmp_path / "sources")
    functions = [name for short, name in long_names(sources, True)["linked.extra"].items() if short.startswith("in ")]
    left = {name.rpartition(".")[2] for name in functions}
    assert left == {"_noted", "_uses_a_builtin", "_leaves_early_too", "pop"}


CALLED_THROUGH_ITS_CLASS = """
    class Root:
        def work_on(self, amount, other=0, third=0):
            return "root"
    class Base(Root):
        def work_on(self, amount):
            return "base"
    class Extra(Base):
        def pop(self):
            return Base.work_on(self, 1)
"""
FOUND_BY_A_DECORATOR = """
    known = []
    def register(function):
        known.append(function)
    @register
    def never_named():
        return "registered"
    class Extra:
        def pop(self):
            return [function() for function in known]
"""
NAMED_AS_IN_THE_IMAGE = """
    import asyncio, re, sys
    async def idle():
        pass
    class Extra:
        def pop(self):
            self.done = self.group = self._mpy = 1
            return asyncio.create_task(idle()).done(), re.match("a", "a").group(0), sys.implementation._mpy, self._mpy
"""
# The wiring makes the only Counter, so nothing else would keep its __init__ after start-up.
MADE_AGAIN = """
    VERSION = "one, and longer than ten"
    helper = VERSION.upper
    class Counter:
        def __init__(self, first_value=0):
            self.tally_so_far = first_value
        @classmethod
        def another_one(cls):
            return cls()
        def advance(self):
            {statement}
            return self.tally_so_far
"""


@pytest.mark.parametrize(
    "changes",
    [
        {"extra": CALLED_THROUGH_ITS_CLASS},
        {"extra": FOUND_BY_A_DECORATOR},
        {"extra": NAMED_AS_IN_THE_IMAGE},
        *(
            {"one": MADE_AGAIN.format(statement=statement), "extra": "class Extra: pop = int"}
            for statement in ("self.__init__()", "self = type(self)()", "self = self.another_one()")
        ),
    ],
    ids=["through its class", "decorator", "image's names", "__init__ again", "type()", "classmethod"],
)
def test_what_is_reached_in_a_roundabout_way_is_kept(micropython, tmp_path, changes):
    sources = firmware(**changes)
    linked = link_program(sources, BYTECODE)
    assert run(micropython, linked, tmp_path / "linked") == run(micropython, sources, tmp_path / "sources")


def test_a_module_that_is_imported_only_for_what_it_does_is_refused():
    extra = "from . import one\nclass Extra:\n    pass"
    with pytest.raises(UserError, match=r"lib/extra\.py, line 1, .* lib\.one is imported and never used"):
        link_program(firmware(extra=extra), BYTECODE)


def test_what_only_start_up_needs_is_gone_afterwards(micropython, tmp_path):
    source = MAIN + "import linked.core as core\nprint(hasattr(core, 'App'), *sorted(sys.modules))\n"
    has_app, *modules = run(micropython, link_program(firmware(), BYTECODE), tmp_path, source).splitlines()[-1].split()
    assert has_app == "False"
    assert [name for name in modules if name.startswith("linked")] == ["linked", "linked.core", "linked.extra"]


def test_a_source_of_the_users_own_runs_in_its_place(micropython, tmp_path):
    files = compile_program(firmware(), BYTECODE) | link_program(firmware(), BYTECODE)
    files["lib/one.py"] = firmware()["lib/one.py"].replace(b'"one", _calls', b'"mine", _calls')
    said, results = run(micropython, files, tmp_path).splitlines()
    assert said.startswith("lib/one.py runs in place of ours")
    assert "'mine'" in results


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("__import__('lib.one')", "__import__ finds things by their names"),
        ("getattr(self, 'po' + str(1))", "a name that is worked out"),
        ("self.__dict__['x']", "__dict__"),
        ("print(one)", "the module lib.one is used as a value"),
        ("one.VERSION = 1", "lib.one.VERSION is changed"),
        ("one.absent()", "lib.one has no absent"),
        ("import bluetooth", "the names in bluetooth are not known"),
    ],
)
def test_what_it_would_get_wrong_is_refused_with_its_place(statement, words):
    extra = f"from . import one\nclass Extra:\n    def pop(self):\n        {statement}; one.helper()"
    with pytest.raises(UserError, match=r"lib/extra\.py, line 4") as refusal:
        link_program(firmware(extra=extra), BYTECODE)
    assert words in str(refusal.value)


def test_an_attribute_that_is_set_for_the_image_to_read_keeps_its_name():
    """As `verify_mode` is, which the stubs lack: renamed, TLS would trust anybody."""
    wiring = textwrap.dedent(WIRING) + "    import ssl\n    ssl.SSLContext(0).unlisted_switch = 2\n"
    linked = link_program(firmware() | {"firmware/wiring.py": wiring.encode()}, BYTECODE)
    assert b"unlisted_switch" in b"".join(linked.values())


def test_a_traceback_gets_its_names_back(micropython, tmp_path):
    sources = firmware(one=ONE.replace("self._value + 1", "self._value.absent"))
    source = "import linked\ntry: linked.run()\nexcept AttributeError as error: sys.print_exception(error)\n"
    traceback = run(micropython, link_program(sources, BYTECODE), tmp_path, source)
    frames = [line.rpartition(", in ")[2] for line in decipher(traceback, long_names(sources, True)).splitlines()]
    assert frames[-3:-1] == ["lib.one.Counter._step", "lib.one.Counter._next"]
    assert "firmware.app.App.run" in frames
