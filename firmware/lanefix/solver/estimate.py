"""A float solution: real unknowns, then ambiguities in cycles, with their joint covariance."""

from lanefix.kernels.matrix import floats, kernels, packed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from lanefix.kernels.portable import Floats

_LEAST_VARIANCE = 1e-6  # cycles**2
_PADDING_FROM = 1e-5


class Estimate:
    """Rows 0 to 2 are east, north and up in metres. Rows from `reals` up are integers to be found.

    Taking a row out moves the last row into its place, `lane` and `tag` included.
    """

    def __init__(self, capacity: int, spares: int) -> None:
        self.covariance = floats(packed(capacity))
        self.mean = floats(capacity)
        self.lane = bytearray(capacity)
        self.tag = bytearray(capacity)  # which signal a row came from
        self.size = self.reals = 0
        # Work space that one stage after another borrows: each is as long as `mean`.
        self.spares = [floats(capacity) for _ in range(spares)]
        self.column = floats(capacity)  # see `eliminate`
        self._other = floats(capacity)
        self._scalar = floats(1)

    def start(self, reals: int, size: int) -> None:
        self.reals, self.size = reals, size
        kernels.clear(self.covariance, packed(size))
        kernels.clear(self.mean, size)

    def variance(self, row: int) -> float:
        return self.covariance[row * (row + 3) >> 1]

    def pad_ambiguities(self, variance: float) -> None:
        """Add noise of their own to all ambiguities, unless it is too little to matter."""
        if variance > _PADDING_FROM:
            for row in range(self.reals, self.size):
                self.covariance[row * (row + 3) >> 1] += variance

    def most_precise(self) -> int:
        return kernels.least_diagonal(self.covariance, self.reals, self.size)

    def add_row(self, row: int, source: int, factor: int) -> None:
        """Replace an unknown by itself plus `factor` times another. Integers stay integers."""
        self._scalar[0] = factor
        kernels.add_row(self.covariance, row << 16 | source, self.size, self._scalar)
        self.mean[row] += factor * self.mean[source]

    def drop(self, row: int) -> None:
        """Leave an ambiguity float for good."""
        self.mean[row] = self.mean[self.size - 1]
        self._close_gap(row)

    def eliminate(self, row: int) -> float:
        """Take an ambiguity as known, and return the variance that it had.

        This changes the covariance alone, which does not depend on the value chosen. Call `shift`
        next for `mean`, or for each vector that stands in for it. Raise ArithmeticError if rounding
        errors have made the variance negative.
        """
        column = self.column
        kernels.get_row(column, self.covariance, row, self.size)
        variance = column[row]
        if not variance > _LEAST_VARIANCE:
            if not variance > -_LEAST_VARIANCE:
                raise ArithmeticError
            variance = _LEAST_VARIANCE
        self._close_gap(row)
        column[row] = column[self.size]
        self._scalar[0] = -1.0 / variance
        kernels.add_outer(self.covariance, column, self.size, self._scalar)
        return variance

    def shift(self, vector: "Floats", row: int, pull: float) -> None:
        """Follow `eliminate`. `pull` is the chosen value less the float one, over the variance."""
        vector[row] = vector[self.size]
        self._scalar[0] = pull
        kernels.add_scaled(vector, self.column, self.size, self._scalar)

    def fix(self, row: int, value: float) -> float:
        """Condition on an ambiguity's value, and return the misfit that this adds."""
        gap = value - self.mean[row]
        pull = gap / self.eliminate(row)
        self.shift(self.mean, row, pull)
        return gap * pull

    def _close_gap(self, row: int) -> None:
        self.size = last = self.size - 1
        if row != last:
            other = self._other
            kernels.get_row(other, self.covariance, last, last + 1)
            other[row] = other[last]
            kernels.set_row(self.covariance, other, row, last)
            self.lane[row], self.tag[row] = self.lane[last], self.tag[last]
