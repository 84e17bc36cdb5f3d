"""One epoch and its SSR corrections in, one position out (Zhao et al. 2022).

The code fit, the cascade and the best integer equivariant estimate are those of RTK. The cascade
stops at the wide lanes: one epoch without an ionosphere model cannot vouch for a narrow one.
"""

from lanefix.counters import Counters
from lanefix.gnss.ephemerides import Ephemerides
from lanefix.gnss.epoch import HAS_CODE, S_PER_M, Epoch
from lanefix.gnss.gpstime import Clock
from lanefix.gnss.orbits import Orbits
from lanefix.gnss.signals import SLOTS
from lanefix.kernels.formula import HAS_DOUBLES
from lanefix.ppp.corrections import CLOCK, Corrections
from lanefix.ppp.issues import CorrectedEphemerides
from lanefix.ppp.ranges import Ranges, pseudorange_m
from lanefix.ppp.screening import screen
from lanefix.ppp.ssr import SsrDecoder
from lanefix.ppp.tides import solid_tide_m
from lanefix.solution import EXTRA_WIDE, SINGLE, WIDE, Solution
from lanefix.solver.solver import Solver

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from lanefix.settings import Settings

_LEAST_SATELLITES = 5
_CODE_MARGIN = 1.3  # on the variance of a code position
_SIGMA_MARGIN = 1.4  # for errors that last, which one epoch's residuals do not show


class Engine(Solver):
    """Starts from the position that the solver finds without a base, and falls back on it."""

    def __init__(
        self,
        settings: "Settings",
        store: Ephemerides,
        counters: Counters,
        lap: "Callable[[str], None]",
        clock: Clock,
    ) -> None:
        if not HAS_DOUBLES:
            raise ValueError("mode=ppp needs a board with double-precision floats")
        super().__init__(settings, store, counters, lap)
        counters.declare("satellites_without_corrections", "satellites_with_one_frequency")
        self._clock = clock
        self._corrections = Corrections()
        self.decode_rtcm = SsrDecoder(self._corrections, counters).decode
        self._issues = CorrectedEphemerides(settings.max_satellites, counters, "d")
        self._orbit = Orbits(self._issues, 1)
        self._measurements = self._resolver.given
        self._ranges = Ranges(settings, self.sky, self._measurements)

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
        x, y, z = self.sky.rover_m()
        time_s = self._clock.week * 604800.0 + 0.001 * rover.time_ms
        self._ranges.begin(time_s, solid_tide_m(time_s, (float(x), float(y), float(z))))
        oldest_ms = 0
        for row in range(rover.rows):
            if self._systems >> (rover.satellite[row] >> 6) & 1:
                oldest_ms = max(oldest_ms, self._add_satellite(rover, row))
        self._lap("differences")
        if self._measurements.satellites < _LEAST_SATELLITES:
            return "NO_CORRECTIONS"
        rejected = screen(self._resolver.fit, self._measurements, self._ranges.shell)
        if rejected < 0:
            return "BAD_CODE"
        for_slopes = self._ranges.shell.constrain(self._measurements)
        resolver, search = self._resolver, self._resolver.search_wide_lanes
        if not (resolver.fit_code() and resolver.conclude(self._solution, _CODE_MARGIN, search)):
            return "POOR_GEOMETRY"
        self._counters.add("satellites_rejected", rejected)
        self._solution.satellites -= rejected
        self._solution.base_age_ms = oldest_ms
        across = _SIGMA_MARGIN * (for_slopes**0.5 if self._solution.lane < WIDE else 1.0)
        self._place((0, 0, 0), across, _SIGMA_MARGIN)
        return self._reason()

    def _reason(self) -> str:
        """The cascade was stopped only if it came as far as it was let. Otherwise it failed."""
        solution, stop_lane = self._solution, self._settings.stop_lane
        if solution.reason != "STOP_LANE" or stop_lane == "float":
            return solution.reason
        wanted = WIDE if stop_lane in ("wl", "nl") else EXTRA_WIDE
        return "STOP_LANE" if solution.lane >= wanted else "AMBIGUOUS"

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
            and self._issues.take_issue(self._store, correction.iod[0], satellite)
            and self._locate(satellite, time_ms, sent_s)
        ):
            self._counters.add("satellites_without_corrections")
            return 0
        self._ranges.aim(self._orbit, correction, time_ms)
        if self._ranges.sight[2] < max(self._min_sine, 0.02):
            return 0
        if not self._ranges.add(rover, row, correction):
            self._counters.add("satellites_with_one_frequency")
            return 0
        return correction.age_ms(CLOCK, time_ms)

    def _locate(self, satellite: int, time_ms: int, sent_s: float) -> bool:
        orbit = self._orbit
        orbit.satellite[0], orbit.sent_s[0] = satellite, sent_s
        orbit.locate(1, time_ms)
        return bool(orbit.is_found[0])
