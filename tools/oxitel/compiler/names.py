"""Shortens private names. Each name costs the board its letters and 8 bytes, once, however many modules use it.

So every module calls its private names _0, _1 and so on: first its functions and classes, in their order.
"""

import ast
import builtins
import re
from collections.abc import Iterator

from oxitel.compiler.modules import Function, Module, Program, is_private, walk
from oxitel.errors import UserError

SHORT_NAME = re.compile(r"\b_\d+\b")
Renamings = dict[str, dict[str, str]]  # module, then long name, to short name

_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
_BY_NAME = ("getattr", "setattr", "hasattr", "delattr")
# Among the names that the .mpy format promises to be in every image's ROM.
_FREE_NAMES = "key value start stop step end sep index count args items keys values update read write send close"


def refuse_unsafe(program: Program) -> None:
    """Raises UserError where a private name is reached in a way that a shorter name would break."""
    defined = {name: _defined(module) for name, module in program.items()}
    everywhere = {name for names in defined.values() for name in names}
    for module in program.values():
        _refuse_names_in_text(module, everywhere)
        _refuse_borrowed_names(module, program, defined)


def private_names(program: Program) -> dict[str, list[str]]:
    """Those of each module that no other module can mean."""
    kept: set[str] = set()
    for module in program.values():
        kept |= _of_unknown_objects(module) | _beside_inherited(module, program)
    return {name: [each for each in _defined(module) if each not in kept] for name, module in program.items()}


def shorten_names(program: Program) -> Renamings:
    renamings = {}
    for name, long_names in private_names(program).items():
        renamings[name] = {long_name: f"_{number}" for number, long_name in enumerate(long_names)}
        _rename(program[name].tree, renamings[name], attributes=True)
    return renamings


def shorten_arguments(program: Program, is_closed: bool = False) -> None:
    """Of the functions that no other program can name. An argument that is ever given by name keeps it."""
    nodes = [node for module in program.values() for node in module.nodes]
    by_name = {node.arg for node in nodes if isinstance(node, ast.keyword)}
    by_name |= {node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)}
    for function in nodes:
        if not isinstance(function, Function) or not (is_closed or is_private(getattr(function, "name", "_lambda"))):
            continue
        inside = walk(function)
        taken = {name for node in inside for name in _names(node)}
        unlike = [
            each for node in inside if isinstance(node, ast.Global | ast.ClassDef | ast.alias) for each in walk(node)
        ]
        outer = {name for node in (*unlike, function, *_evaluated_outside(function)) for name in _names(node)}
        arguments = [each.arg for each in function.args.args if each.arg not in {"self", *by_name, *outer}]
        free = [name for name in _FREE_NAMES.split() if name not in taken]
        _rename(function, dict(zip(arguments, free, strict=False)), attributes=False)


def _evaluated_outside(function: Function) -> Iterator[ast.AST]:
    parts = [*function.args.defaults, *function.args.kw_defaults, *getattr(function, "decorator_list", [])]
    return (node for part in parts if part for node in walk(part))


def _names(node: ast.AST) -> list[str]:
    """The variables that this node names."""
    fields = [getattr(node, field, None) for field in ("id", "arg", "name", "asname")]
    return [name for name in fields if name] + (node.names if isinstance(node, ast.Global | ast.Nonlocal) else [])


def _rename(tree: ast.AST, new: dict[str, str], attributes: bool) -> None:
    for node in walk(tree):
        if isinstance(node, ast.Global | ast.Nonlocal):
            node.names = [new.get(name, name) for name in node.names]
        fields = ("asname",) if isinstance(node, ast.alias) else ("id", "arg", "name", "attr" if attributes else "")
        for field in fields:
            if getattr(node, field, None) in new:
                setattr(node, field, new[getattr(node, field)])


def _defined(module: Module) -> list[str]:
    """The private names that the module gives to things, with its functions and classes first."""
    nodes = module.nodes
    definitions = sorted((node for node in nodes if isinstance(node, _DEFINITIONS)), key=lambda node: node.lineno)
    stored = [node.attr for node in _own_attributes(module.nodes) if isinstance(node.ctx, ast.Store)]
    imported = {node.name.partition(".")[0] for node in nodes if isinstance(node, ast.alias) and not node.asname}
    names = dict.fromkeys([*(node.name for node in definitions), *module.bindings(), *stored])
    return [name for name in names if is_private(name) and name not in imported]


def _own_attributes(nodes: list[ast.AST]) -> list[ast.Attribute]:
    """The private attributes of `self`, within classes."""
    classes = (node for node in nodes if isinstance(node, ast.ClassDef))
    attributes = (node for each in classes for node in _private_attributes(walk(each)))
    return [node for node in attributes if isinstance(node.value, ast.Name) and node.value.id == "self"]


def _private_attributes(nodes: list[ast.AST]) -> list[ast.Attribute]:
    return [node for node in nodes if isinstance(node, ast.Attribute) and is_private(node.attr)]


def _of_unknown_objects(module: Module) -> set[str]:
    """Names that may belong to another module's objects or functions. They are kept everywhere."""
    own = set(_own_attributes(module.nodes))
    keywords = {node.arg for node in module.nodes if isinstance(node, ast.keyword) and node.arg}
    return keywords | {node.attr for node in _private_attributes(module.nodes) if node not in own}


def _beside_inherited(module: Module, program: Program) -> set[str]:
    """The names of a class whose objects may also hold another module's _0 and _1. They are kept everywhere."""
    kept: set[str] = set()
    for node in module.nodes:
        if isinstance(node, ast.ClassDef):
            family = list(_family(node, module, program)) if node.bases else []
            owners = {owner for owner, members in family if members or owner is None}
            if len(owners) > 1:
                kept.update(*(members for _, members in family))
    return kept


def _family(node: ast.ClassDef, module: Module, program: Program) -> Iterator[tuple[str | None, set[str]]]:
    """The module and the private members of a class and of each ancestor. None is a module that is not known."""
    yield module.name, {*filter(is_private, _members(node)), *(each.attr for each in _own_attributes([node]))}
    imports = dict(module.imports())
    for base in map(ast.unparse, node.bases):
        first, dot, rest = base.partition(".")
        home, _, name = (imports.get(first, f"{module.name}.{first}") + dot + rest).rpartition(".")
        statements = program[home].tree.body if home in program else []
        parents = [each for each in statements if isinstance(each, ast.ClassDef) and each.name == name]
        if len(parents) == 1 and parents[0] is not node:
            yield from _family(parents[0], program[home], program)
        elif first in imports or not hasattr(builtins, base):
            yield None, set()


def _members(node: ast.ClassDef) -> set[str]:
    """What a class's own block defines."""
    parts = (each for member in node.body for each in ([member] if isinstance(member, Function) else walk(member)))
    return {name for part in parts for name in _names(part)}


def _refuse_borrowed_names(module: Module, program: Program, defined: dict[str, list[str]]) -> None:
    uses = [(node.lineno, node.attr) for node in _private_attributes(module.nodes)]
    uses = [(line, name) for line, name in uses if name not in defined[module.name]]
    for line, name in uses:
        if owners := [other for other, names in defined.items() if name in names]:
            raise _unsafe(module, line, f"uses {name}, which is private to {owners[0]}; make it public")
    for node in module.nodes:
        if isinstance(node, ast.ImportFrom) and (origin := module.origin(node)) in program:
            for name in (alias.name for alias in node.names if alias.name in defined[origin]):
                raise _unsafe(module, node.lineno, f"imports {name}, which is private to {origin}; make it public")
        for name in filter(SHORT_NAME.fullmatch, [*_names(node), getattr(node, "attr", "")]):
            raise _unsafe(module, getattr(node, "lineno", 0), f"uses {name}, which is kept for short names; rename it")


def _refuse_names_in_text(module: Module, private_names: set[str]) -> None:
    for node in module.nodes:
        looks_up = isinstance(node, ast.Call) and getattr(node.func, "id", "") in _BY_NAME
        for part in walk(node) if looks_up else [node]:
            text = part.value.partition("{")[0] if isinstance(part, ast.Constant) and type(part.value) is str else ""
            is_start = text.startswith("_") and (looks_up or (is_private(text) and text.endswith("_")))
            if text in private_names or (is_start and any(name.startswith(text) for name in private_names)):
                raise _unsafe(module, getattr(node, "lineno", 0), f'reaches a private name by the text "{text}"')


def _unsafe(module: Module, line: int, complaint: str) -> UserError:
    return UserError(f"{module.path}, line {line}, {complaint} (private names are shortened: docs/architecture.md)")
