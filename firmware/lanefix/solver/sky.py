"""Where each satellite stands, as seen from a fixed origin, and a rough position from code."""

from math import sqrt

from lanefix.counters import Counters
from lanefix.gnss.geodesy import Frame
from lanefix.kernels.matrix import floats
from lanefix.solver.normal import NormalEquations

SAGNAC_PER_M = 2.43238779e-13  # the Earth's rate of turn over the speed of light

_MAX_PASSES = 14
_GROSS_MISFIT_M2 = 400.0  # mean square of the residuals at which a satellite is thrown out
_SYSTEM_BIAS_VARIANCE_M2 = 100.0
_LINEAR_STEP_M2 = 1e8  # a step of 10 km leaves 3 m of curvature


class Sky:
    """The satellites of one epoch. The origin is the base, or without one the Earth's centre.

    No range is ever held whole, for a 32-bit float would round it to 2 m. What is kept is how much
    farther a satellite is from the rover than from the origin.
    """

    def __init__(self, capacity: int, counters: Counters) -> None:
        self._counters = counters
        counters.declare("satellites_rejected")
        self.count = 0
        self.origin_x_m = self.origin_y_m = self.origin_z_m = 0.0
        self.satellite = bytearray(capacity)
        self.usable = bytearray(capacity)
        self.sight = [floats(4) for _ in range(capacity)]  # satellite less origin: x, y, z, length
        self.farther_m = floats(capacity)  # as measured by code, with the receiver clocks in it
        self.weight = floats(capacity)
        self.rover_m = [0, 0, 0]  # from the origin, in whole metres so that floats hold it exactly
        self.frame = Frame()  # at the rover
        self.normal = NormalEquations(8)  # position, clock, and a bias for each system
        self.direction = [0.0, 0.0, 0.0]  # from the rover to the satellite last given to `farther`
        self._x_m = self._y_m = self._z_m = 0.0  # `rover_m` as floats
        self._square_m2 = self._sagnac_m = 0.0

    def add(self, satellite: int, x_m: float, y_m: float, z_m: float) -> float:
        """Append a satellite given from the origin, and return its distance."""
        index = self.count
        self.count += 1
        self.satellite[index] = satellite
        self.usable[index] = 1
        self.weight[index] = 1.0
        sight = self.sight[index]
        sight[0], sight[1], sight[2] = x_m, y_m, z_m
        sight[3] = distance_m = sqrt(x_m * x_m + y_m * y_m + z_m * z_m)
        return distance_m

    def move_rover(self, x_m: int, y_m: int, z_m: int) -> None:
        self.rover_m[0], self.rover_m[1], self.rover_m[2] = x_m, y_m, z_m
        self._x_m, self._y_m, self._z_m = x, y, z = float(x_m), float(y_m), float(z_m)
        self._square_m2 = x * x + y * y + z * z
        self._sagnac_m = SAGNAC_PER_M * (self.origin_x_m * y - self.origin_y_m * x)

    def farther(self, index: int) -> float:
        """The range from the rover less the range from the origin. Also sets `direction`."""
        x_m, y_m, z_m, distance_m = self.sight[index]
        rover_x_m, rover_y_m = self._x_m, self._y_m
        gain_m2 = self._square_m2 - 2.0 * (x_m * rover_x_m + y_m * rover_y_m + z_m * self._z_m)
        range_m = sqrt(distance_m * distance_m + gain_m2)
        direction = self.direction
        direction[0] = (x_m - rover_x_m) / range_m
        direction[1] = (y_m - rover_y_m) / range_m
        direction[2] = (z_m - self._z_m) / range_m
        sagnac_m = self._sagnac_m + SAGNAC_PER_M * (x_m * rover_y_m - y_m * rover_x_m)
        return gain_m2 / (range_m + distance_m) + sagnac_m

    def find_rover(self) -> bool:
        """Move the rover to where the code puts it, throwing out satellites that are far off."""
        normal = self.normal
        clock_m = 0.0
        for _ in range(_MAX_PASSES):
            used = self._accumulate(clock_m)
            rounding_m2 = normal.matrix[0] * 1e-6
            if used < 4 or not normal.solve():
                return False
            _, x_m, y_m, z_m, step_m = normal.solution[:5]
            x, y, z = self.rover_m
            if not abs(x + x_m) + abs(y + y_m) + abs(z + z_m) < 2e7:
                return False
            clock_m += step_m
            self.move_rover(x + round(x_m), y + round(y_m), z + round(z_m))
            if x_m * x_m + y_m * y_m + z_m * z_m > _LINEAR_STEP_M2:
                continue
            if normal.matrix[0] + rounding_m2 < _GROSS_MISFIT_M2 * used:
                self.frame.place(
                    self.origin_x_m + self._x_m,
                    self.origin_y_m + self._y_m,
                    self.origin_z_m + self._z_m,
                )
                return True
            if normal.matrix[0] - 2.0 * rounding_m2 > _GROSS_MISFIT_M2 * used:
                if used < 6:  # five satellites show that one is bad, but not which
                    return False
                self._reject_worst(clock_m)
        return False

    def _accumulate(self, clock_m: float) -> int:
        normal, direction = self.normal, self.direction
        normal.start(8)
        row = normal.row
        row[4] = 1.0
        used = 0
        for index in range(self.count):
            if self.usable[index]:
                row[0] = self.farther_m[index] - self.farther(index) - clock_m
                row[1], row[2], row[3] = -direction[0], -direction[1], -direction[2]
                bias = 5 + (self.satellite[index] >> 6)
                row[bias] = 1.0
                normal.add(self.weight[index])
                row[bias] = 0.0
                used += 1
        for bias in range(5, 9):
            normal.constrain(bias, _SYSTEM_BIAS_VARIANCE_M2)
        return used

    def _reject_worst(self, clock_m: float) -> None:
        worst, largest_m2 = 0, -1.0
        for index in range(self.count):
            if self.usable[index]:
                bias_m = self.normal.solution[5 + (self.satellite[index] >> 6)]
                residual_m = self.farther_m[index] - self.farther(index) - clock_m - bias_m
                if residual_m * residual_m * self.weight[index] > largest_m2:
                    worst, largest_m2 = index, residual_m * residual_m * self.weight[index]
        self.usable[worst] = 0
        self._counters.add("satellites_rejected")
