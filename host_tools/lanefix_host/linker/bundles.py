"""Merge the modules that are always loaded together.

A module that is public or imported late keeps its name, and takes in those that only it needs. So
nothing is loaded sooner than in the source, but for the core, and whatever could be unloaded still
can be.

MicroPython collects only when its heap is full, and never moves an object. Code loaded among
garbage would leave no gap for the large buffers, so a bundle collects as it loads.
"""

import ast
import builtins

from lanefix_host.linker.modules import COMPREHENSIONS, Module, Program, in_scope
from lanefix_host.linker.strip import emitter_of

# A built-in is found only after a search through all the globals, unless it is one of them.
_FREQUENT_BUILT_INS = "abs divmod float int len max min range round sum".split()
_FEW_MODULES = 4  # Such a bundle loads late, and its globals are soon searched.


def merge(program: Program, core: tuple[str, ...]) -> dict[str, ast.Module]:
    """Return the bundles by their paths."""
    homes = _homes(program, core)
    trees = {}
    for name in dict.fromkeys(homes.values()):
        members = [module for module in program.modules.values() if homes[module.name] == name]
        body = [statement for module in members for statement in module.tree.body]
        tree = ast.Module([part for statement in body for part in _tidy(statement)], [])
        _redirect_late_imports(tree, homes)
        needs = [homes[needed] for module in members for needed in module.needs]
        imports = _imports(tree, name, needs, homes, program.kept)
        if len(members) > _FEW_MODULES:
            tree.body[:0] = [part for statement in imports for part in _tidy(statement)]
            tree.body[:0] = _built_ins(tree)
        else:
            tree.body[:0] = imports
        trees[program.modules[name].path] = tree
    return trees


def _homes(program: Program, core: tuple[str, ...]) -> dict[str, str]:
    """The name of each module's bundle."""
    in_core = program.closure(core)
    # Machine code is smaller where it reaches into short tables, so it gets a bundle of its own.
    machine = program.closure(n for n in in_core if _has_machine_code(program.modules[n]))
    reach = {root: program.closure([root]) for root in program.roots}
    groups: dict[object, list[str]] = {}
    for name, module in program.modules.items():
        kept = [export for export in module.bound if f"{name}:{export}" in program.kept]
        if name in in_core and (kept or name in program.whole):
            module.refuse(module.tree, "a module of the core that is public, or imported whole")
        if any(hasattr(builtins, export) for export in kept):
            module.refuse(module.tree, "an exported name that hides a built-in")
        users = tuple(root for root in reach if name in reach[root])
        groups.setdefault(name in machine if name in in_core else users, []).append(name)
    return {name: _name_of(names, core) for names in groups.values() for name in names}


def _name_of(members: list[str], core: tuple[str, ...]) -> str:
    """Modules come after those that they need, so a group's root, if it has one, is its last."""
    return core[0] if core[0] in members else members[-1]


def _has_machine_code(module: Module) -> bool:
    return any(emitter_of(node) for node in ast.walk(module.tree))


def _tidy(statement: ast.stmt) -> list[ast.stmt]:
    """A statement, and a collection after it if it may leave much garbage."""
    is_messy = any(
        isinstance(node, COMPREHENSIONS)
        or (isinstance(node, ast.Call) and ":" in getattr(node.func, "id", ""))
        or (isinstance(node, ast.ImportFrom) and "." in str(node.module))
        for node in in_scope([statement])
    )
    return [statement, *ast.parse("__import__('gc').collect()" * is_messy).body]


def _redirect_late_imports(tree: ast.Module, homes: dict[str, str]) -> None:
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and any(":" in alias.name for alias in node.names):
            node.module = homes[str(node.module)]


def _imports(
    tree: ast.Module, name: str, needs: list[str], homes: dict[str, str], kept: set[str]
) -> list[ast.stmt]:
    """Import what the bundle uses from others. Here, a name that is kept might be taken."""
    wanted: dict[str, dict[str, str]] = {other: {} for other in needs if other != name}
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            owner, colon, inner = node.id.partition(":")
            if colon and homes.get(owner) != name:
                original = node.id if owner in homes else inner
                node.id += "'" * (node.id in kept)
                wanted.setdefault(homes.get(owner, owner), {})[original] = node.id
    imports: list[ast.stmt] = []
    for other, names in wanted.items():
        if "" in names:
            imports.append(ast.Import([ast.alias(other, names.pop(""))]))
        elif not names:
            imports += ast.parse(f"__import__({other!r})").body
        if names:
            imports.append(ast.ImportFrom(other, [ast.alias(*pair) for pair in names.items()], 0))
    return imports


def _built_ins(tree: ast.Module) -> list[ast.stmt]:
    used = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    return ast.parse("\n".join(f"{n} = {n}" for n in _FREQUENT_BUILT_INS if n in used)).body
