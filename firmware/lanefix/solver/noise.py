"""How far the noise stands from the settings: all that one epoch passes on to the next."""

from math import exp

_MEMORY = 0.98  # of the evidence so far, at each epoch
_CODE_MEMORY = 0.9  # code has far more redundancy, so it can follow faster
_LARGEST_RATIO = 20.0  # one wild epoch must not spoil the many after it
_FIRST_RECORD = 0.8
_RECORD_RATE = 0.05
_PAUSE_S = 600
_FADE_S = 3600.0


class Scale:
    """A factor on a variance, estimated as squares over redundancy (Foerstner 1979)."""

    def __init__(self, pull: float, lowest: float, highest: float) -> None:
        self._pull = pull  # the weight of the belief that the factor is 1
        self._lowest, self._highest = lowest, highest
        self.reset()

    def reset(self) -> None:
        self.value = self._squares = self._redundancy = 1.0

    def learn(self, squares: float, redundancy: float, memory: float) -> None:
        """`squares` is a sum of squared residuals, each over its variance as now scaled."""
        if not (squares >= 0.0 and redundancy >= 0.0):
            return
        self._squares = self._squares * memory + squares * self.value
        self._redundancy = self._redundancy * memory + redundancy
        value = (self._squares + self._pull) / (self._redundancy + self._pull)
        self.value = min(max(value, self._lowest), self._highest)

    def fade(self, kept: float) -> None:
        """Let a small factor go back towards 1. A large one errs on the safe side, and stays."""
        if self.value < 1.0:
            self.value **= kept
        self._redundancy *= kept
        self._squares = self._redundancy * self.value


class Noise:
    """No ambiguity and no position is kept here, so a cycle slip cannot reach the next epoch."""

    def __init__(self) -> None:
        self.code = Scale(2.0, 0.01, 1000.0)
        self.code_position = Scale(3.0, 0.5, 10.0)  # errors that code residuals do not show
        self.phase = Scale(0.05, 0.01, 100.0)
        self.range = Scale(0.05, 0.01, 100.0)
        self.ionosphere = Scale(0.05, 0.01, 100.0)
        self.troposphere = Scale(1.0, 0.5, 10.0)
        self._scales = (
            self.code, self.code_position, self.phase, self.range, self.ionosphere, self.troposphere
        )  # fmt: skip
        self.reset()

    def reset(self) -> None:
        for scale in self._scales:
            scale.reset()
        self.record = _FIRST_RECORD  # the share of recent epochs whose search had a clear winner
        self._experience = 0.0  # epochs learnt from
        self._time_s = -1

    def begin_epoch(self, time_s: int) -> None:
        """After a long pause, as when the board has slept, trust the past less."""
        pause_s = (time_s - self._time_s) % 604800
        if self._time_s >= 0 and pause_s > _PAUSE_S:
            kept = exp(-min((pause_s - _PAUSE_S) / _FADE_S, 20.0))
            for scale in self._scales:
                scale.fade(kept)
            self._experience *= kept
            self.record = min(self.record, _FIRST_RECORD + (self.record - _FIRST_RECORD) * kept)
        self._time_s = time_s

    def learn_code(self, misfit: float, redundancy: int) -> None:
        self.code.learn(min(misfit, _LARGEST_RATIO * 10 * redundancy), redundancy, _CODE_MEMORY)

    def learn_probe(self, scale: Scale, square: float, explained: float, trust: float) -> None:
        """Learn from one error, given its mean square and how much of its variance data explain.

        The memory starts short, so that a poor first guess is soon forgotten.
        """
        memory = min(_MEMORY, 1.0 - 2.0 / (5.0 + self._experience))
        scale.learn(trust * min(square, _LARGEST_RATIO), trust * max(explained, 0.0), memory)

    def learn_record(self, risk: float, trust: float) -> None:
        self._experience = min(self._experience + trust, 100.0)
        self.record += _RECORD_RATE * ((risk < 0.05) - self.record)

    def caution(self) -> float:
        """A factor on the risk of a fix. Where most epochs fail, one that passes may be luck."""
        return 1.0 + 100.0 * (1.0 - self.record) ** 2
