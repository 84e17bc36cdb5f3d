"""Satellite positions and clocks from broadcast ephemerides, after the interface documents.

This shares nothing with the firmware's orbit code, so that each can check the other. A time is an
integer `time_ns`, or an array of them, less a `delay_s` that keeps parts of a nanosecond.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lanefix_host.bands import LIGHT_M_PER_S
from lanefix_host.formats.rinex_nav import NavRecord
from lanefix_host.geodesy import Array
from lanefix_host.gpstime import SECOND_NS

GRAVITY_M3_PER_S2 = {"G": 3.986005e14, "J": 3.986005e14, "E": 3.986004418e14, "C": 3.986004418e14}
EARTH_RAD_PER_S = dict.fromkeys("GJE", 7.2921151467e-5) | {"C": 7.292115e-5}
GEOSTATIONARY_TILT_RAD = np.radians(-5)  # of the frame that BeiDou's D2 elements refer to
MAX_AGE_S = 4 * 3600
_KEPLER_ITERATIONS = 5  # of Newton's method: enough for an eccentricity of 0.5


class State(NamedTuple):
    position_m: Array  # Earth-fixed, of shape (3,) or (n, 3)
    clock_s: Array  # with relativity, without the group delay


Orbit = Callable[[ArrayLike, ArrayLike], State]  # of time_ns and delay_s


def state(record: NavRecord, time_ns: ArrayLike, delay_s: ArrayLike = 0.0) -> State:
    """Where the satellite is by one ephemeris, however old."""
    gravity, spin = GRAVITY_M3_PER_S2[record.satellite[0]], EARTH_RAD_PER_S[record.satellite[0]]
    age_s = np.subtract(time_ns, record.toe_ns) / SECOND_NS - np.asarray(delay_s)
    axis_m, e = record.sqrt_a**2, record.eccentricity
    anomaly = mean = record.m0 + (np.sqrt(gravity / axis_m**3) + record.delta_n) * age_s
    for _ in range(_KEPLER_ITERATIONS):
        anomaly = anomaly - (anomaly - e * np.sin(anomaly) - mean) / (1 - e * np.cos(anomaly))
    angle = np.arctan2(np.sqrt(1 - e * e) * np.sin(anomaly), np.cos(anomaly) - e) + record.omega
    sine, cosine = np.sin(2 * angle), np.cos(2 * angle)
    angle = angle + record.cus * sine + record.cuc * cosine
    radius_m = axis_m * (1 - e * np.cos(anomaly)) + record.crs * sine + record.crc * cosine
    inclination = record.i0 + record.i_dot * age_s + record.cis * sine + record.cic * cosine
    node = record.omega0 + record.omega_dot * age_s - spin * record.toe_s

    in_plane_m = np.stack([radius_m * np.cos(angle), radius_m * np.sin(angle), 0 * angle], axis=-1)
    position_m = turn(turn(in_plane_m, 0, inclination), 2, node)
    if record.message == "D2":
        position_m = turn(position_m, 0, -GEOSTATIONARY_TILT_RAD)

    clock_age_s = age_s + (record.toe_ns - record.toc_ns) / SECOND_NS
    relativity_s = -2 * np.sqrt(gravity * axis_m) * e * np.sin(anomaly) / LIGHT_M_PER_S**2
    clock_s = record.af0 + (record.af1 + record.af2 * clock_age_s) * clock_age_s + relativity_s
    return State(turn(position_m, 2, -spin * age_s), clock_s)


def turn(vectors: Array, axis: int, angle_rad: ArrayLike) -> Array:
    """Rotate vectors anticlockwise about the x (0), y (1) or z (2) axis."""
    first, second = (axis + 1) % 3, (axis + 2) % 3
    sine, cosine = np.sin(angle_rad), np.cos(angle_rad)
    turned = vectors.copy()
    turned[..., first] = cosine * vectors[..., first] - sine * vectors[..., second]
    turned[..., second] = sine * vectors[..., first] + cosine * vectors[..., second]
    return turned


def seen_from(
    orbit: Orbit, receiver_m: Array, time_ns: ArrayLike, receiver_clock_s: ArrayLike = 0.0
) -> State:
    """The satellite when it sent the signal tagged `time_ns`, in the frame of its arrival."""
    flight_s = 0.09
    for _ in range(3):  # each pass gains five digits
        position_m, clock_s = orbit(time_ns, np.add(receiver_clock_s, flight_s))
        position_m = turn(position_m, 2, -EARTH_RAD_PER_S["G"] * flight_s)
        flight_s = np.linalg.norm(position_m - receiver_m, axis=-1) / LIGHT_M_PER_S
    return State(position_m, clock_s)


class Broadcast:
    """Many ephemerides, of which each time takes the nearest. Health is the caller's concern."""

    def __init__(self, records: Iterable[NavRecord]) -> None:
        self.records: dict[str, list[NavRecord]] = defaultdict(list)
        # Of two with the same toe the first wins: I/NAV before F/NAV.
        for record in sorted(records, key=lambda record: (record.toe_ns, record.message == "FNAV")):
            if record.sqrt_a > 1000 and 0 <= record.eccentricity <= 0.5:
                self.records[record.satellite].append(record)

    def select(self, satellite: str, time_ns: int) -> NavRecord | None:
        index = self._nearest(satellite, np.array([time_ns]))[0]
        return self.records[satellite][index] if index >= 0 else None

    def orbit(self, satellite: str) -> Orbit:
        """For arrays of times. It gives NaN where no ephemeris is within MAX_AGE_S."""

        def states(time_ns: ArrayLike, delay_s: ArrayLike = 0.0) -> State:
            times_ns, delays_s = np.broadcast_arrays(time_ns, delay_s)
            found = State(np.full((len(times_ns), 3), np.nan), np.full(len(times_ns), np.nan))
            indices = self._nearest(satellite, times_ns)
            for index in np.unique(indices[indices >= 0]):
                rows, record = indices == index, self.records[satellite][index]
                part = state(record, times_ns[rows], delays_s[rows])
                found.position_m[rows], found.clock_s[rows] = part
            return found

        return states

    def _nearest(self, satellite: str, times_ns: np.ndarray) -> np.ndarray:
        toes_ns = [record.toe_ns for record in self.records.get(satellite, ())]
        if not toes_ns:
            return np.full(len(times_ns), -1)
        toes, firsts = np.unique(toes_ns, return_index=True)
        nearest = np.searchsorted(toes[:-1] + np.diff(toes) // 2, times_ns)
        fresh = np.abs(times_ns - toes[nearest]) <= MAX_AGE_S * SECOND_NS
        return np.where(fresh, firsts[nearest], -1)
