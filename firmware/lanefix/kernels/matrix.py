"""The matrix kernels for this board: Thumb machine code where it loads, plain Python elsewhere."""

from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from lanefix.kernels import portable as kernels
    from lanefix.kernels.portable import Floats
else:
    try:
        from lanefix.kernels import thumb as kernels
    except Exception:  # left out of the build, or refused by a compiler without Thumb and an FPU
        from lanefix.kernels import portable as kernels

KERNELS = kernels.__name__.split(".")[-1]


def floats(size: int) -> "Floats":
    """A zeroed vector. It is made from a range, which needs no temporary copy of its size."""
    vector = array("f", range(size))
    kernels.clear(vector, size)
    return vector


def packed(size: int) -> int:
    """How many elements a packed matrix of `size` rows has, and so where row `size` starts."""
    return size * (size + 1) >> 1
