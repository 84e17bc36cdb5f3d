"""Linear combinations of carrier phases: integer ones, and those free of the ionosphere."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lanefix_host.bands import LIGHT_M_PER_S
from lanefix_host.errors import LanefixError

Floats = NDArray[np.float64]
# The shortest wavelength of each lane, after Liu et al. 2022. A wide lane outgrows every carrier.
_LANES = (("EWL", 9.76), ("VWL", 2.44), ("WL", 0.26), ("NL", 0.0))


@dataclass(frozen=True)
class Combination:
    """An integer combination of phases in cycles. Factors refer to the first frequency."""

    coefficients: tuple[int, ...]
    wavelength_m: float
    ionosphere_factor: float
    noise_factor: float  # for phases that are equally noisy in metres

    @property
    def lane(self) -> str:
        return next(name for name, least_m in _LANES if abs(self.wavelength_m) >= least_m)

    def sigma_cycles(self, phase_sigma_m: float, ionosphere_sigma_m: float) -> float:
        """The total noise when the range is known (Liu et al. 2022, equation 10)."""
        noise_m = self.noise_factor * phase_sigma_m
        ionosphere_m = self.ionosphere_factor * ionosphere_sigma_m
        return math.hypot(noise_m, ionosphere_m) / abs(self.wavelength_m)


def combine(frequencies_hz: Floats, coefficients: Sequence[int]) -> Combination:
    label = ",".join(map(str, coefficients))
    if len(coefficients) != len(frequencies_hz):
        raise LanefixError(f"combination {label} needs {len(frequencies_hz)} coefficients")
    terms_hz = np.multiply(coefficients, frequencies_hz)
    frequency_hz = terms_hz.sum()
    if frequency_hz == 0:
        raise LanefixError(f"combination {label} has no wavelength: its frequencies cancel")
    weights = terms_hz / frequency_hz
    return Combination(
        tuple(int(c) for c in coefficients),
        float(LIGHT_M_PER_S / frequency_hz),
        float(weights @ ionosphere_factors(frequencies_hz)),
        float(np.linalg.norm(weights)),
    )


def ionosphere_factors(frequencies_hz: Floats) -> Floats:
    return (frequencies_hz[0] / frequencies_hz) ** 2


def integer_vectors(frequencies_hz: Floats, limit: int) -> NDArray[np.int64]:
    """Every combination with coefficients up to `limit` and a positive wavelength."""
    size = len(frequencies_hz)
    vectors = np.indices((2 * limit + 1,) * size).reshape(size, -1).T - limit
    return vectors[vectors @ frequencies_hz > 0]


def quietest(
    frequencies_hz: Floats, limit: int, phase_sigma_m: float, ionosphere_sigma_m: float, count: int
) -> list[Combination]:
    """The `count` combinations of each lane with the least total noise, longest first."""
    vectors = integer_vectors(frequencies_hz, limit)
    vectors = vectors[np.gcd.reduce(vectors, axis=1) == 1]
    cycles_per_m = vectors * frequencies_hz / LIGHT_M_PER_S
    noise = np.linalg.norm(cycles_per_m, axis=1) * phase_sigma_m
    ionosphere = cycles_per_m @ ionosphere_factors(frequencies_hz) * ionosphere_sigma_m
    order = np.argsort(np.hypot(noise, ionosphere), kind="stable")
    wavelengths_m = 1 / cycles_per_m.sum(axis=1)[order]
    chosen: list[Combination] = []
    most_m = math.inf
    for _, least_m in _LANES:
        in_lane = order[(wavelengths_m >= least_m) & (wavelengths_m < most_m)]
        chosen += [combine(frequencies_hz, vectors[row].tolist()) for row in in_lane[:count]]
        most_m = least_m
    return sorted(chosen, key=lambda combination: -combination.wavelength_m)


def rounding_success(sigma_cycles: float) -> float:
    """The chance that an unbiased, normally distributed ambiguity rounds to its true value."""
    return math.erf(0.5 / (sigma_cycles * math.sqrt(2)))


def ionosphere_free(frequencies_hz: Floats) -> Floats:
    """The least noisy weights, in metres, that keep the range and cancel the ionosphere."""
    conditions = np.array([np.ones(len(frequencies_hz)), ionosphere_factors(frequencies_hz)])
    return np.linalg.pinv(conditions)[:, 0]


def ionosphere_free_wide_lane(frequencies_hz: Floats) -> Floats:
    """Like `ionosphere_free`, but from wide lanes only, so no narrow lane need be fixed.

    It takes three frequencies or more (Xin et al. 2020, equation 14).
    """
    wavelengths = frequencies_hz[0] / frequencies_hz
    conditions = np.array([np.ones(len(wavelengths)), wavelengths**2, wavelengths])
    return np.linalg.pinv(conditions)[:, 0]
