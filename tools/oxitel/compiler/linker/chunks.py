"""Which modules are joined. Those that are always loaded together are, so what is off still costs nothing."""

import ast
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from oxitel.compiler.linker.reach import Unit
from oxitel.compiler.linker.symbols import home_of

CORE = "core"
START_UP = "start"  # the first letters of each chunk that is unloaded after start-up
_IN_THE_PACKAGE = ("run", "spent")  # what package/__init__.py defines


@dataclass(eq=False)
class Chunk:
    name: str
    units: list[Unit] = field(default_factory=list)  # each after those that it needs as it is defined

    @property
    def is_start_up(self) -> bool:
        return self.name.startswith(START_UP)


def needs(unit: Unit) -> set[str]:
    """The symbols that must be among the globals of the unit's chunk."""
    return {node.id for node in unit.nodes if isinstance(node, ast.Name) and ":" in node.id and node.id[0] != "."}


def make_chunks(used: list[Unit], usual: Collection[str], start_up: Collection[str]) -> list[Chunk]:
    """The `usual` modules, and all that they need, make the core."""
    by_module: dict[str, list[Unit]] = defaultdict(list)
    for unit in used:
        by_module[unit.module.name].append(unit)
    # The modules that each one always needs, that it imports if need be, and of those the ones imported as it loads.
    eager = {name: _homes(need for unit in units for need in needs(unit)) for name, units in by_module.items()}
    lazy = {name: _homes(_imported(units)) for name, units in by_module.items()}
    at_top = {name: _homes(_imported([each for each in units if each.is_block])) for name, units in by_module.items()}

    core = set(_closure([name for name in usual if name in by_module], eager))
    entries = sorted({entry for entries in lazy.values() for entry in entries} - core)
    closures = {entry: _closure([entry], eager) for entry in entries}
    staying = _closure([name for name in by_module if name not in start_up], eager)
    chunks: dict[tuple[bool, tuple[str, ...]], Chunk] = {}
    for name in _closure(by_module, {name: eager[name] + at_top[name] for name in by_module}):
        # Modules share a chunk if they stay or go alike, and the same imports load them.
        key = name in staying, () if name in core else tuple(entry for entry in entries if name in closures[entry])
        if key not in chunks:
            chunks[key] = Chunk(_label(*key, taken=[chunk.name for chunk in chunks.values()]))
        chunks[key].units += by_module[name]
    return list(chunks.values())


def _label(stays: bool, entries: tuple[str, ...], taken: list[str]) -> str:
    """After the module whose import loads the chunk. Its name costs heap three times over, so it is short."""
    if not stays:
        return f"{START_UP}{len(taken)}"
    leaf = entries[0].rpartition(".")[2].removesuffix("_wiring") if entries else CORE
    reserved = (*_IN_THE_PACKAGE, CORE) if entries else ()
    is_free = leaf not in (*taken, *reserved) and not leaf.startswith(START_UP)
    return leaf if is_free else f"part{len(taken)}"


def _imported(units: list[Unit]) -> list[str]:
    return [node.name for unit in units for node in unit.nodes if isinstance(node, ast.alias)]


def _homes(symbols: Iterable[str]) -> list[str]:
    return sorted(set(filter(None, map(home_of, symbols))))


def _closure(roots: Iterable[str], edges: dict[str, list[str]]) -> list[str]:
    """These modules and all that they lead to, each after those that it leads to."""
    order: list[str] = []
    seen = set()

    def visit(name: str) -> None:
        if name not in seen:
            seen.add(name)
            for other in edges[name]:
                visit(other)
            order.append(name)

    for root in roots:
        visit(root)
    return order
