"""Imports point one way: tools -> firmware -> lib."""

import ast

from oxitel.device import DEVICE_ROOT, device_files

HOST_BACKEND = "lib/ppg/kernels/on_numpy.py"  # a board never imports it


def imports_at_run_time(path):
    """Top-level names of the modules that a file imports outside `if TYPE_CHECKING`."""
    found, pending = set(), [ast.parse((DEVICE_ROOT / path).read_text("utf-8"))]
    while pending:
        node = pending.pop()
        if isinstance(node, ast.Import):
            found.update(alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            found.add((node.module or "").partition(".")[0])
        elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            pending.extend(ast.iter_child_nodes(node))
    return found


def importers(modules, folder=""):
    paths = [path for path in device_files() if path.as_posix().startswith(folder)]
    assert paths
    return {path.as_posix() for path in paths if imports_at_run_time(path) & set(modules)}


def test_board_code_imports_nothing_that_only_the_host_has():
    assert importers({"oxitel", "tools", "typing", "dataclasses", "enum", "__future__"}) <= {HOST_BACKEND}


def test_lib_knows_nothing_of_the_application():
    assert importers({"firmware"}, "lib/") == set()


def test_the_signal_chain_touches_no_hardware_and_no_clock():
    assert importers({"machine", "network", "time", "asyncio", "os"}, "lib/ppg/") == set()


def test_one_module_knows_where_arrays_come_from():
    knowing = importers({"ulab", "numpy", "scipy"})
    assert {path for path in knowing if not path.startswith("lib/ppg/kernels/")} == {"lib/ppg/arrays.py"}


def test_no_command_needs_what_only_developers_install():
    root = DEVICE_ROOT / "tools/oxitel"
    shipped = [path for path in root.rglob("*.py") if path.relative_to(root).parts[0] not in ("benchmarks", "pictures")]
    assert [path for path in shipped if imports_at_run_time(path) & {"scipy", "pandas", "openpyxl", "pyedflib"}] == []


def test_host_code_does_not_import_the_boards_packages_by_names_that_a_caller_may_have():
    root = DEVICE_ROOT / "tools/oxitel"
    on_the_host = [path for path in root.rglob("*.py") if not path.is_relative_to(root / "benchmarks/probes")]
    assert on_the_host
    assert not [path for path in on_the_host if imports_at_run_time(path) & {"lib", "firmware"}], "write oxitel.lib"
