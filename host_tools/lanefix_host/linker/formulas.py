"""Move what only the making of a pipeline needs into a module that is loaded for that alone.

That is the core's formulas, the constructors of their classes, and whatever nothing else names.
`make_then_record` loads the module, which puts the methods on their classes, and afterwards has it
take them off again. The readers of settings, which load late, go with it. A board on which formulas
may run as loops keeps it all.
"""

import ast
from collections.abc import Iterable, Iterator

from lanefix_host.linker.modules import Module, Program

_SOURCE = "lanefix.kernels.formula"
_NAME = "lanefix.formulas"
# A removed entry of a MicroPython dictionary still holds its value, so each becomes None first.
_FORGET = f"""
def FORGET():
    if HAS_PLAYER and not HAS_DOUBLES:
        for kind in OWNERS:
            for name, member in kind.__dict__.items():
                if getattr(member, "__globals__", None) is FORGET.__globals__:
                    setattr(kind, name, None)
                    if member in MARKED:
                        MARKED.remove(member)
        modules, package = __import__("sys").modules, __import__("lanefix")
        package.{_NAME.partition(".")[2]} = package.settings = None
        for name in list(modules):
            if name == "{_NAME}" or name.startswith("lanefix.settings"):
                modules[name] = None
                del modules[name]
"""
_AROUND = f"from {_NAME} import FORGET as forget\ntry: pass\nfinally: forget()"
_SYMBOLS = {
    "FORGET": f"{_NAME}:forget",
    "METHOD": f"{_NAME}:method",
    "MARKED": f"{_SOURCE}:_marked",
    "HAS_PLAYER": f"{_SOURCE}:_HAS_PLAYER",
    "HAS_DOUBLES": f"{_SOURCE}:HAS_DOUBLES",
}

Place = ast.Module | ast.ClassDef


def set_apart(program: Program, core: tuple[str, ...]) -> None:
    if _SOURCE not in program.modules:
        return
    in_core = program.closure(core)
    trees = [module.tree for name, module in program.modules.items() if name in in_core]
    apart = Module(_NAME.replace(".", "/") + ".py", b"", has_emitter=False)
    moved = _choose(program, trees)
    functions = {node.name for node, place in moved.items() if isinstance(place, ast.Module)}
    for node, place in moved.items():
        place.body[:] = [other for other in place.body if other is not node] or [ast.Pass()]
        apart.tree.body.append(node)
        if isinstance(place, ast.ClassDef):
            names = {"CLASS": place.name, "MEMBER": node.name}
            node.name = _SYMBOLS["METHOD"]
            apart.tree.body += _parse("CLASS.MEMBER = METHOD", **names)
    owners = dict.fromkeys(kind.name for kind in moved.values() if isinstance(kind, ast.ClassDef))
    listed = {f"OWNER{at}": name for at, name in enumerate(owners)}
    apart.tree.body += _parse(_FORGET.replace("OWNERS", f"[{', '.join(listed)}]"), **listed)
    _rename(apart.tree, {name: f"{_NAME}:{name.replace(':', '.')}" for name in functions})
    _load_around(program.modules[_SOURCE].tree, f"{_SOURCE}:make_then_record")
    apart.needs = list(core)
    program.modules[_NAME] = apart
    program.roots.append(_NAME)


def _choose(program: Program, core: list[ast.Module]) -> dict[ast.FunctionDef, Place]:
    """Start from all that could move, and give up each function that the rest of the code names."""
    everything = [module.tree for module in program.modules.values()]
    classes = [node for tree in core for node in tree.body if isinstance(node, ast.ClassDef)]
    constructors = [node for owner in classes for node in _functions(owner, "__init__")]
    made_late = {
        node.func.id
        for node in _walk(everything, constructors)
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name)
    }
    early = [owner for owner in classes if owner.name not in made_late]
    owners = [owner for owner in early if any(map(_is_formula, _functions(owner)))]
    # Other code names these, but never reaches them once the pipeline is made.
    sure = {node for owner in owners for node in _functions(owner) if _is_formula(node)}
    sure |= {node for owner in owners for node in _functions(owner, "__init__")}
    places: list[Place] = [*core, *classes]
    moved = {
        node: place
        for place in places
        for node in _functions(place)
        if (node in sure or _is_private(node, program)) and _can_move(node)
    }
    while True:
        named = {
            getattr(node, field, None)
            for node in _walk(everything, moved)
            for field in ("id", "attr")
        }
        named |= {node.name for node in _walk(everything, moved) if isinstance(node, ast.alias)}
        needed = [node for node in moved if node.name in named and node not in sure]
        if not needed:
            return moved
        for node in needed:
            del moved[node]


def _functions(place: Place, name: str = "") -> list[ast.FunctionDef]:
    functions = (node for node in place.body if isinstance(node, ast.FunctionDef))
    return [node for node in functions if name in ("", node.name)]


def _is_formula(function: ast.FunctionDef) -> bool:
    return [ast.unparse(node) for node in function.decorator_list] == [f"{_SOURCE}:formula"]


def _is_private(function: ast.FunctionDef, program: Program) -> bool:
    """Only a symbol is sure to be written wherever it is used."""
    is_symbol = function.name[0] == "." or ":" in function.name
    return is_symbol and function.name not in program.kept and not function.decorator_list


def _can_move(function: ast.FunctionDef) -> bool:
    """A tape keeps only the address of a literal that it uses as a column."""
    return not any(
        isinstance(getattr(node, "value", None), bytes) or getattr(node, "id", "") == "super"
        for node in ast.walk(function)
    )


def _walk(nodes: Iterable[ast.AST], skipped: Iterable[ast.AST]) -> Iterator[ast.AST]:
    left, avoided = list(nodes), set(skipped)
    while left:
        if (node := left.pop()) not in avoided:
            yield node
            left += ast.iter_child_nodes(node)


def _load_around(tree: ast.Module, name: str) -> None:
    """Within the function itself, for a Pico's stack has no room for another call."""
    (function,) = _functions(tree, name)
    load, guard = _parse(_AROUND)
    assert isinstance(guard, ast.Try)
    guard.body, function.body = function.body, [load, guard]


def _parse(source: str, **symbols: str) -> list[ast.stmt]:
    tree = ast.parse(source)
    _rename(tree, _SYMBOLS | symbols)
    return tree.body


def _rename(tree: ast.AST, symbols: dict[str, str]) -> None:
    for node in ast.walk(tree):
        for field in ("id", "attr", "name"):
            if (name := getattr(node, field, None)) in symbols:
                setattr(node, field, symbols[name])
