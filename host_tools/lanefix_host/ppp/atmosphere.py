"""The troposphere's mapping functions, and slant ionospheric delay from a map."""

import numpy as np

from lanefix_host.bands import L1_HZ
from lanefix_host.formats.ionex import Ionex
from lanefix_host.geodesy import Array
from lanefix_host.ppp.orbits import seconds_since

METRES_PER_TECU = 40.3e16 / L1_HZ**2
_DEFAULT_RMS_TECU = 5.0

# Niell (1996), tables 3 and 4: coefficients a, b and c at five latitudes.
_LATITUDES_DEG = (15, 30, 45, 60, 75)
_DRY_MEAN = (
    (1.2769934e-3, 1.2683230e-3, 1.2465397e-3, 1.2196049e-3, 1.2045996e-3),
    (2.9153695e-3, 2.9152299e-3, 2.9288445e-3, 2.9022565e-3, 2.9024912e-3),
    (62.610505e-3, 62.837393e-3, 63.721774e-3, 63.824265e-3, 64.258455e-3),
)
_DRY_SWING = (
    (0.0, 1.2709626e-5, 2.6523662e-5, 3.4000452e-5, 4.1202191e-5),
    (0.0, 2.1414979e-5, 3.0160779e-5, 7.2562722e-5, 11.723375e-5),
    (0.0, 9.0128400e-5, 4.3497037e-5, 84.795348e-5, 170.37206e-5),
)
_WET = (
    (5.8021897e-4, 5.6794847e-4, 5.8118019e-4, 5.9727542e-4, 6.1641693e-4),
    (1.4275268e-3, 1.5138625e-3, 1.4572752e-3, 1.5007428e-3, 1.7599082e-3),
    (4.3472961e-2, 4.6729510e-2, 4.3908931e-2, 4.4626982e-2, 5.4736038e-2),
)
_PER_KM_OF_HEIGHT = 2.53e-5, 5.49e-3, 1.14e-3


def _fraction(sine: Array, a: Array | float, b: Array | float, c: Array | float) -> Array:
    return (1 + a / (1 + b / (1 + c))) / (sine + a / (sine + b / (sine + c)))


def niell_mapping(
    time_s: Array, latitude_rad: Array, height_m: Array, elevation_rad: Array
) -> tuple[Array, Array]:
    """The hydrostatic and the wet mapping function, at GPS seconds since 1980."""
    latitude_deg = np.abs(np.degrees(latitude_rad))
    mean, swing, wet = (
        np.array([np.interp(latitude_deg, _LATITUDES_DEG, row) for row in table])
        for table in (_DRY_MEAN, _DRY_SWING, _WET)
    )
    years = (time_s / 86400 + 6 - 28) / 365.25  # from 28 January; GPS time began on the 6th
    season = np.cos(2 * np.pi * years) * np.where(latitude_rad < 0, -1, 1)
    sine = np.sin(elevation_rad)
    for_height = (1 / sine - _fraction(sine, *_PER_KM_OF_HEIGHT)) * height_m / 1e3
    return _fraction(sine, *(mean - swing * season)) + for_height, _fraction(sine, *wet)


def gradient_mapping(elevation_rad: Array) -> Array:
    """Chen and Herring (1997)."""
    return 1 / (np.sin(elevation_rad) * np.tan(elevation_rad) + 0.0032)


def slant_ionosphere_m(
    maps: Ionex, times_ns: np.ndarray, receiver_m: Array, sight: Array
) -> tuple[Array, Array]:
    """The delay on L1 and its standard deviation; NaN where the maps do not reach.

    Between two maps in time, each is first turned with the Sun (Schaer et al. 1998).
    """
    shell_m = maps.earth_radius_m + maps.height_m
    along_m = (receiver_m * sight).sum(axis=1)
    inside_m2 = along_m**2 + shell_m**2 - (receiver_m**2).sum(axis=1)
    half_chord_m = np.sqrt(np.where(inside_m2 > 0, inside_m2, np.nan))
    x, y, z = np.nan_to_num(receiver_m + sight * (half_chord_m - along_m)[:, None]).T
    latitude_deg, longitude_deg = np.degrees([np.arcsin(z / shell_m), np.arctan2(y, x)])

    map_times_s = seconds_since(maps.times_ns[0], maps.times_ns)
    times_s = seconds_since(maps.times_ns[0], times_ns)
    after = np.searchsorted(map_times_s, times_s).clip(1, len(map_times_s) - 1)
    share = (times_s - map_times_s[after - 1]) / (map_times_s[after] - map_times_s[after - 1])
    scale = np.where((share >= 0) & (share <= 1), METRES_PER_TECU * shell_m / half_chord_m, np.nan)

    def vertical_tecu(grids: Array) -> Array:
        total = np.zeros(len(times_s))
        for index, weight in ((after - 1, 1 - share), (after, share)):
            turned_deg = longitude_deg + (times_s - map_times_s[index]) / 240
            total += weight * _bilinear(maps, grids, index, latitude_deg, turned_deg)
        return total

    rms_tecu = _DEFAULT_RMS_TECU if maps.rms_tecu is None else vertical_tecu(maps.rms_tecu)
    return scale * vertical_tecu(maps.content_tecu), scale * rms_tecu


def _bilinear(
    maps: Ionex, grids: Array, index: np.ndarray, latitude_deg: Array, longitude_deg: Array
) -> Array:
    latitudes, longitudes = maps.latitudes_deg, maps.longitudes_deg
    west_deg = longitudes.min()
    longitude_deg = (longitude_deg - west_deg) % 360 + west_deg
    row = (latitude_deg - latitudes[0]) / (latitudes[1] - latitudes[0])
    column = (longitude_deg - longitudes[0]) / (longitudes[1] - longitudes[0])
    # One cell beyond the edge is let pass, for global maps stop short of the poles.
    inside = (row >= -1) & (row <= len(latitudes)) & (column >= -1) & (column <= len(longitudes))
    i = row.astype(int).clip(0, len(latitudes) - 2)
    j = column.astype(int).clip(0, len(longitudes) - 2)
    p, q = (row - i).clip(0, 1), (column - j).clip(0, 1)
    upper = (1 - q) * grids[index, i, j] + q * grids[index, i, j + 1]
    lower = (1 - q) * grids[index, i + 1, j] + q * grids[index, i + 1, j + 1]
    return np.where(inside, (1 - p) * upper + p * lower, np.nan)
