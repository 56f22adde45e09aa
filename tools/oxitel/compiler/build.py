"""The steps in their order, and mpy-cross at the end."""

import ast
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path

import mpy_cross

from oxitel.compiler import viper
from oxitel.compiler.constants import inline_constants
from oxitel.compiler.modules import Module, Program
from oxitel.compiler.names import Renamings, refuse_unsafe, shorten_arguments, shorten_names
from oxitel.compiler.strip import strip
from oxitel.errors import UserError

# By their number in sys.implementation._mpy.
_ARCHITECTURES = {1: "x86", 2: "x64", 9: "xtensa", 10: "xtensawin", 11: "rv32imc"}
_HOST_ONLY = "numpy"


class OtherFormat(Exception):
    """The board cannot load what this mpy-cross makes."""


def shrink(sources: Mapping[str, bytes]) -> tuple[Program, Renamings]:
    """The modules as they go to mpy-cross, without those that need the host's numpy."""
    modules = [Module.parse(path, source) for path, source in sources.items()]
    for module in modules:
        strip(module)
    program = {module.name: module for module in modules if not _is_host_only(module)}
    refuse_unsafe(program)
    inline_constants(program)
    shorten_arguments(program)
    return program, shorten_names(program)


def compile_program(sources: Mapping[str, bytes], board_mpy: int) -> dict[str, bytes]:
    """The files for a board with this sys.implementation._mpy, by their path on it."""
    version, sub_version = _emitted_version()
    if board_mpy & 0xFF != version:
        raise OtherFormat
    architecture = _ARCHITECTURES.get(board_mpy >> 10 & 15) if board_mpy >> 8 & 3 == sub_version else None
    if architecture and viper.SOURCE in sources:
        sources = {**sources, viper.SOURCE: viper.as_viper(sources[viper.SOURCE].decode(), architecture).encode()}
    files = {}
    for module in shrink(sources)[0].values():
        text, is_native = ast.unparse(module.tree).encode(), module.is_native
        if is_native and not architecture:  # the board compiles it itself, if it can
            files[module.path] = text
        elif text or not module.path.endswith("/__init__.py"):  # a folder is a package without that file
            options = [f"-march={architecture}"] if is_native else []
            try:
                files[module.path.removesuffix(".py") + ".mpy"] = _cross_compile(module, text, options)
            except UserError:
                _cross_compile(module, sources[module.path], options)  # whose complaint has the user's line numbers
                raise
    return files


def _is_host_only(module: Module) -> bool:
    imports = (statement for statement in module.tree.body if isinstance(statement, ast.Import))
    return any(alias.name == _HOST_ONLY for statement in imports for alias in statement.names)


def _emitted_version() -> tuple[int, int]:
    """Bytecode needs the same version of the .mpy format, and machine code the same sub-version too."""
    banner = mpy_cross.run("--version", stdout=subprocess.PIPE, text=True).communicate()[0]
    version, _, sub_version = banner.rpartition("mpy v")[2].partition(".")
    return int(version), int(sub_version)


def _cross_compile(module: Module, text: bytes, options: list[str]) -> bytes:
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "module.py").write_bytes(text)
        # Line numbers would take 4 KB of the board's heap. As the file's name, the module's own is free.
        arguments = "-O3", "-s", module.name, *options, "module.py"
        compiler = mpy_cross.run(*arguments, cwd=scratch, stderr=subprocess.PIPE, text=True)
        complaint = compiler.communicate()[1].replace("module.py", module.path)
        if compiler.returncode:
            raise UserError(f"{module.path} does not compile; mend this: {' '.join(complaint.split())}")
        return Path(scratch, "module.mpy").read_bytes()
