"""Which broadcast ephemeris a satellite has at a time, and when it is sent to the board."""

import warnings
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterable

from lanefix_host.formats.rinex_nav import NavRecord
from lanefix_host.gpstime import SECOND_NS
from lanefix_host.replay.raw_log import RawLog
from lanefix_host.rtcm import envelope
from lanefix_host.rtcm.ephemeris import encode_ephemeris

# The firmware's own limit. With a shorter one here, a board could go on using an ephemeris that
# it was sent earlier, and so answer differently from a board that had just started.
MAX_AGE_NS = 14_400 * SECOND_NS
_LEAD_NS = 60 * SECOND_NS
_FNAV_HANDICAP_NS = 3600 * SECOND_NS
_EARLY_GALILEO_HANDICAP = 8  # its orbits are fitted forward from toe, and are poor before it


class Ephemerides:
    """The choice depends on the time alone, never on what was asked before."""

    def __init__(self, records: Iterable[NavRecord]) -> None:
        self.records: dict[str, list[NavRecord]] = {}
        self._frames: dict[NavRecord, bytes] = {}
        for record in sorted(records, key=lambda record: record.toe_ns):
            self.records.setdefault(record.satellite, []).append(record)

    def select(self, satellite: str, time_ns: int) -> NavRecord | None:
        """The best record that RTCM can carry, healthy or not."""
        records = self.records.get(satellite, [])
        first = bisect_left(records, time_ns - MAX_AGE_NS - SECOND_NS, key=lambda r: r.toe_ns)
        last = bisect_right(records, time_ns + MAX_AGE_NS + SECOND_NS, key=lambda r: r.toe_ns)
        ranked = sorted(records[first:last], key=lambda record: _distance_ns(record, time_ns))
        return next(filter(self.frame, ranked), None)

    def frame(self, record: NavRecord) -> bytes:
        """The record as RTCM; empty if it holds an impossible value."""
        if record not in self._frames:
            try:
                self._frames[record] = encode_ephemeris(record)
            except ValueError as error:
                self._frames[record] = b""
                warnings.warn(
                    f"an ephemeris of {record.satellite} is unused: {error}", stacklevel=1
                )
        return self._frames[record]


def _distance_ns(record: NavRecord, time_ns: int) -> int:
    age_ns = time_ns - record.toe_ns
    if record.satellite[0] != "E":
        return abs(age_ns)
    handicap_ns = _FNAV_HANDICAP_NS if record.message == "FNAV" else 0
    return handicap_ns + max(age_ns, -age_ns * _EARLY_GALILEO_HANDICAP)


class EphemerisFeed:
    """Sends a satellite's ephemeris when it changes or the satellite comes into view.

    Each epoch also repeats one in turn, as receivers do, so that a lost frame is made good.
    """

    def __init__(self, ephemerides: Ephemerides) -> None:
        self.missing: set[str] = set()  # satellites that were in view without one
        self._ephemerides = ephemerides
        self._held: dict[str, NavRecord] = {}
        self._epochs = 0

    def __call__(self, time_ns: int, satellites: Collection[str]) -> bytes:
        before, self._held = self._held, {}
        frames = []
        self._epochs += 1
        for index, name in enumerate(sorted(satellites)):
            record = self._ephemerides.select(name, time_ns)
            if record is None:
                self.missing.add(name)
                continue
            self._held[name] = record
            if before.get(name) is not record or index == self._epochs % len(satellites):
                frames.append(self._ephemerides.frame(record))
        return b"".join(frames)


def opening_ephemerides(log: RawLog) -> bytes:
    """What a board would know had it been running before the log began: one full set."""
    return LoggedEphemerisFeed(log)(log.first_ns, ())


class LoggedEphemerisFeed:
    """Sends the navigation messages of a raw log, ahead by the time that a full set takes."""

    def __init__(self, log: RawLog) -> None:
        self._timed = log.has_observations
        self._bursts = log.bursts()
        self._next = next(self._bursts, None)

    def __call__(self, time_ns: int, satellites: Collection[str]) -> bytes:
        parts = []
        while self._next and (not self._timed or self._next.time_ns <= time_ns + _LEAD_NS):
            parts.append(self._next.data(lambda frame: frame.navigation))
            self._next = next(self._bursts, None)
        return envelope.wrap(envelope.BASE, b"".join(parts))
