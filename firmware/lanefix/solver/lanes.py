"""Turn single-difference ambiguities into the double-difference lanes of the cascade."""

from array import array

from lanefix.gnss.signals import FREQUENCY_KHZ, SLOTS
from lanefix.kernels.compat import const
from lanefix.kernels.ordering import sort_keys
from lanefix.solver.estimate import Estimate
from lanefix.solver.measurements import MAX_GROUPS, Measurements
from lanefix.solver.solution import EXTRA_WIDE, NARROW, NONE, WIDE

_EXTRA_WIDE_KHZ = const(125000)  # a wavelength of 2.4 m


class Lanes:
    """Every step is an integer transformation that can be undone, so no information is lost."""

    def __init__(self, estimate: Estimate, row_of: bytearray) -> None:
        self._estimate, self._row_of = estimate, row_of
        self.reference = bytearray(
            MAX_GROUPS
        )  # each group's signal that the rest are taken against
        self._keys = array("i", range(len(estimate.tag)))
        self._merit = [0.0] * MAX_GROUPS

    def double_difference(self, given: Measurements) -> None:
        """Take the receivers' phase biases out. Reference rows get lane NONE, the rest NARROW."""
        estimate = self._estimate
        self._choose_references(given)
        for row in range(estimate.reals, estimate.size):
            signal = estimate.tag[row]
            reference = self.reference[given.group[signal]]
            estimate.lane[row] = NONE if signal == reference else NARROW
            if signal != reference:
                estimate.add_row(row, self._row_of[reference], -1)

    def _choose_references(self, given: Measurements) -> None:
        """Prefer a satellite with many good phases, so that a system's groups agree on it."""
        row_of, merit = self._row_of, self._merit
        for group in range(given.groups):
            merit[group] = 0.0
        for place in range(given.satellites):
            first, end = given.first_signal[place], given.first_signal[place + 1]
            count, total_m2 = 0, given.range_variance[place]
            for signal in range(first, end):
                if row_of[signal]:
                    count += 1
                    total_m2 += given.phase_variance[signal]
            own = count * count * count / (total_m2 or 1.0)
            for signal in range(first, end):
                if row_of[signal] and own > merit[given.group[signal]]:
                    merit[given.group[signal]], self.reference[given.group[signal]] = own, signal

    def widen(self, given: Measurements) -> None:
        """Take from each ambiguity that of the same satellite's next higher frequency.

        The lowest frequencies go first, so that what is taken away is still a plain ambiguity.
        """
        estimate, band, owner = self._estimate, given.band, given.owner
        lane, tag, keys, count = estimate.lane, estimate.tag, self._keys, 0
        for row in range(estimate.reals + 1, estimate.size):
            if lane[row] and owner[tag[row]] == owner[tag[row - 1]]:
                keys[count] = (SLOTS - band[tag[row]] % SLOTS) << 8 | row
                count += 1
        sort_keys(keys, count)
        for rank in range(count):
            row = keys[rank] & 255
            signal, above = tag[row], tag[row - 1]
            if lane[row - 1]:
                estimate.add_row(row, row - 1, -1)
            # Both parts of a lane must be against one satellite, or its range stays in.
            anchor = owner[self.reference[given.group[signal]]]
            if anchor != owner[self.reference[given.group[above]]]:
                anchor = given.find(anchor, given.group[above])
                if anchor < 0 or not self._row_of[anchor]:
                    continue
                estimate.add_row(row, self._row_of[anchor], 1)
            beat_khz = FREQUENCY_KHZ[band[above]] - FREQUENCY_KHZ[band[signal]]
            lane[row] = EXTRA_WIDE if beat_khz < _EXTRA_WIDE_KHZ else WIDE

    def keep_up_to(self, last_lane: int) -> None:
        """Drop the reference rows and all lanes past `last_lane`."""
        estimate = self._estimate
        for row in range(estimate.size - 1, estimate.reals - 1, -1):
            if not NONE < estimate.lane[row] <= last_lane:
                estimate.drop(row)
