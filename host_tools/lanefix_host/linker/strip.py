"""Take out of a module what only the type checker and CPython need."""

import ast

COMPAT = "lanefix.kernels.compat"
POINTERS = ("ptr8", "ptr16", "ptr32")
COMPILER_NAMES = ("const", "micropython", "ptr", "uint", *POINTERS)


def emitter_of(function: ast.AST) -> str:
    """`viper`, `native`, `asm_thumb` and the like, or nothing for bytecode."""
    for decorator in getattr(function, "decorator_list", ()):
        match decorator:
            case ast.Attribute(value=ast.Name(id="micropython"), attr=emitter):
                return emitter
    return ""


class Stripper(ast.NodeTransformer):
    def __init__(self, has_emitter: bool) -> None:
        self.declared_const: set[str] = set()
        self._has_emitter = has_emitter
        self._in_viper = False

    def generic_visit(self, node: ast.AST) -> ast.AST:
        super().generic_visit(node)
        if getattr(node, "body", None) == []:
            node.body = [ast.Pass()]  # type: ignore[attr-defined]
        return node

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def visit_Assert(self, node: ast.Assert) -> None:
        """The compiler drops these too, at the level of optimisation that the build uses."""

    def visit_If(self, node: ast.If) -> ast.AST | list[ast.stmt]:
        self.generic_visit(node)
        match node.test:
            case ast.Name(id="TYPE_CHECKING"):
                return node.orelse
            case ast.UnaryOp(op=ast.Not(), operand=ast.Name(id="TYPE_CHECKING")):
                return node.body
        return node

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST | None:
        if node.module == COMPAT:
            node.names = [alias for alias in node.names if alias.name not in COMPILER_NAMES]
        return node if node.names else None

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST | None:
        if not node.value:
            return None
        return self.visit_Assign(ast.copy_location(ast.Assign([node.target], node.value), node))

    def visit_Assign(self, node: ast.Assign) -> ast.AST | None:
        match node.targets, node.value:
            case [ast.Name(id="TYPE_CHECKING")], ast.Constant(value=False):
                return None
            case [ast.Name(id=name)], ast.Call(func=ast.Name(id="const"), args=[value]):
                self.declared_const.add(name)
                node.value = value
        return self.generic_visit(node)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        emitter = emitter_of(node)
        if emitter in ("viper", "native") and not self._has_emitter:
            node.decorator_list, emitter = [], ""
        if not emitter:  # an emitter reads the annotations
            node.returns = None
            for argument in ast.walk(node.args):
                if isinstance(argument, ast.arg):
                    argument.annotation = None
        outer, self._in_viper = self._in_viper, emitter == "viper"
        self.generic_visit(node)
        self._in_viper = outer
        return node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        is_cast = isinstance(node.func, ast.Name) and node.func.id in POINTERS
        return node.args[0] if is_cast and not self._in_viper else node

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.AST:
        """Do as the compiler does, for CPython may write an f-string that it cannot read."""
        values: list[ast.expr] = []
        form = ast.Attribute(ast.Constant(_format_of(node, values)), "format", ast.Load())
        call = ast.Call(form, [self.visit(value) for value in values], [])
        return ast.fix_missing_locations(ast.copy_location(call, node))


def _format_of(text: ast.expr, values: list[ast.expr]) -> str:
    """The format string for a part of an f-string, whose fields are added to `values`."""
    if isinstance(text, ast.JoinedStr):
        return "".join(_format_of(part, values) for part in text.values)
    if isinstance(text, ast.FormattedValue):
        values.append(text.value)
        conversion = f"!{chr(text.conversion)}" if text.conversion > 0 else ""
        layout = ":" + _format_of(text.format_spec, values) if text.format_spec else ""
        return "{" + conversion + layout + "}"
    return str(ast.literal_eval(text)).replace("{", "{{").replace("}", "}}")
