"""Give a solution its velocity: from Doppler, or failing that from the fix before."""

from lanefix.counters import Counters
from lanefix.gnss.epoch import Epoch
from lanefix.gnss.gpstime import difference_ms
from lanefix.heap import has_room, tidily
from lanefix.kernels.compat import const
from lanefix.solution import NARROW, NONE, Solution
from lanefix.solver.sky import Sky

TYPE_CHECKING = False
if TYPE_CHECKING:
    from lanefix.settings import Settings
    from lanefix.solver.doppler import Doppler

_LONGEST_GAP_MS = const(2020)  # between fixes; a mean over longer says little of the present
# Of free heap. Doppler's code keeps 6 KB, and a stock Pico that reads UBX or SBF cannot spare that:
# the RTCM decoder may be yet to load.
_DOPPLER_ROOM_BYTES = const(24576)


class Velocity:
    def __init__(self, settings: "Settings", sky: Sky, counters: Counters) -> None:
        self._settings, self._sky, self._counters = settings, sky, counters
        self._doppler: Doppler | None = None
        self._may_load = True  # only once, for it takes a collection to tell
        self._fix: list[int] | None = None  # of the epoch before, against `_origin`
        self._origin, self._time_ms = settings.stations.base_position, 0

    def fill(self, solution: Solution, rover: Epoch, lag_s: float) -> None:
        """The sky is as the solution left it, with orbits `lag_s` behind the rover's instant."""
        source, origin = self._settings.velocity, self._settings.stations.base_position
        if source == "auto" and solution.lane != NONE and any(rover.rate[: rover.rows]):
            self.load_doppler()
            if self._doppler:
                solution.velocity_mps = self._doppler.velocity_mps(rover, lag_s)
            else:
                self._counters.add("dopplers_without_room")
        before, gap_ms = self._fix, difference_ms(rover.time_ms, self._time_ms)
        self._fix = now = solution.position[:] if solution.lane == NARROW else None
        if now and before and origin == self._origin and 0 < gap_ms <= _LONGEST_GAP_MS:
            if source != "none" and not solution.velocity_mps:
                scale = 0.1 / gap_ms
                x, y, z = [(now[axis] - before[axis]) * scale for axis in range(3)]
                solution.velocity_mps = self._sky.frame.to_local(x, y, z)
        self._origin, self._time_ms = origin, rover.time_ms

    def load_doppler(self) -> None:
        if not self._may_load or self._settings.velocity != "auto":
            return
        self._may_load = False
        self._counters.declare("dopplers_without_room")
        if has_room(_DOPPLER_ROOM_BYTES):
            self._doppler = tidily(self._make_doppler, self._sky)

    def _make_doppler(self, sky: Sky) -> "Doppler":
        from lanefix.solver.doppler import Doppler

        return Doppler(sky, self._counters)
