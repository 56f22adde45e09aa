"""Marks the signal chain's integer kernels, which are plain Python, for mpy-cross to make machine code of."""

import ast

SOURCE = "lib/ppg/kernels/integer.py"

_WIDE_ARCHITECTURE = "x64"


def as_viper(source: str, architecture: str) -> str:
    """The same module with each function in viper."""
    tree = ast.parse(source)
    for function in tree.body:
        if isinstance(function, ast.FunctionDef):
            function.decorator_list.append(ast.parse("micropython.viper", mode="eval").body)
            words = set()
            for argument in function.args.args:
                if isinstance(argument.annotation, ast.Constant):  # viper reads names, not quotes
                    argument.annotation = ast.Name(str(argument.annotation.value))
                    if argument.annotation.id == "ptr32":
                        words.add(argument.arg)
            # Viper has no `float`, and a function that returns nothing needs no annotation.
            if not (isinstance(function.returns, ast.Name) and function.returns.id == "int"):
                function.returns = None
            if architecture == _WIDE_ARCHITECTURE:
                _SignExtension(words).visit(function)
    return ast.unparse(tree)


class _SignExtension(ast.NodeTransformer):
    """In a 64-bit word, viper reads a negative 32-bit number as a large positive one."""

    def __init__(self, buffers: set[str]) -> None:
        self._buffers = buffers

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.ctx, ast.Load) and ast.unparse(node.value) in self._buffers:
            return ast.parse(f"{ast.unparse(node)} << 32 >> 32", mode="eval").body
        return node
