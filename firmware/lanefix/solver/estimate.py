"""A float solution: real unknowns, then ambiguities in cycles, with their joint covariance."""

from lanefix.kernels.compat import const
from lanefix.kernels.matrix import floats, kernels, packed

LEAST_VARIANCE = const(1e-6)  # cycles**2
REALS = const(3)

_take_row, _add_outer = kernels.take_row, kernels.add_outer


class Estimate:
    """Rows 0 to 2 are east, north and up in metres. The rest are integers to be found.

    Taking a row out moves the last row into its place, `lane` and `tag` included.
    """

    def __init__(self, capacity: int, vectors: int) -> None:
        self.covariance = floats(packed(capacity))
        self.mean = floats(capacity)
        self.lane = bytearray(capacity)
        self.tag = bytearray(capacity)  # which signal a row came from
        self.size = 0
        self.stride = capacity
        # Room for so many vectors like `mean`, end to end, that one stage after another borrows.
        self.room = floats(vectors * capacity)
        # The covariance of the row last taken out with those that remain, and a factor on it.
        self.column, self.scale = floats(capacity), floats(1)

    def start(self, size: int) -> None:
        self.size = size
        kernels.clear(self.covariance, packed(size))
        kernels.clear(self.mean, size)

    def borrow(self, index: int) -> "memoryview[float]":
        return memoryview(self.room)[index * self.stride : (index + 1) * self.stride]  # type: ignore[return-value]

    def variance(self, row: int) -> float:
        return self.covariance[row * (row + 3) >> 1]

    def add_row(self, row: int, source: int, factor: int) -> None:
        """Replace an unknown by itself plus `factor` times another. Integers stay integers."""
        kernels.add_row(self.covariance, self.mean, factor << 16 | row << 8 | source, self.size)

    def drop(self, row: int) -> None:
        """Leave an ambiguity float for good."""
        self.eliminate(row, False)
        self.mean[row] = self.mean[self.size]

    def eliminate(self, row: int, is_known: bool = True) -> None:
        """Take a row out of all but the mean. If it is known, `scale` has -1 over its variance."""
        # So few variables that MicroPython needs no heap for the call, which is made at every step.
        _take_row(self.column, self.covariance, row, self.size)
        self.size = last = self.size - 1
        self.lane[row], self.tag[row] = self.lane[last], self.tag[last]
        if is_known:
            _add_outer(self.covariance, self.column, last, self.scale)

    def observe(self, row: int, value: float, variance: float) -> float:
        """Add a measurement of a row, and return its misfit. A negative variance undoes that."""
        gap, scale = value - self.mean[row], self.scale
        scale[0] = -1.0 / (self.variance(row) + variance)
        kernels.get_row(self.column, self.covariance, row, self.size)
        kernels.add_outer(self.covariance, self.column, self.size, scale)
        scale[0] *= -gap
        kernels.add_scaled(self.mean, self.column, self.size, scale)
        return gap * scale[0]

    def fix(self, row: int, value: float) -> float:
        """Condition on an ambiguity's value, and return the misfit that this adds.

        Raise ArithmeticError if rounding errors have made the variance negative.
        """
        gap, variance = value - self.mean[row], self.variance(row)
        if not variance > -LEAST_VARIANCE:
            raise ArithmeticError
        self.scale[0] = -1.0 / max(variance, LEAST_VARIANCE)
        self.eliminate(row)
        self.mean[row] = self.mean[self.size]
        self.scale[0] *= -gap
        kernels.add_scaled(self.mean, self.column, self.size, self.scale)
        return gap * self.scale[0]
