"""The position from pseudoranges alone, with outliers weighted down."""

from lanefix.kernels.compat import const
from lanefix.kernels.matrix import floats, kernels
from lanefix.solver.measurements import IONOSPHERE_FACTOR, MAX_GROUPS, Measurements
from lanefix.solver.normal import NormalEquations

# The unknowns: 1 to 3 are the position, as in `Measurements.partials`; each group has a clock.
TROPOSPHERE = const(4)
IONOSPHERE = const(5)
CLOCKS = const(6)

_MAX_PASSES = const(4)
_OUTLIER_SQUARED = 9.0
_TAIL = 4.0  # degrees of freedom of the Student distribution that code errors are taken to have
_FAR_OFF_TRUST = 0.25  # the weight of a residual of four sigmas
_BELIEF = 6.0  # how many residuals the expected noise level counts for
_NEGLIGIBLE = 0.05  # of a satellite's ionosphere variance, for code to explain


class CodeFit:
    """Each satellite's own ionosphere is eliminated as soon as its signals are in."""

    def __init__(self, max_satellites: int, max_signals: int) -> None:
        self.normal = NormalEquations(CLOCKS + MAX_GROUPS - 1)
        self.weight = floats(max_signals)
        # Each satellite's ionosphere variance given its code; 0 where code has no say in it.
        self.remaining = floats(max_satellites)
        self.is_far_off = bytearray(max_satellites)  # in all its codes
        self._before = floats(4)
        self.misfit = 0.0  # weighted sum of squares, on the scale of the variances as given
        self.redundancy = 0
        self.spread = 1.0  # the factor on `normal`'s covariance that the residuals call for
        self.rms_m = 0.0
        self._squared = floats(max_signals)  # residuals over their variances
        self._scalar = floats(1)

    def solve(self, given: Measurements) -> bool:
        """Iteratively reweighted least squares. Return False if the geometry is too weak."""
        self.redundancy = given.signals - given.groups - 3
        for signal in range(given.signals):
            self.weight[signal] = 1.0 / given.code_variance[signal]
        for place in range(given.satellites):
            self.is_far_off[place] = False
        level = 1.0
        # Among many signals, a mild outlier does not pull enough to be worth another pass.
        outlier = max(_OUTLIER_SQUARED, 0.25 * self.redundancy)
        for passes in range(1, _MAX_PASSES + 1):
            self._accumulate(given)
            if self.redundancy < 0 or not self.normal.solve():
                return False
            if (self._is_settled() and passes > 1) or passes == _MAX_PASSES:
                break
            if self._largest_residual(given, level) < outlier:
                break
            level = self._reweigh(given, level)
        self.misfit = max(self.normal.matrix[0], 0.0) * level
        self.spread = (_BELIEF + self.misfit) / ((_BELIEF + self.redundancy) * level)
        return True

    def _is_settled(self) -> bool:
        """Whether the position has moved little for its variance since the last call."""
        solution, moved_m2, variance = self.normal.solution, 0.0, 0.0
        for axis in range(1, 4):
            moved_m2 += (solution[axis] - self._before[axis]) ** 2
            variance += 1.0 / self.normal.matrix[axis * (axis + 3) >> 1]
        kernels.copy(self._before, solution, 4)
        return moved_m2 < 0.5 * variance

    def _accumulate(self, given: Measurements) -> None:
        normal, weight = self.normal, self.weight
        normal.start(CLOCKS + given.groups - 1)
        row, matrix, size, scalar = normal.row, normal.matrix, normal.size, self._scalar
        for place in range(given.satellites):
            partials = given.partials[place]
            kernels.copy(row, partials, CLOCKS)
            mapping, information = partials[IONOSPHERE], 0.0
            for signal in range(given.first_signal[place], given.first_signal[place + 1]):
                factor, clock = IONOSPHERE_FACTOR[given.band[signal]], CLOCKS + given.group[signal]
                row[0] = given.code_m[signal]
                row[IONOSPHERE] = mapping * factor
                row[clock] = 1.0
                scalar[0] = signal_weight = weight[signal]
                kernels.add_outer(matrix, row, size, scalar)
                row[clock] = 0.0
                information += signal_weight * factor * factor
            variance = given.ionosphere_variance[place]
            self.remaining[place] = 0.0
            if information * variance > _NEGLIGIBLE:
                self.remaining[place] = variance = 1.0 / (information + 1.0 / variance)
                self.load_ionosphere(given, place)
                normal.add(-variance)
                kernels.clear(row, normal.size)
        normal.constrain(TROPOSPHERE, given.troposphere_variance)
        normal.constrain(IONOSPHERE, given.shared_ionosphere_variance)

    def load_ionosphere(self, given: Measurements, place: int) -> None:
        """Put in `normal.row` the normal equation of a satellite's own ionosphere."""
        row = self.normal.row
        kernels.clear(row, self.normal.size)
        total = observed = squares = 0.0
        for signal in range(given.first_signal[place], given.first_signal[place + 1]):
            factor = IONOSPHERE_FACTOR[given.band[signal]]
            row[CLOCKS + given.group[signal]] = weighted = self.weight[signal] * factor
            total += weighted
            observed += weighted * given.code_m[signal]
            squares += weighted * factor
        self._scalar[0] = total
        kernels.add_scaled(row, given.partials[place], IONOSPHERE, self._scalar)
        row[0], row[IONOSPHERE] = observed, squares * given.partials[place][IONOSPHERE]

    def _largest_residual(self, given: Measurements, level: float) -> float:
        """Work out each squared residual over its variance, and return the largest."""
        solution, scalar = self.normal.solution, self._scalar
        solution[0] = 0.0
        largest = squares_m2 = 0.0
        squared = self._squared
        for place in range(given.satellites):
            kernels.dot(given.partials[place], solution, IONOSPHERE, scalar)
            range_m, delay_m = scalar[0], given.partials[place][IONOSPHERE] * solution[IONOSPHERE]
            own_m2 = given.ionosphere_variance[place]
            for signal in range(given.first_signal[place], given.first_signal[place + 1]):
                factor = IONOSPHERE_FACTOR[given.band[signal]]
                model_m = range_m + delay_m * factor + solution[CLOCKS + given.group[signal]]
                square_m2 = (given.code_m[signal] - model_m) ** 2
                squares_m2 += square_m2
                squared[signal] = square = square_m2 / (
                    given.code_variance[signal] * level + own_m2 * factor * factor
                )
                if square > largest:
                    largest = square
        self.rms_m = (squares_m2 / given.signals) ** 0.5
        return largest

    def _reweigh(self, given: Measurements, level: float) -> float:
        """Weigh by the residuals, and return the noise level that they show."""
        weight, squared = self.weight, self._squared
        total = 0.0
        for place in range(given.satellites):
            first, end, trusted = given.first_signal[place], given.first_signal[place + 1], 0.0
            for signal in range(first, end):
                weight[signal] = trust = (_TAIL + 1.0) / (_TAIL + squared[signal])
                total += trust * squared[signal]
                trusted += trust
            self.is_far_off[place] = trusted < _FAR_OFF_TRUST * (end - first)
        level = (_BELIEF + total * level) / (_BELIEF + self.redundancy)
        for signal in range(given.signals):
            weight[signal] /= given.code_variance[signal] * level
        return level
