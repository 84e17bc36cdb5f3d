"""Large angles in two parts, for a 32-bit float holds one radian only to 3 m of orbit.

The first part is in turns, and a whole multiple of 2**-22. Sums of such parts, and a rate's part
times whole seconds, are exact while under two turns. The second part is the small rest, in radians.
"""

from array import array

from lanefix.kernels.compat import const
from lanefix.kernels.formula import look_up, nearest, sin_cos

TURN_RAD = 6.283185307179586

_STEP_BITS = const(22)
_STEPS = const(1 << _STEP_BITS)  # in a turn
QUARTER_SINES = array("h", (0, 1, 0, -1) * 5)  # from two turns back


def split_angle(angle: int, bits: int) -> "tuple[float, float]":
    """Part an angle in units of 2**-bits turn. Whole turns are taken off."""
    steps = (angle >> bits - _STEP_BITS & _STEPS - 1 ^ _STEPS // 2) - _STEPS // 2
    return steps / _STEPS, (angle & (1 << bits - _STEP_BITS) - 1) / (1 << bits) * TURN_RAD


def sin_cos_turns(turns: float, rest_rad: float) -> "tuple[float, float]":
    """Whole quarter turns go first, exactly, so that the angle which is rounded stays small."""
    quarters = nearest(4.0 * turns)
    sine, cosine = sin_cos((turns - 0.25 * quarters) * TURN_RAD + rest_rad)
    across, along = look_up(QUARTER_SINES, quarters + 8), look_up(QUARTER_SINES, quarters + 9)
    return sine * along + cosine * across, cosine * along - sine * across
