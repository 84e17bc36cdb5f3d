"""The position from pseudoranges alone, with outliers weighted down."""

from lanefix.kernels.compat import const
from lanefix.kernels.formula import (
    add_to,
    formula,
    larger,
    look_up,
    raise_to,
    record_formulas,
    smaller,
    sqrt,
    where,
)
from lanefix.kernels.matrix import ROW_STARTS, floats, kernels
from lanefix.solver import constants
from lanefix.solver.measurements import IONOSPHERE_FACTOR, MAX_GROUPS, Measurements
from lanefix.solver.normal import NormalEquations

# The unknowns: 1 to 3 are east, north and up, and each group has a clock.
TROPOSPHERE = const(4)
IONOSPHERE = const(5)
CLOCKS = const(6)

_MAX_PASSES = const(4)
_OUTLIER_SQUARED = const(9.0)
_NEGLIGIBLE = const(0.05)  # of a satellite's ionosphere variance, for code to explain

# Places in the tally.
_COUPLED = const(0)
_LARGEST = const(1)
_SQUARES = const(2)
_TRUSTED = const(3)


class CodeFit:
    """Each satellite's own ionosphere is eliminated, so it is not among the unknowns."""

    def __init__(self, given: Measurements) -> None:
        self._given, satellites, signals = given, len(given.sine), len(given.band)
        self.normal = NormalEquations(CLOCKS + MAX_GROUPS - 1)
        self.belief = 6.0  # how many residuals the expected noise level counts for
        self.misfit = 0.0  # weighted sum of squares, on the scale of the variances as given
        self.redundancy = 0
        self.spread = 1.0  # the factor on `normal`'s covariance that the residuals call for
        self.rms_m = 0.0
        self.is_coupled = False  # whether code has a say in any satellite's own ionosphere
        # By satellite: that ionosphere's variance given the code, or 0 where it has no say.
        self.remaining = floats(satellites)
        self.mean_trust, self.is_far_off = floats(satellites), bytearray(satellites)  # in its codes
        # Sums of weight times ionosphere factor: plain, times the code, and times that factor.
        self._pull, self._pulled_m, self._information = (floats(satellites) for _ in range(3))
        self._trust = floats(signals)  # a factor on the weight
        self._sigmas = given.scratch  # residuals over their sigmas
        self._mean_sigmas = floats(satellites)
        self._level = 1.0  # of the noise, as a factor on all variances
        self.nth = 0  # which of a satellite's signals `sibling` gives
        self._tally, self._before = floats(4), floats(4)
        record_formulas(self)

    def solve(self) -> bool:
        """Iteratively reweighted least squares. Return False if the geometry is too weak."""
        given = self._given
        self.redundancy, self._level = given.signals - given.groups - 3, 1.0
        self._trust_fully(given.signals)
        # Among many signals, a mild outlier does not pull enough to be worth another pass.
        outlier = max(_OUTLIER_SQUARED, 0.25 * self.redundancy)
        for passes in range(1, _MAX_PASSES + 1):
            self._accumulate()
            if self.redundancy < 0 or not self.normal.solve():
                return False
            if (self._is_settled() and passes > 1) or passes == _MAX_PASSES:
                break
            self._find_residual(given.signals)
            self.rms_m = (self._tally[_SQUARES] / given.signals) ** 0.5
            if self._tally[_LARGEST] < outlier:
                break
            self._reweigh()
        self.misfit = max(self.normal.matrix[0], 0.0) * self._level
        self.spread = self.noise_level() / self._level
        return True

    def solve_again(self) -> bool:
        """With the same weights, once the atmosphere's variances have changed."""
        self._accumulate()
        return self.normal.solve()

    def noise_level(self) -> float:
        """The factor on the variances as given that the residuals call for."""
        return (self.belief + self.misfit) / (self.belief + self.redundancy)

    def _is_settled(self) -> bool:
        """Whether the position has moved little for its variance since the last call."""
        solution, moved_m2, variance = self.normal.solution, 0.0, 0.0
        for axis in range(1, 4):
            moved_m2 += (solution[axis] - self._before[axis]) ** 2
            variance += 1.0 / self.normal.matrix[axis * (axis + 3) >> 1]
        kernels.copy(self._before, solution, 4)
        return moved_m2 < 0.5 * variance

    def _accumulate(self) -> None:
        given, normal = self._given, self.normal
        normal.start(CLOCKS + given.groups - 1)
        for sums in (self._pull, self._pulled_m, self._information):
            kernels.clear(sums, given.satellites)
        kernels.clear(self._tally, 4)
        self._observe(given.signals)
        self._weigh_delay(given.satellites)
        self.is_coupled = self._tally[_COUPLED] > 0.0
        if self.is_coupled:
            self._eliminate_delay(given.satellites)
            self._couple_clock(given.signals)
            for self.nth in range(given.most_signals()):  # noqa: B020
                self._couple_sibling(given.signals)
        normal.constrain(TROPOSPHERE, given.troposphere_variance)
        normal.constrain(IONOSPHERE, given.shared_ionosphere_variance, given.shared_ionosphere_m)

    def _reweigh(self) -> None:
        """Weigh by the residuals, and take the noise level that they show."""
        given = self._given
        for means in (self._mean_sigmas, self.mean_trust):
            kernels.clear(means, given.satellites)
        self._pool_residual(given.signals)
        self._retrust(given.signals)
        self._note_if_far_off(given.satellites)
        squares = self._tally[_TRUSTED] * self._level
        self._level = (self.belief + squares) / (self.belief + self.redundancy)

    # The rest are formulas.

    @formula
    def _trust_fully(self, signal: int) -> None:
        place = self._given.owner[signal]
        self._trust[signal], self.mean_trust[place], self.is_far_off[place] = 1.0, 1.0, 0

    def _weight(self, signal: int) -> "tuple[float, float]":
        """A code's weight, and its factor on the ionosphere."""
        weight = self._trust[signal] / (self._given.code_variance[signal] * self._level)
        return weight, look_up(IONOSPHERE_FACTOR, self._given.band[signal])

    @formula
    def _observe(self, signal: int) -> None:
        given, (weight, factor) = self._given, self._weight(signal)
        place, code_m, pull = given.owner[signal], given.code_m[signal], weight * factor
        terms = (code_m,) + given.geometry(place) + (given.per_ionosphere[place] * factor,)
        self.normal.observe_with_offset(weight, terms, CLOCKS + given.group[signal])
        add_to(self._pull, place, pull)
        add_to(self._pulled_m, place, pull * code_m)
        add_to(self._information, place, pull * factor)

    @formula
    def _weigh_delay(self, place: int) -> None:
        variance = self._given.ionosphere_variance[place]
        gain = self._information[place] * variance
        has_say = gain > _NEGLIGIBLE
        self.remaining[place] = has_say * variance / (1.0 + gain)
        add_to(self._tally, _COUPLED, has_say)

    def delay_terms(self, place: int) -> "tuple[float, ...]":
        """The normal equation of a satellite's own ionosphere, up to the clocks."""
        given, pull = self._given, self._pull[place]
        shared = self._information[place] * given.per_ionosphere[place]
        geometry = tuple([pull * derivative for derivative in given.geometry(place)])
        return (self._pulled_m[place],) + geometry + (shared,)

    def sibling(self, place: int) -> "tuple[int, int, float]":
        """The satellite's `nth` signal, its clock, and its term in that equation, or 0."""
        given = self._given
        wanted, last = given.first_signal[place] + self.nth, given.first_signal[place + 1] - 1
        signal = smaller(wanted, last)
        weight, factor = self._weight(signal)
        return signal, CLOCKS + given.group[signal], (wanted < last + 1) * weight * factor

    @formula
    def _eliminate_delay(self, place: int) -> None:
        self.normal.observe(-self.remaining[place], self.delay_terms(place))

    @formula
    def _couple_clock(self, signal: int) -> None:
        place, (weight, factor) = self._given.owner[signal], self._weight(signal)
        clock, gain = CLOCKS + self._given.group[signal], -self.remaining[place] * weight * factor
        self.normal.couple(clock, gain, self.delay_terms(place))

    @formula
    def _couple_sibling(self, signal: int) -> None:
        place, (weight, factor) = self._given.owner[signal], self._weight(signal)
        clock, (other, other_clock, term) = CLOCKS + self._given.group[signal], self.sibling(place)
        at = look_up(ROW_STARTS, larger(clock, other_clock)) + smaller(clock, other_clock)
        gain = -self.remaining[place] * weight * factor
        add_to(self.normal.matrix, at, (other < signal + 1) * gain * term)

    @formula
    def _find_residual(self, signal: int) -> None:
        given, solution = self._given, self.normal.solution
        place, factor = given.owner[signal], look_up(IONOSPHERE_FACTOR, given.band[signal])
        residual_m = given.code_m[signal] - solution[CLOCKS + given.group[signal]]
        residual_m -= given.per_ionosphere[place] * factor * solution[IONOSPHERE]
        for unknown, derivative in enumerate(given.geometry(place)):
            residual_m -= derivative * solution[1 + unknown]
        variance = given.code_variance[signal] * self._level
        variance += given.ionosphere_variance[place] * factor * factor
        self._sigmas[signal] = sigmas = residual_m / sqrt(variance)
        add_to(self._tally, _SQUARES, residual_m * residual_m)
        raise_to(self._tally, _LARGEST, sigmas * sigmas)

    @formula
    def _pool_residual(self, signal: int) -> None:
        place = self._given.owner[signal]
        add_to(self._mean_sigmas, place, self._sigmas[signal] / self._given.signal_count(place))

    @formula
    def _retrust(self, signal: int) -> None:
        """A reflection comes late, and on all of a satellite's bands."""
        place, sigmas, tail = self._given.owner[signal], self._sigmas[signal], constants.CODE_TAIL
        squared, shared = sigmas * sigmas, larger(self._mean_sigmas[place], 0.0)
        late = 1.0 + constants.CODE_LATE_TAIL * smaller(squared, 1e4)
        against = squared * where(sigmas > 0.0, late, constants.CODE_EARLY)
        against += constants.CODE_SHARED * shared * shared
        self._trust[signal] = trust = (tail + 1.0) / (tail + against)
        add_to(self._tally, _TRUSTED, trust * squared)
        add_to(self.mean_trust, place, trust / self._given.signal_count(place))

    @formula
    def _note_if_far_off(self, place: int) -> None:
        self.is_far_off[place] = self.mean_trust[place] < constants.FAR_OFF_TRUST
