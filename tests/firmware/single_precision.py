"""One firmware module as a board with 32-bit floats would run it."""

from pathlib import Path
from types import ModuleType

from lanefix_host.boards.float32 import compile_single
from lanefix_host.boards.float32.rounding import BUILTINS


def in_single_precision(module):
    twin = ModuleType(module.__name__)
    vars(twin)["__builtins__"] = BUILTINS
    exec(compile_single(Path(module.__file__).read_text(), module.__file__), vars(twin))
    return twin
