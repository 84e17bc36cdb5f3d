"""Work the range differences of a long baseline out again, in paired floats.

Plain 32-bit floats put a satellite 3 m off and round 100 km to 8 mm, which costs half the fixes
there. Each step here follows one of `Orbits`, `Pairing`, `Sky` or `Differences`.
"""

from lanefix.gnss.angles import QUARTER_SINES
from lanefix.gnss.orbits import BEIDOU_EARTH_RAD_PER_S, COS_TILT_LESS_1, SIN_TILT
from lanefix.kernels.formula import (
    formula,
    look_up,
    nearest,
    record_formulas,
    sin_cos,
    sin_cos_tails,
)
from lanefix.kernels.matrix import floats
from lanefix.kernels.paired import Paired
from lanefix.solver.pairing import Pairing
from lanefix.solver.sky import Sky

TYPE_CHECKING = False
if TYPE_CHECKING:
    from lanefix.kernels.portable import Floats

_TURN_RAD = Paired(6.28125, 0.00193530718)
_M_PER_ROUGH = Paired(292.75, 0.0160722656)


class LongRanges:
    """Mends `rest_m`: a range difference less `whole` rough units, plus `troposphere_m`.

    Those columns are by place among the measurements, and `source` leads to the sky's.
    """

    def __init__(
        self,
        sky: Sky,
        pairing: Pairing,
        source: bytearray,
        whole: "Floats",
        rest_m: "Floats",
        troposphere_m: "Floats",
    ) -> None:
        self._sky, self._pairing, self._source = sky, pairing, source
        self._whole, self._rest_m, self._troposphere_m = whole, rest_m, troposphere_m
        self._lacking_m = floats(3 * len(source))  # of each satellite's coordinates in the sky
        record_formulas(self)

    def refine(self, satellites: int) -> None:
        self._place(satellites)
        self._measure(satellites)

    def _follow_orbit(self, i: int) -> "tuple[Paired, Paired, Paired]":
        orbits, store = self._sky.orbits, self._sky.orbits.store
        slot, age_s = store.slot_of[orbits.satellite[i]], orbits.age_s[i]
        turns = store.anomaly[slot] + store.motion[slot] * age_s + store.perigee[slot]
        sin_u, cos_u = _sin_cos(turns, orbits.latitude_rest[i])
        sin_i, cos_i = _sin_cos(store.inclination[slot], orbits.inclination_rest[i])
        turns = store.node[slot] + store.node_rate[slot] * age_s
        sine, cosine = _sin_cos(turns, orbits.node_rest[i])
        along_m, plane_m = cos_u * orbits.radius_m[i], sin_u * orbits.radius_m[i]
        across_m, z_m = plane_m * cos_i, plane_m * sin_i
        x_m, y_m = along_m * cosine - across_m * sine, along_m * sine + across_m * cosine
        # The tilt of a geostationary orbit's frame is small enough for plain floats.
        spun_sine, spun_cosine = sin_cos(BEIDOU_EARTH_RAD_PER_S * (age_s + orbits.part_s[i]))
        aside_m = x_m.rounded() * spun_sine + y_m.rounded() * spun_cosine
        is_tilted = store.is_geostationary[slot]
        shift_m = is_tilted * (aside_m * COS_TILT_LESS_1 - z_m.rounded() * SIN_TILT)
        lift_m = is_tilted * (aside_m * SIN_TILT + z_m.rounded() * COS_TILT_LESS_1)
        return x_m + shift_m * spun_sine, y_m + shift_m * spun_cosine, z_m + lift_m

    @formula
    def _place(self, place: int) -> None:
        sky, orbits, i = self._sky, self._sky.orbits, self._source[place]
        half_s, held_m = 0.5 * self._pairing.gap(i)[1], sky.position_m(i)
        velocity_mps = orbits.vx_mps[i], orbits.vy_mps[i], orbits.vz_mps[i]
        origin_m = sky.origin_x_m, sky.origin_y_m, sky.origin_z_m
        for axis, orbit_m in enumerate(self._follow_orbit(i)):
            lacking_m = (orbit_m - origin_m[axis] - held_m[axis]).rounded()
            self._lacking_m[3 * place + axis] = lacking_m + velocity_mps[axis] * half_s

    @formula
    def _measure(self, place: int) -> None:
        sky, i, whole = self._sky, self._source[place], self._whole[place]
        square_m2 = gain_m2 = Paired(0.0)
        for axis, rover_m in enumerate(sky.rover_m()):
            axis_m = Paired(sky.position_m(i)[axis], self._lacking_m[3 * place + axis])
            square_m2 += axis_m * axis_m
            gain_m2 += (Paired(rover_m) - axis_m - axis_m) * rover_m
        farther_m = gain_m2.over((square_m2 + gain_m2).root() + square_m2.root())
        rest_m = (farther_m - _M_PER_ROUGH * whole).rounded()
        rest_m += sky.swept_m(i) + self._pairing.motion_m[i]
        self._rest_m[place] = rest_m + self._troposphere_m[place]


def _sin_cos(turns: float, rest_rad: float) -> "tuple[Paired, Paired]":
    """As `sin_cos_turns`. Only the first terms of each series need pairs."""
    quarters = nearest(4.0 * turns)
    angle = _TURN_RAD * (turns - 0.25 * quarters) + rest_rad
    square = angle.rounded() * angle.rounded()
    odd, even = sin_cos_tails(square)
    sine = angle + angle.rounded() * square * odd
    cosine = angle * angle * -0.5 + 1.0 + square * square * even
    across, along = look_up(QUARTER_SINES, quarters + 8), look_up(QUARTER_SINES, quarters + 9)
    return sine * along + cosine * across, cosine * along - sine * across
