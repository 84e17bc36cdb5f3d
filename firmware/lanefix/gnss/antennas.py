"""The calibrations of both ends' antennas. They take memory only once one is set."""

from array import array

from lanefix.gnss.signals import FREQUENCY_KHZ
from lanefix.kernels.formula import floor, larger, polynomial, smaller, sqrt

ROVER, BASE = 0, 1
PATTERN_STEP_DEG = 5
PATTERN_POINTS = 19  # zenith angles of 0 to 90 degrees
ANTENNA_VALUES = 3 + PATTERN_POINTS
_POINTS_PER_RAD = 57.29578 / PATTERN_STEP_DEG


def _start(end: int, band: int) -> int:
    return (end * len(FREQUENCY_KHZ) + band) * ANTENNA_VALUES


class Antennas:
    """By end and band (`system * SLOTS + slot`): east, north, up and the pattern, in 0.1 mm."""

    def __init__(self) -> None:
        self._values = array("h", bytes(4 * ANTENNA_VALUES * len(FREQUENCY_KHZ)))

    def calibrate(self, end: int, band: int, values: "list[int]") -> None:
        """Those left out are zero."""
        for index in range(ANTENNA_VALUES):
            self._values[_start(end, band) + index] = values[index] if index < len(values) else 0

    def calibration(self, end: int, band: int) -> "list[int]":
        return list(self._values[_start(end, band) : _start(end, band + 1)])

    def added_m(self, end: int, band: int, east: float, north: float, up: float) -> float:
        """What an antenna adds to the range of a satellite in this direction. A formula."""
        values, at = self._values, _start(end, band)
        along = values[at] * east + values[at + 1] * north + values[at + 2] * up
        # The arc cosine, to 0.0001 (Abramowitz and Stegun, 4.4.45).
        series = polynomial(up, 1.57073, -0.21211, 0.07426, -0.01873)
        point = sqrt(larger(1.0 - up, 0.0)) * series * _POINTS_PER_RAD
        below = larger(smaller(floor(point), PATTERN_POINTS - 2), 0)
        at += 3 + below
        return (values[at] + (values[at + 1] - values[at]) * (point - below) - along) * 1e-4
