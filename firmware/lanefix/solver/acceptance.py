"""How likely a position is to be wrong, by all the searches of one epoch together."""

from math import log, sqrt

from lanefix.solution import NARROW
from lanefix.solver import constants
from lanefix.solver.verdict import Verdict, safe_exp

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

_ACROSS_LIMIT_M, _UP_LIMIT_M = 0.1, 0.2  # past which a fix is wrong


class Tally:
    """Each search stands for one hypothesis, and weighs as its prior chance times its evidence."""

    def __init__(self) -> None:
        self._log_weights: list[float] = []
        self._found: list[tuple[float, ...]] = []  # the risk, the position and its two variances
        self.clear()

    def clear(self) -> None:
        self._log_weights.clear()
        self._found.clear()
        self.caution = 1.0  # a factor on small odds of a wrong position
        self.log_unsearched = -1e3  # the weight of the hypotheses that have had no search
        self._log_lead = -1e30
        # What `risk` leaves: each search's share of all weight, that of the rest, the risk before
        # any caution, how much of that remains though the integers be right, and the most weight.
        self.shares: list[float] = []
        self.unsearched = self.plain_risk = self.looseness = self.evidence = 0.0

    def add(self, log_chance: float, verdict: Verdict) -> bool:
        """Return whether this search's position has the most weight so far."""
        log_weight, covariance = log_chance + verdict.log_evidence, verdict.covariance
        across_m2 = constants.ACROSS_MARGIN * (covariance[0] + covariance[2])
        risk = verdict.risk if verdict.lane == NARROW else 1.0
        self._log_weights.append(log_weight)
        self._found.append(
            (risk,) + tuple(verdict.offset_m) + (across_m2, constants.UP_MARGIN * covariance[5])
        )
        log_lead = log_weight + log(1.001 - verdict.risk)
        is_leading, self._log_lead = log_lead > self._log_lead, max(log_lead, self._log_lead)
        return is_leading

    def risk(self, offset_m: "Sequence[float]", caution: float = 1.0) -> float:
        """`caution` is a further factor on the odds, for this position alone."""
        most = max(max(self._log_weights), self.log_unsearched)
        shares = self.shares = [safe_exp(log_weight - most) for log_weight in self._log_weights]
        unsearched = safe_exp(self.log_unsearched - most)
        total = sum(shares) + unsearched
        risk = self.unsearched = unsearched / total
        self.looseness, self.evidence = 0.0, safe_exp(most)
        for at, found in enumerate(self._found):
            shares[at] /= total
            astray, is_near = _astray(offset_m, found)
            astray *= shares[at] * (1.0 - found[0])
            risk += shares[at] * found[0] + astray
            self.looseness += astray * is_near
        # What the model leaves out is rare, so it adds little to a risk that is large already.
        self.plain_risk = risk
        caution = 1.0 + (caution * self.caution - 1.0) / (1.0 + risk / constants.CAUTION_FADES_AT)
        return min(risk * caution / (1.0 + risk * (caution - 1.0)), 1.0)


def _astray(offset_m: "Sequence[float]", found: "tuple[float, ...]") -> "tuple[float, bool]":
    """The chance that a position is wrong if a search is right, and whether the two lie near."""
    _, east_m, north_m, up_m, across_m2, up_m2 = found
    across_m = _ACROSS_LIMIT_M - sqrt((east_m - offset_m[0]) ** 2 + (north_m - offset_m[1]) ** 2)
    up_m = _UP_LIMIT_M - abs(up_m - offset_m[2])
    across, up = _beyond(across_m, across_m2), _beyond(up_m, up_m2)
    return across + up - across * up, min(across_m, up_m) > 0.0


def _beyond(room_m: float, variance_m2: float) -> float:
    """About the chance that an error takes up the room to a limit. Its tails are Student's."""
    tail = 0.5 * safe_exp(-15.0 * log(1.0 + room_m * room_m / (30.0 * variance_m2)))
    return tail if room_m > 0.0 else 1.0 - tail
