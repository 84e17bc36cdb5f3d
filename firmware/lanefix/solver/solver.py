"""One epoch in, one position out."""

from math import radians, sin, sqrt

from lanefix.counters import Counters
from lanefix.gnss.ephemerides import Ephemerides
from lanefix.gnss.epoch import Epoch
from lanefix.gnss.geodesy import UNITS_PER_M
from lanefix.gnss.gpstime import WEEK_MS, difference_ms
from lanefix.gnss.signals import system_bits
from lanefix.kernels.compat import const
from lanefix.kernels.formula import HAS_DOUBLES
from lanefix.solution import CODE, SINGLE, Solution
from lanefix.solver.base_check import BaseCheck
from lanefix.solver.differences import Differences
from lanefix.solver.noise import Noise
from lanefix.solver.pairing import Pairing
from lanefix.solver.resolver import Resolver
from lanefix.solver.single import Single
from lanefix.solver.sky import Sky
from lanefix.solver.trial import Trial
from lanefix.solver.velocity import Velocity
from lanefix.solver.weights import Weights

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from lanefix.settings import Settings

_LONGEST_BASELINE_M = 1000000
# Errors that last, such as multipath and antennas, do not show in one epoch's residuals. These
# bring the stated sigmas up to the errors seen against known positions.
_MARGIN = 1.6
_FIXED_HEIGHT_MARGIN = 1.25
_LEAST_VARIANCE_M2 = 1e-6
_LASTING_PER_M = const(2e-7)  # of the baseline
_MOST_LASTING_M = const(0.005)
_FOR_EVER_S = const(1e6)


class Solver:
    """Makes all its buffers at once, from the limits in `settings`."""

    def __init__(
        self,
        settings: "Settings",
        store: Ephemerides,
        counters: Counters,
        lap: "Callable[[str], None]",
    ) -> None:
        self._settings, self._store, self._stations = settings, store, settings.stations
        self._counters, self._lap = counters, lap
        counters.declare("phases_over_limit", "satellites_doubted")
        # Offered the RTCM messages that no decoder knows: see `rtcm.Decoder.extension`.
        self.decode_rtcm: Callable[[int, bytearray, int, int], bool] | None = None
        self._noise = Noise()
        self._resolver = Resolver(settings, lap)  # first, for it is the largest
        self.sky = sky = Sky(store, settings.max_satellites, counters)
        self._single, self._pairing = Single(sky), Pairing(sky, counters)
        self._check, given = BaseCheck(sky, self._single), self._resolver.given
        self._differences = Differences(sky, self._pairing, self._stations, given, counters)
        fit, noise = self._resolver.fit, self._noise
        self._weights = Weights(settings, noise, sky.orbits, self._differences, fit, given)
        self._trial = Trial(settings, noise, self._resolver, self._weights)
        self.velocity = Velocity(settings, sky, counters)
        self._base_position: tuple[int, int, int] | None = None
        self._systems, self._min_sine, self._time_ms = 0, 0.0, 0
        self._solution = Solution()

    def apply_settings(self) -> None:
        self._differences.load_phase_centres()
        self._resolver.apply_settings()

    def load_extras(self) -> None:
        """What would otherwise load in an epoch. A board with doubles is fast enough for that."""
        self.velocity.load_doppler()
        if not HAS_DOUBLES:
            self._differences.load_long_ranges()

    def solve(self, rover: Epoch, base: "Epoch | None") -> Solution:
        """The result is the same object every time. `base` may be of any age."""
        settings, solution = self._settings, self._solution
        solution.clear()
        self._store.begin_epoch(rover.time_ms)
        self._systems = system_bits(settings.systems)
        self._min_sine = sin(radians(settings.elevation_mask_deg))
        reason = self._solve_relative(rover, base) if base else "NO_BASE"
        if reason:
            self._solve_single(rover, reason)
        self.velocity.fill(solution, rover, 0.0 if reason else 0.5 * self._pairing.age_s)
        self._lap("velocity")
        return solution

    def used(self, solution: Solution) -> "list[int]":
        """The satellites of the latest solution."""
        sky, given = self.sky, self._resolver.given
        if solution.lane >= CODE:
            return list(given.satellite[: given.satellites])
        return [sky.orbits.satellite[i] for i in range(sky.count) if sky.is_usable[i]]

    def has_base_moved(self, base: Epoch) -> bool:
        """Whether the base's code puts it somewhere else than it did when last looked at."""
        self._check.survey(base, self._systems)
        return self._check.has_moved

    def _solve_relative(self, rover: Epoch, base: Epoch) -> str:
        """Return why there is no position relative to the base, or nothing if there is one."""
        sky, solution, origin = self.sky, self._solution, self._stations.base_position
        solution.base_age_ms = age_ms = difference_ms(rover.time_ms, base.time_ms)
        if (
            abs(age_ms) > self._settings.max_base_age_ms(base.interval_ms) + 20
        ):  # tags differ by clocks
            return "BASE_TOO_OLD"
        if not origin:
            return "BASE_MOVING" if self._stations.is_base_moving else "NO_BASE_POSITION"
        self._check.judge(base, origin, self._settings.base_tolerance_m, self._systems)
        solution.base_error_m = self._check.error_m
        if self._check.is_wrong:
            return "BASE_POSITION_WRONG"
        if not self._settings.learn:
            self._check.survey(base, self._systems)  # for this epoch's own vertical delay
        self._remember(origin, rover.time_ms)
        self._pairing.pair(rover, base, origin, age_ms, self._systems, self._min_sine)
        self._lap("orbits")
        if sky.usable() < 4:
            has_other_bands = sky.usable() + self._pairing.without_common_band >= 4
            return "NO_COMMON_BAND" if has_other_bands else "FEW_COMMON_SATELLITES"
        if not (self._check.found_m and sky.find_rover()):
            return "BAD_CODE"
        if max([abs(axis_m) for axis_m in sky.rover_m()]) > _LONGEST_BASELINE_M:
            return "BASE_TOO_FAR"
        self._dilute()
        self._lap("coarse")
        self._differences.fill(rover, base)
        self._weigh(origin, age_ms * 1e-3)
        self._lap("differences")
        if not self._trial.resolve(solution):
            return "POOR_GEOMETRY"
        self._counters.add("phases_over_limit", self._resolver.left_out)
        self._counters.add("satellites_doubted", self._resolver.doubted)
        self._place(origin, _MARGIN, _MARGIN if solution.reason else _FIXED_HEIGHT_MARGIN)
        return ""

    def _remember(self, origin: "tuple[int, int, int]", time_ms: int) -> None:
        """Keep of the earlier epochs what the settings allow, and nothing from another base."""
        trial, is_new = self._trial, origin != self._base_position
        self._base_position = origin
        pause_s = 1e-3 * ((time_ms - self._time_ms) % WEEK_MS)
        self._time_ms = time_ms
        if is_new or not self._settings.learn:
            self._noise.reset()
            pause_s = _FOR_EVER_S
        self._noise.begin_epoch(pause_s)
        self._weights.distrust.fade(pause_s)
        if is_new or self._settings.motion != "static":
            trial.anchor = None
        if self._settings.motion == "static":
            from lanefix.solver.anchor import Anchor

            trial.anchor = trial.anchor or Anchor(self.sky, self._resolver)
            trial.anchor.time_ms = time_ms

    def _weigh(self, origin: "tuple[int, int, int]", age_s: float) -> None:
        given, vertical = self._resolver.given, self._check.vertical
        given.shared_ionosphere_m = vertical.delay_m
        given.shared_ionosphere_variance = vertical.variance_m2
        self._weights.weigh_codes(age_s)
        real_km = -1.0 if self._stations.is_virtual else 0.0
        if real := self._stations.physical_position:
            real_km = 1e-7 * sqrt(sum([float(real[at] - origin[at]) ** 2 for at in range(3)]))
        ppm, length_km = self._settings.ionosphere_ppm, 1e-3 * self._differences.length_m
        self._trial.guesses.expect(ppm, self.sky.frame.sin_lat, length_km, real_km, age_s)

    def _place(self, origin: "tuple[int, int, int]", across: float, up: float) -> None:
        """Take the position from the verdict. `across` and `up` are factors on its sigmas."""
        sky, solution = self.sky, self._solution
        verdict, rover_m = self._resolver.verdict, sky.rover_m()
        offset_m = sky.frame.to_ecef(*verdict.offset_m)
        for axis in range(3):
            units = rover_m[axis] * UNITS_PER_M + round(offset_m[axis] * UNITS_PER_M)
            solution.position[axis] = origin[axis] + units
        for at in range(6):
            margin = (across if at < 3 else up) * (across if at < 5 else up)
            solution.covariance[at] = margin * verdict.covariance[at]
        lasting_m = min(_LASTING_PER_M * self._differences.length_m, _MOST_LASTING_M)
        least_m2 = _LEAST_VARIANCE_M2 + lasting_m * lasting_m
        for at in (0, 2, 5):
            solution.covariance[at] = max(solution.covariance[at], 0.0) + least_m2

    def _solve_single(self, rover: Epoch, reason: str) -> None:
        sky, single, solution = self.sky, self._single, self._solution
        is_found = single.find(rover, self._systems, self._min_sine)
        self._counters.add("satellites_without_ephemeris", single.without_ephemeris)
        self._counters.add("satellites_too_low", single.too_low)
        if not is_found:
            placed = sky.count - single.without_ephemeris
            solution.reason = "BAD_CODE" if placed >= 4 else "FEW_SATELLITES"
            if placed < min(4, rover.rows):
                solution.reason = "NO_EPHEMERIS"
            return
        solution.lane, solution.reason = SINGLE, reason
        solution.satellites = sky.usable()
        for axis in range(3):
            solution.position[axis] = sky.rover_m()[axis] * UNITS_PER_M
            solution.position[axis] += round(sky.rest_m(axis) * UNITS_PER_M)
        self._dilute()
        solution.residual_rms_m = sqrt(single.mean_square_m2())
        variance_m2 = single.variance_m2()
        for at in range(6):
            solution.covariance[at] *= variance_m2

    def _dilute(self) -> None:
        """Give the solution the coarse fit's DOPs, and its local cofactors as the covariance."""
        sky, covariance = self.sky, self._solution.covariance
        sky.normal.invert_leading(covariance)
        sky.frame.turn_covariance(covariance)
        self._solution.hdop = sqrt(max(covariance[0] + covariance[2], 0.0))
        self._solution.vdop = sqrt(max(covariance[5], 0.0))
