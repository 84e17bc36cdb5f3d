"""How far the whole sky's noise stands from the settings, by the epochs before."""

from math import exp, log

from lanefix.solver import constants

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence


class Scale:
    """A factor on a variance, estimated as squares over redundancy (Foerstner 1979)."""

    def __init__(self, pull: float, memory: float, lowest: float, highest: float) -> None:
        self._pull = pull  # the weight of the belief that the factor is 1
        self._memory, self._lowest, self._highest = memory, lowest, highest
        self.reset()

    def reset(self) -> None:
        self.value, self._squares, self._redundancy = 1.0, 0.0, 0.0

    def learn(self, squares: float, redundancy: float, trust: float) -> None:
        """`squares` is a sum of squared residuals, each over its variance as now scaled."""
        if not (squares >= 0.0 and redundancy > 0.0):
            return
        squares = min(squares, 20.0 * redundancy)  # one wild epoch must not spoil many after it
        self._squares = self._squares * self._memory + trust * squares * self.value
        self._redundancy = self._redundancy * self._memory + trust * redundancy
        value = (self._squares + self._pull) / (self._redundancy + self._pull)
        self.value = min(max(value, self._lowest), self._highest)

    def belief(self, at_first: float, at_last: float) -> float:
        """How many residuals the factor counts for, which grows with those it was learnt from."""
        known = self._redundancy / (self._redundancy + 4.0 * self._pull)
        return at_first + (at_last - at_first) * known

    def fade(self, kept: float) -> None:
        """Let a small factor go back towards 1. A large one errs on the safe side, and stays."""
        if self.value < 1.0:
            self.value **= kept
        self._redundancy *= kept
        self._squares = max(self.value * (self._redundancy + self._pull) - self._pull, 0.0)


class Noise:
    """No ambiguity and no position is kept here, so a cycle slip cannot reach the next epoch."""

    def __init__(self) -> None:
        self.code = Scale(constants.CODE_PULL, constants.CODE_MEMORY, 0.01, 1000.0)
        # What the codes' residuals do not show:
        self.code_position = Scale(constants.POSITION_PULL, constants.MEMORY, 0.5, 10.0)
        self.phase = Scale(constants.PHASE_PULL, constants.MEMORY, 0.01, 100.0)
        self.reset()

    def reset(self) -> None:
        for scale in (self.code, self.code_position, self.phase):
            scale.reset()
        self.ionosphere = 1.0  # a factor on its sigma
        self.experience = 0.0  # how many epochs have told of that
        self._record = constants.FIRST_RECORD  # the share of recent epochs that had a clear winner
        self._formless = 0.0  # and of those whose phases showed no integer structure
        self.epochs = 0

    def begin_epoch(self, pause_s: float) -> None:
        """After a long pause, as when the board has slept, trust the past less."""
        if pause_s > constants.PAUSE_S:
            kept = exp(-min((pause_s - constants.PAUSE_S) / constants.FADE_S, 20.0))
            for scale in (self.code, self.code_position, self.phase):
                scale.fade(kept)
            self.ionosphere = max(self.ionosphere, self.ionosphere**kept)
            self.experience *= kept
            self._record -= max(self._record - constants.FIRST_RECORD, 0.0) * (1.0 - kept)
        self.epochs = (self.epochs + 1) & 0xFFFF

    def level(self, code_level: float, loss_db: float) -> float:
        """A factor on all phase variances. They are poor where the codes are, and signals weak."""
        by_code: float = (code_level * self.code.value) ** constants.PHASE_BY_CODE
        return self.phase.value * by_code * exp(constants.PHASE_PER_SKY_LOSS_DB * loss_db)

    def learn_record(self, risk: float, evidence: float) -> None:
        self._record += constants.RECORD_RATE * ((risk < constants.RECORD_RISK) - self._record)
        self._formless += constants.RECORD_RATE * (1.0 / (1.0 + evidence) - self._formless)

    def log_no_model(self, code_level: float, loss_db: float) -> float:
        """The odds that the phases have no integer structure, so that any fit is chance."""
        odds = constants.NO_MODEL * exp(constants.NO_MODEL_PER_LOSS_DB * loss_db)
        odds += constants.NO_MODEL_SEEN * self._formless
        return log(odds * max(code_level * self.code.value, 1.0))

    def known(self) -> float:
        """How far what was learnt of the ionosphere can be relied on, from 0 to nearly 1."""
        share = self.experience / (self.experience + constants.IONOSPHERE_PULL)
        return share * (1.0 - constants.IONOSPHERE_SURPRISE)

    def caution(self) -> float:
        """A factor on the odds of a wrong fix. Where most epochs fail, a pass may be luck."""
        return 1.0 + constants.CAUTION * (1.0 - self._record) ** 3

    def most_caution(self) -> float:
        """What all cautions may add to a stated risk. Once much is learnt, surprises are rare."""
        return constants.MOST_CAUTION / (self.known() + constants.MOST_CAUTION)

    def looseness(self, covariance: "Sequence[float]") -> float:
        """Another, for a loose position can absorb a wrong integer. Only learnt variances tell."""
        variance_m2 = covariance[0] + covariance[2] + constants.LOOSE_UP * covariance[5]
        factor: float = (variance_m2 / constants.LOOSE_M2) ** self.known()
        return max(factor, constants.LEAST_CAUTION)
