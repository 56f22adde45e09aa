"""The linker renames whatever is not on its list of MicroPython's names, so the list must hold them all."""

import ast
import sys
from pathlib import Path

import pytest

from oxitel.compiler.linker import image

STUBS = Path(sys.prefix, "board-stubs")
IN_STUBS = ("_thread", "esp32", "gc", "machine", "micropython", "network", "select", "socket", "time", "tls", "umqtt")
EVERYWHERE = "builtins array asyncio binascii collections errno io json math os random re struct sys"
LISTING = """
import sys
def listed(item, depth=2):
    names = set(dir(item))
    for name in list(names) if depth else ():
        if isinstance(member := getattr(item, name, None), (type, type(sys))) and name[0] != "_":
            names |= listed(member, depth - 1)
    return names
def generator(): yield
"""
OBJECTS = {
    "builtins": "OSError(1), StopIteration(), generator(), memoryview(b''), range(1), 1j, open('/dev/null')",
    "asyncio": "__import__('asyncio').create_task(generator())",
    "re": "__import__('re').match('', '')",
    "sys": "sys.implementation, sys.stdout",
    "ulab": "__import__('ulab').numpy.zeros(1)",
}


def program(modules):
    lines = [f"print('{name}', *listed(__import__('{name}'), 3))" for name in modules]
    lines += [f"for item in [{OBJECTS[name]}]: print('{name}', *dir(item))" for name in modules if name in OBJECTS]
    return LISTING + "\n".join(lines) + "\n"


def in_source(path):
    nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
    names = {node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef)}
    names |= {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
    return names | {node.attr for node in nodes if isinstance(node, ast.Attribute)}


def real_names(micropython, webassembly, umqtt):
    """What real MicroPython and ulab list, and what the ESP32's stubs have of the modules that they lack."""
    names = {"os": {"sysname", "nodename", "release", "version", "machine"}}  # of uname(), which the ports here lack
    for line in (micropython.run(program(EVERYWHERE.split())) + webassembly.run([program(["ulab"])], {})).splitlines():
        module, *found = line.split()
        names.setdefault(module, set()).update(found)
    for module in IN_STUBS:
        paths = [*STUBS.glob(f"{module}.pyi"), *STUBS.glob(f"{module}/*.pyi")]
        names["ssl" if module == "tls" else module] = set().union(*map(in_source, paths))
    names["umqtt"] |= in_source(umqtt / "umqtt/simple.py")
    return {module: {name for name in found if not name.startswith("_")} for module, found in names.items()}


def test_the_list_has_every_name_of_the_modules_on_it(micropython, webassembly, umqtt):
    if not STUBS.is_dir():
        pytest.skip("the ESP32's stubs are missing; run: make types")
    names = real_names(micropython, webassembly, umqtt)
    assert {"duty_u16", "isconnected", "spectrogram", "errno", "check_msg"} <= set().union(*names.values())
    assert {module: missing for module in names if (missing := names[module] - image.ALL_NAMES)} == {}
    assert {module for module in image.NAMES if image.NAMES[module]} <= names.keys()
