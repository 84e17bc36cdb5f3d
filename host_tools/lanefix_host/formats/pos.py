"""RTKLIB solution files (.pos), read and written."""

import math
import re
from collections.abc import Iterator
from typing import TextIO

import numpy as np

from lanefix import __version__
from lanefix_host import geodesy, gpstime
from lanefix_host.errors import LanefixError
from lanefix_host.formats.fields import number, printable
from lanefix_host.formats.source import Lines
from lanefix_host.formats.track import LANE_OF_QUALITY, Point, Track

# RTKLIB counts fix, float, SBAS, DGPS, single, PPP.
_GGA_OF_QUALITY = {1: 4, 2: 5, 3: 2, 4: 2, 5: 1, 6: 5}
_QUALITY_OF_GGA = {4: 1, 5: 2, 9: 3, 2: 4, 1: 5, 3: 5}
_COLUMNS = re.compile(r"%\s*(GPST|UTC|JST)[\s,;]+(latitude\(d'|latitude|x-ecef|e-baseline)")
_JST_NS = 9 * 3600 * gpstime.SECOND_NS
_WRITTEN_COLUMNS = (
    "%  GPST                  latitude(deg) longitude(deg)  height(m)   Q  ns   sdn(m)   sde(m)"
    "   sdu(m)  sdne(m)  sdeu(m)  sdun(m) age(s)  ratio"
)


def read_pos(lines: Lines) -> Iterator[Point]:
    """Any of RTKLIB's time formats, with degrees, DMS, ECEF or a baseline."""
    columns = None
    base: list[str] = []
    for line in lines:
        line = line.strip()
        if "/geodetic" in line:
            raise ValueError("heights are above the geoid; write ellipsoidal ones")
        if line.startswith("% ref pos"):
            base = _split(line.partition(":")[2])
        elif line.startswith("%"):
            columns = _COLUMNS.match(line) or columns
        elif not line:
            continue
        elif columns is None:
            raise ValueError("no line before this one names the columns and the time scale")
        else:
            try:
                yield _point(_split(line), columns[1], columns[2], base)
            except (ValueError, IndexError):
                if not lines.unterminated:
                    raise
                lines.warn("the file is cut short")


def _split(text: str) -> list[str]:
    return re.sub(r"[/:,;]", " ", text).split()


def _point(fields: list[str], scale: str, form: str, base: list[str]) -> Point:
    if "." in fields[1] or len(fields[1]) > 2 or not 1 <= int(fields[1]) <= 12 or "." in fields[2]:
        time_ns, fields = gpstime.from_week(int(fields[0]), number(fields[1])), fields[2:]
    else:
        time_ns, fields = gpstime.from_fields(fields), fields[6:]
    if scale != "GPST":
        time_ns = gpstime.from_utc(time_ns - (_JST_NS if scale == "JST" else 0))
    if form == "latitude(d'":
        fields = [str(_from_dms(fields[:3])), str(_from_dms(fields[3:6])), *fields[6:]]
    if len(fields) < 5:
        raise ValueError("expected a time, a position, its quality and a satellite count")
    values = [number(text) for text in fields[:13]]
    point = Point(time_ns, True, _GGA_OF_QUALITY.get(int(values[3]), 0), satellites=values[4])
    if point.quality:
        point.lane = LANE_OF_QUALITY[point.quality]
        _place(point, values[:3], form, base)
    if point.quality and len(values) == 13:
        _set_sigmas(point, values[5:11], form)
        point.base_age_s, point.ratio = values[11:]
    return point


def _from_dms(fields: list[str]) -> float:
    degrees, minutes, seconds = map(number, fields)
    return math.copysign(abs(degrees) + minutes / 60 + seconds / 3600, degrees)


def _place(point: Point, values: list[float], form: str, base: list[str]) -> None:
    if form == "e-baseline":
        if len(base) != 3:
            raise ValueError("a baseline needs the base's position in a `% ref pos` line")
        a, b, c = map(number, base)
        base_m = geodesy.to_ecef(math.radians(a), math.radians(b), c) if abs(a) <= 90 else (a, b, c)
        point.place_ecef(*geodesy.from_enu(values, base_m))
    elif form == "x-ecef":
        point.place_ecef(*values)
    else:
        point.place(*values)


def _set_sigmas(point: Point, roots: list[float], form: str) -> None:
    """RTKLIB writes each variance and covariance as a square root that keeps its sign."""
    a, b, c, ab, bc, ca = (root * abs(root) for root in roots)
    if form == "x-ecef":
        at_m = geodesy.to_ecef(point.latitude_rad, point.longitude_rad, point.height_m)
        rotation = geodesy.enu_rotation(at_m)
        local = rotation @ np.array([[a, ab, ca], [ab, b, bc], [ca, bc, c]]) @ rotation.T
        a, b, c, ab = local[0, 0], local[1, 1], local[2, 2], local[0, 1]
    elif form != "e-baseline":
        a, b = b, a  # north comes first
    if min(a, b, c) > 0:
        point.sigma_east_m, point.sigma_north_m, point.sigma_up_m = map(math.sqrt, (a, b, c))
        point.correlation = ab / math.sqrt(a * b)


def write_pos(file: TextIO, track: Track) -> None:
    """The epochs that have a position, as RTKPLOT reads them."""
    if not track.dated:
        raise LanefixError(f"{track.name} has no date, which a .pos file needs; give --date")
    file.write(
        f"% program   : lanefix {__version__}\n"
        f"% inp file  : {printable(track.name)}\n"
        "% (lat/lon/height=WGS84/ellipsoidal,Q=1:fix,2:float,3:sbas,4:dgps,5:single,6:ppp,"
        f"ns=# of satellites)\n{_WRITTEN_COLUMNS}\n"
    )
    for point in track:
        if point.quality:
            file.write(_line(point))


def _line(point: Point) -> str:
    time = gpstime.to_datetime(point.time_ns + 500_000).strftime("%Y/%m/%d %H:%M:%S.%f")[:-3]
    covariance = point.correlation * point.sigma_east_m * point.sigma_north_m
    root = math.copysign(math.sqrt(abs(covariance)), covariance)
    sigmas = [point.sigma_north_m, point.sigma_east_m, point.sigma_up_m, root, 0.0, 0.0]
    figures = (point.satellites, point.base_age_s, point.ratio, *sigmas)
    satellites, age_s, ratio, *sigmas = (0.0 if math.isnan(value) else value for value in figures)
    return (
        f"{time} {math.degrees(point.latitude_rad):14.9f} {math.degrees(point.longitude_rad):14.9f}"
        f" {point.height_m:10.4f} {_QUALITY_OF_GGA[point.quality]:3d} {satellites:3.0f}"
        f"{''.join(f' {sigma:8.4f}' for sigma in sigmas)} {age_s:6.2f} {min(ratio, 999.9):6.1f}\n"
    )
