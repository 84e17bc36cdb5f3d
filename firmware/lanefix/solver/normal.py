"""Weighted least squares by normal equations, in fixed buffers."""

from lanefix.kernels.matrix import floats, kernels, packed


class NormalEquations:
    """Unknowns count from 1. Place 0 of `row` holds the observed value.

    To add an observation, fill `row` with its value and partial derivatives and call `add`.
    """

    def __init__(self, max_unknowns: int) -> None:
        self.size = 0  # unknowns + 1
        self.matrix = floats(packed(max_unknowns + 1))
        self.row = floats(max_unknowns + 1)
        self.solution = floats(max_unknowns + 1)
        self._scalar = floats(1)

    def start(self, unknowns: int) -> None:
        self.size = unknowns + 1
        kernels.clear(self.matrix, packed(self.size))
        kernels.clear(self.row, self.size)

    def add(self, weight: float) -> None:
        self._scalar[0] = weight
        kernels.add_outer(self.matrix, self.row, self.size, self._scalar)

    def constrain(self, unknown: int, variance: float) -> None:
        """Give an unknown a prior of mean zero."""
        self.matrix[packed(unknown) + unknown] += 1.0 / variance

    def solve(self) -> bool:
        """Fill `solution`, or return False if the unknowns cannot be told apart.

        Unknowns are eliminated from the last to the first. Row k of `matrix` is left as it was
        when k went, which is a triangular factor, and element 0 is the weighted sum of squared
        residuals.
        """
        matrix, row, scalar, solution = self.matrix, self.row, self._scalar, self.solution
        for k in range(self.size - 1, 0, -1):
            kernels.get_row(row, matrix, k, k + 1)
            if not row[k] > 1e-8:
                return False
            scalar[0] = -1.0 / row[k]
            kernels.add_outer(matrix, row, k, scalar)
        solution[0] = -1.0
        for k in range(1, self.size):
            kernels.get_row(row, matrix, k, k + 1)
            kernels.dot(row, solution, k, scalar)
            solution[k] = -scalar[0] / row[k]
        return True

    def invert_leading(self, covariance: "list[float]") -> None:
        """After `solve`, the packed covariance of the first three unknowns."""
        matrix = self.matrix
        first, second, third = 1.0 / matrix[2], 1.0 / matrix[5], 1.0 / matrix[9]
        two_on_one, three_on_two = -matrix[4] * second, -matrix[8] * third
        three_on_one = three_on_two * two_on_one - matrix[7] * third
        covariance[0] = first
        covariance[1] = two_on_one * first
        covariance[2] = two_on_one * two_on_one * first + second
        covariance[3] = three_on_one * first
        covariance[4] = three_on_one * two_on_one * first + three_on_two * second
        covariance[5] = three_on_one**2 * first + three_on_two**2 * second + third
