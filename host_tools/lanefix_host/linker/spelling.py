"""Give every symbol a cheap name, reusing names wherever they cannot meet, and write the source."""

import ast
import itertools
import keyword
import string
from collections import Counter
from collections.abc import Iterator

from lanefix_host.linker.free_names import FREE_NAMES

_FIELDS = ("id", "attr", "arg", "name", "asname")
_ONE_BYTE_NAMES = 120  # an instruction reaches the first 128 names of its module with one byte


def write(trees: dict[str, ast.Module], classes: list[set[str]], kept: set[str]) -> dict[str, str]:
    """`classes` are the sets of symbols that must stay distinct, besides each bundle's globals."""
    uses = Counter(name for tree in trees.values() for name in _names(tree))
    taken = {*keyword.kwlist, *(symbol.partition(":")[2] for symbol in kept), *uses}
    symbols = [name for name, _ in uses.most_common() if _is_symbol(name) and name not in kept]
    for tree in trees.values():
        taken.update(n.value for n in ast.walk(tree) if isinstance(n, ast.Constant))  # type: ignore[misc]
    scopes = [{name for name in _names(tree) if name[0] != "."} for tree in trees.values()]
    spelling = _colour(symbols, classes + scopes, [n for n in _cheap_names() if n not in taken])
    spelling |= {symbol: symbol.partition(":")[2] for symbol in kept}
    return {path: _source(tree, spelling) for path, tree in trees.items()}


def _is_symbol(name: str) -> bool:
    return name[0] in ".#" or ":" in name


def _names(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        yield from node.names if isinstance(node, ast.Nonlocal) else ()
        for field in _FIELDS:
            if name := getattr(node, field, None):
                yield name


def _cheap_names() -> list[str]:
    pairs = map("".join, itertools.product(string.ascii_letters, repeat=2))
    return list(dict.fromkeys([*FREE_NAMES, *pairs]))


def _colour(symbols: list[str], groups: list[set[str]], pool: list[str]) -> dict[str, str]:
    """Give each symbol in turn the first name that no other in any of its groups has."""
    spelling = {}
    used: list[set[str]] = [set() for _ in groups]
    for symbol in symbols:
        near = [names for group, names in zip(groups, used, strict=True) if symbol in group]
        excluded = set[str]().union(*near)
        spelling[symbol] = next(name for name in pool if name not in excluded)
        for names in near:
            names.add(spelling[symbol])
    return spelling


def _source(tree: ast.Module, spelling: dict[str, str]) -> str:
    in_tables = Counter(spelling[name] for name in _names(tree) if name in spelling)
    in_tables.update(
        node.attr
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        if not _is_symbol(node.attr)
    )
    for node in ast.walk(tree):
        if isinstance(node, ast.Nonlocal):
            node.names = [spelling.get(name, name) for name in node.names]
        for field in _FIELDS:
            if (name := getattr(node, field, None)) in spelling:
                setattr(node, field, spelling[name])
    ast.fix_missing_locations(tree)
    for node in ast.walk(tree):
        if isinstance(node, ast.Assign):
            node.targets, node.value = [_bare(part) for part in node.targets], _bare(node.value)
    return _primer(in_tables) + ast.unparse(tree) + "\n"


def _bare(value: ast.expr) -> ast.expr:
    """MicroPython builds no tuple for `a, b = c, d`, but only if it stands without brackets."""
    if isinstance(value, ast.Tuple) and len(value.elts) > 1:
        return ast.Name(", ".join(map(ast.unparse, value.elts)))
    return value


def _primer(uses: Counter[str]) -> str:
    """A statement that does nothing but put the commonest names first in the module's table."""
    if len(uses) <= _ONE_BYTE_NAMES:
        return ""
    return f"{[name for name, _ in uses.most_common(_ONE_BYTE_NAMES)]}\n"
