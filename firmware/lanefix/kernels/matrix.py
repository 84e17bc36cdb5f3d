"""The kernels for this board: Thumb code, else viper, else plain Python."""

import sys
from array import array

_UNAVAILABLE = ImportError, NameError, SyntaxError, ValueError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from lanefix.kernels import portable as kernels
else:
    try:
        from lanefix.kernels import thumb as kernels
    except _UNAVAILABLE:  # left out of the build, or refused by a compiler without Thumb and an FPU
        try:
            if sys.implementation.name != "micropython":
                raise ImportError
            from lanefix.kernels import softfloat as kernels
        except _UNAVAILABLE:  # a port without viper
            from lanefix.kernels import portable as kernels

KERNELS = kernels.__name__.split(".")[-1]


def floats(size: int) -> "array[float]":
    """A zeroed vector. It is made from a range, which needs no temporary copy of its size."""
    vector = array("f", range(size))
    kernels.clear(vector, size)
    return vector


def packed(size: int) -> int:
    """How many elements a packed matrix of `size` rows has, and so where row `size` starts."""
    return size * (size + 1) >> 1


ROW_STARTS = array("h", [packed(row) for row in range(256)])  # `packed`, as a table for formulas
