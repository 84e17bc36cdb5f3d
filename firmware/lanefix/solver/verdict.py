"""What an integer search found, and how likely it is to be wrong."""

from math import exp

from lanefix.kernels.formula import decay, log
from lanefix.solution import FLOAT
from lanefix.solver import constants

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

# These two hold unless a search is told otherwise.
# How many ambiguities' worth of misfit the noise model counts for. The noise level is taken to be
# uncertain by that much, which turns the Gaussian likelihood into Student's.
BELIEF = 24.0
# The odds, before the search, that the phases have no integer structure at all.
LOG_ODDS_OF_NO_MODEL = log(0.01)

LEAST_NARROW = 4  # three narrow lanes fit any position

_LOG_2PI_E = 2.8378771


def log_evidence(
    count: int, log_determinant: float, misfit: float, belief: float = BELIEF
) -> float:
    """How much likelier `count` ambiguities are near these integers than scattered evenly."""
    return 0.5 * (
        (belief + count - 1.0) * log(1.0 + count / belief)
        - (belief + count) * log(1.0 + misfit / belief)
        - count * _LOG_2PI_E
        - log_determinant
    )


def likelihood_ratio(
    count: int, misfit: float, best_misfit: float, belief: float = BELIEF
) -> float:
    return decay(0.5 * (belief + count) * log((belief + misfit) / (belief + best_misfit)))


def misfit_spread(count: int, misfit: float, belief: float = BELIEF) -> float:
    """The factor on all variances that a misfit calls for."""
    return (belief + misfit) / (belief + count)


def is_elsewhere(east_m: float, north_m: float, up_m: float) -> bool:
    """Whether positions so far apart are rivals."""
    across = (east_m * east_m + north_m * north_m) / constants.SAME_ACROSS_M**2
    return across + up_m * up_m / constants.SAME_UP_M**2 > 1.0


def safe_exp(exponent: float) -> float:
    """`exp` within the range of a 32-bit float."""
    return exp(min(max(exponent, -60.0), 60.0))


class Verdict:
    """Filled by either kind of search. Offsets are east, north and up, as in the estimate."""

    def __init__(self) -> None:
        self.offset_m = [0.0, 0.0, 0.0]
        self.covariance = [0.0] * 6  # packed
        self.clear()

    def clear(self) -> None:
        self.lane = FLOAT  # the last one that is resolved for sure, whether or not it is accepted
        self.fixed = 0
        self.risk = 1.0  # the probability that the integers put the position somewhere wrong
        self.log_evidence = 0.0  # for all the candidates, seen or not, against no integer structure
        self.misfit = 0.0  # their mean
        self.ratio = 0.0
        self.adop_cycles = 0.0
        self.trust = 0.0  # the share of that evidence which the search has seen
        self.reason = ""

    def place(
        self, offset_m: "Sequence[float]", covariance: "Sequence[float]", spread: float
    ) -> None:
        for axis in range(3):
            self.offset_m[axis] = offset_m[axis]
        for at in range(6):
            self.covariance[at] = covariance[at] * spread

    def is_sound(self) -> bool:
        """Whether the numbers can be a position and its covariance at all."""
        covariance = self.covariance
        if not -1e12 < sum(covariance, sum(self.offset_m, self.log_evidence + self.risk)) < 1e12:
            return False
        return covariance[0] > 0.0 and covariance[2] > 0.0 and covariance[5] > 0.0
