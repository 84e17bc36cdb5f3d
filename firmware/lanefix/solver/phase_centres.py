"""Take off what the rover's antenna adds to each range, less what the base's does."""

from lanefix.gnss.antennas import BASE, ROVER, Antennas
from lanefix.kernels.formula import formula, look_up, record_formulas
from lanefix.solver.measurements import CYCLES_PER_M, Measurements
from lanefix.solver.pairing import Pairing
from lanefix.solver.pairs import Pairs
from lanefix.solver.sky import Sky


class PhaseCentres:
    def __init__(
        self, antennas: Antennas, sky: Sky, pairing: Pairing, pairs: Pairs, out: Measurements
    ) -> None:
        self._antennas, self._sky, self._pairing = antennas, sky, pairing
        self._pairs, self._out = pairs, out
        record_formulas(self)

    def correct(self) -> None:
        self._correct(self._out.signals)

    @formula
    def _correct(self, signal: int) -> None:
        out, antennas, sky = self._out, self._antennas, self._sky
        i, band = self._pairs.source[out.owner[signal]], out.band[signal]
        east, north = sky.east[i], sky.north[i]
        added_m = antennas.added_m(ROVER, band, east, north, sky.sine[i])
        added_m -= antennas.added_m(BASE, band, east, north, self._pairing.base_sine[i])
        out.code_m[signal] -= added_m
        out.phase_cycles[signal] -= added_m * look_up(CYCLES_PER_M, band)
