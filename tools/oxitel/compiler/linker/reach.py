"""Which of a bound program's definitions are ever used, and which of those are still needed after start-up.

An object's type is not known, so using an attribute counts as using every method of that name,
unless it is called with a number of arguments that the method cannot take.
"""

import ast
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from functools import cached_property

from oxitel.compiler.linker.symbols import bound_in, home_of
from oxitel.compiler.modules import Function, Module, Program, walk

_Definition = ast.FunctionDef | ast.AsyncFunctionDef
_Deferred = Function | ast.GeneratorExp
_MOST_ARGUMENTS = 256
_PLAIN_DECORATORS = ("property", "setter", "deleter", "staticmethod", "classmethod", "native", "viper")


@dataclass(eq=False)
class Unit:
    """A statement at the top of a module, or a method. A class's own unit is the class without its methods."""

    module: Module
    statement: ast.stmt
    owner: "Unit | None" = None

    @cached_property
    def nodes(self) -> list[ast.AST]:
        if not isinstance(self.statement, ast.ClassDef):
            return walk(self.statement)
        own = [each for each in self.statement.body if not isinstance(each, _Definition)]
        return [node for part in [*self.statement.bases, *self.statement.decorator_list, *own] for node in walk(part)]

    @cached_property
    def defines(self) -> list[str]:
        return list(bound_in([self.statement]))

    @cached_property
    def uses(self) -> set[str]:
        """Symbols, and attributes as `.name`."""
        return _mentioned(self.nodes)

    @cached_property
    def calls(self) -> set[str]:
        """As `uses`, but an attribute that is only called with so many plain arguments is `.name/COUNT`."""
        plain = [node for node in self.nodes if isinstance(node, ast.Call) and _is_plain_method_call(node)]
        counted = {each.func: f".{vars(each.func)['attr']}/{len(each.args)}" for each in plain}
        return _mentioned(node for node in self.nodes if node not in counted) | set(counted.values())

    @cached_property
    def answers_to(self) -> set[str]:
        """Of a method: what in another unit's `calls` could mean it."""
        (name,), method = self.defines, vars(self.statement)
        most = len(method["args"].args) - 1
        if method["decorator_list"] or method["args"].vararg:
            return {name, *(f"{name}/{count}" for count in range(_MOST_ARGUMENTS))}
        return {name, *(f"{name}/{count}" for count in range(most - len(method["args"].defaults), most + 1))}

    @cached_property
    def leaves_behind(self) -> set[str]:
        """What may be called after this has run: all that it does not call at once."""
        if isinstance(self.statement, ast.AsyncFunctionDef):
            return self.uses
        if any(isinstance(node, ast.Yield | ast.YieldFrom) for node in self.nodes):
            return self.uses
        called = {node.func for node in self.nodes if isinstance(node, ast.Call)}
        inner = [node for node in self.nodes if isinstance(node, _Deferred) and node is not self.statement]
        imported = {node.asname: node.name for node in self.nodes if isinstance(node, ast.alias)}
        values = [node for node in self.nodes if node not in called and not isinstance(node, ast.alias)]
        names = _mentioned([*values, *(node for each in inner for node in walk(each))])
        return names | {imported[name] for name in names & imported.keys()}

    @property
    def uses_as_defined(self) -> set[str]:
        if not isinstance(self.statement, _Definition):
            return self.uses
        return _mentioned(node for part in (self.statement.args, *self.statement.decorator_list) for node in walk(part))

    @property
    def is_block(self) -> bool:
        """Whether all of it runs as its module is imported."""
        return not isinstance(self.statement, _Definition | ast.ClassDef)

    @property
    def has_effect(self) -> bool:
        """Whether it must run though nothing uses what it defines."""
        if not self.is_block:
            return self.is_handed_on
        return not self.defines or any(isinstance(node, ast.Call) for node in self.nodes)

    @cached_property
    def is_handed_on(self) -> bool:
        """Whether a decorator gets it, and so could keep it and call it at any time."""
        return any(name not in _PLAIN_DECORATORS for name in self._decorators)

    @cached_property
    def may_call_any_init(self) -> bool:
        """Whether it could run the `__init__` of a class that it does not name."""
        compared = {each for node in self.nodes if isinstance(node, ast.Compare) for each in ast.iter_child_nodes(node)}
        called = {ast.unparse(node.func) for node in self.nodes if isinstance(node, ast.Call) and node not in compared}
        return "classmethod" in self._decorators or not called.isdisjoint(("type", "self.__init__"))

    @property
    def _decorators(self) -> list[str]:
        return [ast.unparse(each).rpartition(".")[2] for each in vars(self.statement).get("decorator_list", ())]


def _is_plain_method_call(call: ast.Call) -> bool:
    """Whether its arguments can be counted. Through a class, as in `Base.step(self, now)`, there is one more."""
    if not isinstance(call.func, ast.Attribute) or call.keywords:
        return False
    is_on_our_global = bool(home_of(vars(call.func.value).get("id", "")))
    is_given_self = bool(call.args) and vars(call.args[0]).get("id") == "self"
    return not (is_on_our_global or is_given_self or any(isinstance(each, ast.Starred) for each in call.args))


def _mentioned(nodes: Iterable[ast.AST]) -> set[str]:
    names = set()
    for node in nodes:
        if isinstance(node, ast.Name):
            names.add(node.id)
        elif isinstance(node, ast.Attribute):
            names.add("." + node.attr)
        elif isinstance(node, ast.alias):
            names.add(node.name)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):  # as for getattr
            names.add("." + node.value)
    return names


class Reach:
    """`called_by_image` says of a method's name whether MicroPython or its libraries could call it."""

    def __init__(self, program: Program, called_by_image: Callable[[str], bool]) -> None:
        self._called_by_image = called_by_image
        self._units: list[Unit] = []
        for module in program.values():
            for statement in module.tree.body:
                self._units.append(unit := Unit(module, statement))
                methods = statement.body if isinstance(statement, ast.ClassDef) else []
                self._units += [Unit(module, each, unit) for each in methods if isinstance(each, _Definition)]

    def used(self, roots: Collection[str]) -> list[Unit]:
        """In the order of the sources."""
        found: set[Unit] = set()
        names = set(roots)
        modules: set[str] = set()

        def is_used(unit: Unit) -> bool:
            if unit.owner:
                return unit.owner in found and (unit.is_handed_on or self._is_called(unit, names))
            return not names.isdisjoint(unit.defines) or (unit.module.name in modules and unit.has_effect)

        while more := [unit for unit in self._units if unit not in found and is_used(unit)]:
            found.update(more)
            names.update(*(unit.calls for unit in more))
            modules.update(unit.module.name for unit in more)
        return [unit for unit in self._units if unit in found]

    def used_later(self, used: list[Unit], roots: Collection[str], start_up: Collection[str]) -> set[Unit]:
        """After start-up, given that no method of the modules `start_up` is called then."""
        found: set[Unit] = set()
        names = set(roots).union(*(unit.leaves_behind for unit in used))
        # A module may be imported late, and then runs its blocks and works out its defaults.
        names.update(*(unit.uses_as_defined for unit in used if unit.module.name not in start_up))

        def is_used(unit: Unit) -> bool:
            if unit.is_handed_on:
                return True
            if not unit.owner:
                return not names.isdisjoint(unit.defines)
            if unit.defines == [".__init__"]:
                return unit.owner in found or any(each.may_call_any_init for each in found)
            return self._is_called(unit, names) and (unit.module.name not in start_up or unit.owner in found)

        while more := [unit for unit in used if unit not in found and is_used(unit)]:
            found.update(more)
            names.update(*(unit.calls for unit in more))
        return found

    def _is_called(self, method: Unit, names: set[str]) -> bool:
        return not names.isdisjoint(method.answers_to) or self._called_by_image(method.defines[0][1:])
