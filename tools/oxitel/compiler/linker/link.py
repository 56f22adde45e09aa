"""Writes the linked program's modules, which make up the package `linked` on the board."""

import ast
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from pathlib import Path

from oxitel.compiler.linker import image
from oxitel.compiler.linker.chunks import Chunk, make_chunks
from oxitel.compiler.linker.inline import inline_single_calls
from oxitel.compiler.linker.naming import attribute_names, global_names
from oxitel.compiler.linker.reach import Reach, Unit
from oxitel.compiler.linker.symbols import bind, home_of
from oxitel.compiler.modules import Function, Module, Program, walk
from oxitel.compiler.names import Renamings, private_names, shorten_arguments
from oxitel.compiler.strip import Rewriter, strip
from oxitel.errors import UserError

PACKAGE = "linked"

_APP, _START_UP_ONLY = "firmware.app", "_START_UP_ONLY"
# Imported only if they are on, but mostly they are. Each chunk of its own would cost 300 bytes.
_USUAL = (
    *(_APP, "firmware.wiring", "firmware.display", "firmware.store", "lib.records", "lib.ppg.beats.auto"),
    *(f"firmware.sinks.{name}" for name in ("button", "buzzer", "console", "panel", "recorder")),
)
_ONE_BYTE_NAMES = 127
_LONG_NAME = re.compile(r"[a-z_][a-z0-9_]{10,40}")
_CROWDED_GLOBALS = 23
_COMMON_BUILTINS = "abs bool float int isinstance len list max min range round sum zip"


def start_up_modules(sources: Mapping[str, bytes]) -> list[str]:
    """Those that the firmware unloads once it is built."""
    module = Module.parse(_APP, sources[_APP.replace(".", "/") + ".py"])
    strip(module)
    values = [
        each.value for each in module.tree.body if isinstance(each, ast.Assign) and _assigns(each, _START_UP_ONLY)
    ]
    return [f"firmware.{name}" for value in values for name in ast.literal_eval(value)]


def _assigns(statement: ast.Assign, name: str) -> bool:
    return ast.unparse(statement.targets[0]) == name


def link(program: Program, start_up: Collection[str]) -> tuple[list[Module], Renamings]:
    """The trees of `program` are used up. Raises UserError for code whose meaning would change."""
    folders = _folders(program)
    bind(program, private_names(program))
    app_class, run_method = f"{_APP}:App", ".run"  # all that package/start.py uses
    roots = [app_class, run_method]
    used = Reach(program, _is_called_by_image).used(roots)
    for unit in used:
        _refuse_unlinkable(unit)
    inline_single_calls(used)
    reach = Reach(program, _is_called_by_image)
    used = reach.used(roots)
    chunks = make_chunks(used, _USUAL, start_up)
    later = reach.used_later(used, [run_method], start_up)
    writer = _Writer(chunks, later, attribute_names(used, image.ALL_NAMES), exported={app_class: "App"})
    renamings = {f"{PACKAGE}.{chunk.name}": writer.long_names(chunk) for chunk in chunks}
    modules = [Module(f"{PACKAGE}/{chunk.name}.py", writer.write(chunk)) for chunk in chunks]
    shorten_arguments({module.name: module for module in modules}, is_closed=True)
    for chunk, module in zip(chunks, modules, strict=True):
        _order_names(module.tree, shares_texts=not chunk.is_start_up)
    return [*modules, *_package(folders)], renamings


def _is_called_by_image(method: str) -> bool:
    return method.endswith("__") or method in image.CALLED_BY_IMAGE


def _folders(program: Program) -> dict[str, list[str]]:
    folders = defaultdict(list)
    for module in program.values():
        folder, _, name = module.path.rpartition("/")
        folders[folder].append(name)
    return folders


def _package(folders: Mapping[str, list[str]]) -> list[Module]:
    listing = "\n".join(f"{folder} {' '.join(names)}" for folder, names in folders.items())
    modules = []
    for path in Path(__file__).with_name("package").glob("*.py"):
        source = path.read_text("utf-8").replace('_FOLDERS = ""', f"_FOLDERS = {listing!r}")
        modules.append(module := Module.parse(f"{PACKAGE}/{path.name}", source.encode()))
        strip(module)
    return sorted(modules, key=lambda module: module.path)


def _refuse_unlinkable(unit: Unit) -> None:
    for node in unit.nodes:
        name = vars(node).get("id") or (node.name if isinstance(node, ast.alias) else "")
        complaint = name[1:] if name.startswith("!") else ""
        if isinstance(node, ast.Call) and vars(node.func).get("id") in ("getattr", "setattr", "hasattr", "delattr"):
            is_on_a_module = ".modules[" in ast.unparse(node.args[0])
            if not (isinstance(node.args[1], ast.Constant) or is_on_a_module):
                complaint = "an attribute is reached by a name that is worked out"
        if (origin := _origin_in_image(node)) and origin not in image.NAMES:
            complaint = f"the names in {origin} are not known, so one of them could be changed"
        if complaint:
            line = getattr(node, "lineno", unit.statement.lineno)
            raise UserError(f"{unit.module.path}, line {line}, cannot be linked: {complaint}; see docs/architecture.md")


def _origin_in_image(node: ast.AST) -> str:
    """The top package, if this imports from the image or uses such an import."""
    if isinstance(node, ast.Name) and node.id.startswith(":"):
        return node.id.split(":")[1].partition(".")[0]
    if isinstance(node, ast.Import):
        return node.names[0].name
    return (node.module or "").partition(".")[0] if isinstance(node, ast.ImportFrom) else ""


def _order_names(tree: ast.Module, shares_texts: bool) -> None:
    """Mention names in a block that never runs, since a module numbers them as they come.

    Bytecode takes one byte for each of the first, and two for the rest. A long text that is also a name is then kept
    as one, which takes 26 bytes less, but for good.
    """
    nodes = [node for function in walk(tree) if isinstance(function, Function) for node in walk(function)]
    counts = Counter(vars(node).get("attr") or vars(node).get("arg") for node in nodes)
    in_chunk = {vars(node).get("name") or vars(node).get("id") for statement in tree.body for node in _top(statement)}
    counts.update(node.id for node in nodes if isinstance(node, ast.Name) and node.id in in_chunk)
    names = [name for name, _ in counts.most_common() if name][:_ONE_BYTE_NAMES]
    texts = (node.value for node in walk(tree) if isinstance(node, ast.Constant) and isinstance(node.value, str))
    names += [text for text in texts if shares_texts and _LONG_NAME.fullmatch(text)]
    if names:
        tree.body[:0] = ast.parse(f"if not __name__: {'; '.join(f'None.{name}' for name in names)}").body


def _top(statement: ast.stmt) -> list[ast.AST]:
    return [statement] if isinstance(statement, Function | ast.ClassDef) else walk(statement)


class _Writer(Rewriter):
    def __init__(
        self, chunks: list[Chunk], later: set[Unit], attributes: dict[str, str], exported: dict[str, str]
    ) -> None:
        self._later = later
        self._attributes = attributes
        self._names = {chunk: global_names(chunk, attributes, exported) for chunk in chunks}
        self._homes = {unit.module.name: chunk for chunk in chunks for unit in chunk.units}
        # A chunk that is used later may also be imported later.
        self._still_imported = {
            symbol
            for chunk in chunks
            if not later.isdisjoint(chunk.units)
            for symbol in self._names[chunk]
            if self._homes.get(home_of(symbol)) is not chunk
        }
        self._chunk = chunks[0]

    def long_names(self, chunk: Chunk) -> dict[str, str]:
        """What each short name may stand for, and as `in NAME` each function."""
        meanings = defaultdict(list)
        for name, short in (*self._attributes.items(), *self._names[chunk].items()):
            meanings[short].append(name.rpartition(":")[2])
        for unit in chunk.units:
            if isinstance(unit.statement, Function):
                self._chunk, path = chunk, [each.defines[0] for each in (unit.owner, unit) if each]
                long_name = ".".join([unit.module.name, *(name.lstrip(".").rpartition(":")[2] for name in path)])
                meanings[f"in {self._name(unit.defines[0])}"].append(long_name)
        return {short: " or ".join(dict.fromkeys(names)) for short, names in meanings.items()}

    def write(self, chunk: Chunk) -> ast.Module:
        self._chunk = chunk
        head = [self._import(symbol, name) for symbol, name in self._names[chunk].items() if not self._is_own(symbol)]
        # A built-in is first looked for in vain among the globals, which takes long where they are many.
        if len(self._names[chunk]) > _CROWDED_GLOBALS:
            used = set().union(*(unit.uses for unit in chunk.units))
            head += [f"{name} = {name}" for name in _COMMON_BUILTINS.split() if name in used]
        tail = "" if chunk.is_start_up else self._release()
        kept = {unit.statement for unit in chunk.units}
        body = [unit.statement for unit in chunk.units if not unit.owner]
        for each in body:
            if isinstance(each, ast.ClassDef):  # MicroPython gives each class two members that nothing here reads
                members = [member for member in each.body if member in kept or not isinstance(member, Function)]
                each.body = [*ast.parse("del __module__, __qualname__").body, *members]
        tree = self.visit(ast.Module(body, []))
        return ast.parse("\n".join([*head, ast.unparse(tree), tail]))

    def _release(self) -> str:
        """Code that has what only start-up needs deleted afterwards."""
        spent = [unit for unit in self._chunk.units if unit not in self._later and not unit.is_block]
        methods = [f"{self._name(u.owner.defines[0])}.{self._name(u.defines[0])}" for u in spent if u.owner]
        names = [self._name(u.defines[0]) for u in spent if not u.owner and u.defines[0] not in self._still_imported]
        lines = [f"global {name}" for name in names] + [f"del {each}" for each in dict.fromkeys([*methods, *names])]
        return f"from {PACKAGE} import spent\n@spent.append\ndef spent(): {'; '.join(lines)}" if lines else ""

    def _is_own(self, symbol: str) -> bool:
        return self._homes.get(home_of(symbol)) is self._chunk

    def _import(self, symbol: str, bound: str) -> str:
        if self._is_own(symbol):
            return f"{bound} = {self._name(symbol)}"
        if home := self._homes.get(home_of(symbol)):
            return f"from {PACKAGE}.{home.name} import {self._names[home][symbol]} as {bound}"
        package, _, leaf = symbol.split(":")[1].rpartition(".")
        return f"{f'from {package} ' if package else ''}import {leaf} as {bound}"

    def _name(self, name: str) -> str:
        if name.startswith("."):
            return self._attributes.get(name[1:], name[1:].rpartition(":")[2])
        return self._names[self._chunk].get(name, name)

    def visit(self, node: ast.AST) -> ast.AST:
        if isinstance(node, ast.ImportFrom) and node.level:
            return ast.parse(self._import(node.names[0].name, self._name(node.names[0].asname or ""))).body[0]
        fields = vars(node)
        if isinstance(node, ast.Attribute):
            node.attr = self._name("." + node.attr)
        elif isinstance(node, ast.Global):
            node.names = [self._name(name) for name in node.names]
        for field in ("asname",) if isinstance(node, ast.alias) else ("id", "name"):
            if fields.get(field):
                fields[field] = self._name(fields[field])
        return self.generic_visit(node)
