"""Removes what only the type checker and CPython need."""

import ast
from collections.abc import Set

from oxitel.compiler.modules import Module, has_decorator, walk


def strip(module: Module, host_only: Set[str] = frozenset()) -> None:
    """An `if` block that imports one of the modules `host_only` goes too."""
    module.rewrite(_Stripper(module, host_only))


class Rewriter(ast.NodeTransformer):
    """Leaves a `pass` in a block that has lost all its statements."""

    def generic_visit(self, node: ast.AST) -> ast.AST:
        if not node._fields:
            return node
        filled = [block for block in ("body", "finalbody") if getattr(node, block, None)]
        super().generic_visit(node)
        for block in filled:
            if not getattr(node, block) and not isinstance(node, ast.Module):
                setattr(node, block, [ast.Pass()])
        return node


class _Stripper(Rewriter):
    def __init__(self, module: Module, host_only: Set[str]) -> None:
        self._module = module
        self._host_only = host_only

    def visit_If(self, node: ast.If) -> ast.AST | list[ast.stmt]:
        is_dead = _is_type_checking(node.test) or self._module.imported_first(node.body) & self._host_only
        self.generic_visit(node)
        return node.orelse if is_dead else node

    def visit_Assign(self, node: ast.Assign) -> ast.AST | None:
        return None if _is_type_checking(node.targets[0]) else self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return ast.Constant(False) if _is_type_checking(node) else node

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST | None:
        return node.value and self.visit(ast.copy_location(ast.Assign([node.target], node.value), node))

    def visit_FunctionDef(self, node: ast.FunctionDef | ast.AsyncFunctionDef) -> ast.AST:
        if not has_decorator(node, "viper"):  # which reads its types from the annotations
            node.returns = None
            for argument in walk(node.args):
                if isinstance(argument, ast.arg):
                    argument.annotation = None
        return self.generic_visit(node)

    visit_AsyncFunctionDef = visit_FunctionDef

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST | None:
        if node.module == "micropython":
            node.names = [alias for alias in node.names if alias.name != "const"]
        return node if node.names else None

    def visit_Call(self, node: ast.Call) -> ast.AST:
        is_const = isinstance(node.func, ast.Name) and node.func.id == "const" and len(node.args) == 1
        return self.visit(node.args[0]) if is_const else self.generic_visit(node)

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.AST:
        """As MicroPython does itself. Written out, the fields can take any constant, whatever its quotes."""
        values: list[ast.expr] = []
        template = ast.copy_location(ast.Constant(_template(node, values)), node)
        return ast.Call(ast.Attribute(template, "format", ast.Load()), [self.visit(value) for value in values], [])


def _is_type_checking(node: ast.expr) -> bool:
    return isinstance(node, ast.Name) and node.id == "TYPE_CHECKING"


def _template(text: ast.expr, values: list[ast.expr]) -> str:
    """The argument of `format` for a part of an f-string. Its fields are added to `values`."""
    if isinstance(text, ast.JoinedStr):
        return "".join(_template(part, values) for part in text.values)
    if not isinstance(text, ast.FormattedValue):
        return str(ast.literal_eval(text)).replace("{", "{{").replace("}", "}}")
    values.append(text.value)
    conversion = f"!{chr(text.conversion)}" if text.conversion > 0 else ""
    return "{" + conversion + (":" + _template(text.format_spec, values) if text.format_spec else "") + "}"
