"""Choose the phases that get an ambiguity, and give each its row of the estimate."""

from array import array

from lanefix.kernels.formula import add_to, formula, record_formulas, stop_if, where
from lanefix.kernels.matrix import floats, kernels
from lanefix.kernels.ordering import order_least
from lanefix.solver.estimate import REALS, Estimate
from lanefix.solver.measurements import MAX_GROUPS, Measurements


class Phases:
    """A phase needs room, and another in its group to be differenced against."""

    def __init__(self, given: Measurements, estimate: Estimate, room: int) -> None:
        self._given, self._estimate, self._room = given, estimate, room
        self.row_of = bytearray(len(given.band))  # by signal; 0 for one without an ambiguity
        self._next_row = bytearray(1)
        self._members = floats(MAX_GROUPS + 1)  # of each group, then of all
        self._noise, self._order = given.scratch, array("h", range(len(given.band)))
        record_formulas(self)

    def choose(self) -> int:
        """Start the estimate, with its tags. Return how many phases found no room."""
        signals = self._given.signals
        kernels.clear(self._members, MAX_GROUPS + 1)
        self._count(signals)
        excess = max(0, int(self._members[MAX_GROUPS]) - self._room)
        if excess:
            order_least(self._order, self._noise, signals, signals)
            self._leave_out(excess)
        self._next_row[0] = REALS
        self._number_if_paired(signals)
        self._estimate.start(self._next_row[0])
        return excess

    @formula
    def _count(self, signal: int) -> None:
        """The noisiest will go first. A satellite's middle frequencies add least, so they lead."""
        given = self._given
        place, variance = given.owner[signal], given.phase_variance[signal]
        self.row_of[signal] = has_phase = variance > 0.0
        add_to(self._members, given.group[signal], has_phase)
        add_to(self._members, MAX_GROUPS, has_phase)
        is_middle = (signal > given.first_signal[place]) * (
            signal + 1 < given.first_signal[place + 1]
        )
        self._noise[signal] = where(has_phase, variance * (1 + 3 * is_middle), 1e30)

    @formula
    def _leave_out(self, rank: int) -> None:
        signal = self._order[self._room + rank]
        self.row_of[signal] = 0
        add_to(self._members, self._given.group[signal], -1)

    @formula
    def _number_if_paired(self, signal: int) -> None:
        is_paired, row = self._members[self._given.group[signal]] > 1.0, self._next_row[0]
        is_kept = self.row_of[signal] * is_paired
        self.row_of[signal] = is_kept * row
        if stop_if(1 - is_kept):
            return
        self._estimate.tag[row], self._next_row[0] = signal, row + 1
