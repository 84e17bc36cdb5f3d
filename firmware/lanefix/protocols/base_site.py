"""Keep the base position in step with the station whose observations are held.

A fix against the position of another station is wrong by the distance between the two, and nothing
in one epoch shows that.
"""

from array import array
from math import sqrt

from lanefix.gnss.epoch import HAS_CODE, NO_ROW, Epoch
from lanefix.gnss.gpstime import difference_ms
from lanefix.gnss.signals import LIGHT_M_PER_MS, SLOTS
from lanefix.kernels.compat import const
from lanefix.protocols.receiver import Receiver
from lanefix.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_UNKNOWN = const(-1)
# Distances are in 0.1 mm.
_SAME_ANTENNA = const(10_000)
_SAME_SITE = const(200_000)  # for a base that announces its own rough position
_SUSPICIOUS_JUMP = const(100_000)
_MARKS = const(10)
_MARK_LIFE_MS = const(300_000)  # in longer, the atmosphere could pass for a move
_MOVED_SPREAD_M = const(15)  # 32-bit floats leave 3 m in each range


def _is_apart(one: "Any", other: "Any", distance: int) -> bool:
    if one and other:
        for axis in range(3):
            if abs(one[axis] - other[axis]) > distance:
                return True
    return False


def _code(epoch: Epoch, satellite: int, slot: int) -> int:
    """A pseudorange in 2**-20 ms, or 0."""
    row = epoch.row_of[satellite]
    if row == NO_ROW or not epoch.flags[row * SLOTS + slot] & HAS_CODE:
        return 0
    return (epoch.rough[row] << 10) + (epoch.fine[row * SLOTS + slot] >> 9)


class BaseSite:
    """Chooses `settings.stations.base_position` from the setting and from messages 1005 and 1006.

    The setting belongs to the first station heard, for as long as that announces the same site.
    """

    def __init__(self, base: Receiver, settings: Settings) -> None:
        self._base, self._settings = base, settings
        self._station = _UNKNOWN  # of the observations; UBX and SBF name none
        self._announcer = _UNKNOWN
        self._announced: Any = None
        self._is_in_doubt = False  # the observations come from elsewhere, until the next 1005
        self._setting: Any = None
        self._setting_station = _UNKNOWN
        self._setting_site: Any = None  # what that station first announced
        # From the latest fix: its position, and a few of the base's satellites, slots and codes.
        self._fix: Any = None
        self._marks = array("i", [0] * (3 * _MARKS))
        self._marks_ms = 0
        base.counters.declare("base_changes", "messages_foreign")
        self.update()

    def admits(self, station: int) -> bool:
        if self._settings.base_station_id in (_UNKNOWN, station):
            return True
        self._base.counters.add("messages_foreign")
        return False

    def observe(self, station: int) -> None:
        """Note the station of an observation message, before it is decoded."""
        if station != self._station:
            if self._station != _UNKNOWN:
                self._settings.stations.base_position = None
                self._change()
            self._station = station
            self.update()

    def announce(self, station: int, position: "tuple[int, int, int]") -> None:
        self._announcer, self._announced, self._is_in_doubt = station, position, False
        self.update()

    def update(self) -> None:
        """Choose again. This is also due whenever the setting changes."""
        announced = self._announced if self._station in (_UNKNOWN, self._announcer) else None
        if self._setting != self._settings.base_units or self._setting_station == _UNKNOWN:
            self._setting = self._settings.base_units
            self._setting_station, self._setting_site = self._station, None
        position = announced
        if self._setting and self._station == self._setting_station:
            self._setting_site = self._setting_site or announced
            if not _is_apart(announced, self._setting_site, _SAME_SITE):
                position = self._setting
        stations = self._settings.stations
        if _is_apart(position, stations.base_position, _SAME_ANTENNA):
            self._change()
        stations.base_position = None if self._is_in_doubt else position

    def _change(self) -> None:
        self._base.counters.add("base_changes")
        self._base.forget()
        self._fix = None

    def vouches_for(self, position: "list[int]", is_fix: bool, epoch: Epoch) -> bool:
        """Judge a solution made with the base's `epoch`. If False, the base position is withdrawn.

        Casters give many stations the number 0, so a new one may come unannounced. The rover then
        seems to jump. The base's own pseudoranges tell which of the two has moved.
        """
        if _is_apart(position, self._fix, _SUSPICIOUS_JUMP) and self._has_moved(epoch):
            self._base.counters.add("base_changes")
            self._fix, self._is_in_doubt = None, True
            self.update()
            return False
        if is_fix and self._announced:  # one that never announces could not clear the doubt
            self._fix, self._marks_ms = tuple(position), epoch.time_ms
            marks = self._marks
            for at in range(0, 3 * _MARKS, 3):
                row = at * epoch.rows // (3 * _MARKS)
                marks[at] = satellite = epoch.satellite[row]
                marks[at + 1] = slot = 0 if epoch.flags[row * SLOTS] else 1
                marks[at + 2] = _code(epoch, satellite, slot)
        return True

    def _has_moved(self, epoch: Epoch) -> bool:
        """Whether the codes have changed since the marks by more than orbits and clocks explain."""
        if not 0 < abs(difference_ms(epoch.time_ms, self._marks_ms)) <= _MARK_LIFE_MS:
            return False
        misfits_m = {}
        for at in range(0, 3 * _MARKS, 3):
            satellite, slot, before = self._marks[at : at + 3]
            now = _code(epoch, satellite, slot)
            now_m = self._expected_m(satellite, epoch.time_ms, now)
            before_m = self._expected_m(satellite, self._marks_ms, before)
            if now_m and before_m:
                misfits_m[satellite] = (now - before) * LIGHT_M_PER_MS / 2**20 - (now_m - before_m)
        rising_m = sorted(misfits_m.values())  # either extreme may be one bad code
        return len(rising_m) > 4 and rising_m[-2] - rising_m[1] > _MOVED_SPREAD_M

    def _expected_m(self, satellite: int, time_ms: int, code: int) -> float:
        orbit, site = self._base.orbits, self._settings.stations.base_position
        if not (code and site and orbit.locate(satellite, time_ms, code * -1e-3 / 2**20)):
            return 0.0
        x_m, y_m, z_m = (
            orbit.x_m - site[0] / 1e4,
            orbit.y_m - site[1] / 1e4,
            orbit.z_m - site[2] / 1e4,
        )
        return sqrt(x_m * x_m + y_m * y_m + z_m * z_m) - orbit.clock_m
