"""Code and phase noise from single differences on a short baseline (Liu et al. 2022, section 3.2).

With both antennas' positions known, a difference between the receivers leaves a clock for each
signal and epoch, and whole cycles. Phase is taken modulo one cycle, so slips do no harm and
multipath that lasts a whole pass still counts, as it does for a single-epoch solver.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lanefix_host.bands import LIGHT_M_PER_S
from lanefix_host.formats.rinex_obs import HALF_CYCLE
from lanefix_host.formats.systems import frequency_hz
from lanefix_host.geodesy import Array
from lanefix_host.quality.blocks import Block, Series

_OUTLIER_SIGMAS = 5
_SIGMAS_PER_MEDIAN = 1.4826  # of the absolute values of a normal variable
_LEAST_SATELLITES = 3  # with two, neither can be blamed for their difference


class Noise(NamedTuple):
    """Errors scaled to those of one receiver. NaN marks what is missing or an outlier."""

    satellite: str
    code: str
    code_m: Array
    phase_m: Array
    outliers: int


def variance_factor(elevation: Array) -> Array:
    """The firmware's noise model: a measurement's variance over the square of its setting."""
    return 1 + 1 / np.sin(elevation) ** 2


def single_differences(
    rover: Block, base: Block, expected_m: dict[str, Array], elevations: dict[str, Array]
) -> Iterator[Noise]:
    """`expected_m` has each satellite's modelled difference, NaN where it is not to be used."""
    # Two tracking codes of one band differ by a bias, so each pair of codes has its own clock.
    groups: dict[tuple[str, str, str], list[str]] = defaultdict(list)
    for name in expected_m:
        theirs = base.satellites[name]
        for code in rover.satellites[name]:
            if same_band := [other for other in theirs if other[0] == code[0]]:
                groups[name[0], code, code if code in theirs else same_band[0]].append(name)

    for (system, code, base_code), names in groups.items():
        wavelength_m = LIGHT_M_PER_S / frequency_hz(system, code)
        differences_m = np.array([
            _in_metres(rover.satellites[name][code], wavelength_m)
            - _in_metres(base.satellites[name][base_code], wavelength_m)
            - expected_m[name]
            for name in names
        ])  # fmt: skip
        weights = 1 / variance_factor(np.array([elevations[name] for name in names]))
        code_m, bad_code = _residuals(_about_median(differences_m[:, 0]), weights)
        phase_m, bad_phase = _residuals(_wrapped(differences_m[:, 1], wavelength_m), weights)
        for row, name in enumerate(names):
            outliers = int(bad_code[row].sum() + bad_phase[row].sum())
            yield Noise(name, code, code_m[row], phase_m[row], outliers)


def _in_metres(series: Series, wavelength_m: float) -> Array:
    phase_m = np.where(series.flagged(HALF_CYCLE), np.nan, series.phase_cycles * wavelength_m)
    return np.array([series.code_m, phase_m])


def _about_median(values_m: Array) -> Array:
    """Rows are satellites and columns epochs, here and below."""
    return values_m - np.ma.median(np.ma.masked_invalid(values_m), axis=0).filled(np.nan)


def _wrapped(values_m: Array, wavelength_m: float) -> Array:
    """Each phase within half a cycle of the mean direction of its epoch."""
    phasors = np.exp(2j * np.pi * values_m / wavelength_m)
    turns = np.angle(phasors * np.nansum(phasors, axis=0).conj()) / (2 * np.pi)
    return _about_median(turns * wavelength_m)


def _residuals(centred_m: Array, weights: Array) -> tuple[Array, np.ndarray]:
    """What is left after a weighted clock at each epoch, and which values were outliers."""
    scaled_m = np.abs(_less_clock(centred_m, weights)) * np.sqrt(weights)
    if np.isnan(scaled_m).all():
        return scaled_m, np.zeros(scaled_m.shape, dtype=bool)
    # An outlier spreads over its epoch's clock, so it is sought in the values about the median.
    limit_m = _OUTLIER_SIGMAS * _SIGMAS_PER_MEDIAN * np.nanmedian(scaled_m)
    outliers = np.abs(centred_m) * np.sqrt(weights / 2) > limit_m
    return _less_clock(np.where(outliers, np.nan, centred_m), weights), outliers


def _less_clock(values_m: Array, weights: Array) -> Array:
    present = np.isfinite(values_m)
    weights = np.where(present & (present.sum(axis=0) >= _LEAST_SATELLITES), weights, np.nan)
    shares = weights / np.nansum(weights, axis=0)
    residuals_m = values_m - np.nansum(values_m * shares, axis=0)
    # The clock takes its share of each error, and a difference holds two receivers' errors.
    return residuals_m / np.sqrt(2 * (1 - shares))
