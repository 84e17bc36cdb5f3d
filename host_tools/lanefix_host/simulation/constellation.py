"""Constellations with the shape of the real ones, and the ephemerides that they broadcast."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lanefix_host import broadcast, gpstime
from lanefix_host.bands import Band
from lanefix_host.errors import LanefixError
from lanefix_host.formats.rinex_nav import NavRecord
from lanefix_host.geodesy import Array
from lanefix_host.simulation.scenario import Scenario

ISSUE_NS = 3600 * gpstime.SECOND_NS  # between ephemerides
_SYNCHRONOUS_M = 42_164_170.0
_EARTH_RADIUS_M, _J2 = 6_378_137.0, 1.08263e-3
_BEIDOU_WEEK_0 = gpstime.from_calendar(2006, 1, 1) // gpstime.WEEK_NS
_BEIDOU_2 = range(1, 19)
# The RINEX code of each band, and the numbers of the satellites that lack it.
_SIGNALS: dict[str, dict[str, tuple[str, tuple[int, ...] | range]]] = {
    "G": {
        "L1": ("1C", ()),
        "L2": ("2W", ()),
        "L2C": ("2L", range(5, 33, 5)),
        "L5": ("5Q", (*range(5, 33, 5), *range(2, 33, 5))),
    },
    "E": {n: (c, ()) for n, c in dict(E1="1C", E6="6C", E5b="7Q", E5="8Q", E5a="5Q").items()},
    "C": {
        "B1C": ("1P", (*_BEIDOU_2, 59, 60)),
        "B1I": ("2I", ()),
        "B3I": ("6I", ()),
        "B2": ("7D", ()),
        "B2a": ("5P", (*_BEIDOU_2, 59, 60)),
    },
    "J": {"L1": ("1C", ()), "L2C": ("2L", ()), "L5": ("5Q", ())},
}
_GALILEO = [*range(1, 6), 7, 8, 9, 11, 12, 13, 15, 19, 21, *range(23, 28), 29, 30, 31, 33, 36]
_BEIDOU_MEDIUM = [11, 12, 14, *range(19, 31), *range(32, 38), *range(41, 47)]


class _Slot(NamedTuple):
    """A place in a constellation at the start of GPS time."""

    name: str
    axis_m: float
    eccentricity: float
    inclination_deg: float
    node_deg: float  # longitude of the ascending node
    angle_deg: float  # from the node


def _walker(system: str, numbers: list[int], planes: int, *shape: float) -> Iterator[_Slot]:
    axis_m, eccentricity, inclination_deg = shape
    for index, number in enumerate(numbers):
        plane, place = index % planes, index // planes
        angle_deg = 360 * (place / len(numbers[plane::planes]) + plane / len(numbers))
        name, node_deg = f"{system}{number:02}", 360 * plane / planes + ord(system)
        yield _Slot(name, axis_m, eccentricity, inclination_deg, node_deg, angle_deg)


def _over(system: str, longitudes_deg: dict[int, float], *shape: float) -> Iterator[_Slot]:
    """Satellites that stay over one longitude each, evenly spread in time."""
    eccentricity, inclination_deg = shape
    for index, (number, longitude_deg) in enumerate(longitudes_deg.items()):
        angle_deg = 360 * index / len(longitudes_deg)
        name, node_deg = f"{system}{number:02}", longitude_deg - angle_deg
        yield _Slot(name, _SYNCHRONOUS_M, eccentricity, inclination_deg, node_deg, angle_deg)


_SLOTS = sorted([
    *_walker("G", [*range(1, 32)], 6, 26_560_000, 0.01, 55),
    *_walker("E", _GALILEO, 3, 29_600_000, 0.0003, 56),
    *_walker("C", _BEIDOU_MEDIUM, 3, 27_906_000, 0.001, 55),
    *_over("C", {6: 118, 7: 118, 8: 118, 9: 95, 10: 95, 38: 118, 39: 118, 40: 118}, 0.004, 55),
    *_over("C", {1: 144, 2: 84, 3: 110.5, 4: 160, 5: 58.75, 59: 140, 60: 80}, 0.0005, 1.5),
    *_over("J", {2: 136, 3: 136, 4: 136}, 0.075, 41),
    *_over("J", {7: 127}, 0.0002, 0.05),
])  # fmt: skip


@dataclass(frozen=True)
class Satellite:
    name: str
    signals: dict[str, Band]  # by RINEX code
    elements: NavRecord  # valid at all times, and in the equator's frame for every satellite
    error_m: Array  # of the broadcast orbit: the parts that go with the sine and cosine of a day

    def orbit(self, time_ns: ArrayLike, delay_s: ArrayLike = 0.0) -> broadcast.State:
        """The true position and clock."""
        position_m, clock_s = broadcast.state(self.elements, time_ns, delay_s)
        day = 2 * np.pi * np.mod(time_ns, gpstime.DAY_NS) / gpstime.DAY_NS
        error_m = np.stack([np.sin(day), np.cos(day)], axis=-1) @ self.error_m
        return broadcast.State(position_m + error_m, clock_s)

    def ephemeris(self, time_ns: int) -> NavRecord:
        """The ephemeris on the air at a time."""
        record = _moved(self.elements, _toe_ns(self.name, time_ns))
        return _tilted(record) if self.name[0] == "C" and record.i0 < 0.1 else record


def constellation(scenario: Scenario) -> list[Satellite]:
    """The satellites that send any of the scenario's signals."""
    excluded = set(scenario.exclude.upper().replace(",", " ").split())
    if unknown := excluded - {slot.name for slot in _SLOTS}:
        raise LanefixError(f"--exclude: no simulated satellite is called {min(unknown)}")
    satellites = []
    bands = scenario.bands
    for slot in _SLOTS:
        if (signals := _signals(slot.name, bands)) and slot.name not in excluded:
            error_m = scenario.random("orbit", slot.name).normal(size=(2, 3)) / math.sqrt(3)
            elements = _elements(slot, scenario.start_ns)
            satellites.append(
                Satellite(slot.name, signals, elements, error_m * scenario.orbit_error_m)
            )
    if not satellites:
        raise LanefixError("--exclude leaves no satellite that sends the signals")
    return satellites


def _signals(name: str, bands: tuple[Band, ...]) -> dict[str, Band]:
    system, number = name[0], int(name[1:])
    signals = {}
    for band in (band for band in bands if band.system == system):
        code, lacking = _SIGNALS[system][band.name]
        if number not in lacking:
            signals["7I" if code == "7D" and number in _BEIDOU_2 else code] = band
    return signals


def _toe_ns(name: str, time_ns: int) -> int:
    """The last whole hour of the system's own time."""
    lag_ns = gpstime.BEIDOU_LAG_NS if name[0] == "C" else 0
    return time_ns - (time_ns - lag_ns) % ISSUE_NS


def _elements(slot: _Slot, start_ns: int) -> NavRecord:
    """The slot's elements at the start, with small terms that are the same for every seed."""
    system = slot.name[0]
    small = np.random.default_rng([*slot.name.encode()]).uniform(-1, 1, 12).tolist()
    inclination = math.radians(slot.inclination_deg)
    motion = math.sqrt(broadcast.GRAVITY_M3_PER_S2[system] / slot.axis_m**3)
    synchronous = slot.axis_m == _SYNCHRONOUS_M
    perigee = -math.pi / 2 if system == "J" else math.pi * small[0]
    record = NavRecord._make([0] * len(NavRecord._fields))._replace(
        satellite=slot.name,
        message={"E": "INAV", "C": "D1"}.get(system, "LNAV"),
        data_sources=0x205 if system == "E" else 0,  # I/NAV on E1 and E5b
        accuracy_m=3.12 if system == "E" else 2.0,
        fit_interval=4.0 if system == "G" else 0.0,
        sqrt_a=math.sqrt(slot.axis_m),
        eccentricity=slot.eccentricity,
        i0=inclination,
        omega0=math.radians(slot.node_deg),
        omega=perigee,
        m0=math.radians(slot.angle_deg) - perigee,
        delta_n=broadcast.EARTH_RAD_PER_S[system] - motion if synchronous else 4e-9,
    )
    if not synchronous:
        regression = -1.5 * _J2 * motion * (_EARTH_RADIUS_M / slot.axis_m) ** 2
        record = record._replace(omega_dot=regression * math.cos(inclination))
    record = _moved(record, _toe_ns(slot.name, start_ns))
    if inclination > 0.1:  # these terms count from the node, which `_tilted` moves
        crs, crc, cus, cuc, cis, cic = np.multiply(small[1:7], [80, 250, 8e-6, 4e-6, 1e-7, 1e-7])
        record = record._replace(crs=crs, crc=crc, cus=cus, cuc=cuc, cis=cis, cic=cic)
        record = record._replace(i_dot=1e-10 * small[7])
    return record._replace(af0=3e-4 * small[8], af1=2e-12 * small[9])


def _moved(record: NavRecord, toe_ns: int) -> NavRecord:
    """The same orbit and clock, referred to another time."""
    system = record.satellite[0]
    gap_s = (toe_ns - record.toe_ns) / gpstime.SECOND_NS
    week, toe_s = gpstime.to_week(toe_ns - (gpstime.BEIDOU_LAG_NS if system == "C" else 0))
    motion = math.sqrt(broadcast.GRAVITY_M3_PER_S2[system] / record.sqrt_a**6) + record.delta_n
    # The node counts from Greenwich as it stood when the week began.
    weeks_turn = broadcast.EARTH_RAD_PER_S[system] * (toe_s - record.toe_s - gap_s)
    issue = toe_ns // ISSUE_NS % 240 if system != "C" else 1
    return record._replace(
        toe_ns=toe_ns,
        toc_ns=toe_ns,
        transmitted_ns=toe_ns,
        toe_s=toe_s,
        week=week - (_BEIDOU_WEEK_0 if system == "C" else 0),
        iode=issue,
        iodc=issue,
        af0=record.af0 + record.af1 * gap_s,
        m0=math.remainder(record.m0 + motion * gap_s, math.tau),
        i0=record.i0 + record.i_dot * gap_s,
        omega0=math.remainder(record.omega0 + record.omega_dot * gap_s + weeks_turn, math.tau),
    )


def _tilted(record: NavRecord) -> NavRecord:
    """The elements in the frame that BeiDou uses for geostationary satellites."""
    greenwich = broadcast.EARTH_RAD_PER_S["C"] * record.toe_s
    axes = np.eye(3)
    for axis, angle in (2, record.omega), (0, record.i0), (2, record.omega0 - greenwich):
        axes = broadcast.turn(axes, axis, angle)
    to_perigee, ahead, pole = broadcast.turn(axes, 0, broadcast.GEOSTATIONARY_TILT_RAD)
    return record._replace(
        message="D2",
        i0=math.acos(pole[2]),
        omega0=math.remainder(math.atan2(pole[0], -pole[1]) + greenwich, math.tau),
        omega=math.atan2(to_perigee[2], ahead[2]),
    )
