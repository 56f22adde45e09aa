"""The steps in their order, and mpy-cross at the end."""

import ast
import subprocess
import tempfile
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import mpy_cross

from oxitel.compiler import viper
from oxitel.compiler.constants import inline_constants
from oxitel.compiler.linker.link import link, start_up_modules
from oxitel.compiler.modules import Module, Program
from oxitel.compiler.names import Renamings, refuse_unsafe, shorten_arguments, shorten_names
from oxitel.compiler.strip import strip
from oxitel.errors import UserError

# By their number in sys.implementation._mpy.
_ARCHITECTURES = {1: "x86", 2: "x64", 9: "xtensa", 10: "xtensawin", 11: "rv32imc"}
_HOST_ONLY = "numpy"


class OtherFormat(Exception):
    """The board cannot load what this mpy-cross makes."""


def compile_program(sources: Mapping[str, bytes], board_mpy: int) -> dict[str, bytes]:
    """The files for a board with this sys.implementation._mpy, by their path on it: one for each module."""
    sources, architecture = _for_board(sources, board_mpy)
    files: dict[str, bytes] = {}
    for module in shrink(sources)[0].values():
        try:
            files |= _files(module, architecture)
        except UserError:
            # Its complaint about the source has the user's line numbers.
            _cross_compile(module, sources[module.path], architecture)
            raise
    return files


def link_program(sources: Mapping[str, bytes], board_mpy: int) -> dict[str, bytes]:
    """The files of the package `linked`."""
    sources, architecture = _for_board(sources, board_mpy)
    return {path: file for module in _linked(sources)[0] for path, file in _files(module, architecture).items()}


def shrink(sources: Mapping[str, bytes]) -> tuple[Program, Renamings]:
    """The modules as they go to mpy-cross."""
    program = _prepared(sources)
    shorten_arguments(program)
    return program, shorten_names(program)


def long_names(sources: Mapping[str, bytes], is_linked: bool) -> Renamings:
    """For each module, what its short names stand for."""
    if is_linked:
        return _linked(sources)[1]
    return {module: {short: long for long, short in names.items()} for module, names in shrink(sources)[1].items()}


def _linked(sources: Mapping[str, bytes]) -> tuple[list[Module], Renamings]:
    return link(_prepared(sources, is_linked=True), start_up_modules(sources))


def _prepared(sources: Mapping[str, bytes], is_linked: bool = False) -> Program:
    modules = [Module.parse(path, source) for path, source in sources.items()]
    host_only = {module.name for module in modules if _HOST_ONLY in module.imported_first()}
    program = {module.name: module for module in modules if module.name not in host_only}
    for module in program.values():
        strip(module, host_only)
    refuse_unsafe(program)
    inline_constants(program, is_linked)
    return program


def _for_board(sources: Mapping[str, bytes], board_mpy: int) -> tuple[Mapping[str, bytes], str | None]:
    """The sources, and the architecture for machine code if mpy-cross can make any that the board loads."""
    version, sub_version = _emitted_version()
    if board_mpy & 0xFF != version:
        raise OtherFormat
    architecture = _ARCHITECTURES.get(board_mpy >> 10 & 15) if board_mpy >> 8 & 3 == sub_version else None
    if architecture and viper.SOURCE in sources:
        sources = {**sources, viper.SOURCE: viper.as_viper(sources[viper.SOURCE].decode(), architecture).encode()}
    return sources, architecture


def _files(module: Module, architecture: str | None) -> dict[str, bytes]:
    text = ast.unparse(module.tree).encode()
    if module.is_native and not architecture:  # the board compiles it itself, if it can
        return {module.path: text}
    if not text and module.path.endswith("/__init__.py"):  # a folder is a package without that file
        return {}
    return {module.path.removesuffix(".py") + ".mpy": _cross_compile(module, text, architecture)}


@cache
def _emitted_version() -> tuple[int, int]:
    """Bytecode needs the same version of the .mpy format, and machine code the same sub-version too."""
    banner = mpy_cross.run("--version", stdout=subprocess.PIPE, text=True).communicate()[0]
    version, _, sub_version = banner.rpartition("mpy v")[2].partition(".")
    return int(version), int(sub_version)


def _cross_compile(module: Module, text: bytes, architecture: str | None) -> bytes:
    options = [f"-march={architecture}"] if architecture else []
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "module.py").write_bytes(text)
        # Line numbers would take 4 KB of the board's heap. As the file's name, the module's own is free.
        arguments = "-O3", "-s", module.name, *options, "module.py"
        compiler = mpy_cross.run(*arguments, cwd=scratch, stderr=subprocess.PIPE, text=True)
        complaint = compiler.communicate()[1].replace("module.py", module.path)
        if compiler.returncode:
            raise UserError(f"{module.path} does not compile; mend this: {' '.join(complaint.split())}")
        return Path(scratch, "module.mpy").read_bytes()
