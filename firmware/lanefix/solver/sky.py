"""Where each satellite stands, as seen from a fixed origin, and a rough position from code."""

from lanefix.counters import Counters
from lanefix.gnss.ephemerides import Ephemerides
from lanefix.gnss.geodesy import Frame
from lanefix.gnss.orbits import Orbits
from lanefix.kernels.compat import const
from lanefix.kernels.formula import floor, formula, record_formulas, sqrt, stop_if
from lanefix.kernels.matrix import floats
from lanefix.solver.normal import NormalEquations

SAGNAC_PER_M = 2.43238779e-13  # the Earth's rate of turn over the speed of light

_MAX_PASSES = const(14)
_BIASES = const(5)  # the unknowns are the position, the clock, then a bias for each system
_UNKNOWNS = const(8)
_GROSS_MISFIT_M2 = 400.0  # mean square of the residuals at which a satellite is thrown out
_SYSTEM_BIAS_VARIANCE_M2 = 100.0
_LINEAR_STEP_M2 = 1e8  # a step of 10 km leaves 3 m of curvature


class Sky:
    """The satellites of one epoch. The origin is the base, or without one the Earth's centre.

    A 32-bit float rounds a whole range to 2 m. So a fix rests only on how much farther a satellite
    is from the rover than from the origin.
    """

    def __init__(self, store: Ephemerides, capacity: int, counters: Counters) -> None:
        self._counters = counters
        counters.declare("satellites_rejected")
        self.orbits = Orbits(store, capacity)  # its `satellite` says which each is
        self.count = 0
        self.is_usable = bytearray(capacity)
        self.x_m, self.y_m, self.z_m = floats(capacity), floats(capacity), floats(capacity)
        self.distance_m = floats(capacity)
        self.measured_m = floats(capacity)  # how much farther by code, with the receiver clocks
        self.weight = floats(capacity)
        # What `look` fills: the direction from the rover, and how much farther by geometry.
        self.east, self.north, self.sine = floats(capacity), floats(capacity), floats(capacity)
        self.farther_m = floats(capacity)

        self.origin_x_m = self.origin_y_m = self.origin_z_m = 0.0
        self.rover_x_m = self.rover_y_m = self.rover_z_m = 0  # from the origin; whole, and so exact
        self.frame = Frame()  # at the rover
        self.normal = NormalEquations(_UNKNOWNS)
        self._clock_m = 0.0
        self._worst, self._largest_m2 = bytearray(1), floats(1)
        record_formulas(self)

    def begin(self, x_m: float, y_m: float, z_m: float) -> None:
        """Start an epoch with the rover at this origin."""
        self.origin_x_m, self.origin_y_m, self.origin_z_m = x_m, y_m, z_m
        self.count = self.rover_x_m = self.rover_y_m = self.rover_z_m = 0

    def usable(self) -> int:
        return sum(self.is_usable[: self.count])

    def rover_m(self) -> "tuple[int, int, int]":
        return self.rover_x_m, self.rover_y_m, self.rover_z_m

    def rest_m(self, axis: int) -> float:
        """What `find_rover` rounded off to keep the rover on whole metres."""
        step_m = self.normal.solution[1 + axis]
        return step_m - round(step_m)

    def place(self, i: int, x_m: float, y_m: float, z_m: float) -> float:
        """Put a satellite where it is from the origin, and return its distance. A formula."""
        self.x_m[i], self.y_m[i], self.z_m[i] = x_m, y_m, z_m
        self.distance_m[i] = distance_m = sqrt(x_m * x_m + y_m * y_m + z_m * z_m)
        return distance_m

    def position_m(self, i: int) -> "tuple[float, float, float]":
        return self.x_m[i], self.y_m[i], self.z_m[i]

    def swept_m(self, i: int) -> float:
        """What the Earth's turn during the flight adds to the rover's range, less the origin's."""
        x_m, y_m = self.x_m[i] + self.origin_x_m, self.y_m[i] + self.origin_y_m
        return SAGNAC_PER_M * (x_m * self.rover_y_m - y_m * self.rover_x_m)

    def sight(self, i: int) -> "tuple[float, float, float, float]":
        """The range from the rover less the range from the origin, then the direction in ECEF."""
        (x_m, y_m, z_m), distance_m = self.position_m(i), self.distance_m[i]
        rover_x_m, rover_y_m, rover_z_m = self.rover_m()
        gain_m2 = rover_x_m * (rover_x_m - 2.0 * x_m) + rover_y_m * (rover_y_m - 2.0 * y_m)
        gain_m2 += rover_z_m * (rover_z_m - 2.0 * z_m)
        range_m = sqrt(distance_m * distance_m + gain_m2)
        per_m = 1.0 / range_m
        return (
            gain_m2 / (range_m + distance_m) + self.swept_m(i),
            (x_m - rover_x_m) * per_m,
            (y_m - rover_y_m) * per_m,
            (z_m - rover_z_m) * per_m,
        )

    def look(self) -> None:
        self._look(self.count)

    @formula
    def _look(self, i: int) -> None:
        self.farther_m[i], x, y, z = self.sight(i)
        self.east[i], self.north[i], self.sine[i] = self.frame.to_local(x, y, z)

    def find_rover(self) -> bool:
        """Move the rover to where the code puts it, throwing out satellites that are far off."""
        normal, self._clock_m = self.normal, 0.0
        for _ in range(_MAX_PASSES):
            used = self.usable()
            normal.start(_UNKNOWNS)
            self._observe(self.count)
            for bias in range(_BIASES, _UNKNOWNS + 1):
                normal.constrain(bias, _SYSTEM_BIAS_VARIANCE_M2)
            rounding_m2 = normal.matrix[0] * 1e-6
            if used < 4 or not normal.solve():
                return False
            _, x_m, y_m, z_m, step_m = normal.solution[:_BIASES]
            x, y, z = self.rover_m()
            if not abs(x + x_m) + abs(y + y_m) + abs(z + z_m) < 2e7:
                return False
            self._clock_m += step_m
            self.rover_x_m, self.rover_y_m = x + round(x_m), y + round(y_m)
            self.rover_z_m = z + round(z_m)
            if x_m * x_m + y_m * y_m + z_m * z_m > _LINEAR_STEP_M2:
                continue
            if normal.matrix[0] + rounding_m2 < _GROSS_MISFIT_M2 * used:
                x, y, z = self.rover_m()
                self.frame.place(self.origin_x_m + x, self.origin_y_m + y, self.origin_z_m + z)
                return True
            if normal.matrix[0] - 2.0 * rounding_m2 > _GROSS_MISFIT_M2 * used:
                if used < 6:  # five satellites show that one is bad, but not which
                    return False
                self._reject_worst()
        return False

    def _bias(self, i: int) -> int:
        return _BIASES + floor(self.orbits.satellite[i] / 64)

    @formula
    def _observe(self, i: int) -> None:
        farther_m, x, y, z = self.sight(i)
        terms = self.measured_m[i] - farther_m - self._clock_m, -x, -y, -z, 1.0
        self.normal.observe_with_offset(self.is_usable[i] * self.weight[i], terms, self._bias(i))

    def _reject_worst(self) -> None:
        self._largest_m2[0] = 0.0
        self.look()
        self._note_if_worst(self.count)
        self.is_usable[self._worst[0]] = 0
        self._counters.add("satellites_rejected")

    @formula
    def _note_if_worst(self, i: int) -> None:
        clock_m = self._clock_m + self.normal.solution[self._bias(i)]
        residual_m = self.measured_m[i] - self.farther_m[i] - clock_m
        square_m2 = residual_m * residual_m * self.weight[i]
        if stop_if((square_m2 < self._largest_m2[0]) + 1 - self.is_usable[i]):
            return
        self._worst[0], self._largest_m2[0] = i, square_m2
