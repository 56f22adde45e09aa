"""Gives the linked program's attributes and globals the names _0, _1 and so on, of which it needs few.

Two things share a name only where no lookup can find both: a global and an attribute, globals of two chunks,
or private attributes of two modules. No two functions of a chunk share one, so a traceback can be read back.
"""

import ast
import builtins
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from itertools import count

from oxitel.compiler.linker.chunks import Chunk, needs
from oxitel.compiler.linker.reach import Unit
from oxitel.compiler.modules import Function


def attribute_names(used: list[Unit], image_names: Collection[str]) -> dict[str, str]:
    """Of the attributes that the program defines. One keeps its name if the image, a text or a keyword has it too."""
    nodes = [node for unit in used for node in unit.nodes]
    texts = {node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)}
    tuples = [node for node in nodes if isinstance(node, ast.Call) and ast.unparse(node.func).endswith("namedtuple")]
    texts.update(word for node in tuples for word in re.findall(r"\w+", ast.unparse(node)))
    kept = {*image_names, *texts, *(node.arg for node in nodes if isinstance(node, ast.keyword))}
    members = [name[1:] for unit in used for name in (*unit.defines, *sorted(unit.uses)) if _is_member(unit, name)]
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    stored = [node.attr for node in attributes if isinstance(node.ctx, ast.Store)]
    # What is only ever set, on an object that is not `self`, is for the image to read, listed there or not.
    ours = {node.attr for node in attributes if isinstance(node.ctx, ast.Load) or ast.unparse(node.value) == "self"}
    kept |= set(stored) - ours
    kept |= {node.attr for node in attributes if ast.unparse(node).startswith(":")}  # as in `sys.implementation._mpy`
    defined = [name for name in dict.fromkeys([*members, *stored]) if name not in kept and not name.endswith("__")]

    numbers: dict[str, int] = {}
    per_module: Counter[str] = Counter()
    for name in defined:
        if ":" in name and name not in members:
            module = name.partition(":")[0]
            numbers[name] = per_module[module]
            per_module[module] += 1
    # Data comes before methods, which leaves its numbers to the global functions.
    shared = sorted((name for name in defined if name not in numbers), key=lambda name: name in members)
    numbers |= dict(zip(shared, count(max(per_module.values(), default=0)), strict=False))
    return {name: f"_{number}" for name, number in numbers.items()}


def _is_member(unit: Unit, name: str) -> bool:
    if unit.owner:
        return name in unit.defines
    return name[0] == "." and any(isinstance(node, ast.Name) and node.id == name for node in unit.nodes)


def global_names(chunk: Chunk, attributes: dict[str, str], exported: dict[str, str]) -> dict[str, str]:
    """Of all that the chunk defines or imports. Those in `exported` get the name that it gives them."""
    symbols = [symbol for unit in chunk.units for symbol in (*unit.defines, *sorted(needs(unit))) if symbol[0] != "."]
    functions = {unit.defines[0] for unit in chunk.units if isinstance(unit.statement, Function)}
    methods = {attributes.get(name[1:]) for name in functions if name[0] == "."}
    hiding = _hiding_members(chunk, attributes)
    names: dict[str, str] = {}
    for symbol in sorted(dict.fromkeys(symbols), key=lambda symbol: symbol not in functions):
        taken = {*names.values(), *exported.values(), *hiding[symbol], *(methods if symbol in functions else ())}
        own = symbol.rpartition(":")[2]
        # The image has the names of its own things in ROM, and an exception's name is shown to the user.
        keeps_own = (symbol[0] == ":" or _is_exception(symbol, chunk)) and not hasattr(builtins, own)
        is_safe = keeps_own and own not in taken and not _is_local_where_used(symbol, own, chunk)
        names[symbol] = exported.get(symbol) or (own if is_safe else next(n for n in _short_names() if n not in taken))
    return names


def _short_names() -> Iterator[str]:
    return (f"_{number}" for number in count())


def _hiding_members(chunk: Chunk, attributes: dict[str, str]) -> dict[str, set[str]]:
    """A class's block finds its own members before the globals, as where a default is worked out."""
    hiding: dict[str, set[str]] = defaultdict(set)
    for owner in (unit for unit in chunk.units if isinstance(unit.statement, ast.ClassDef)):
        methods = [unit for unit in chunk.units if unit.owner is owner]
        members = {
            name[1:] for unit in (owner, *methods) for name in (*unit.defines, *unit.uses) if _is_member(unit, name)
        }
        for symbol in set().union(*(unit.uses_as_defined for unit in (owner, *methods))):
            hiding[symbol] |= {attributes.get(name, name) for name in members}
    return hiding


def _is_exception(symbol: str, chunk: Chunk) -> bool:
    classes = (unit.statement for unit in chunk.units if isinstance(unit.statement, ast.ClassDef))
    bases = (ast.unparse(base) for each in classes if each.name == symbol for base in each.bases)
    return any(base.endswith(("Exception", "Error")) for base in bases)


def _is_local_where_used(symbol: str, name: str, chunk: Chunk) -> bool:
    """It may have had another name in that module."""
    return any(symbol in unit.uses and name in unit.uses for unit in chunk.units)
