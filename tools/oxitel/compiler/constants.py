"""Puts constants' values where they are used, which saves a lookup, and often a name and an import.

A constant is a name in capitals that is bound once, at the top of its module, to literals and other constants.
"""

import ast
from collections import Counter
from typing import Any

from oxitel.compiler.modules import Module, Program, bound_name, is_private, walk
from oxitel.compiler.strip import Rewriter

# MicroPython shares a text up to this length between modules. A longer one, or a float, would be copied into each.
_SHARED_TEXT_BYTES = 10
_LINKED_TEXT_BYTES = 20  # linked, most modules have their literals in common
_LITERAL_NODES = (ast.Constant, ast.Tuple, ast.BinOp, ast.UnaryOp, ast.operator, ast.unaryop)


def inline_constants(program: Program, is_linked: bool = False) -> None:
    """Each round may make further names constant, which are worked out from those of the last."""
    values: dict[str, Any] = {}  # by full name
    changed = {
        node.attr
        for module in program.values()
        for node in module.nodes
        if isinstance(node, ast.Attribute) and not isinstance(node.ctx, ast.Load)
    }
    inliners = [_Inliner(module, values, is_linked) for module in program.values()]
    while sum(inliner.learn(changed) for inliner in inliners):
        pass
    wanted = {full_name for module in program.values() for full_name in _taken(module)}
    for inliner in inliners:
        inliner.rewrite(wanted)


def _taken(module: Module) -> set[str]:
    """The full names of all that a module may take from others."""
    imports = dict(module.imports())
    attributes = (node for node in module.nodes if isinstance(node, ast.Attribute))
    members = {f"{imports.get(n.value.id)}.{n.attr}" for n in attributes if isinstance(n.value, ast.Name)}
    return {full_name for _, full_name in module.imports()} | members


class _Inliner(Rewriter):
    def __init__(self, module: Module, values: dict[str, Any], is_linked: bool) -> None:
        self._module = module
        self._is_linked = is_linked
        self._values = values
        self._bound_once = {name for name, count in Counter(module.bindings()).items() if count == 1}
        self._imports = {name: full_name for name, full_name in module.imports() if name in self._bound_once}
        self._inlined: set[str] = set()

    def learn(self, changed: set[str]) -> int:
        """Find constants that were not known yet, and say how many. `changed` are attributes that get assigned to."""
        found = 0
        for statement in self._module.tree.body:
            name = _assigned(statement)
            full_name = f"{self._module.name}.{name}"
            if name.isupper() and name in self._bound_once and name not in changed and full_name not in self._values:
                assert isinstance(statement, ast.Assign)
                statement.value = self.visit(statement.value)
                if all(isinstance(node, _LITERAL_NODES) for node in walk(statement.value)):
                    self._values[full_name] = eval(ast.unparse(statement.value))
                    found += 1
        return found

    def rewrite(self, wanted: set[str]) -> None:
        """`wanted` are the full names that other modules use."""
        tree, name = self._module.tree, self._module.name
        tree.body = [
            statement
            for statement in tree.body
            if not (is_private(_assigned(statement)) and f"{name}.{_assigned(statement)}" in self._values)
        ]
        self._module.rewrite(self)
        in_use = {node.id for node in self._module.nodes if isinstance(node, ast.Name)}
        if unused := {each for each in self._inlined - in_use if f"{name}.{each}" not in wanted}:
            self._module.rewrite(_ImportDropper(unused))

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if isinstance(node.ctx, ast.Load) and (own := f"{self._module.name}.{node.id}") in self._values:
            return _literal(self._values[own])
        return self._borrowed(node.id, self._imports.get(node.id, "")) or node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        owner = node.value.id if isinstance(node.value, ast.Name) else ""
        return self._borrowed(owner, f"{self._imports.get(owner)}.{node.attr}") or self.generic_visit(node)

    def _borrowed(self, imported: str, full_name: str) -> ast.expr | None:
        """Another module's constant, if a copy of it is free."""
        value = self._values.get(full_name)
        is_free = isinstance(value, int) or (isinstance(value, str) and len(value.encode()) <= _SHARED_TEXT_BYTES)
        is_free |= self._is_linked and isinstance(value, float | str) and len(str(value)) <= _LINKED_TEXT_BYTES
        if not is_free:
            return None
        self._inlined.add(imported)
        return _literal(value)


class _ImportDropper(Rewriter):
    """`from module import NAME as NAME` offers the name to others, and stays."""

    def __init__(self, names: set[str]) -> None:
        self._names = names

    def visit_Import(self, node: ast.Import | ast.ImportFrom) -> ast.AST | None:
        node.names = [each for each in node.names if bound_name(each) not in self._names or each.asname == each.name]
        return node if node.names else None

    visit_ImportFrom = visit_Import


def _assigned(statement: ast.stmt) -> str:
    """The name, if this statement assigns to one name only."""
    match statement:
        case ast.Assign(targets=[ast.Name(id=name)]):
            return name
    return ""


def _literal(value: Any) -> ast.expr:
    """Parsed, so that a minus sign keeps its place beside other operators."""
    return ast.parse(ast.unparse(ast.Constant(value)), mode="eval").body
