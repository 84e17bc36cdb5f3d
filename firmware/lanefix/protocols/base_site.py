"""Keep the base position in step with the station whose observations are held.

A fix against the position of another station is wrong by the distance between the two, and nothing
in the solver can see that.
"""

from lanefix.kernels.compat import const
from lanefix.protocols.receiver import Receiver
from lanefix.settings import Settings

_UNKNOWN = const(-1)
_SAME_ANTENNA_UNITS = const(10_000)  # 1 m
_SAME_SITE_UNITS = const(1_000_000)  # 100 m, for a base that announces its own rough position


def _is_apart(one: "tuple[int, ...] | None", other: "tuple[int, ...] | None", units: int) -> bool:
    if one is None or other is None:
        return False
    return max([abs(one[axis] - other[axis]) for axis in range(3)]) > units


class BaseSite:
    """Chooses `settings.stations.base_position` from the setting and from messages 1005 and 1006.

    The setting belongs to the first station heard, for as long as that announces the same site.
    """

    def __init__(self, base: Receiver, settings: Settings) -> None:
        self._base, self._settings = base, settings
        self._station = _UNKNOWN  # of the observations; UBX and SBF name none
        self._announcer = _UNKNOWN
        self._announced: tuple[int, int, int] | None = None
        self._setting: tuple[int, int, int] | None = None
        self._setting_station = _UNKNOWN
        self._setting_site: tuple[int, int, int] | None = None  # what that station first announced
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
        if position != self._announced or station != self._announcer:
            self._announcer, self._announced = station, position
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
            if not _is_apart(announced, self._setting_site, _SAME_SITE_UNITS):
                position = self._setting
        stations = self._settings.stations
        if _is_apart(position, stations.base_position, _SAME_ANTENNA_UNITS):
            self._change()
        stations.base_position = position

    def _change(self) -> None:
        self._base.counters.add("base_changes")
        self._base.forget()
