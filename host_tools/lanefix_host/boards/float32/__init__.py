"""An import hook under which CPython computes what a board with 32-bit floats would."""

import ast
import marshal
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

from lanefix_host.boards.float32 import rewrite
from lanefix_host.boards.float32.rounding import BUILTINS
from lanefix_host.cache import cached


def compile_single(source: str | bytes, filename: str) -> CodeType:
    """Compile source for single precision. Run it with `BUILTINS` as its `__builtins__`."""
    return compile(rewrite.rewrite(ast.parse(source, filename)), filename, "exec")


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        source = self.get_data(self.path)
        code = cached(
            f"float32/{sys.implementation.cache_tag}/{self.name}",
            Path(rewrite.__file__).read_bytes() + self.path.encode() + source,
            lambda: marshal.dumps(compile_single(source, self.path)),
        )
        vars(module)["__builtins__"] = BUILTINS
        exec(marshal.loads(code), vars(module))


class _Finder:
    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name.split(".")[0] == "lanefix" else None
        if spec and spec.origin:
            spec.loader = _Loader(name, spec.origin)
        return spec


def install() -> None:
    """Make `lanefix` single precision from now on, forgetting what was imported of it before."""
    for name in [name for name in sys.modules if name.split(".")[0] == "lanefix"]:
        del sys.modules[name]
    sys.meta_path.insert(0, _Finder())
