"""The epochs in the body of one RINEX observation file."""

import re
from collections.abc import Callable, Iterator
from copy import deepcopy
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from lanefix_host import gpstime
from lanefix_host.formats.fields import satellite_name, split_label
from lanefix_host.formats.rinex_header import apply_record, read_header
from lanefix_host.formats.rinex_signals import FIELD_WIDTH, VALUE_WIDTH, Layout, Signal
from lanefix_host.formats.source import Lines

_EVENT_FLAGS = "2345"
_SLIP_FLAG = "6"
_LONG_LEAP_NS = 600 * gpstime.SECOND_NS
_OLD_EPOCH = re.compile(r"(?:(?: [ \d]\d){5} [ \d]\d\.[\d ]{7}| {26})  [0-6 ][ \d]{2}\d")
_name = lru_cache(maxsize=1024)(satellite_name)


class Epoch(NamedTuple):
    time_ns: int  # the receiver's time tag, on the GPS scale
    satellites: dict[str, dict[str, Signal]]  # by name and code: ["G05"]["1C"]


class _CutShortError(Exception):
    """The file ends inside an epoch."""


class EpochReader:
    """Reads the header at once, and the epochs on demand."""

    def __init__(self, lines: Lines, systems: str, unused_systems: set[str]) -> None:
        self._lines = lines
        self._systems = systems
        self._unused_systems = unused_systems
        self.header = read_header(lines, next(lines, ""))
        self._layouts: dict[str, Layout] = {}
        self._row_lengths: dict[str, int] = {}  # each satellite's last, to judge a last line by
        self._lacks_lines = False
        self._held: Epoch | None = None
        self._warned: set[str] = set()
        for system in systems:
            if self.header.version < 3 or system in self.header.types:
                self.header.codes[system] = Layout(self.header, system).codes

    def epochs(self, keep: Callable[[int], bool] | None = None) -> Iterator[Epoch]:
        """Epochs in order of time. Those that `keep` turns down are not parsed."""
        keep = keep or (lambda _: True)
        try:
            yield from self._in_order(keep)
            cut_short = self._lines.source.cut_short
        except _CutShortError:
            cut_short = True
        except ValueError:
            if not self._lines.unterminated:
                raise
            cut_short = True
        if self._held and keep(self._held.time_ns):
            yield self._held
        if cut_short:
            self._lines.warn("the file is cut short; only its whole epochs are used")

    def _in_order(self, keep: Callable[[int], bool]) -> Iterator[Epoch]:
        """One wild time would hide all later epochs, so a long leap waits for the next epoch."""
        last_ns = -1
        for time_ns, rows in self._records():
            if held := self._held:
                self._held = None
                if time_ns < held.time_ns:
                    self._warn_once("an epoch far ahead of its neighbours is left out")
                else:
                    last_ns = held.time_ns
                    if keep(last_ns):
                        yield held
            leaps = 0 <= last_ns < time_ns - _LONG_LEAP_NS
            wanted = leaps or (time_ns > last_ns and keep(time_ns))
            if (satellites := self._satellites(rows, wanted)) is None:
                continue
            if leaps:
                self._held = Epoch(time_ns, satellites)
            elif time_ns <= last_ns:
                self._warn_once("epochs that repeat or go back in time are left out")
            else:
                last_ns = time_ns
                if wanted:
                    yield Epoch(time_ns, satellites)

    def _records(self) -> Iterator[tuple[int, Iterator[tuple[str, str]]]]:
        """Each epoch's time, and its rows, which must be used up before the next is asked for."""
        for line in self._lines:
            if not line.strip():
                continue
            if line[60:].startswith("RINEX VERSION"):  # files joined end to end
                self._restart(line)
                continue
            old = self.header.version < 3
            if not (_OLD_EPOCH.match(line) if old else line[0] == ">"):
                if line[60:].strip() == "COMMENT":
                    continue
                raise ValueError(f"expected the start of an epoch, not {line[:40].strip()!r}")
            time, flag, count = _split_epoch(line, 26 if old else 29)
            if flag in _EVENT_FLAGS:
                self._event(count)
                continue
            rows = self._old_rows(line, count) if old else self._rows(count)
            if flag == _SLIP_FLAG:
                self._satellites(rows, wanted=False)
            else:
                time_ns = gpstime.from_fields(time.split())
                yield gpstime.from_system(time_ns, self.header.time_system), rows

    def _take(self, count: int) -> Iterator[str]:
        for line in islice(self._lines, count):
            count -= 1
            yield line
        if count:
            raise _CutShortError

    def _rows(self, count: int) -> Iterator[tuple[str, str]]:
        for line in self._take(count):
            if line[:1] == ">":
                raise ValueError(f"the epoch before this line lacks some of its {count} satellites")
            yield _name(line[:3]), line[3:]

    def _old_rows(self, line: str, count: int) -> Iterator[tuple[str, str]]:
        """Version 2 lists satellites twelve to a line, then their values five to a line."""
        listed = "".join(
            part[32:68].ljust(36) for part in [line, *self._take(max(0, count - 1) // 12)]
        )
        names = [_name(listed[at : at + 3]) for at in range(0, 3 * count, 3)]
        lines_each = (len(self.header.types[""]) + 4) // 5
        for name in names:
            parts = [part[:80].ljust(80) for part in islice(self._lines, lines_each)]
            self._lacks_lines = len(parts) < lines_each  # they may have been blank
            yield name, "".join(parts)

    def _satellites(
        self, rows: Iterator[tuple[str, str]], wanted: bool
    ) -> dict[str, dict[str, Signal]] | None:
        """The signals in an epoch's rows; None if no row has a value."""
        satellites = {}
        filled = False
        for name, row in rows:
            length = len(row.rstrip())
            if (self._lines.unterminated or self._lacks_lines) and self._looks_cut(name, length):
                raise _CutShortError
            self._row_lengths[name] = length
            filled = filled or "." in row
            system = name[0]
            if system not in self._systems:
                self._unused_systems.add(system)
            elif wanted:
                if system not in self._layouts:
                    self._layouts[system] = Layout(self.header, system)
                layout = self._layouts[system]
                if length > layout.width:
                    raise ValueError(f"{name} has more values than the header has types")
                if signals := layout.signals(name, row):
                    satellites[name] = signals
        return satellites if filled else None

    def _looks_cut(self, name: str, length: int) -> bool:
        """Whether a file's last row has lost more than its line end or blank lines."""
        return 0 < length % FIELD_WIDTH < VALUE_WIDTH or length < self._row_lengths.get(name, 1)

    def _event(self, count: int) -> None:
        before = self.header
        self.header = deepcopy(before)
        for line in self._take(count):
            apply_record(self.header, *split_label(line))
        self._header_changed(before.antenna, before.antenna_enu_m)

    def _restart(self, first_line: str) -> None:
        before = self.header
        self.header = read_header(self._lines, first_line)
        self._header_changed(before.antenna, before.antenna_enu_m)

    def _header_changed(self, antenna: str, antenna_enu_m: tuple[float, ...]) -> None:
        self._layouts.clear()
        if (antenna, antenna_enu_m) != (self.header.antenna, self.header.antenna_enu_m):
            self._warn_once("the antenna or its height changes here; the first is used throughout")

    def _warn_once(self, cause: str) -> None:
        if cause not in self._warned:
            self._warned.add(cause)
            self._lines.warn(cause)


def _split_epoch(line: str, time_width: int) -> tuple[str, str, int]:
    """The time, event flag and count of an epoch's first line."""
    flag, count = line[time_width + 2 : time_width + 3], line[time_width + 3 : time_width + 6]
    if not (count.strip().isdigit() and flag in " 0123456"):
        raise ValueError(f"{line[:40].strip()!r} has no event flag and satellite count")
    return line[1:time_width], flag, int(count)
