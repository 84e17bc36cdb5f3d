"""Running totals for one signal of one satellite, or of a group of satellites."""

import math
from dataclasses import dataclass, field, fields

import numpy as np

from lanefix_host.geodesy import Array

BIN_DEG = 5
BIN_CENTRES_DEG = np.arange(BIN_DEG / 2, 90, BIN_DEG)
_UNKNOWN = len(BIN_CENTRES_DEG)  # the bin for values without an elevation
_LEAST_IN_BIN = 10


class Binned:
    """The count, sum and sum of squares of some values, by elevation."""

    def __init__(self) -> None:
        self._sums = np.zeros((3, _UNKNOWN + 1))

    def add(self, values: Array, elevation: Array) -> None:
        present = np.isfinite(values)
        bins = np.minimum(np.degrees(elevation[present]) // BIN_DEG, _UNKNOWN - 1)
        bins = np.nan_to_num(bins, nan=_UNKNOWN).astype(int)
        for power in range(3):
            self._sums[power] += np.bincount(bins, values[present] ** power, _UNKNOWN + 1)

    def __add__(self, other: "Binned") -> "Binned":
        total = Binned()
        total._sums = self._sums + other._sums
        return total

    @property
    def count(self) -> int:
        return int(self._sums[0].sum())

    def mean(self, low_deg: int = 0, high_deg: int = 180) -> float:
        count, total, _ = self._sums[:, low_deg // BIN_DEG : high_deg // BIN_DEG].sum(axis=1)
        return total / count if count else math.nan

    def rms(self) -> float:
        return math.sqrt(self._sums[2].sum() / self.count) if self.count else math.nan

    def by_elevation(self, power: int) -> Array:
        """The mean (1) or RMS (2) in each bin; NaN where it has few values."""
        counts = self._sums[0, :_UNKNOWN]
        means = self._sums[power, :_UNKNOWN] / np.where(counts < _LEAST_IN_BIN, np.nan, counts)
        return means ** (1 / power)


@dataclass
class Tally:
    satellites: int = 1
    expected: int = 0  # epochs at which the signal should have been there
    codes: int = 0
    phases: int = 0
    slips: int = 0
    outliers: int = 0  # left out of the noise
    cn0_dbhz: Binned = field(default_factory=Binned)
    multipath_m: Binned = field(default_factory=Binned)
    code_noise_m: Binned = field(default_factory=Binned)
    phase_noise_m: Binned = field(default_factory=Binned)
    # The noise again, divided by the growth that the firmware expects towards the horizon.
    code_sigma_m: Binned = field(default_factory=Binned)
    phase_sigma_m: Binned = field(default_factory=Binned)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    def share_pct(self, count: int) -> float:
        return 100 * count / self.expected if self.expected else math.nan
