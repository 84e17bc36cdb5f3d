"""Put numbers in place of the globals that name them, then drop the globals that nothing uses."""

import ast
from collections import Counter

from lanefix_host.linker.modules import Module, Program
from lanefix_host.linker.strip import emitter_of

_ARITHMETIC = (ast.BinOp, ast.UnaryOp, ast.operator, ast.unaryop, ast.Load)


def inline(program: Program) -> None:
    numbers: dict[str, int | float] = {}
    for module in program.modules.values():
        for statement in module.tree.body:
            if isinstance(statement, ast.Assign) and len(statement.targets) == 1:
                for symbol, value in _pairs(statement.targets[0], statement.value):
                    number = _evaluate(value, numbers)
                    if number is not None and module.bound[symbol.partition(":")[2]] == 1:
                        numbers[symbol] = number
    for module in program.modules.values():
        module.tree.body = [part for s in module.tree.body for part in _parted(s, numbers)]
        _Inliner(module, numbers).visit(module.tree)
    while _drop_unused(program):
        pass


def _pairs(target: ast.expr, value: ast.expr) -> list[tuple[str, ast.expr]]:
    """What an assignment gives to each of its names, where that is plain to see."""
    values: list[ast.expr] = []
    match target, value:
        case ast.Name(id=name), _:
            return [(name, value)]
        case _, ast.Tuple(elts=values):
            pass
        case _, ast.Call(func=ast.Name(id="range"), args=[ast.Constant(value=int(count))]):
            values = [ast.Constant(index) for index in range(count)]
    targets = target.elts if isinstance(target, ast.Tuple) else []
    names = [name.id for name in targets if isinstance(name, ast.Name)]
    return (
        list(zip(names, values, strict=True)) if len(targets) == len(names) == len(values) else []
    )


def _evaluate(value: ast.expr, numbers: dict[str, int | float]) -> int | float | None:
    """A float as it is written, or arithmetic on integers. A board's floats round differently."""
    match value:
        case ast.Constant(value=float(number)):
            return number
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=float(number))):
            return -number
        case ast.Name(id=symbol):
            return numbers.get(symbol)
    if {type(leaf) for leaf in _leaves(value, numbers)} != {int}:
        return None
    code = compile(ast.fix_missing_locations(ast.Expression(value)), "<constant>", "eval")
    result = eval(code, {"__builtins__": {}}, numbers)
    return result if type(result) is int else None


def _leaves(value: ast.expr, numbers: dict[str, int | float]) -> list[object]:
    """The operands of an expression, with None for all that is not a constant or arithmetic."""
    return [
        numbers.get(node.id) if isinstance(node, ast.Name) else _value_of(node)
        for node in ast.walk(value)
        if not isinstance(node, _ARITHMETIC)
    ]


def _value_of(node: ast.AST) -> object:
    return node.value if isinstance(node, ast.Constant) else None


def _literal(number: int | float) -> ast.expr:
    is_negative = str(number).startswith("-")
    return ast.UnaryOp(ast.USub(), ast.Constant(-number)) if is_negative else ast.Constant(number)


def _parted(statement: ast.stmt, numbers: dict[str, int | float]) -> list[ast.stmt]:
    """Give each number a statement of its own, so that each can be dropped alone."""
    if isinstance(statement, ast.Assign) and len(statement.targets) == 1:
        names = [name for name, _ in _pairs(statement.targets[0], statement.value)]
        if names and all(name in numbers for name in names):
            return [ast.Assign([ast.Name(n, ast.Store())], _literal(numbers[n])) for n in names]
    return [statement]


class _Inliner(ast.NodeTransformer):
    def __init__(self, module: Module, numbers: dict[str, int | float]) -> None:
        self._numbers = self._allowed = numbers
        self._declared = {n: v for n, v in numbers.items() if n in module.declared_const}

    def _allowing(self, allowed: dict[str, int | float], node: ast.AST) -> ast.AST:
        outer, self._allowed = self._allowed, allowed
        self.generic_visit(node)
        self._allowed = outer
        return node

    def visit_Name(self, node: ast.Name) -> ast.AST:
        is_number = isinstance(node.ctx, ast.Load) and node.id in self._allowed
        return _literal(self._allowed[node.id]) if is_number else node

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        """To an emitter a number is a machine word and a global an object, so neither changes."""
        return self._allowing(self._declared if emitter_of(node) else self._allowed, node)

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        """The compiler would work out a float from numbers alone, and in double precision."""
        kinds = {type(leaf) for leaf in _leaves(node, self._numbers)}
        is_real = float in kinds or any(isinstance(part, ast.Div) for part in ast.walk(node))
        if is_real and kinds <= {int, float}:
            return self._allowing(self._declared, node)
        return self.generic_visit(node)


def _drop_unused(program: Program) -> bool:
    """Drop the definitions that nothing names and that do nothing else. Say if there were any."""
    uses = Counter(program.kept)
    for module in program.modules.values():
        for node in ast.walk(module.tree):
            if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Store):
                uses[node.id] += 1
            elif isinstance(node, ast.AugAssign) and isinstance(node.target, ast.Name):
                uses[node.target.id] += 1
            elif isinstance(node, ast.alias):
                uses[node.name] += 1
    has_dropped = False
    for module in program.modules.values():
        body = [s for s in module.tree.body if not (name := _defined_by(s)) or uses[name]]
        has_dropped |= len(body) < len(module.tree.body)
        module.tree.body = body
    return has_dropped


def _defined_by(statement: ast.stmt) -> str | None:
    match statement:
        case ast.FunctionDef(name=name) if emitter_of(statement) or not statement.decorator_list:
            return name
        case ast.Assign(targets=[ast.Name(id=name)], value=value):
            return None if any(isinstance(n, ast.Call) for n in ast.walk(value)) else name
    return None
