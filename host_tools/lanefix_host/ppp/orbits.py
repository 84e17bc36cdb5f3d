"""Precise orbits and clocks between their samples."""

import numpy as np

from lanefix.gnss.orbits import EARTH_RAD_PER_S
from lanefix_host.bands import LIGHT_M_PER_S
from lanefix_host.geodesy import Array

_NODES = 10
_OVERHANG_S = 1.0  # a signal received at the first sample was sent before it
_MAX_CLOCK_GAP_S = 901.0
_VELOCITY_STEP_S = 1e-3


def seconds_since(origin_ns: int, times_ns: object) -> Array:
    return (np.asarray(times_ns, dtype=np.int64) - origin_ns).astype(float) / 1e9


def turned(positions_m: Array, seconds: Array) -> Array:
    """ECEF positions as seen from the Earth's axes so many seconds later."""
    sine, cosine = np.sin(EARTH_RAD_PER_S * seconds), np.cos(EARTH_RAD_PER_S * seconds)
    x, y, z = np.moveaxis(positions_m, -1, 0)
    return np.stack([cosine * x + sine * y, cosine * y - sine * x, z], axis=-1)


class Orbit:
    """One satellite's centre of mass. It is never interpolated across a missing sample."""

    def __init__(self, origin_ns: int, samples: dict[int, tuple[float, float, float]]) -> None:
        times_ns = sorted(samples)
        self._times_s = seconds_since(origin_ns, times_ns)
        self._positions_m = np.array([samples[time_ns] for time_ns in times_ns])
        # A step is a gap if it is longer than those on both sides, so intervals may change.
        steps_s = np.diff(self._times_s)
        beside_s = np.maximum(np.append(steps_s[1:], 0), np.append(0, steps_s[:-1]))
        gaps = np.flatnonzero((steps_s > 1.5 * beside_s) | (steps_s > 1801))
        starts, ends = np.append(0, gaps + 1), np.append(gaps + 1, len(times_ns))
        self._run_start = np.repeat(starts, ends - starts)
        self._run_end = np.repeat(ends, ends - starts)

    def at(self, times_s: Array) -> tuple[Array, Array]:
        """ECEF position and velocity; NaN where the samples do not reach."""
        if len(self._times_s) < _NODES:
            return np.full((len(times_s), 3), np.nan), np.full((len(times_s), 3), np.nan)
        before = (np.searchsorted(self._times_s, times_s + _OVERHANG_S) - 1).clip(0)
        start, end = self._run_start[before], self._run_end[before]
        covered = (end - start >= _NODES) & (times_s >= self._times_s[0] - _OVERHANG_S)
        covered &= times_s <= self._times_s[end - 1] + _OVERHANG_S
        first = np.where(covered, np.clip(before + 1 - _NODES // 2, start, end - _NODES), 0)
        window = first[:, None] + np.arange(_NODES)
        since_s = np.where(covered, times_s, np.nan)[:, None] - self._times_s[window]
        position_m = self._lagrange(window, since_s)
        ahead_m = self._lagrange(window, since_s + _VELOCITY_STEP_S)
        return position_m, (ahead_m - position_m) / _VELOCITY_STEP_S

    def _lagrange(self, window: np.ndarray, since_s: Array) -> Array:
        """The Earth's turning is taken out first, which leaves a smoother curve."""
        itself = np.eye(_NODES, dtype=bool)
        nodes_s = self._times_s[window]
        spans_s = nodes_s[:, :, None] - nodes_s[:, None, :] + itself
        weights = np.where(itself, 1.0, since_s[:, None, :] / spans_s).prod(axis=2)
        return np.einsum("tn,tnc->tc", weights, turned(self._positions_m[window], since_s))


class Clock:
    """One satellite's clock in metres, without relativity."""

    def __init__(self, origin_ns: int, samples: dict[int, float]) -> None:
        times_ns = sorted(samples)
        self._times_s = seconds_since(origin_ns, times_ns)
        self._values_m = np.array([samples[time_ns] for time_ns in times_ns]) * LIGHT_M_PER_S
        # Between samples a clock wanders as a random walk, whose pace its own samples show.
        self._wander_m2_per_s = 0.0
        if len(times_ns) > 2:
            steps_s = np.diff(self._times_s)
            bends = np.diff(np.diff(self._values_m) / steps_s)
            scaled = bends**2 / (1 / steps_s[1:] + 1 / steps_s[:-1])
            self._wander_m2_per_s = float(np.median(scaled)) / 0.455  # the median of chi-square

    def at(self, times_s: Array) -> tuple[Array, Array]:
        """The clock, NaN where the samples do not reach, and the variance of interpolating it."""
        if len(self._times_s) < 2:
            return np.full(len(times_s), np.nan), np.zeros(len(times_s))
        last = len(self._times_s) - 1
        after = np.searchsorted(self._times_s, times_s).clip(1, last)
        # At the edge of a gap, the interval on the near side serves.
        wide = self._times_s[after] - self._times_s[after - 1] > _MAX_CLOCK_GAP_S
        side = np.where(self._times_s[after] - times_s < times_s - self._times_s[after - 1], 1, -1)
        after = (after + wide * side).clip(1, last)
        since_s, until_s = times_s - self._times_s[after - 1], self._times_s[after] - times_s
        span_s = since_s + until_s
        clock_m = (self._values_m[after - 1] * until_s + self._values_m[after] * since_s) / span_s
        covered = (np.minimum(since_s, until_s) >= -_OVERHANG_S) & (span_s <= _MAX_CLOCK_GAP_S)
        variance_m2 = self._wander_m2_per_s * np.abs(since_s * until_s) / span_s
        return np.where(covered, clock_m, np.nan), variance_m2


def relativity_m(position_m: Array, velocity_mps: Array) -> Array:
    """What an eccentric orbit adds to the clock."""
    return -2 * (position_m * velocity_mps).sum(axis=-1) / LIGHT_M_PER_S


def shapiro_m(satellite_m: Array, receiver_m: Array) -> Array:
    """The delay that the Earth's gravity adds to the path."""
    radii_m = np.linalg.norm(satellite_m, axis=-1) + np.linalg.norm(receiver_m, axis=-1)
    range_m = np.linalg.norm(satellite_m - receiver_m, axis=-1)
    return 0.00887 * np.log((radii_m + range_m) / (radii_m - range_m))
