"""The Sun, the Moon and the solid Earth tide that they raise.

Times are GPS seconds since 1980. Nothing here branches on a time, so the host passes numpy as
`maths` and an array of times, and gets arrays back from the same code.
"""

import math

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Vector = tuple[Any, Any, Any]

_RAD = math.pi / 180.0
_ARCSECOND = _RAD / 3600.0
_J2000_GPS_S = 630763148.816
_GPS_AHEAD_OF_UT_S = 18.0  # each second that this is off moves the tide by 0.03 mm
_EARTH_RADIUS_M = 6378136.6
_SUN_MASS, _MOON_MASS = 332946.05, 0.0123000371  # in Earth masses

# Montenbruck and Gill (2000), 3.3.2: multiples of the Moon's anomaly, the Sun's anomaly and the
# elongation; then the term of the longitude in arc seconds, and that of the distance in km.
_MOON_TERMS = (
    (1, 0, 0, 22640, -20905),
    (2, 0, 0, 769, -570),
    (1, 0, -2, -4586, -3699),
    (0, 0, 2, 2370, -2956),
    (0, 1, 0, -668, 0),
    (2, 0, -2, -212, 246),
    (1, 1, -2, -206, -152),
    (1, 0, 2, 192, -171),
    (0, 1, -2, -165, -205),
    (1, -1, 0, 148, 0),
    (0, 0, 1, -125, 0),
    (1, 1, 0, -110, 0),
)


def sidereal_rad(time_s: "Any") -> "Any":
    days = (time_s - _GPS_AHEAD_OF_UT_S - 630763200.0) / 86400.0
    return (280.46061837 + 360.98564736629 * days) % 360.0 * _RAD


def mean_angles_rad(time_s: "Any") -> "tuple[Any, Any, Any, Any, Any]":
    """The Moon's longitude and anomaly, the Sun's anomaly, the Moon's angle from its node, and
    its elongation."""
    centuries = (time_s - _J2000_GPS_S) / (86400.0 * 36525.0)
    return (
        (218.31617 + 481267.88088 * centuries) * _RAD,
        (134.96292 + 477198.86753 * centuries) * _RAD,
        (357.52543 + 35999.04944 * centuries) * _RAD,
        (93.27283 + 483202.01873 * centuries) * _RAD,
        (297.85027 + 445267.11135 * centuries) * _RAD,
    )


def _to_ecef(
    longitude: "Any", latitude: "Any", distance_m: "Any", time_s: "Any", maths: "Any"
) -> "Vector":
    """From the ecliptic of date."""
    x = distance_m * maths.cos(latitude) * maths.cos(longitude)
    y = distance_m * maths.cos(latitude) * maths.sin(longitude)
    z = distance_m * maths.sin(latitude)
    y, z = 0.917505 * y - 0.397725 * z, 0.397725 * y + 0.917505 * z
    angle = sidereal_rad(time_s)
    sine, cosine = maths.sin(angle), maths.cos(angle)
    return cosine * x + sine * y, cosine * y - sine * x, z


def sun_m(time_s: "Any", maths: "Any" = math) -> "Vector":
    """ECEF, to 0.02 degree."""
    moon, _, anomaly, _, elongation = mean_angles_rad(time_s)
    centre = 6892.0 * maths.sin(anomaly) + 72.0 * maths.sin(2.0 * anomaly)
    distance_m = 149.619e9 - 2.499e9 * maths.cos(anomaly) - 0.021e9 * maths.cos(2.0 * anomaly)
    return _to_ecef(moon - elongation + centre * _ARCSECOND, 0.0, distance_m, time_s, maths)


def moon_m(time_s: "Any", maths: "Any" = math) -> "Vector":
    """ECEF, to 0.1 degree."""
    mean, anomaly, sun_anomaly, from_node, elongation = mean_angles_rad(time_s)
    ahead, distance_km = 0.0, 385000.0
    for own, solar, phase, arc_seconds, km in _MOON_TERMS:
        angle = own * anomaly + solar * sun_anomaly + phase * elongation
        ahead = ahead + arc_seconds * _ARCSECOND * maths.sin(angle)
        distance_km = distance_km + km * maths.cos(angle)
    longitude = mean + ahead - 412.0 * _ARCSECOND * maths.sin(2.0 * from_node)
    latitude = 18520.0 * maths.sin(from_node + ahead)
    latitude = latitude - 526.0 * maths.sin(from_node - 2.0 * elongation)
    return _to_ecef(longitude, latitude * _ARCSECOND, distance_km * 1e3, time_s, maths)


def solid_tide_m(time_s: "Any", position_m: "Vector", maths: "Any" = math) -> "Vector":
    """The ECEF displacement, permanent part included, as the ITRF's coordinates require.

    IERS Conventions (2010), 7.1.1: degrees 2 and 3 and the K1 correction. The rest is 2 mm.
    """
    x, y, z = position_m
    radius_m = (x * x + y * y + z * z) ** 0.5
    x, y, z = x / radius_m, y / radius_m, z / radius_m
    flattening = 1.5 * z * z - 0.5
    love, shida = 0.6078 - 0.0006 * flattening, 0.0847 + 0.0002 * flattening
    angle = sidereal_rad(time_s)
    up_m = -0.024 * z * (x * maths.sin(angle) + y * maths.cos(angle))
    x_m = y_m = z_m = 0.0
    for body, mass in ((sun_m(time_s, maths), _SUN_MASS), (moon_m(time_s, maths), _MOON_MASS)):
        distance_m = (body[0] ** 2 + body[1] ** 2 + body[2] ** 2) ** 0.5
        cosine = (body[0] * x + body[1] * y + body[2] * z) / distance_m
        second_m = mass * _EARTH_RADIUS_M * (_EARTH_RADIUS_M / distance_m) ** 3
        third_m = second_m * _EARTH_RADIUS_M / distance_m
        towards_m = second_m * 3.0 * shida * cosine + third_m * 0.015 * (7.5 * cosine**2 - 1.5)
        up_m = up_m + second_m * love * (1.5 * cosine**2 - 0.5) - towards_m * cosine
        up_m = up_m + third_m * 0.292 * (2.5 * cosine**3 - 1.5 * cosine)
        x_m = x_m + towards_m * body[0] / distance_m
        y_m = y_m + towards_m * body[1] / distance_m
        z_m = z_m + towards_m * body[2] / distance_m
    return x_m + up_m * x, y_m + up_m * y, z_m + up_m * z
