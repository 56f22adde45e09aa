"""The board's modules as syntax trees, and what each takes from the others."""

import ast
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from oxitel.errors import UserError

Function = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda


@dataclass
class Module:
    path: str  # on the board, as in lib/ppg/chain.py
    tree: ast.Module

    @classmethod
    def parse(cls, path: str, source: bytes) -> "Module":
        try:
            return cls(path, ast.parse(source))
        except SyntaxError as error:
            raise UserError(f"{path} does not compile; mend line {error.lineno}: {error.msg}") from None

    @cached_property
    def nodes(self) -> list[ast.AST]:
        """All of the tree, as it was after the last `rewrite`."""
        return walk(self.tree)

    def rewrite(self, transformer: ast.NodeTransformer) -> None:
        transformer.visit(self.tree)
        vars(self).pop("nodes", None)

    @property
    def name(self) -> str:
        return self.path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")

    @property
    def is_native(self) -> bool:
        """Whether it holds machine code, which suits one architecture only."""
        return any(has_decorator(node, "viper", "native") for node in self.nodes)

    def origin(self, statement: ast.ImportFrom) -> str:
        """The full name of the module after `from`."""
        package = self.path.split("/")[: -statement.level] if statement.level else []
        return ".".join([*package, *filter(None, [statement.module])])

    def imports(self) -> Iterator[tuple[str, str]]:
        """Each name that an import binds, and the full name of what it stands for."""
        for node in self.nodes:
            if isinstance(node, ast.ImportFrom):
                yield from ((bound_name(alias), f"{self.origin(node)}.{alias.name}") for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from ((bound_name(a), a.name if a.asname else bound_name(a)) for a in node.names)

    def imported_first(self, block: list[ast.stmt] | None = None) -> set[str]:
        """The modules that this block, or the module's own, imports whenever it runs."""
        statements = self.tree.body if block is None else block
        plain = {alias.name for each in statements if isinstance(each, ast.Import) for alias in each.names}
        return plain | {self.origin(each) for each in statements if isinstance(each, ast.ImportFrom)}

    def bindings(self) -> Iterator[str]:
        """A name for each time that it is bound, in any scope."""
        for node in self.nodes:
            if isinstance(node, ast.alias):
                yield bound_name(node)
            elif isinstance(node, ast.Name):
                yield from [] if isinstance(node.ctx, ast.Load) else [node.id]
            elif isinstance(node, ast.arg):
                yield node.arg
            elif isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef | ast.ExceptHandler):
                yield from filter(None, [node.name])


Program = dict[str, Module]  # by name


def walk(tree: ast.AST) -> list[ast.AST]:
    """As ast.walk, but quicker."""
    nodes = [tree]
    for node in nodes:
        for field, child in vars(node).items():
            if type(child) is list:
                nodes += [each for each in child if isinstance(each, ast.AST)]
            elif field != "ctx" and isinstance(child, ast.AST):
                nodes.append(child)
    return nodes


def bound_name(alias: ast.alias) -> str:
    return alias.asname or alias.name.partition(".")[0]


def has_decorator(node: ast.AST, *names: str) -> bool:
    """Whether this is a function with one of the decorators of the `micropython` module."""
    decorators = node.decorator_list if isinstance(node, ast.FunctionDef) else []
    return any(ast.unparse(decorator) == f"micropython.{name}" for decorator in decorators for name in names)


def is_private(name: str) -> bool:
    return name.startswith("_") and name != "_" and not name.endswith("__")
