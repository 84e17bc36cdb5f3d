"""From the code fit to position and single-difference ambiguities with their covariance.

In one epoch every phase has an ambiguity of its own, so phases add nothing to the position: an
ambiguity is its phase less what the code fit predicts for it. The covariance is therefore that of
the few fitted unknowns, spread over all rows, plus a small block for each satellite.
"""

from array import array

from lanefix.kernels.compat import const
from lanefix.kernels.matrix import floats, kernels, packed
from lanefix.kernels.ordering import sort_keys
from lanefix.solver.code_fit import CLOCKS, IONOSPHERE, TROPOSPHERE, CodeFit
from lanefix.solver.estimate import Estimate
from lanefix.solver.measurements import CYCLES_PER_M, IONOSPHERE_FACTOR, MAX_GROUPS, Measurements

# Rows after the position. Each is one error that is estimated along with it, so that its size can
# be learnt: the zenith troposphere, and of one signal its own noise and its satellite's errors.
PROBE_TROPOSPHERE = const(3)
PROBE_PHASE = const(4)
PROBE_IONOSPHERE = const(5)
PROBE_RANGE = const(6)
REALS = const(7)
SPARES = CLOCKS + MAX_GROUPS
NO_ROW = const(0)

_ROUNDING = 2e-5  # cycles**2 per m**2 of position variance
_MEAN_FACTOR = 1.4  # positions refer to the phase centre at this ionosphere factor: L1 and L2 alike
_CYCLES_PER_DELAY_M = [cycles * IONOSPHERE_FACTOR[band] for band, cycles in enumerate(CYCLES_PER_M)]


class FloatSolution:
    """Spare k of the estimate is the derivative of every row by unknown k of the code fit."""

    def __init__(self, estimate: Estimate, fit: CodeFit, max_signals: int) -> None:
        self._estimate, self._fit = estimate, fit
        self.row_of = bytearray(max_signals)  # NO_ROW for a signal without an ambiguity
        self.probe_variance = [0.0] * REALS  # before any data
        self._keys = array("i", range(max_signals))
        self._members = bytearray(MAX_GROUPS)
        self._scalar = floats(1)
        self._turn = 0

    def form(self, given: Measurements, spread: float, with_probes: bool) -> int:
        """Return how many phases found no room. `spread` is a factor on the code's covariance."""
        estimate, fit = self._estimate, self._fit
        reals = REALS if with_probes else 3
        left_out = self._choose_phases(given)
        estimate.start(reals, self._number_rows(given, reals))
        columns = estimate.spares
        for unknown in range(fit.normal.size):
            kernels.clear(columns[unknown], estimate.size)
        columns[1][0] = columns[2][1] = columns[3][2] = 1.0
        unknowns = CLOCKS
        for place in range(given.satellites):
            self._add_satellite(given, place)
            if fit.remaining[place]:
                self._add_coupling(given, place)
                unknowns = fit.normal.size
        if with_probes and estimate.size > reals:
            self._add_probes(given)
        self._propagate(unknowns, spread)
        self._scalar[0] = given.antenna_variance
        kernels.add_outer(estimate.covariance, columns[0], estimate.size, self._scalar)
        if given.gradient_share:
            self._add_gradient(given)
        # Variances are about to shrink a millionfold, and 32-bit floats hold seven digits.
        estimate.pad_ambiguities(_ROUNDING * (estimate.variance(2) + estimate.variance(1)))
        return left_out

    def _choose_phases(self, given: Measurements) -> int:
        """Mark in `row_of` the phases to use, and return how many have to be left out."""
        members, row_of, group = self._members, self.row_of, given.group
        for index in range(given.groups):
            members[index] = 0
        phases = 0
        for signal in range(given.signals):
            row_of[signal] = has_phase = given.phase_variance[signal] > 0.0
            members[group[signal]] += has_phase
            phases += has_phase
        excess = max(0, phases - (len(self._estimate.mean) - REALS))
        if excess:
            self._leave_out(given, excess)
        return excess

    def _number_rows(self, given: Measurements, row: int) -> int:
        """Give a row to each phase that has another in its group to be differenced against."""
        members, row_of, group = self._members, self.row_of, given.group
        for signal in range(given.signals):
            if row_of[signal] and members[group[signal]] > 1:
                row_of[signal], self._estimate.tag[row] = row, signal
                row += 1
            else:
                row_of[signal] = NO_ROW
        return row

    def _leave_out(self, given: Measurements, excess: int) -> None:
        """Give up the noisiest phases. A satellite's middle frequencies add least, and go first."""
        keys, count = self._keys, 0
        for place in range(given.satellites):
            first, last = given.first_signal[place], given.first_signal[place + 1] - 1
            for signal in range(first, last + 1):
                if self.row_of[signal]:
                    variance = given.phase_variance[signal] * (
                        4e7 if first < signal < last else 1e7
                    )
                    keys[count] = (int(variance) if variance < 1e6 else 1000000) << 8 | signal
                    count += 1
        sort_keys(keys, count)
        for rank in range(count - excess, count):
            self.row_of[keys[rank] & 255] = NO_ROW
            self._members[given.group[keys[rank] & 255]] -= 1

    def _add_satellite(self, given: Measurements, place: int) -> None:
        estimate, row_of, band = self._estimate, self.row_of, given.band
        covariance, columns = estimate.covariance, estimate.spares
        sine, east, north, up, troposphere, ionosphere = given.partials[place]
        own_m2 = self._fit.remaining[place] or given.ionosphere_variance[place]
        range_m2, first = given.range_variance[place], given.first_signal[place]
        for signal in range(first, given.first_signal[place + 1]):
            row = row_of[signal]
            if not row:
                continue
            cycles, per_delay = CYCLES_PER_M[band[signal]], _CYCLES_PER_DELAY_M[band[signal]]
            against = -cycles
            columns[0][row] = sine * (per_delay + _MEAN_FACTOR * against)
            columns[1][row] = east * against
            columns[2][row] = north * against
            columns[3][row] = up * against
            columns[TROPOSPHERE][row] = troposphere * against
            columns[IONOSPHERE][row] = ionosphere * per_delay
            estimate.mean[row] = given.phase_cycles[signal]
            at, own, shared = row * (row + 1) >> 1, own_m2 * per_delay, range_m2 * cycles
            noise = given.phase_variance[signal] * cycles
            covariance[at + row] = own * per_delay + (shared + noise) * cycles
            for other in range(first, signal):
                if row_of[other]:
                    covariance[at + row_of[other]] = (
                        own * _CYCLES_PER_DELAY_M[band[other]] + shared * CYCLES_PER_M[band[other]]
                    )

    def _add_coupling(self, given: Measurements, place: int) -> None:
        """Carry into a satellite's ambiguities what its code says about its ionosphere."""
        self._fit.load_ionosphere(given, place)
        for signal in range(given.first_signal[place], given.first_signal[place + 1]):
            if self.row_of[signal]:
                per_m = _CYCLES_PER_DELAY_M[given.band[signal]]
                self._couple(given, place, self.row_of[signal], per_m)

    def _couple(self, given: Measurements, place: int, row: int, per_m: float) -> None:
        columns, equation = self._estimate.spares, self._fit.normal.row
        gain = per_m * self._fit.remaining[place]
        self._estimate.mean[row] += gain * equation[0]
        for unknown in range(1, CLOCKS):
            columns[unknown][row] -= gain * equation[unknown]
        for signal in range(given.first_signal[place], given.first_signal[place + 1]):
            clock = CLOCKS + given.group[signal]
            columns[clock][row] = -gain * equation[clock]

    def _add_gradient(self, given: Measurements) -> None:
        """A slope of the ionosphere along the baseline. Code would say little about it."""
        estimate, column = self._estimate, self._estimate.spares[0]
        for place in range(given.satellites):
            sigma_m = given.ionosphere_variance[place] ** 0.5
            for signal in range(given.first_signal[place], given.first_signal[place + 1]):
                if self.row_of[signal]:
                    column[self.row_of[signal]] = sigma_m * _CYCLES_PER_DELAY_M[given.band[signal]]
        self._scalar[0] = given.gradient_share
        kernels.add_outer(estimate.covariance, column, estimate.size, self._scalar)

    def _add_probes(self, given: Measurements) -> None:
        estimate, prior = self._estimate, self.probe_variance
        covariance = estimate.covariance
        self._turn = (self._turn + 7919) & 0xFFFFF  # a prime stride visits every signal in time
        probed = estimate.tag[REALS + self._turn % (estimate.size - REALS)]
        place = given.owner[probed]
        prior[PROBE_TROPOSPHERE] = given.troposphere_variance
        prior[PROBE_PHASE] = phase_m2 = given.phase_variance[probed]
        prior[PROBE_IONOSPHERE] = given.ionosphere_variance[place]
        prior[PROBE_RANGE] = range_m2 = given.range_variance[place]
        own_m2 = self._fit.remaining[place] or prior[PROBE_IONOSPHERE]
        estimate.spares[TROPOSPHERE][PROBE_TROPOSPHERE] = 1.0
        covariance[packed(PROBE_PHASE) + PROBE_PHASE] = phase_m2
        covariance[packed(PROBE_IONOSPHERE) + PROBE_IONOSPHERE] = own_m2
        covariance[packed(PROBE_RANGE) + PROBE_RANGE] = range_m2
        for signal in range(given.first_signal[place], given.first_signal[place + 1]):
            if self.row_of[signal]:
                at, band = packed(self.row_of[signal]), given.band[signal]
                cycles = CYCLES_PER_M[band]
                covariance[at + PROBE_PHASE] = -phase_m2 * cycles if signal == probed else 0.0
                covariance[at + PROBE_IONOSPHERE] = own_m2 * _CYCLES_PER_DELAY_M[band]
                covariance[at + PROBE_RANGE] = -range_m2 * cycles
        if self._fit.remaining[place]:
            self._fit.load_ionosphere(given, place)
            self._couple(given, place, PROBE_IONOSPHERE, 1.0)

    def _propagate(self, unknowns: int, spread: float) -> None:
        """Add the fitted unknowns' share of mean and covariance, one factor column at a time."""
        estimate, normal, scalar = self._estimate, self._fit.normal, self._scalar
        columns, size, factor = estimate.spares, estimate.size, normal.row
        for unknown in range(1, unknowns):
            scalar[0] = normal.solution[unknown]
            kernels.add_scaled(estimate.mean, columns[unknown], size, scalar)
        for unknown in range(unknowns - 1, 0, -1):
            kernels.get_row(factor, normal.matrix, unknown, unknown + 1)
            variance = 1.0 / factor[unknown]
            for earlier in range(1, unknown):
                scalar[0] = -factor[earlier] * variance
                kernels.add_scaled(columns[earlier], columns[unknown], size, scalar)
            scalar[0] = variance if TROPOSPHERE <= unknown <= IONOSPHERE else variance * spread
            kernels.add_outer(estimate.covariance, columns[unknown], size, scalar)
