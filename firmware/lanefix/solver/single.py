"""A position from one receiver's own code: the rover's without a base, or the base's as a check."""

from array import array

from lanefix.gnss.atmosphere import ionosphere_mapping, troposphere_mapping, zenith_delay_m
from lanefix.gnss.epoch import HAS_CODE, M_PER_FINE, M_PER_ROUGH, S_PER_M, Epoch
from lanefix.gnss.signals import BEIDOU, SLOTS
from lanefix.kernels.formula import formula, larger, look_up, record_formulas, sqrt, where
from lanefix.kernels.matrix import floats
from lanefix.solver.measurements import IONOSPHERE_FACTOR
from lanefix.solver.sky import Sky

_VERTICAL_IONOSPHERE_M = 3.0  # on L1, assumed for a satellite with one frequency
_ASSUMED_WEIGHT = 0.25  # of such a range, where one free of the ionosphere has 1
_VARIANCE_M2 = 4.0  # of a weight of 1
# By system: the slot that its broadcast group delay refers to, and those that go with it.
_FIRST = b"\x00\x00\x01\x00"
_SECOND = (b"\x01\x02", b"\x02\x04", b"\x02", b"\x01")
# By band, its share of the group delay. BeiDou's clock refers to B3I; the others' to the
# combination that is free of the ionosphere.
_GROUP_DELAY = array("f", IONOSPHERE_FACTOR)
_GROUP_DELAY[BEIDOU * SLOTS : (BEIDOU + 1) * SLOTS] = array("f", (1, 1, 0, 0, 0))


class Single:
    """Puts the sky's rover at the code position. It starts from the Earth's centre every time."""

    def __init__(self, sky: Sky) -> None:
        self._sky, capacity = sky, len(sky.is_usable)
        self._band, self._other_band = bytearray(capacity), bytearray(capacity)  # or the same
        # The first band's pseudorange, and how much longer the other's is, as in `Epoch`.
        self._rough, self._fine, self._later = (array("i", range(capacity)) for _ in range(3))
        self.delay_m = floats(capacity)  # of the ionosphere on L1; 0 with one frequency
        self._min_sine = self._tag_s = self._zenith_m = 0.0
        self.without_ephemeris = self.too_low = 0  # satellites of the last epoch
        record_formulas(self)

    def find(self, epoch: Epoch, systems: int, min_sine: float) -> bool:
        sky = self._sky
        sky.begin(0.0, 0.0, 0.0)
        for row in range(min(epoch.rows, len(sky.is_usable))):
            if systems >> (epoch.satellite[row] >> 6) & 1:
                self._add(epoch, row)
        self._tag_s, self._min_sine = epoch.time_ns * 1e-9, min_sine
        self._date(sky.count)
        sky.orbits.locate(sky.count, epoch.time_ms)
        self._place(sky.count)
        self.without_ephemeris, self.too_low = sky.count - sky.usable(), 0
        if not sky.find_rover():
            return False
        self._zenith_m, usable = zenith_delay_m(sky.frame.height_m), sky.usable()
        sky.look()
        self._correct(sky.count)
        self.too_low = usable - sky.usable()
        return sky.find_rover()

    def mean_square_m2(self) -> float:
        return max(self._sky.normal.matrix[0], 0.0) / self._sky.usable()

    def variance_m2(self) -> float:
        """The factor that turns the position's cofactors into its covariance."""
        return _VARIANCE_M2 + self.mean_square_m2()

    def _add(self, epoch: Epoch, row: int) -> None:
        """Add a satellite if it has any code, with a second one if that frees it of the delay."""
        sky, satellite, flags, cell = self._sky, epoch.satellite[row], epoch.flags, row * SLOTS
        system, i = satellite >> 6, sky.count
        first = second = _FIRST[system]
        if flags[cell + first] & HAS_CODE:
            for slot in _SECOND[system]:
                if second == first and flags[cell + slot] & HAS_CODE:
                    second = slot
        else:
            for first in range(SLOTS):
                if flags[cell + first] & HAS_CODE:
                    break
            else:
                return
            second = first
        sky.orbits.satellite[i], sky.count = satellite, i + 1
        self._band[i], self._other_band[i] = system * SLOTS + first, system * SLOTS + second
        self._rough[i], self._fine[i] = epoch.rough[row], epoch.fine[cell + first]
        self._later[i] = epoch.fine[cell + second] - epoch.fine[cell + first]

    def _range_m(self, i: int) -> float:
        return self._rough[i] * M_PER_ROUGH + self._fine[i] * M_PER_FINE

    @formula
    def _date(self, i: int) -> None:
        self._sky.orbits.sent_s[i] = self._tag_s - self._range_m(i) * S_PER_M

    @formula
    def _place(self, i: int) -> None:
        sky, orbits, band, other = self._sky, self._sky.orbits, self._band[i], self._other_band[i]
        range_m = self._range_m(i) - sky.place(i, orbits.x_m[i], orbits.y_m[i], orbits.z_m[i])
        group_delay_m = orbits.store.group_delay_m[orbits.store.slot_of[orbits.satellite[i]]]
        share = look_up(_GROUP_DELAY, band)
        later_m = self._later[i] * M_PER_FINE - group_delay_m * (
            look_up(_GROUP_DELAY, other) - share
        )
        ratio = look_up(IONOSPHERE_FACTOR, other) / look_up(IONOSPHERE_FACTOR, band)
        has_two = other > band
        delay_m = later_m / where(has_two, ratio - 1.0, 1.0)
        self.delay_m[i] = delay_m / look_up(IONOSPHERE_FACTOR, band)
        sky.measured_m[i] = range_m + orbits.clock_m[i] - group_delay_m * share - delay_m
        sky.is_usable[i], sky.weight[i] = orbits.is_found[i], where(has_two, 1.0, _ASSUMED_WEIGHT)

    @formula
    def _correct(self, i: int) -> None:
        """Take off the atmosphere, and weigh by elevation."""
        sky, sine, band = self._sky, self._sky.sine[i], self._band[i]
        delay_m = (
            _VERTICAL_IONOSPHERE_M * ionosphere_mapping(sine) * look_up(IONOSPHERE_FACTOR, band)
        )
        delay_m *= 1 - (self._other_band[i] > band)
        sky.measured_m[i] -= self._zenith_m * troposphere_mapping(sine) + delay_m
        sky.weight[i] *= sqrt(larger(sine, 0.01))
        sky.is_usable[i] *= sine > self._min_sine
