"""A ladder of guesses at how much the ionosphere differs between the ends, each with its chance."""

from math import exp, log

from lanefix.gnss.atmosphere import ionosphere_mapping
from lanefix.kernels.compat import const
from lanefix.kernels.formula import formula, record_formulas, sqrt
from lanefix.solver import constants
from lanefix.solver.measurements import Measurements
from lanefix.solver.noise import Noise

RUNGS = const(6)  # one below the expected sigma, that sigma, and four above


class Guesses:
    """Sigmas are of a satellite's vertical delay on L1."""

    def __init__(self, noise: Noise, given: Measurements) -> None:
        self._noise, self._given = noise, given
        self.sigma_m, self.chance = [0.0] * RUNGS, [0.0] * RUNGS
        self._near_m = self._far_m = self._virtual = self._tropical = 0.0  # see `expect`
        self._steady_m2 = self._variance_m2 = self._known = self._centre_m = self._unlearnt_m = 0.0
        self._is_short = False
        self._basis: tuple[float, ...] = ()  # of the ladder, which seldom has to change
        record_formulas(self)

    def expect(
        self, ppm: float, sine_latitude: float, length_km: float, real_km: float, age_s: float
    ) -> None:
        """Note the median sigma of a real base and of a virtual one, and the latter's chance.

        For a base that says it is virtual, `real_km` is not 0, and negative if unknown.
        """
        self._tropical = exp(-((sine_latitude / constants.TROPIC_SINE) ** 4))
        ppm *= constants.IONOSPHERE_MEDIAN * sqrt(
            (1.0 + constants.IONOSPHERE_TROPICS * self._tropical)
            * (1.0 + constants.IONOSPHERE_PER_M2 * self._given.shared_ionosphere_m**2)
        )
        length_km = round(20.0 * length_km) / 20.0
        self._is_short = length_km < constants.TILT_FROM_KM and not real_km
        self._near_m = _median_m(ppm, length_km)
        far_km = real_km if real_km > 0.0 else constants.VIRTUAL_KM
        self._far_m = _median_m(ppm, max(length_km, far_km))
        self._virtual = 0.5 if real_km else constants.VIRTUAL_CHANCE
        self._steady_m2 = (constants.IONOSPHERE_M_PER_S * age_s) ** 2

    def lay_out(self, phase_level: float) -> None:
        """`phase_level` is the factor that is expected on the phases' variances."""
        noise, sigma_m = self._noise, self.sigma_m
        eighths = round(8.0 * sqrt(max(phase_level, 1.0)))
        basis = (
            eighths,
            self._near_m,
            self._far_m,
            self._virtual,
            noise.ionosphere,
            noise.experience,
        )
        if basis == self._basis:
            return
        self._basis, self._known = basis, noise.known()
        notable_m = constants.IONOSPHERE_NOTABLE_M * eighths / 8
        step = constants.STEP + (constants.STEP_LEARNT - constants.STEP) * self._known
        least_m = constants.IONOSPHERE_LEAST * notable_m
        self._unlearnt_m = max(self._near_m, least_m)
        self._centre_m = max(self._unlearnt_m * noise.ionosphere, least_m)
        sigma_m[1] = max(self._centre_m, notable_m)
        sigma_m[0], sigma_m[2] = min(self._centre_m, sigma_m[1] / step), sigma_m[1] * step
        for rung in range(3, RUNGS):
            sigma_m[rung] = sigma_m[rung - 1] * constants.FAR_STEP
        edge_m, before = sigma_m[1] / sqrt(step), 1.0
        for rung in range(RUNGS - 1):  # each gets the chance of the sigmas that are nearest to it
            above = self._chance_above(sqrt(sigma_m[rung] * sigma_m[rung + 1]) if rung else edge_m)
            self.chance[rung], before = max(before - above, 1e-12), above
        self.chance[RUNGS - 1] = max(before, 1e-12)

    def _chance_above(self, sigma_m: float) -> float:
        steepness = constants.IONOSPHERE_STEEPNESS
        above = _logistic(self._near_m / sigma_m, steepness)
        if self._far_m > self._near_m:
            above += self._virtual * (_logistic(self._far_m / sigma_m, steepness) - above)
        learnt = _logistic(self._centre_m / sigma_m, constants.IONOSPHERE_STEEPNESS_LEARNT)
        return above + self._known * (learnt - above)

    def caution(self) -> float:
        """A factor on the odds of a wrong fix, while the day's ionosphere is unknown.

        Few satellites cannot show that it is unusual, and in the tropics it is patchy too.
        """
        unknown = (1.0 - self._known) ** 2 * min(self._near_m / constants.IONOSPHERE_NOTABLE_M, 1.0)
        scarcity = max(constants.FEW_SATELLITES / self._given.satellites, 1.0) ** 4
        tropical = constants.TROPICAL_CAUTION * self._tropical
        return 1.0 + unknown * (constants.COLD_CAUTION * scarcity + tropical)

    def above(self, rung: int, spread: float) -> "list[int]":
        """The rungs that could explain a misfit with this factor on the variances, best first."""
        is_far_below = 1.01 * constants.STEP * self.sigma_m[0] < self.sigma_m[1]
        first = max(rung, is_far_below) + 1
        best = first + int(0.7 * log(spread))
        near = (best, best + 1, best - 1) if spread > 2.5 else (best,)
        return [each for each in near if first <= each < RUNGS]

    def likeliest(self, tried: "list[int]") -> int:
        """Of the rungs that have not been tried, or -1."""
        best, chance = -1, self.chance
        for rung in range(RUNGS):
            if rung not in tried and chance[rung] > (chance[best] if best >= 0 else 0.0):
                best = rung
        return best

    def take(self, rung: int) -> None:
        """Give the measurements this guess's variances."""
        sigma_m = self.sigma_m[rung]
        self.assume(sigma_m * sigma_m + self._steady_m2, self._tilt_share(sigma_m))

    def _tilt_share(self, sigma_m: float) -> float:
        """Over a few km delays are patchy, unless so large that the base must be virtual."""
        if self._is_short and sigma_m < constants.VIRTUAL_TIMES * self._near_m:
            return 0.0
        fullness = min(self._given.satellites / constants.FULL_SKY, 1.0)
        size = min(max(sigma_m / constants.TILT_FROM_M - 1.0, 0.0), 1.0)
        return constants.IONOSPHERE_TILT * size * fullness * fullness * fullness

    def assume(self, variance_m2: float, tilt_share: float) -> None:
        self._variance_m2, self._given.tilt_share = variance_m2, tilt_share
        self._map(self._given.satellites)

    def learn(self, tried: "list[int]", shares: "list[float]") -> None:
        """Move the ladder as far as the evidence moves a bell around its centre.

        The chances themselves lean towards what is unlikely but dangerous, and would bias it.
        """
        noise, steepness = self._noise, 2.0 + self._known
        before = after = log_before = log_after = 1e-30
        for at, rung in enumerate(tried):
            ratio = self.sigma_m[rung] / self._centre_m
            above = _logistic(ratio, steepness)
            weight = above * (1.0 - above)
            before, log_before = before + weight, log_before + weight * log(ratio)
            weight *= shares[at] / self.chance[rung]
            after, log_after = after + weight, log_after + weight * log(ratio)
        shift = log_after / after - log_before / before
        sigma_m = self._centre_m * exp(shift * (1.0 - constants.IONOSPHERE_INERTIA * self._known))
        noise.ionosphere = min(sigma_m, 10.0) / self._unlearnt_m
        noise.experience = constants.IONOSPHERE_MEMORY * noise.experience + 1.0

    @formula
    def _map(self, place: int) -> None:
        """Towards the horizon the two ends' paths come closer, so this lags the whole delay."""
        mapping = ionosphere_mapping(self._given.sine[place])
        self._given.ionosphere_variance[place] = self._variance_m2 * mapping * sqrt(mapping)


def _median_m(ppm: float, length_km: float) -> float:
    lag: float = (1.0 + length_km / constants.SATURATION_KM) ** constants.IONOSPHERE_SATURATION
    return 1e-3 * ppm * length_km / lag


def _logistic(ratio: float, steepness: float) -> float:
    odds: float = min(max(ratio, 1e-3), 1e3) ** steepness
    return odds / (1.0 + odds)
