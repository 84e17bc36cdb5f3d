"""A thin-shell ionosphere fitted to one epoch, to steady the delays that its codes measure."""

from math import acos, asin, sqrt

from lanefix.gnss.atmosphere import ionosphere_mapping
from lanefix.kernels.matrix import floats
from lanefix.solver.measurements import CYCLES_PER_M, IONOSPHERE_FACTOR, Measurements
from lanefix.solver.normal import NormalEquations

_UNKNOWNS = 7  # vertical delay, its slopes east and north, and each system's receiver bias
_LEAST_SATELLITES = 10
_EARTH_OVER_SHELL, _SHELL_MEGAMETRES = 0.941, 6.77
_LEAST_ROUGHNESS_M2 = 0.09
_MARGIN = 2.0  # on the roughness, which few residuals have to tell


class Shell:
    """By satellite: `taken_m` is the delay already taken from its measurements, `left_m` what
    its codes say remains, and `left_m2` the variance of that."""

    def __init__(self, max_satellites: int) -> None:
        self.taken_m, self.left_m, self.left_m2 = (floats(max_satellites) for _ in range(3))
        self._normal = NormalEquations(_UNKNOWNS)

    def constrain(self, given: Measurements) -> None:
        """Centre each satellite's delay on the shell, as tightly as the shell's fit warrants.

        A rough ionosphere, or code biases that hide it, leave the delays all but free.
        """
        normal, count = self._normal, given.satellites
        if count < _LEAST_SATELLITES:
            return
        normal.start(_UNKNOWNS)
        for place in range(count):
            spread = self._load(given, place)
            normal.add(1.0 / (self.left_m2[place] + _LEAST_ROUGHNESS_M2 * spread))
        for unknown in range(1, _UNKNOWNS + 1):
            normal.constrain(unknown, 1e4)
        if not normal.solve():
            return
        systems = len({given.satellite[place] >> 6 for place in range(count)})
        level = _MARGIN * normal.matrix[0] / (count - 3 - systems)
        roughness_m2 = _LEAST_ROUGHNESS_M2 * max(level * level, 1.0)
        for place in range(count):
            variance_m2 = roughness_m2 * self._load(given, place)
            if variance_m2 < given.ionosphere_variance[place]:
                given.ionosphere_variance[place] = variance_m2
                model_m = sum([normal.row[k] * normal.solution[k] for k in range(1, _UNKNOWNS + 1)])
                _take(given, place, model_m - self.taken_m[place])

    def _load(self, given: Measurements, place: int) -> float:
        """Fill the normal equations' row, and return how much roughness this ray passes through."""
        row, partials = self._normal.row, given.partials[place]
        sine = min(partials[0], 0.999999)
        cosine, mapping = sqrt(1.0 - sine * sine), ionosphere_mapping(sine)
        away = (acos(sine) - asin(_EARTH_OVER_SHELL * cosine)) * _SHELL_MEGAMETRES
        row[0], row[1] = self.taken_m[place] + self.left_m[place], mapping
        row[2], row[3] = (
            partials[1] * mapping * away / cosine,
            partials[2] * mapping * away / cosine,
        )
        for system in range(4):
            row[4 + system] = given.satellite[place] >> 6 == system
        return mapping * mapping * (0.25 + away * away)


def _take(given: Measurements, place: int, delay_m: float) -> None:
    for signal in range(given.first_signal[place], given.first_signal[place + 1]):
        band = given.band[signal]
        given.code_m[signal] -= delay_m * IONOSPHERE_FACTOR[band]
        given.phase_cycles[signal] += delay_m * IONOSPHERE_FACTOR[band] * CYCLES_PER_M[band]
