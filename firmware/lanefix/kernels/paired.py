"""Twice a float's digits in formulas, as the unrounded sum of two floats (Dekker 1971)."""

from lanefix.kernels.compat import const
from lanefix.kernels.formula import sqrt

_SPLITTER = const(4097.0)  # parts a float's 24 bits in halves, whose products are exact


class Paired:
    """The second operand may be a plain number."""

    def __init__(self, high: float, low: float = 0.0) -> None:
        self.high, self.low = high, low

    def __add__(self, other: "Paired | float") -> "Paired":
        other = _paired(other)
        high = self.high + other.high
        taken = high - self.high
        lost = self.high - (high - taken) + (other.high - taken)
        return Paired(high, lost + self.low + other.low)

    def __sub__(self, other: "Paired | float") -> "Paired":
        other = _paired(other)
        return self + Paired(-other.high, -other.low)

    def __mul__(self, other: "Paired | float") -> "Paired":
        other = _paired(other)
        (a, a_rest), (b, b_rest) = self._halves(), other._halves()
        return Paired(a * b, a * b_rest + a_rest * other.rounded())

    def _halves(self) -> "tuple[float, float]":
        scaled = _SPLITTER * self.high
        half = scaled - (scaled - self.high)
        return half, self.high - half + self.low

    def rounded(self) -> float:
        return self.high + self.low

    def root(self) -> "Paired":
        rough = Paired(sqrt(self.rounded()))
        return Paired(rough.high, (self - rough * rough).rounded() / (2.0 * rough.high))

    def over(self, other: "Paired") -> "Paired":
        rough = self.rounded() / other.rounded()
        return Paired(rough, (self - other * rough).rounded() / other.rounded())


def _paired(value: "Paired | float") -> Paired:
    return value if isinstance(value, Paired) else Paired(value)
