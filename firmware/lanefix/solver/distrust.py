"""How much noisier than the rest each satellite has lately been, by its residuals at clear fixes.

A reflection or a tree lasts for many epochs. Only weights are learnt, never an error's sign, and a
weight can only fall: a fix that made its own witnesses more credible would breed more of itself.
"""

from math import exp

from lanefix.gnss.ephemerides import Ephemerides
from lanefix.kernels.formula import (
    add_to,
    formula,
    larger,
    look_up,
    nearest,
    record_formulas,
    smaller,
    stop_if,
)
from lanefix.kernels.matrix import floats, kernels
from lanefix.solver import constants
from lanefix.solver.code_fit import CodeFit
from lanefix.solver.measurements import CYCLES_PER_M, IONOSPHERE_FACTOR, MAX_GROUPS, Measurements

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence


class Distrust:
    def __init__(
        self, given: Measurements, fit: CodeFit, has_phase: bytearray, store: Ephemerides
    ) -> None:
        self._given, self._fit, self._has_phase = given, fit, has_phase
        self._slot_of = store.slot_of
        satellites, signals = len(given.sine), len(given.band)
        # What a satellite's variances gain, in times themselves. It is kept by ephemeris slot.
        self.code, self.phase = floats(store.capacity + 1), floats(store.capacity + 1)
        self._offset_m, self._scale = floats(3), floats(1)
        self._is_phase, self._level = 0, 1.0
        self._spare = 0.0  # the share of the satellites that the position does not need
        # By signal. A residual is of metres or cycles, and counts as far as the air has no part.
        self._residual, self._weight, self._counts = floats(signals), floats(signals), given.scratch
        # By group: the residual with the most weight, which the rest are taken against; their mean.
        self._first, self._most, self._sum, self._weights = (floats(MAX_GROUPS) for _ in range(4))
        # By satellite, then for all.
        self._squares, self._redundancy = floats(satellites + 1), floats(satellites + 1)
        record_formulas(self)

    def fade(self, pause_s: float) -> None:
        """Call this before each epoch."""
        for gains, life_s in (
            (self.code, constants.CODE_LIFE_S),
            (self.phase, constants.PHASE_LIFE_S),
        ):
            self._scale[0] = constants.MEMORY * exp(-min(pause_s / life_s, 50.0)) - 1.0
            kernels.add_scaled(gains, gains, len(gains), self._scale)

    def learn(self, offset_m: "Sequence[float]") -> None:
        """From a position that is right to centimetres."""
        given = self._given
        for axis in range(3):
            self._offset_m[axis] = offset_m[axis]
        self._level = self._fit.noise_level()
        self._spare = max(1.0 - constants.DISTRUST_FEW / given.satellites, 0.0)
        for self._is_phase, measure in enumerate((self._measure_code, self._measure_phase)):  # noqa: B020
            for sums in (self._most, self._sum, self._weights, self._squares, self._redundancy):
                kernels.clear(sums, len(sums))
            measure(given.signals)
            self._centre(given.signals)
            self._square(given.signals)
            self._blame(given.satellites)

    # The rest are formulas.

    def slot(self, place: int) -> int:
        return self._slot_of[self._given.satellite[place]]

    def _range_m(self, place: int) -> float:
        east, north, up, _ = self._given.geometry(place)
        return east * self._offset_m[0] + north * self._offset_m[1] + up * self._offset_m[2]

    def _delay_m(self, signal: int) -> float:
        given = self._given
        factor = look_up(IONOSPHERE_FACTOR, given.band[signal])
        return given.shared_ionosphere_m * given.per_ionosphere[given.owner[signal]] * factor

    def _note(self, signal: int, residual: float, own_m2: float, per_m2: float) -> None:
        given = self._given
        place, group = given.owner[signal], given.group[signal]
        factor, slant = look_up(IONOSPHERE_FACTOR, given.band[signal]), given.per_troposphere[place]
        variance_m2 = own_m2 + given.ionosphere_variance[place] * factor * factor
        variance_m2 += given.troposphere_variance * slant * slant
        share, weight = own_m2 / variance_m2, 1.0 / (variance_m2 * per_m2)
        self._residual[signal], self._weight[signal] = residual, weight
        self._counts[signal] = share * share * self._spare
        if stop_if(weight < self._most[group]):
            return
        self._first[group], self._most[group] = residual, weight

    @formula
    def _measure_code(self, signal: int) -> None:
        given = self._given
        model_m = self._range_m(given.owner[signal]) + self._delay_m(signal)
        variance_m2 = given.code_variance[signal] * self._level
        self._note(signal, given.code_m[signal] - model_m, variance_m2, 1.0)

    @formula
    def _measure_phase(self, signal: int) -> None:
        given, self._weight[signal] = self._given, 0.0
        if stop_if(1 - self._has_phase[signal]):
            return
        place, cycles = given.owner[signal], look_up(CYCLES_PER_M, given.band[signal])
        model = cycles * (self._range_m(place) - self._delay_m(signal))
        variance_m2 = given.phase_variance[signal] + given.range_variance[place]
        self._note(signal, given.phase_cycles[signal] - model, variance_m2, cycles * cycles)

    @formula
    def _centre(self, signal: int) -> None:
        given = self._given
        group, residual = given.group[signal], self._residual[signal]
        residual -= self._first[group]
        self._residual[signal] = residual = residual - self._is_phase * nearest(residual)
        weight = self._weight[signal] * self._fit.mean_trust[given.owner[signal]]
        add_to(self._sum, group, weight * residual)
        add_to(self._weights, group, weight)

    @formula
    def _square(self, signal: int) -> None:
        given, weight, counts = self._given, self._weight[signal], self._counts[signal]
        if stop_if(1 - (weight > 0.0)):
            return
        weights = self._weights[given.group[signal]]
        residual = self._residual[signal] - self._sum[given.group[signal]] / weights
        square = smaller(weight * residual * residual, constants.DISTRUST_MOST_SQUARE)
        for place in (given.owner[signal], given.satellites):
            add_to(self._squares, place, counts * square)
            add_to(self._redundancy, place, counts * larger(1.0 - weight / weights, 0.0))

    @formula
    def _blame(self, place: int) -> None:
        """The whole sky's level is learnt elsewhere, so it is taken out."""
        whole, slot, belief = self._given.satellites, self.slot(place), constants.DISTRUST_BELIEF
        level = (self._squares[whole] + 0.5 * belief) / (self._redundancy[whole] + 0.5 * belief)
        change = (belief + self._squares[place] / level) / (belief + self._redundancy[place]) - 1.0
        for gains, is_due in (self.code, 1 - self._is_phase), (self.phase, self._is_phase):
            gain = gains[slot] + is_due * change * (1.0 + gains[slot])
            gains[slot] = smaller(larger(gain, 0.0), constants.DISTRUST_MOST)
