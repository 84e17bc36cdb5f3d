"""Broadcast orbits and clocks of GPS, Galileo, BeiDou and QZSS (IS-GPS-200, table 20-IV).

In 32-bit columns a position is good to about 3 m; in doubles, which PPP asks for, to a millimetre.
"""

from array import array

from lanefix.gnss.angles import TURN_RAD, sin_cos_turns
from lanefix.gnss.ephemerides import LIGHT_M_PER_S, MAX_AGE_S, Ephemerides
from lanefix.kernels.formula import (
    formula,
    nearest,
    polynomial,
    record_formulas,
    sin_cos,
    stop_if,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    Vector = tuple[float, float, float]

EARTH_RAD_PER_S = 7.2921151467e-5
BEIDOU_EARTH_RAD_PER_S = 7.292115e-5
SIN_TILT, COS_TILT_LESS_1 = 0.08715574274765817, -0.0038053019082544677  # 5 degrees

_WEEK_S = 604800.0


class Orbits:
    """Fill `satellite` and `sent_s`, and call `locate`. The other columns then hold the answers."""

    def __init__(self, store: Ephemerides, capacity: int) -> None:
        def reals() -> "array[float]":
            return array(store.typecode, [0] * capacity)

        self.store = store
        self.satellite = bytearray(capacity)
        self.sent_s = reals()  # what its own clock showed, less the time given to `locate`
        self.is_found = bytearray(capacity)  # if not, the rest is harmless and meaningless
        self.x_m, self.y_m, self.z_m = reals(), reals(), reals()  # ECEF
        self.vx_mps, self.vy_mps, self.vz_mps = reals(), reals(), reals()
        self.outward_m2ps = reals()  # position dot velocity, far more exact than their product
        self.clock_m, self.clock_mps = reals(), reals()  # with relativity, without the group delay
        self.age_s, self.part_s = reals(), reals()  # since toe: whole seconds, and the rest
        # What the position was made from. The rests go with the store's turns, as in `angles`.
        self.radius_m, self.latitude_rest = reals(), reals()
        self.inclination_rest, self.node_rest = reals(), reals()
        self._second, self._millisecond = 0, 0
        record_formulas(self)

    def locate(self, count: int, time_ms: int) -> None:
        """A satellite is found if it has a healthy ephemeris for this GPS time of week."""
        self._second, self._millisecond = time_ms // 1000, time_ms % 1000
        self._locate(count)

    @formula
    def _locate(self, i: int) -> None:
        store, satellite = self.store, self.satellite[i]
        slot = store.slot_of[satellite]
        store.is_wanted[satellite], store.last_use[slot] = 1, store.uses
        since_s = self._second - store.toe_s[slot]
        age_s = since_s - _WEEK_S * nearest(since_s / _WEEK_S)
        is_found = (store.warnings[slot] < 1) * (age_s * age_s < (MAX_AGE_S + 0.5) ** 2)
        self.is_found[i] = is_found
        self.age_s[i] = age_s = age_s * is_found

        part_s = 0.001 * self._millisecond + self.sent_s[i]
        clock_s, af1, af2 = (
            store.toc_to_toe_s[slot] + age_s + part_s,
            store.af1[slot],
            store.af2[slot],
        )
        clock_m = store.af0[slot] + (af1 + af2 * clock_s) * clock_s
        ahead_s = clock_m / LIGHT_M_PER_S
        self.part_s[i] = part_s = part_s - ahead_s
        e_sin, e_sin_rate, position_m, velocity_mps = self._follow_orbit(i, slot, age_s, part_s)
        self.clock_m[i] = clock_m - af1 * ahead_s - store.relativity_m[slot] * e_sin
        self.clock_mps[i] = af1 + 2.0 * af2 * clock_s - store.relativity_m[slot] * e_sin_rate

        position_m, velocity_mps, self.node_rest[i] = _turn_with_node(
            store, slot, age_s, part_s, position_m, velocity_mps
        )
        self._put(i, position_m, velocity_mps)
        if stop_if(1 - store.is_geostationary[slot]):
            return
        self._put(i, *_untilt(BEIDOU_EARTH_RAD_PER_S * (age_s + part_s), position_m, velocity_mps))

    def _put(self, i: int, position_m: "Vector", velocity_mps: "Vector") -> None:
        self.x_m[i], self.y_m[i], self.z_m[i] = position_m
        self.vx_mps[i], self.vy_mps[i], self.vz_mps[i] = velocity_mps

    def _follow_orbit(
        self, i: int, slot: int, age_s: float, part_s: float
    ) -> "tuple[float, float, Vector, Vector]":
        """Return e sin E and its rate, then position and velocity with the x axis at the node."""
        store = self.store
        axis_m, minor, i_dot = store.axis_m[slot], store.minor[slot], store.i_dot[slot]
        motion, motion_rest = store.motion[slot], store.motion_rest[slot]
        mean_rate = motion * TURN_RAD + motion_rest
        mean = store.anomaly[slot] + motion * age_s
        mean_rest = store.anomaly_rest[slot] + motion_rest * age_s + mean_rate * part_s
        lead, e_sin, e_cos = _solve_kepler(
            store.eccentricity[slot], *sin_cos_turns(mean, mean_rest)
        )
        tangent = e_sin / (1.0 + minor - e_cos)  # of half the true anomaly less the eccentric one
        lead += tangent * polynomial(tangent * tangent, 2.0, -2 / 3, 2 / 5, -2 / 7, 2 / 9)
        rest = mean_rest + store.perigee_rest[slot] + lead
        sin_u, cos_u = sin_cos_turns(mean + store.perigee[slot], rest)

        sin_2u, cos_2u = 2.0 * sin_u * cos_u, (cos_u - sin_u) * (cos_u + sin_u)
        twist, twist_slope = _harmonic(store.cus[slot], store.cuc[slot], sin_2u, cos_2u)
        swell_m, swell_slope = _harmonic(store.crs[slot], store.crc[slot], sin_2u, cos_2u)
        tilt, tilt_slope = _harmonic(store.cis[slot], store.cic[slot], sin_2u, cos_2u)
        cos_u, sin_u = cos_u - sin_u * twist, sin_u + cos_u * twist
        tilt += store.inclination_rest[slot] + i_dot * (age_s + part_s)
        sin_i, cos_i = sin_cos_turns(store.inclination[slot], tilt)
        # The twist has left the sine and cosine a little too long, and the radius makes up for it.
        radius_m = axis_m + (swell_m - axis_m * (e_cos + 0.5 * twist * twist))
        self.radius_m[i], self.latitude_rest[i] = radius_m, rest + twist
        self.inclination_rest[i] = tilt

        nearness = 1.0 / (1.0 - e_cos)
        swing = mean_rate * nearness
        u_rate = swing * nearness * minor
        radial_mps = axis_m * e_sin * swing + u_rate * swell_slope
        along_mps = radius_m * (u_rate + u_rate * twist_slope)
        self.outward_m2ps[i] = radius_m * radial_mps
        plane_m = radius_m * sin_u
        vx_mps, plane_mps = _rotate(radial_mps, along_mps, sin_u, cos_u)
        vy_mps, vz_mps = _rotate(plane_mps, plane_m * (i_dot + u_rate * tilt_slope), sin_i, cos_i)
        position_m = radius_m * cos_u, plane_m * cos_i, plane_m * sin_i
        return e_sin, e_cos * swing, position_m, (vx_mps, vy_mps, vz_mps)


def _rotate(x: float, y: float, sine: float, cosine: float) -> "tuple[float, float]":
    return x * cosine - y * sine, x * sine + y * cosine


def _harmonic(
    of_sine: float, of_cosine: float, sin_2u: float, cos_2u: float
) -> "tuple[float, float]":
    """A correction, and its derivative by the argument of latitude."""
    slope, value = _rotate(of_sine, of_cosine, sin_2u, cos_2u)
    return value, slope + slope


def _solve_kepler(e: float, sin_mean: float, cos_mean: float) -> "Vector":
    """Return E less M, e sin E and e cos E. Two of Newton's steps serve up to e = 0.25."""
    e_sin_mean, e_cos_mean = e * sin_mean, e * cos_mean
    lead = e_sin_mean / (1.0 - e_cos_mean)
    for _ in range(2):
        e_cos, e_sin = _rotate(e_cos_mean, e_sin_mean, *sin_cos(lead))
        step = (e_sin - lead) / (1.0 - e_cos)
        lead += step
    return lead, e_sin + e_cos * step, e_cos - e_sin * step


def _turn_with_node(
    store: Ephemerides,
    slot: int,
    age_s: float,
    part_s: float,
    position_m: "Vector",
    velocity_mps: "Vector",
) -> "tuple[Vector, Vector, float]":
    """Also return the rest of the node's angle."""
    (x_m, y_m, z_m), (vx_mps, vy_mps, vz_mps) = position_m, velocity_mps
    node_rate, node_rate_rest = store.node_rate[slot], store.node_rate_rest[slot]
    rate = node_rate * TURN_RAD + node_rate_rest
    rest = store.node_rest[slot] + node_rate_rest * age_s + rate * part_s
    sine, cosine = sin_cos_turns(store.node[slot] + node_rate * age_s, rest)
    turned_mps = _rotate(vx_mps - rate * y_m, vy_mps + rate * x_m, sine, cosine)
    return _rotate(x_m, y_m, sine, cosine) + (z_m,), turned_mps + (vz_mps,), rest


def _untilt(
    spun_rad: float, position_m: "Vector", velocity_mps: "Vector"
) -> "tuple[Vector, Vector]":
    """Undo the 5 degree tilt of a geostationary BeiDou orbit's frame.

    The tilt is about where the x axis lay at toe, from which the Earth has spun on. The velocity is
    tilted as seen from axes that do not spin.
    """
    (x_m, y_m, z_m), (vx_mps, vy_mps, vz_mps) = position_m, velocity_mps
    sine, cosine = sin_cos(spun_rad)
    along_m, across_m = _rotate(x_m, y_m, sine, cosine)
    shift_m, lift_m = _rotate(across_m, z_m, SIN_TILT, COS_TILT_LESS_1)
    across_mps = vx_mps * sine + vy_mps * cosine + EARTH_RAD_PER_S * along_m
    shift_mps, lift_mps = _rotate(across_mps, vz_mps, SIN_TILT, COS_TILT_LESS_1)
    more_y_mps, more_x_mps = _rotate(shift_mps, EARTH_RAD_PER_S * shift_m, sine, cosine)
    return (
        (x_m + shift_m * sine, y_m + shift_m * cosine, z_m + lift_m),
        (vx_mps + more_x_mps, vy_mps + more_y_mps, vz_mps + lift_mps),
    )
