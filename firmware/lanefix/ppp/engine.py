"""One epoch and its SSR corrections in, one position out (Zhao et al. 2022).

The code fit, the cascade and the best integer equivariant estimate are those of RTK. The cascade
stops at the wide lanes: one epoch without an ionosphere model cannot vouch for a narrow one.
"""

from lanefix.counters import Counters
from lanefix.gnss.epoch import HAS_CODE, Epoch
from lanefix.gnss.gpstime import Clock
from lanefix.gnss.orbits import HAS_DOUBLES, Orbits
from lanefix.gnss.signals import SLOTS
from lanefix.gnss.station import Stations
from lanefix.ppp.corrections import CLOCK, Corrections
from lanefix.ppp.issues import CorrectedOrbits
from lanefix.ppp.ranges import Ranges, pseudorange_m
from lanefix.ppp.screening import screen
from lanefix.ppp.ssr import SsrDecoder
from lanefix.ppp.tides import solid_tide_m
from lanefix.solver.code_fit import CodeFit
from lanefix.solver.pairing import S_PER_M
from lanefix.solver.solution import SINGLE, Solution
from lanefix.solver.solver import Solver

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_LEAST_SATELLITES = 5
_SIGMA_MARGIN = 1.225  # for errors that last, which one epoch's residuals do not show


class _WideLaneSettings:
    """The settings as the resolver is to see them."""

    learn = False  # the noise level comes from the epoch itself

    def __init__(self, settings: "Any") -> None:
        self._settings = settings

    def __getattr__(self, name: str) -> "Any":
        value = getattr(self._settings, name)
        return "wl" if name == "stop_lane" and value == "nl" else value


class Engine(Solver):
    """Starts from the position that the solver finds without a base, and falls back on it."""

    def __init__(
        self,
        settings: "Any",
        orbits: Orbits,
        stations: Stations,
        counters: Counters,
        lap: "Callable[[str], None]",
        clock: Clock,
    ) -> None:
        if not HAS_DOUBLES:
            raise ValueError("mode=ppp needs a board with double-precision floats")
        super().__init__(_WideLaneSettings(settings), orbits, stations, counters, lap)
        counters.declare("satellites_without_corrections", "satellites_with_one_frequency")
        self._clock = clock
        self._corrections = Corrections()
        self.decode_rtcm = SsrDecoder(self._corrections, counters).decode
        self._issues = CorrectedOrbits(settings.max_satellites, counters)
        self._ranges = Ranges(settings, stations, self._sky, self._measurements)
        self._fit = CodeFit(settings.max_satellites, settings.max_signals)

    def solve(self, rover: Epoch, base: "Epoch | None") -> Solution:
        solution = super().solve(rover, None)
        self._issues.begin_epoch(rover.time_ms)
        self._corrections.sweep(rover.time_ms)
        self._lap("coarse")
        if solution.lane == SINGLE:
            solution.reason = self._refine(rover)
        return solution

    def _refine(self, rover: Epoch) -> str:
        """Improve the solution with the corrections, and return why it goes no further."""
        if self._clock.week < 0:
            return "NO_DATE"
        x, y, z = self._sky.rover_m
        time_s = self._clock.week * 604800.0 + 0.001 * rover.time_ms
        self._ranges.begin(solid_tide_m(time_s, (float(x), float(y), float(z))))
        oldest_ms = 0
        for row in range(rover.rows):
            if self._systems >> (rover.satellite[row] >> 6) & 1:
                oldest_ms = max(oldest_ms, self._add_satellite(rover, row))
        self._lap("differences")
        if self._measurements.satellites < _LEAST_SATELLITES:
            return "NO_CORRECTIONS"
        rejected = screen(self._fit, self._measurements, self._ranges.shell)
        if rejected < 0:
            return "BAD_CODE"
        self._ranges.shell.constrain(self._measurements)
        if not self._resolver.resolve(self._measurements, self._solution):
            return "POOR_GEOMETRY"
        self._counters.add("satellites_rejected", rejected)
        self._solution.satellites -= rejected
        self._solution.base_age_ms = oldest_ms
        self._place((0, 0, 0), _SIGMA_MARGIN, _SIGMA_MARGIN)
        return self._solution.reason

    def _add_satellite(self, rover: Epoch, row: int) -> int:
        """Return the age of the clock correction that was used, or 0."""
        satellite, time_ms = rover.satellite[row], rover.time_ms
        slots = [slot for slot in range(SLOTS) if rover.flags[row * SLOTS + slot] & HAS_CODE]
        correction = self._corrections.of(satellite)
        if not slots:
            return 0
        sent_s = 1e-9 * rover.time_ns - pseudorange_m(rover, row, slots[0]) * S_PER_M
        if not (
            correction
            and correction.has_orbit_and_clock(time_ms, 1000 * self._settings.ppp_correction_age_s)
            and self._issues.locate_issue(
                self._orbits, correction.iod[0], satellite, time_ms, sent_s
            )
        ):
            self._counters.add("satellites_without_corrections")
            return 0
        self._ranges.aim(self._issues, correction, time_ms)
        if self._ranges.sight[2] < max(self._min_sine, 0.02):
            return 0
        if not self._ranges.add(rover, row, correction):
            self._counters.add("satellites_with_one_frequency")
            return 0
        return correction.age_ms(CLOCK, time_ms)
