"""Rover less base for every common signal, with the model taken out."""

from array import array
from math import sqrt

from lanefix.counters import Counters
from lanefix.gnss.atmosphere import ionosphere_mapping, troposphere_mapping, zenith_delay_m
from lanefix.gnss.epoch import M_PER_FINE, M_PER_ROUGH, Epoch
from lanefix.gnss.signals import FREQUENCY_KHZ
from lanefix.gnss.station import Stations
from lanefix.heap import has_room, tidily
from lanefix.kernels.compat import const
from lanefix.kernels.formula import formula, look_up, nearest, record_formulas
from lanefix.kernels.matrix import floats
from lanefix.solver.measurements import CYCLES_PER_M, MAX_GROUPS, Measurements
from lanefix.solver.pairing import Pairing
from lanefix.solver.pairs import Pairs
from lanefix.solver.sky import Sky

TYPE_CHECKING = False
if TYPE_CHECKING:
    from lanefix.solver.long_ranges import LongRanges
    from lanefix.solver.phase_centres import PhaseCentres

_LONG_M = const(10000)  # of which 32-bit floats lose a millimetre
_LONG_ROOM_BYTES = const(32768)  # of free heap. `LongRanges` keeps a third of it.
_LOWEST_SINE = 0.01  # at the rover; the mask is applied at the base
# By band, the cycles in a rough unit of range, less whole ones. These are exact.
_CYCLES_PER_ROUGH = array("f", [khz % 1024 / 1024 for khz in FREQUENCY_KHZ])


class Differences:
    """Fills `out`, but for its variances, from a paired sky whose rover has been found."""

    def __init__(
        self, sky: Sky, pairing: Pairing, stations: Stations, out: Measurements, counters: Counters
    ) -> None:
        self._sky, self._pairing, self._stations = sky, pairing, stations
        self._out, self._counters = out, counters
        self.pairs = Pairs(sky, pairing, out, counters)
        self.length_m = self.rise_m = 0.0  # of the baseline
        self.is_rounded = False  # whether the geometry had only 32 bits
        self._zenith_m = self._base_zenith_m = 0.0
        # A satellite's modelled difference. Whole rough units are kept apart, so that every
        # carrier sees the same rounding.
        self._whole, self._rest_m = floats(len(out.sine)), floats(len(out.sine))
        self._offset_m = floats(MAX_GROUPS)
        self._centres: PhaseCentres | None = None
        self._long: LongRanges | None = None
        self._may_load_long = sky.orbits.store.typecode == "f"  # only once, as that takes time
        record_formulas(self)

    def load_phase_centres(self) -> None:
        """Call this after a change of settings: within an epoch a Pico's stack is too short."""
        if (antennas := self._stations.antennas) and not self._centres:
            from lanefix.solver.phase_centres import PhaseCentres

            self._centres = PhaseCentres(antennas, self._sky, self._pairing, self.pairs, self._out)

    def load_long_ranges(self) -> None:
        if self._may_load_long and has_room(_LONG_ROOM_BYTES):
            self._long = tidily(self._make_long_ranges, self._sky)
        self._may_load_long = False

    def _make_long_ranges(self, sky: Sky) -> "LongRanges":
        from lanefix.solver.long_ranges import LongRanges

        columns = self._whole, self._rest_m, self._out.scratch
        return LongRanges(sky, self._pairing, self.pairs.source, *columns)

    def fill(self, rover: Epoch, base: Epoch) -> None:
        sky, out, usable = self._sky, self._out, self._sky.usable()
        self._measure_baseline()
        sky.look()
        self._mask(sky.count)
        self._counters.add("satellites_too_low", usable - sky.usable())
        self.pairs.match(rover, base)
        self._model(out.satellites)
        self.is_rounded = sky.orbits.store.typecode == "f"
        if self.length_m > _LONG_M:
            self.load_long_ranges()
            if self._long:
                self._long.refine(out.satellites)
                self.is_rounded = False
        self._subtract(out.signals)
        if self._centres:
            self._centres.correct()
        self._find_offset(out.groups)
        self._take_offset(out.signals)

    def _measure_baseline(self) -> None:
        (x_m, y_m, z_m), frame = self._sky.rover_m(), self._pairing.frame
        self.length_m = length_m = sqrt(float(x_m) ** 2 + float(y_m) ** 2 + float(z_m) ** 2)
        rise_m = frame.upward(x_m, y_m, z_m)
        self.rise_m = (
            rise_m + (length_m - rise_m) * (length_m + rise_m) / 12.74e6
        )  # the Earth curves
        self._base_zenith_m = zenith_delay_m(frame.height_m)
        self._zenith_m = zenith_delay_m(frame.height_m + self.rise_m)

    @formula
    def _mask(self, i: int) -> None:
        self._sky.is_usable[i] *= self._sky.sine[i] > _LOWEST_SINE

    @formula
    def _model(self, place: int) -> None:
        sky, out, i = self._sky, self._out, self.pairs.source[place]
        sine, base_sine = sky.sine[i], self._pairing.base_sine[i]
        out.satellite[place] = sky.orbits.satellite[i]
        troposphere_m = out.aim(place, sky.east[i], sky.north[i], sine, self._zenith_m)
        troposphere_m -= self._base_zenith_m * troposphere_mapping(base_sine)
        # Even a uniform ionosphere delays the ends differently, for their verticals differ.
        out.per_ionosphere[place] = ionosphere_mapping(sine) - ionosphere_mapping(base_sine)
        range_m = sky.sight(i)[0] + self._pairing.motion_m[i]
        self._whole[place] = whole = nearest(range_m / M_PER_ROUGH)
        self._rest_m[place] = range_m - whole * M_PER_ROUGH + troposphere_m
        out.scratch[place] = troposphere_m  # for `LongRanges`

    @formula
    def _subtract(self, signal: int) -> None:
        out, pairs = self._out, self.pairs
        place, band = out.owner[signal], out.band[signal]
        whole, rest_m = self._whole[place], self._rest_m[place]
        rough_m = (self._pairing.rough[pairs.source[place]] - whole) * M_PER_ROUGH
        out.code_m[signal] = pairs.fine[signal] * M_PER_FINE + rough_m - rest_m
        turned = _fraction(whole * look_up(_CYCLES_PER_ROUGH, band))
        cycles = pairs.phase[signal] / 65536 - turned - rest_m * look_up(CYCLES_PER_M, band)
        out.phase_cycles[signal] = _fraction(cycles)

    @formula
    def _find_offset(self, group: int) -> None:
        self._offset_m[group] = self._out.code_m[self.pairs.leader[group]]

    @formula
    def _take_offset(self, signal: int) -> None:
        self._out.code_m[signal] -= self._offset_m[self._out.group[signal]]


def _fraction(cycles: float) -> float:
    return cycles - nearest(cycles)
