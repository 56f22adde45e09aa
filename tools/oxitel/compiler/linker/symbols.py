"""Replaces each name in a module's tree by what it stands for, so that the trees can be joined.

- `module:name` is a global of that module, however it was imported. `:machine.Pin:Pin` is an import from the image.
- `.name` is a member of the class in whose block it stands. Attributes of `self` that are private are `module:_name`.
- `!words` cannot be linked, which matters only if it is used. Locals and built-in names stay as they are.

An import of ours that may not run becomes `from . import module:name as bound`. The other imports are removed.
"""

import ast
from collections import Counter
from collections.abc import Iterator
from typing import Any

from oxitel.compiler.modules import Function, Module, Program, bound_name
from oxitel.compiler.strip import Rewriter

Comprehension = ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp

_BY_TEXT = ("__import__", "globals", "locals", "eval", "exec", "dir", "__dict__", "__class__", "__name__")


def bind(program: Program, private_names: dict[str, list[str]]) -> None:
    """`private_names` are those of each module that no other can mean."""
    table = _Table(program)
    for name, module in program.items():
        module.rewrite(_Binder(module, table, set(private_names[name])))


def home_of(symbol: str) -> str:
    """The module of ours that defines it, or nothing for any other name."""
    return symbol.partition(":")[0] if ":" in symbol and symbol[0] not in ".!" else ""


def _scope_nodes(block: list[Any]) -> Iterator[ast.AST]:
    """The nodes that bind names in this block's own scope, among others."""
    for node in block:
        yield node
        if isinstance(node, ast.comprehension):
            yield from _scope_nodes([node.iter, *node.ifs])
        elif not isinstance(node, Function | ast.ClassDef):
            yield from _scope_nodes(list(ast.iter_child_nodes(node)))


def bound_in(block: list[Any]) -> Counter[str]:
    """How often this block binds each name in its own scope."""
    names: Counter[str] = Counter()
    for node in _scope_nodes(block):
        if isinstance(node, ast.Name):
            names[node.id] += not isinstance(node.ctx, ast.Load)
        elif isinstance(node, ast.alias):
            names[bound_name(node)] += 1
        elif isinstance(getattr(node, "name", None), str):
            names[vars(node)["name"]] += 1
    return +names


class _Table:
    """Each module's globals, and the imports that always run."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.globals: dict[str, set[str]] = {}
        self.changing: set[str] = set()
        self.imports: dict[tuple[str, str], str] = {}
        for name, module in program.items():
            bound = bound_in(module.tree.body)
            declared = {each for node in module.nodes if isinstance(node, ast.Global) for each in node.names}
            self.globals[name] = {*bound, *declared}
            self.changing |= {f"{name}:{each}" for each in declared}
            for statement in module.tree.body:
                for alias, target in _targets(module, statement):
                    if bound[bound_name(alias)] == 1 and bound_name(alias) not in declared:
                        self.imports[name, bound_name(alias)] = target

    def is_ours(self, dotted: str) -> bool:
        return dotted.partition(".")[0] in self.program

    def member(self, module: str, name: str) -> str:
        """A symbol, or the plain name of one of our modules."""
        if target := self.imports.get((module, name)):
            if target == f"{module}.{name}":
                return target
            return self.resolve(target) if self.is_ours(target) else f":{target}:{name}"
        if name in self.globals.get(module, ()):
            return f"{module}:{name}"
        return f"{module}.{name}" if f"{module}.{name}" in self.program else f"!{module} has no {name}"

    def resolve(self, dotted: str) -> str:
        module, _, name = dotted.rpartition(".")
        found = self.member(module, name) if module else dotted
        return f"!{dotted} changes, so another module cannot use it" if found in self.changing else found


def _targets(module: Module, statement: ast.AST) -> list[tuple[ast.alias, str]]:
    """For an import, the dotted name of what each alias binds."""
    if isinstance(statement, ast.ImportFrom):
        return [(alias, f"{module.origin(statement)}.{alias.name}") for alias in statement.names]
    if isinstance(statement, ast.Import):
        return [(alias, alias.name if alias.asname else bound_name(alias)) for alias in statement.names]
    return []


class _Binder(Rewriter):
    def __init__(self, module: Module, table: _Table, private_names: set[str]) -> None:
        self._module = module
        self._table = table
        self._private_names = private_names
        self._scopes: list[tuple[ast.AST, set[str]]] = []
        # Modules of ours that are imported only if need be, and the names that are taken from each.
        self._lazy: dict[str, set[str]] = {}
        self._named = {node.id for node in module.nodes if isinstance(node, ast.Name)}
        attributes = [node for node in module.nodes if isinstance(node, ast.Attribute)]
        for statement in module.nodes:
            for alias, target in _targets(module, statement):
                name = bound_name(alias)
                if table.is_ours(target) and table.resolve(target) in table.program and not self._is_eager(name):
                    self._lazy[name] = {node.attr for node in attributes if getattr(node.value, "id", "") == name}

    def _is_eager(self, name: str) -> bool:
        return (self._module.name, name) in self._table.imports

    def _meaning(self, name: str) -> str:
        for depth, (scope, names) in enumerate(reversed(self._scopes)):
            if name in names and not isinstance(scope, ast.ClassDef):
                return name
            if name in names and depth == 0:
                return "." + self._attribute(name)
        if name in self._table.globals[self._module.name]:
            return self._table.member(self._module.name, name)
        return f"!{name} finds things by their names" if name in _BY_TEXT else name

    def _attribute(self, name: str) -> str:
        return f"{self._module.name}:{name}" if name in self._private_names else name

    def visit_Name(self, node: ast.Name) -> ast.AST:
        meaning = self._meaning(node.id)
        is_module = meaning != node.id and meaning in self._table.program
        node.id = f"!the module {meaning} is used as a value" if is_module else meaning
        return node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if owner := self._module_of(node.value):
            member = self._table.resolve(f"{owner}.{node.attr}")
            if member in self._table.program or not isinstance(node.ctx, ast.Load):
                member = f"!{owner}.{node.attr} is changed, or is a module that is used as a value"
            return ast.copy_location(ast.Name(member, node.ctx), node)
        if isinstance(node.value, ast.Name) and self._is_lazy(node.value.id):
            return ast.copy_location(ast.Name(f"{self._meaning(node.value.id)}__{node.attr}", node.ctx), node)
        if node.attr in _BY_TEXT:
            return ast.copy_location(ast.Name(f"!{node.attr} finds things by their names", node.ctx), node)
        node.attr = self._attribute(node.attr)
        return self.generic_visit(node)

    def _module_of(self, node: ast.expr) -> str | None:
        if isinstance(node, ast.Name) and (meaning := self._meaning(node.id)) != node.id:
            return meaning if meaning in self._table.program else None
        if isinstance(node, ast.Name):  # as in `import firmware`
            is_local = any(node.id in names for _, names in self._scopes)
            return node.id if self._is_eager(node.id) and not is_local else None
        if isinstance(node, ast.Attribute) and (owner := self._module_of(node.value)):
            return found if (found := self._table.member(owner, node.attr)) in self._table.program else None
        return None

    def _is_lazy(self, name: str) -> bool:
        """Whether the scope that binds this name does so by importing a module of ours."""
        if name not in self._lazy:
            return False
        scope = next((scope for scope, names in reversed(self._scopes) if name in names), self._module.tree)
        return name in vars(scope)["imported"]

    def visit_Module(self, node: ast.Module) -> ast.AST:
        self._note_imports(node, node.body)
        return self.generic_visit(node)

    def _note_imports(self, scope: ast.AST, block: list[Any]) -> None:
        vars(scope)["imported"] = {bound_name(node) for node in _scope_nodes(block) if isinstance(node, ast.alias)}

    def visit_Import(self, node: ast.Import | ast.ImportFrom) -> list[ast.stmt]:
        statements: list[ast.stmt] = []
        for alias, target in _targets(self._module, node):
            name = bound_name(alias)
            bound = self._meaning(name)
            if alias.name == "*" or (isinstance(node, ast.Import) and "." in alias.name and not alias.asname):
                statements.append(ast.Expr(ast.Name(f"!{ast.unparse(node)} must name what it takes", ast.Load())))
            elif target in self._table.program and name not in self._named and alias.asname != alias.name:
                complaint = f"!{target} is imported and never used at run time, so it would not run"
                statements.append(ast.Expr(ast.copy_location(ast.Name(complaint, ast.Load()), node)))
            elif not self._scopes and self._is_eager(name):
                continue
            elif not self._table.is_ours(target):
                package, _, leaf = target.rpartition(".")
                names = [ast.alias(leaf, bound)]
                statements.append(ast.ImportFrom(package, names, 0) if package else ast.Import(names))
            else:
                members = (
                    {f".{each}": f"__{each}" for each in sorted(self._lazy[name])} if name in self._lazy else {"": ""}
                )
                for member, suffix in members.items():
                    names = [ast.alias(self._table.resolve(target + member), bound + suffix)]
                    statements.append(ast.ImportFrom(None, names, 1))
        return [ast.copy_location(statement, node) for statement in statements]

    visit_ImportFrom = visit_Import

    def visit_Global(self, node: ast.Global) -> ast.AST:
        node.names = [f"{self._module.name}:{name}" for name in node.names]
        return node

    def visit_ExceptHandler(self, node: ast.ExceptHandler) -> ast.AST:
        node.name = node.name and self._meaning(node.name)
        return self.generic_visit(node)

    def visit_FunctionDef(self, node: Function) -> ast.AST:
        arguments = node.args
        arguments.defaults = self._visit_all(arguments.defaults)
        arguments.kw_defaults = self._visit_all(arguments.kw_defaults)
        own = {each.arg for each in ast.iter_child_nodes(arguments) if isinstance(each, ast.arg)}
        if isinstance(node, ast.Lambda):
            (node.body,) = self._visit_inside(node, [node.body], own)
        else:
            node.name, node.decorator_list = self._meaning(node.name), self._visit_all(node.decorator_list)
            node.body = self._visit_inside(node, node.body, own)
        return node

    visit_AsyncFunctionDef = visit_Lambda = visit_FunctionDef

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        node.name, node.decorator_list = self._meaning(node.name), self._visit_all(node.decorator_list)
        node.bases, node.body = self._visit_all(node.bases), self._visit_inside(node, node.body, set())
        return node

    def visit_ListComp(self, node: Comprehension) -> ast.AST:
        first = node.generators[0]
        outer, first.iter = self.visit(first.iter), ast.Constant(None)
        self._note_imports(node, [])
        self._scopes.append((node, set(bound_in([each.target for each in node.generators]))))
        self.generic_visit(node)
        self._scopes.pop()
        first.iter = outer
        return node

    visit_SetComp = visit_DictComp = visit_GeneratorExp = visit_ListComp

    def _visit_all(self, nodes: list[Any]) -> list[Any]:
        results = [node and self.visit(node) for node in nodes]
        return [each for result in results for each in (result if isinstance(result, list) else [result])]

    def _visit_inside(self, scope: ast.AST, block: list[Any], arguments: set[str]) -> list[Any]:
        declared = {name for node in _scope_nodes(block) if isinstance(node, ast.Global) for name in node.names}
        self._note_imports(scope, block)
        self._scopes.append((scope, {*arguments, *bound_in(block)} - declared))
        block = self._visit_all(block) or [ast.Pass()]
        self._scopes.pop()
        return block
