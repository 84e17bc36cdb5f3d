"""How the oceans and the wandering pole move a station. The solid tide is the firmware's."""

import numpy as np

from lanefix.ppp.tides import mean_angles_rad, sidereal_rad
from lanefix_host.geodesy import Array

# In BLQ order: multiples of the sidereal angle, of the Moon's and the Sun's longitude and of the
# Moon's perigee, and a phase in degrees; then how the Moon's node swings the amplitude (as a
# share) and the phase (in degrees).
_TIDES = np.array(
    [
        (2, -2, 0, 0, 0, -0.037, -2.1),  # M2
        (2, 0, -2, 0, 0, 0, 0),  # S2
        (2, -3, 0, 1, 0, -0.037, -2.1),  # N2
        (2, 0, 0, 0, 0, 0.286, -17.7),  # K2
        (1, 0, 0, 0, -90, 0.115, -8.9),  # K1
        (1, -2, 0, 0, 90, 0.187, 10.8),  # O1
        (1, 0, -2, 0, 90, 0, 0),  # P1
        (1, -3, 0, 1, 90, 0.187, 10.8),  # Q1
        (0, 2, 0, 0, 0, 0.414, -23.7),  # Mf
        (0, 1, 0, -1, 0, -0.130, 0),  # Mm
        (0, 0, 2, 0, 0, 0, 0),  # Ssa
    ]
)
_YEAR_2000_GPS_S = 630763200.0


def ocean_loading_enu_m(time_s: Array, table: Array) -> Array:
    """The sum of the eleven tides of a BLQ table, at GPS seconds since 1980."""
    moon, anomaly, _, from_node, elongation = mean_angles_rad(time_s)
    angles = np.stack([sidereal_rad(time_s), moon, moon - elongation, moon - anomaly], axis=1)
    node = (moon - from_node)[:, None]
    argument = angles @ _TIDES[:, :4].T + np.radians(_TIDES[:, 4] + _TIDES[:, 6] * np.sin(node))
    strength = 1 + _TIDES[:, 5] * np.cos(node)
    waves = strength[:, None] * table[:3] * np.cos(argument[:, None] - np.radians(table[3:]))
    up_m, west_m, south_m = waves.sum(axis=2).T
    return np.stack([-west_m, -south_m, up_m], axis=1)


def pole_tide_enu_m(
    time_s: Array, latitude_rad: Array, longitude_rad: Array, pole: dict[int, tuple[float, float]]
) -> Array:
    """IERS Conventions (2010), 7.1.4, with the secular pole of its 2018 update."""
    times_ns = sorted(pole)
    x, y = (
        np.interp(time_s, np.array(times_ns) * 1e-9, [pole[time_ns][axis] for time_ns in times_ns])
        for axis in (0, 1)
    )
    years = (time_s - _YEAR_2000_GPS_S) / (86400 * 365.25)
    m1, m2 = x - (0.055 + 0.001677 * years), (0.3205 + 0.00346 * years) - y
    along = m1 * np.cos(longitude_rad) + m2 * np.sin(longitude_rad)
    across = m1 * np.sin(longitude_rad) - m2 * np.cos(longitude_rad)
    east_m = 0.009 * np.sin(latitude_rad) * across
    north_m = -0.009 * np.cos(2 * latitude_rad) * along
    return np.stack([east_m, north_m, -0.033 * np.sin(2 * latitude_rad) * along], axis=1)
