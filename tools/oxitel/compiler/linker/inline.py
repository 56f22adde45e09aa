"""Puts a function that is called from one place into that place. Each costs the board 50 bytes beside its code."""

import ast
from collections import Counter

from oxitel.compiler.linker.reach import Unit
from oxitel.compiler.linker.symbols import Comprehension, bound_in
from oxitel.compiler.modules import Function, walk

_TEMPORARY = "_inlined_"
_Paused = ast.Yield | ast.YieldFrom | ast.Await
_OwnScope = Function | Comprehension | ast.ClassDef
_Unmovable = _OwnScope | ast.Global | ast.Nonlocal | ast.alias | ast.ExceptHandler


def inline_single_calls(used: list[Unit]) -> None:
    """The functions themselves stay, unused."""
    nodes = [node for unit in used for node in unit.nodes]
    uses = Counter(node.id if isinstance(node, ast.Name) else f".{vars(node).get('attr')}" for node in nodes)
    uses.update(node.name for node in nodes if isinstance(node, ast.alias))
    uses.update(name for unit in used for name in unit.defines)
    plain = [unit for unit in used if _is_plain_function(unit)]
    # Only a symbol or a private method, which has a colon, is sure to be the one that a call means.
    inliner = _Inliner(
        {unit.defines[0]: unit for unit in plain if uses[unit.defines[0]] == 2 and ":" in unit.defines[0]}
    )
    for unit in plain:
        inliner.expand(unit)


def _is_plain_function(unit: Unit) -> bool:
    """Not a generator, whose frame would keep what it has done with alive."""
    statement = unit.statement
    if not isinstance(statement, ast.FunctionDef) or statement.decorator_list:
        return False
    return not any(isinstance(node, _Paused | ast.Nonlocal) for node in unit.nodes)


class _Inliner:
    def __init__(self, candidates: dict[str, Unit]) -> None:
        self._candidates = candidates
        self._expanded: set[Unit] = set()

    def expand(self, caller: Unit) -> None:
        if caller not in self._expanded:
            self._expanded.add(caller)
            self._expand_blocks(caller.statement, caller)

    def _expand_blocks(self, node: ast.AST, caller: Unit) -> None:
        for field in "body", "orelse", "finalbody", "handlers":
            statements = []
            for statement in vars(node).get(field, ()):
                if not isinstance(statement, _OwnScope):
                    self._expand_blocks(statement, caller)
                statements += self._in_place_of(statement, caller) or [statement]
            if statements:
                setattr(node, field, statements)

    def _in_place_of(self, statement: ast.stmt, caller: Unit) -> list[ast.stmt] | None:
        if not (isinstance(statement, ast.Expr | ast.Assign | ast.Return) and isinstance(statement.value, ast.Call)):
            return None
        call = statement.value
        callee = self._callee(call, caller)
        if not callee:
            return None
        self.expand(callee)
        function, own = _function(callee), _locals(caller)
        parameters = [each.arg for each in function.args.args[bool(callee.owner) :]]
        inside = [node for each in function.body for node in walk(each)]
        last = function.body[-1]
        returns_early = any(isinstance(node, ast.Return) and node is not last for node in inside)
        outer_names = {node.id for node in inside if isinstance(node, ast.Name)} - _locals(callee)
        if any(isinstance(node, _Unmovable) for node in inside) or outer_names & own:
            return None
        if len(parameters) != len(call.args) or (returns_early and not isinstance(statement, ast.Return)):
            return None

        stored = bound_in(function.body)
        new = {name: f"{_TEMPORARY}{number}" for number, name in enumerate(dict.fromkeys([*stored, *parameters]))}
        statements: list[ast.stmt] = []
        for name, argument in zip(parameters, call.args, strict=True):
            if isinstance(argument, ast.Name) and argument.id in own and name not in stored:
                new[name] = argument.id
            else:
                statements.append(ast.copy_location(ast.Assign([ast.Name(new[name], ast.Store())], argument), call))
        for node in inside:
            if isinstance(node, ast.Name):
                node.id = new.get(node.id, node.id)
        statements += function.body[: -1 if isinstance(last, ast.Return) else None]
        statement.value = (isinstance(last, ast.Return) and last.value) or ast.Constant(None)
        is_idle = isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)
        return [*statements, ast.Pass() if is_idle else statement]

    def _callee(self, call: ast.Call, caller: Unit) -> Unit | None:
        """A candidate in the caller's module or class, if it is called with plain arguments."""
        is_on_self = isinstance(call.func, ast.Attribute) and vars(call.func.value).get("id") == "self"
        callee = self._candidates.get(f".{vars(call.func)['attr']}" if is_on_self else vars(call.func).get("id", ""))
        if not callee or callee is caller or callee.module is not caller.module:
            return None
        arguments = _function(callee).args
        if callee.owner and (callee.owner is not caller.owner or arguments.args[0].arg != "self"):
            return None
        is_special = call.keywords or arguments.vararg or arguments.kwarg or arguments.kwonlyargs
        is_spread = any(isinstance(node, ast.Starred | ast.NamedExpr) for node in walk(call))
        return None if is_special or is_spread else callee


def _function(unit: Unit) -> ast.FunctionDef:
    assert isinstance(unit.statement, ast.FunctionDef)
    return unit.statement


def _locals(unit: Unit) -> set[str]:
    function = _function(unit)
    names = {*bound_in(function.body), *(node.arg for node in walk(function.args) if isinstance(node, ast.arg))}
    return {name for name in names if ":" not in name}
