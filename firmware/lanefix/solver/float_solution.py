"""From the code fit to position and single-difference ambiguities with their covariance.

In one epoch every phase has an ambiguity of its own, so phases add nothing to the position: an
ambiguity is its phase less what the code fit predicts for it. The covariance is therefore that of
the few fitted unknowns, spread over all rows, plus a small block for each satellite.
"""

from lanefix.kernels.compat import const
from lanefix.kernels.formula import add_to, formula, look_up, record_formulas, sqrt, stop_if
from lanefix.kernels.matrix import ROW_STARTS, floats, kernels, packed
from lanefix.solver.code_fit import CLOCKS, IONOSPHERE, TROPOSPHERE, CodeFit
from lanefix.solver.estimate import REALS, Estimate
from lanefix.solver.measurements import CYCLES_PER_M, IONOSPHERE_FACTOR, MAX_GROUPS, Measurements
from lanefix.solver.phases import Phases

TYPE_CHECKING = False
if TYPE_CHECKING:
    from lanefix.kernels.portable import Floats

VECTORS = CLOCKS + MAX_GROUPS

_ROUNDING = const(2e-5)  # cycles**2 per m**2 of position variance
_PADDING_FROM = const(1e-5)
_MEAN_FACTOR = const(1.4)  # positions are of the phase centre at this ionosphere factor: L1 and L2


class FloatSolution:
    """Vector k of `_slopes` is the derivative of every row by unknown k of the code fit.

    As in the normal equations, 0 stands for the observed value: that vector is the mean, negated.
    """

    def __init__(self, given: Measurements, fit: CodeFit, estimate: Estimate) -> None:
        self._given, self._fit, self._estimate, self._slopes = given, fit, estimate, estimate.room
        self._phases = Phases(given, estimate, estimate.stride - REALS)
        self.row_of = self._phases.row_of
        # By row: what a metre of its satellite's own ionosphere, and of its range, adds to it.
        self._per_delay, self._per_range = floats(estimate.stride), floats(estimate.stride)
        self._antenna = estimate.column  # and a metre between the phase centres' heights
        self._plan = bytearray([0, 0, estimate.stride] + [k >> 1 for k in range(2 * VECTORS)])
        self._scales = floats(VECTORS)
        self._lag = self._unknown = 0
        self._padding = 0.0
        record_formulas(self)

    def form(self, spread: float) -> int:
        """Return how many phases found no room. `spread` is a factor on the code's covariance."""
        given, fit, estimate = self._given, self._fit, self._estimate
        left_out = self._phases.choose()
        phases, siblings = estimate.size - REALS, given.most_signals()
        unknowns = fit.normal.size if fit.is_coupled else CLOCKS
        self._fill_reals(unknowns)
        self._fill_row(phases)
        self._add_outer(self._antenna, given.antenna_variance)
        for self._lag in range(1, min(siblings, phases)):  # noqa: B020
            self._fill_block(phases - self._lag)
        if given.tilt_share:
            self._tilt_row(phases)
            self._add_outer(estimate.column, given.tilt_share)
            self._add_outer(estimate.mean, given.tilt_share)
        if fit.is_coupled:
            self._couple_row(estimate.size)
            for fit.nth in range(siblings):  # noqa: B020
                self._couple_clock(estimate.size)
        self._propagate(unknowns, spread)
        # Variances are about to shrink a millionfold, and 32-bit floats hold seven digits.
        padding = _ROUNDING * (estimate.variance(2) + estimate.variance(1))
        self._padding = padding if padding > _PADDING_FROM else 0.0
        self._finish_row(estimate.size)
        return left_out

    def _fill_reals(self, unknowns: int) -> None:
        estimate = self._estimate
        kernels.clear(self._slopes, unknowns * estimate.stride)
        kernels.clear(self._per_delay, REALS)
        kernels.clear(self._antenna, REALS)
        for row in range(REALS):
            estimate.tag[row] = 0
        for axis in range(3):
            self._slopes[(1 + axis) * estimate.stride + axis] = 1.0

    def _add_outer(self, vector: "Floats", variance: float) -> None:
        estimate = self._estimate
        estimate.scale[0] = variance
        kernels.add_outer(estimate.covariance, vector, estimate.size, estimate.scale)

    def _propagate(self, unknowns: int, spread: float) -> None:
        """Add the fitted unknowns' share of mean and covariance, one factor column at a time."""
        estimate, matrix, plan = self._estimate, self._fit.normal.matrix, self._plan
        plan[1] = estimate.size
        for unknown in range(unknowns - 1, 0, -1):
            self._unknown = plan[0] = unknown
            self._scale_unknown(unknown)
            slopes = estimate.borrow(unknown)
            kernels.add_multiples(self._slopes, slopes, self._scales, plan)
            factor = 1.0 if TROPOSPHERE <= unknown <= IONOSPHERE else spread
            self._add_outer(slopes, factor / matrix[packed(unknown) + unknown])

    # The rest are formulas. Those that take an index count from the first ambiguity.

    def _delay_variance(self, place: int) -> float:
        remaining = self._fit.remaining[place]
        return remaining + (1 - (remaining > 0.0)) * self._given.ionosphere_variance[place]

    def _shared(self, place: int, row: int, other: int) -> float:
        """The covariance of two ambiguities of one satellite."""
        delay = self._delay_variance(place) * self._per_delay[row] * self._per_delay[other]
        return (
            delay
            + self._given.range_variance[place] * self._per_range[row] * self._per_range[other]
        )

    @formula
    def _fill_row(self, index: int) -> None:
        given, estimate, row = self._given, self._estimate, REALS + index
        signal = estimate.tag[row]
        place, band = given.owner[signal], given.band[signal]
        cycles = look_up(CYCLES_PER_M, band)
        self._per_range[row] = per_range = -cycles
        self._per_delay[row] = per_delay = cycles * look_up(IONOSPHERE_FACTOR, band)
        self._antenna[row] = given.sine[place] * (per_delay + _MEAN_FACTOR * per_range)
        self._slopes[row], at = -given.phase_cycles[signal], row
        for derivative in given.geometry(place):
            at += estimate.stride
            self._slopes[at] = derivative * per_range
        self._slopes[at + estimate.stride] = given.per_ionosphere[place] * per_delay
        variance = self._shared(place, row, row) + given.phase_variance[signal] * cycles * cycles
        estimate.covariance[look_up(ROW_STARTS, row) + row] = variance

    @formula
    def _fill_block(self, index: int) -> None:
        owner, estimate, other = self._given.owner, self._estimate, REALS + index
        row = other + self._lag
        place = owner[estimate.tag[row]]
        if stop_if(owner[estimate.tag[other]] < place):
            return
        shared = self._shared(place, row, other)
        add_to(estimate.covariance, look_up(ROW_STARTS, row) + other, shared)

    @formula
    def _tilt_row(self, index: int) -> None:
        """The ionosphere's tilts to east and north, in two vectors that are free for now.

        They look like a move of the rover, and code would say little about them.
        """
        given, estimate, row = self._given, self._estimate, REALS + index
        place = given.owner[estimate.tag[row]]
        cycles = sqrt(given.ionosphere_variance[place]) * self._per_delay[row]
        estimate.column[row] = cycles * given.per_east[place]
        estimate.mean[row] = cycles * given.per_north[place]

    def _gain(self, row: int) -> "tuple[int, float]":
        """A row's satellite, and how far that one's code speaks of the row through its delay."""
        place = self._given.owner[self._estimate.tag[row]]
        return place, -self._per_delay[row] * self._fit.remaining[place]

    @formula
    def _couple_row(self, row: int) -> None:
        (place, gain), at = self._gain(row), row
        for term in self._fit.delay_terms(place):
            add_to(self._slopes, at, gain * term)
            at += self._estimate.stride

    @formula
    def _couple_clock(self, row: int) -> None:
        place, gain = self._gain(row)
        _, clock, term = self._fit.sibling(place)
        add_to(self._slopes, clock * self._estimate.stride + row, gain * term)

    @formula
    def _scale_unknown(self, earlier: int) -> None:
        matrix, start = self._fit.normal.matrix, look_up(ROW_STARTS, self._unknown)
        self._scales[earlier] = -matrix[start + earlier] / matrix[start + self._unknown]

    @formula
    def _finish_row(self, row: int) -> None:
        estimate = self._estimate
        estimate.mean[row] = -self._slopes[row]
        padding = (row + 1 > REALS) * self._padding
        add_to(estimate.covariance, look_up(ROW_STARTS, row) + row, padding)
