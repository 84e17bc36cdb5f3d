"""Merge the modules that are always loaded together.

A module that is public or imported late keeps its name, and takes in those that only it needs. So
nothing is loaded sooner than in the source, but for the core, and whatever could be unloaded still
can be.
"""

import ast
import builtins

from lanefix_host.linker.modules import Module, Program
from lanefix_host.linker.strip import emitter_of

# A built-in is found only after a search through all the globals, unless it is one of them.
_FREQUENT_BUILT_INS = (
    "abs",
    "divmod",
    "float",
    "int",
    "len",
    "max",
    "min",
    "range",
    "round",
    "sum",
)


def merge(program: Program, core: tuple[str, ...]) -> dict[str, ast.Module]:
    """Return the bundles by their paths."""
    homes = _homes(program, core)
    trees = {}
    for name in dict.fromkeys(homes.values()):
        members = [module for module in program.modules.values() if homes[module.name] == name]
        tree = ast.Module([statement for module in members for statement in module.tree.body], [])
        _redirect_late_imports(tree, homes)
        needs = [homes[needed] for module in members for needed in module.needs]
        tree.body[:0] = _header(tree, name, needs, homes, program.kept)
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
        kept = [
            symbol.partition(":")[2] for symbol in program.kept if symbol.startswith(name + ":")
        ]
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


def _redirect_late_imports(tree: ast.Module, homes: dict[str, str]) -> None:
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and any(":" in alias.name for alias in node.names):
            node.module = homes[str(node.module)]


def _header(
    tree: ast.Module, name: str, needs: list[str], homes: dict[str, str], kept: set[str]
) -> list[ast.stmt]:
    """Import what the bundle uses from others. There, a name that is kept might be taken."""
    wanted: dict[str, dict[str, str]] = {other: {} for other in needs if other != name}
    built_ins = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            owner, colon, inner = node.id.partition(":")
            if colon and homes.get(owner) != name:
                original = node.id if owner in homes else inner
                node.id += "'" * (node.id in kept)
                wanted.setdefault(homes.get(owner, owner), {})[original] = node.id
            elif node.id in _FREQUENT_BUILT_INS:
                built_ins.add(node.id)
    header: list[ast.stmt] = []
    for other, names in wanted.items():
        if "" in names:
            header.append(ast.Import([ast.alias(other, names.pop(""))]))
        elif not names:
            header.append(ast.Expr(ast.Call(ast.Name("__import__"), [ast.Constant(other)], [])))
        if names:
            header.append(ast.ImportFrom(other, [ast.alias(*pair) for pair in names.items()], 0))
    return header + [ast.Assign([ast.Name(n)], ast.Name(n)) for n in sorted(built_ins)]
