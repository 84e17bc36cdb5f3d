"""Tracks as CSV, read and written."""

import csv
import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import TextIO

from lanefix_host import gpstime
from lanefix_host.errors import LanefixError
from lanefix_host.formats.fields import number, printable
from lanefix_host.formats.source import Lines
from lanefix_host.formats.track import FIXED_QUALITY, LANE_OF_QUALITY, Point, Track
from lanefix_host.geodesy import Array

_TIMES = (("utc",), ("gps_week", "gps_seconds"), ("utc_seconds_of_day",))
_ECEF = ("x_m", "y_m", "z_m")
_GEODETIC = ("latitude_deg", "longitude_deg", "height_m")
_UTC = re.compile(
    r"(?:(\d{4})[-/](\d\d?)[-/](\d\d?)[T ])?(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)"
    r"(?:Z|([+-])(\d\d):?(\d\d))?"
)
_MINUTE_NS = 60 * gpstime.SECOND_NS
_MAX_TITLE_LINES = 20
# Columns written straight from a point, with their decimals.
_FIGURES = {
    "sigma_east_m": 4,
    "sigma_north_m": 4,
    "sigma_up_m": 4,
    "satellites": 0,
    "fixed": 0,
    "ambiguities": 0,
    "confidence": 4,
    "ratio": 1,
    "adop_cycles": 3,
    "base_age_s": 2,
    "solve_ms": 1,
}


def read_csv(lines: Lines) -> Iterator[Point]:
    """Rows under a header that names a time and a position. Without `quality`, all are fixes."""
    names, delimiter = _header(lines)
    previous = [""]
    for cells in _rows(lines, delimiter):
        if not any(cells) or cells[0][:1] == "#" or [cell.lower() for cell in cells] == names:
            continue
        lost_digits = names[-1] in _ECEF + _GEODETIC and len(cells[-1]) < len(previous[-1])
        if lines.unterminated and (lost_digits or len(cells) < len(names)):
            lines.warn("the last row looks cut short, and is left out")
        elif any(cells[len(names) :]):
            raise ValueError(f"the row has {len(cells)} cells, and the header {len(names)}")
        else:
            yield _point(dict(zip(names, chain(cells, [""] * len(names)), strict=False)))
        previous = cells


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    trimmed = (line.strip(" ") for line in lines)
    try:
        for row in csv.reader(trimmed, delimiter=delimiter, skipinitialspace=True):
            yield [cell.strip() for cell in row]
    except csv.Error as error:
        raise ValueError(f"{error}: is a quotation mark missing?") from error


def _header(lines: Lines) -> tuple[list[str], str]:
    for _, line in zip(range(_MAX_TITLE_LINES), lines, strict=False):
        for delimiter in ",;\t| ":
            names = [cell.lower() for cell in next(_rows([line.lstrip("#")], delimiter))]
            has_position = {*_ECEF} <= {*names} or {*_GEODETIC} <= {*names}
            if has_position and any({*columns} <= {*names} for columns in _TIMES):
                return names, delimiter
    times = " or ".join(",".join(columns) for columns in _TIMES)
    positions = f"{','.join(_ECEF)} or {','.join(_GEODETIC)}"
    raise LanefixError(
        f"{lines.name}: no header names a time ({times}) and a position ({positions})"
    )


def _point(row: dict[str, str]) -> Point:
    point = _timed_point(row)
    columns = _ECEF if {*_ECEF} <= row.keys() else _GEODETIC
    quality = int(_number(row, "quality")) if row.get("quality") else FIXED_QUALITY
    if quality in LANE_OF_QUALITY and any(row[name] for name in columns):
        place = point.place_ecef if columns is _ECEF else point.place
        place(*(_number(row, name) for name in columns))
        point.quality, point.lane = quality, LANE_OF_QUALITY[quality]
    return point


def _timed_point(row: dict[str, str]) -> Point:
    if "utc" in row:
        if not (match := _UTC.fullmatch(row["utc"])):
            raise ValueError(f"utc {row['utc']!r} is not like 2021-03-19T12:00:00.5Z")
        date = match.groups()[:3] if match[1] else ("1980", "1", "6")
        utc_ns = gpstime.from_fields([*date, match[4], match[5], match[6].replace(",", ".")])
        if match[7]:
            utc_ns -= int(f"{match[7]}1") * (int(match[8]) * 60 + int(match[9])) * _MINUTE_NS
        if match[1]:
            return Point(gpstime.from_utc(utc_ns), dated=True)
        return Point(utc_ns % gpstime.DAY_NS)
    if "gps_week" in row and "gps_seconds" in row:
        week, second = int(_number(row, "gps_week")), _number(row, "gps_seconds")
        return Point(gpstime.from_week(week, second), dated=True)
    return Point(gpstime.from_week(0, _number(row, "utc_seconds_of_day") % 86_400))


def _number(row: dict[str, str], name: str) -> float:
    try:
        return number(row[name].replace(",", ".") or "?")
    except ValueError:
        raise ValueError(f"{name} {row[name]!r} is not a number") from None


def write_csv(file: TextIO, track: Track, errors_m: Array) -> None:
    """A row for every epoch, with its error east, north and up where that is known."""
    writer = csv.writer(file)
    errors = ("error_east_m", "error_north_m", "error_up_m")
    writer.writerow(["utc", "quality", "lane", *_GEODETIC, *errors, *_FIGURES, "reason"])
    for point, error_m in zip(track, errors_m, strict=True):
        writer.writerow(
            [
                track.utc_text(point.time_ns),
                point.quality,
                _text(point.lane),
                _figure(math.degrees(point.latitude_rad), 9),
                _figure(math.degrees(point.longitude_rad), 9),
                *(_figure(metres, 4) for metres in (point.height_m, *error_m)),
                *(_figure(getattr(point, name), decimals) for name, decimals in _FIGURES.items()),
                _text(point.reason),
            ]
        )


def _figure(value: float, decimals: int) -> str:
    return "" if math.isnan(value) else f"{value:.{decimals}f}"


def _text(text: str) -> str:
    """Keep a spreadsheet from running text as a formula."""
    text = printable(text)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
