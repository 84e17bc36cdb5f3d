"""LAMBDA: integer least squares (Teunissen 1995), searched as by Chang, Yang and Zhou (2005)."""

from array import array


class Lambda:
    """Finds the two integer vectors nearest to a float one, in the metric of its covariance.

    Fill `ambiguities` and the lower triangle `lower[i][j]`, j <= i, then call `decorrelate` and
    `search` or `bootstrap`. Ambiguity 0 is chosen first, and each later one given those before.
    """

    def __init__(self, capacity: int, typecode: str = "f") -> None:
        def vector(size: int = capacity) -> "array[float]":
            return array(typecode, [0] * size)

        self.size = 0
        self.ambiguities = vector()
        self.lower = [vector(row + 1) for row in range(capacity)]  # becomes L of L D L'
        self.variances = vector()  # D: conditional variances after decorrelation
        self.best, self.second = vector(), vector()  # in terms of the ambiguities as given
        self.best_misfit = self.second_misfit = 0.0
        self._whole = vector()  # taken out first, so that floats keep their digits
        self._back = [vector() for _ in range(capacity)]  # columns of the inverse transformation
        self._trial, self._centre, self._step = vector(), vector(), vector()
        self._misfit = vector(capacity + 1)  # of the levels before each one

    def decorrelate(self, size: int) -> bool:
        """Factor and reduce. Return False if the covariance is not positive definite."""
        self.size = size
        if not self._factor():
            return False
        for row in range(size):
            self._whole[row] = whole = round(self.ambiguities[row])
            self.ambiguities[row] -= whole
            for column in range(size):
                self._back[row][column] = row == column
        row, swaps_left = 1, 30 * size * size
        while row < size and swaps_left:
            self._reduce(row, row - 1)
            lean = self.lower[row][row - 1]
            swapped = self.variances[row] + lean * lean * self.variances[row - 1]
            if swapped < 0.999 * self.variances[row - 1]:
                self._swap(row, swapped)
                row, swaps_left = max(1, row - 1), swaps_left - 1
            else:
                for column in range(row - 2, -1, -1):
                    self._reduce(row, column)
                row += 1
        return True

    def _factor(self) -> bool:
        lower, variances = self.lower, self.variances
        for row in range(self.size):
            line = lower[row]
            for column in range(row + 1):
                total, above = line[column], lower[column]
                for k in range(column):
                    total -= line[k] * above[k] * variances[k]
                line[column] = total / variances[column] if column < row else 1.0
            if not total > 0.0:
                return False
            variances[row] = total
        return True

    def _reduce(self, row: int, column: int) -> None:
        """An integer Gauss transformation, which brings one element of L within a half."""
        line, above = self.lower[row], self.lower[column]
        times = round(line[column])
        if times:
            for k in range(column + 1):
                line[k] -= times * above[k]
            self.ambiguities[row] -= times * self.ambiguities[column]
            target, source = self._back[column], self._back[row]
            for k in range(self.size):
                target[k] += times * source[k]

    def _swap(self, row: int, swapped: float) -> None:
        """Exchange an ambiguity with the one before, whose variance becomes `swapped`."""
        lower, variances, before = self.lower, self.variances, row - 1
        lean = lower[row][before]
        lower[row][before] = new_lean = lean * variances[before] / swapped
        kept = variances[row] / swapped
        variances[before], variances[row] = swapped, kept * variances[before]
        for k in range(before):
            lower[before][k], lower[row][k] = lower[row][k], lower[before][k]
        for k in range(row + 1, self.size):
            line = lower[k]
            first, second = line[before], line[row]
            line[before], line[row] = first * new_lean + second * kept, first - second * lean
        values, back = self.ambiguities, self._back
        values[before], values[row] = values[row], values[before]
        back[before], back[row] = back[row], back[before]

    def bootstrap(self) -> None:
        """Round each ambiguity given those before it. This fills `best` alone."""
        for level in range(self.size):
            self._enter(level)
            self._misfit[level + 1] = self._misfit_at(level)
        self.best_misfit = self._misfit[self.size]
        self._keep(self.best)

    def search(self, max_nodes: int) -> bool:
        """Fill `best` and `second`. Return False if the work ran out: they then prove nothing."""
        self.best_misfit = self.second_misfit = 1e30
        level, last = 0, self.size - 1
        self._enter(0)
        for _ in range(max_nodes):
            misfit = self._misfit_at(level)
            if not misfit < self.second_misfit:
                if level == 0:
                    return True
                level -= 1
            elif level < last:
                level += 1
                self._misfit[level] = misfit
                self._enter(level)
                continue
            elif misfit < self.best_misfit:
                self.best, self.second = self.second, self.best
                self.best_misfit, self.second_misfit = misfit, self.best_misfit
                self._keep(self.best)
            else:
                self.second_misfit = misfit
                self._keep(self.second)
            step = self._step[level]  # zigzag outwards from the centre
            self._trial[level] += step
            self._step[level] = -step - 1.0 if step > 0.0 else 1.0 - step
        return False

    def _enter(self, level: int) -> None:
        centre, line = self.ambiguities[level], self.lower[level]
        for k in range(level):
            centre += line[k] * (self._trial[k] - self._centre[k])
        self._centre[level] = centre
        self._trial[level] = nearest = round(centre)
        self._step[level] = 1.0 if centre > nearest else -1.0

    def _misfit_at(self, level: int) -> float:
        gap = self._trial[level] - self._centre[level]
        return self._misfit[level] + gap * gap / self.variances[level]

    def _keep(self, integers: "array[float]") -> None:
        for row in range(self.size):
            total = self._whole[row]
            for k in range(self.size):
                total += self._back[k][row] * self._trial[k]
            integers[row] = total
