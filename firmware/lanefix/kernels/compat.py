"""MicroPython's compiler built-ins, with stand-ins so that the same source runs on CPython.

The MicroPython compiler recognises `const`, `@micropython.viper` and the viper casts by name, so
there the stand-ins are never called. On CPython they turn a viper function into its own portable
twin. Viper integers wrap at 32 bits on a board, at 64 on a host and never on CPython, so viper
code masks every result that could pass 31 bits. A pointer reads items unsigned on some ports and
signed on others: only store through one, or read values known not to be negative.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, TypeAlias, TypeVar

    T = TypeVar("T")
    ptr8: TypeAlias = Any
    ptr16: TypeAlias = Any
    ptr32: TypeAlias = Any


def const(value: "T") -> "T":
    return value


class micropython:  # noqa: N801 - the compiler requires this name
    viper = staticmethod(const)


if not TYPE_CHECKING:
    ptr8 = ptr16 = ptr32 = const
