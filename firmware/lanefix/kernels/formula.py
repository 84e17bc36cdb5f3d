"""Formulas over whole columns, written as for one element.

    @formula
    def _weigh(self, signal: int) -> None:
        sine = self.sine[self.owner[signal]]
        self.variance[signal] = self.noise_m2 * (1.0 + 1.0 / (sine * sine))

    record_formulas(self)  # once, when the columns exist
    self._weigh(signals)   # at every epoch: for each signal from 0 up to this count

That is plain Python, and without kernels it runs as a loop. With them it is recorded on a tape
once, and a kernel then plays the tape for every element, and makes no garbage. So a formula:

- has only `+ - * /`, `<` and `>` with a variable on the left, and the functions of this module.
  Comparisons give 0 or 1. It may call helpers and loop a fixed number of times, and its only
  branch is `stop_if`.
- reads columns and numbers as attributes, starting from `self`. A column is a `bytearray`, or an
  `array` of "f", "d", "h" or "i", and stays the same object. Integers must stay under 2**24.
- never divides by zero nor takes a negative root, not even for a result that it throws away.
"""

import math

from lanefix.heap import tidily
from lanefix.kernels import tape
from lanefix.kernels.matrix import kernels
from lanefix.kernels.tape import StandIn, Value, note

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any, TypeVar

    Formula = TypeVar("Formula", bound=Callable[..., None])
    Given = TypeVar("Given")
    Made = TypeVar("Made")
    Number = TypeVar("Number", int, float)

HAS_DOUBLES = 1.0 + 1e-10 != 1.0
_HAS_PLAYER = hasattr(kernels, "play")
# The widest floats that formulas take at full speed. One with wider columns runs as a loop.
WIDEST = kernels.WIDEST if HAS_DOUBLES else "f"

_marked: "list[object]" = []  # every formula
_waiting: "list[list[object]]" = []  # the objects that `make_then_record` has yet to record


def formula(method: "Formula") -> "Formula":
    """Mark a method. Once its object is recorded, it takes a count and does that many elements."""
    _marked.append(method)
    return method


def make_then_record(
    make: "Callable[[Given], Made]", given: "Given", keep_alive: "Callable[[], object] | None"
) -> "Made":
    """Record only once the constructors have returned: both at once outgrow a Pico's stack.

    That takes a board some seconds, during which `keep_alive` can feed its watchdog.
    """
    owners: list[object] = []
    _waiting.append(owners)
    try:
        made = tidily(make, given)
    finally:
        _waiting.clear()
    for owner in owners:
        if keep_alive:
            keep_alive()
        record_formulas(owner)
    return made


def record_formulas(owner: object) -> None:
    """Call this last in the constructor, when all the columns exist."""
    if _waiting:
        _waiting[-1].append(owner)
        return
    for name, method in type(owner).__dict__.items():
        if method in _marked:
            setattr(owner, name, _over_columns(owner, method))


def _over_columns(
    owner: object, method: "Callable[[object, int], None]"
) -> "Callable[[int], None]":
    if _HAS_PLAYER:
        recorded = tape.Tape(owner, method)
        if WIDEST == "d" or not recorded.has_doubles:
            return recorded.player()

    def loop(count: int) -> None:
        for element in range(count):
            method(owner, element)

    return loop


def _either(kind: int, plain: "Callable[..., Any]", a: "Any", b: "Any") -> "Any":
    return note(kind, a, b) if type(a) is Value or type(b) is Value else plain(a, b)


def larger(a: "Number", b: "Number") -> "Number":
    return _either(tape.LARGER, max, a, b)  # type: ignore[no-any-return]


def smaller(a: "Number", b: "Number") -> "Number":
    return _either(tape.SMALLER, min, a, b)  # type: ignore[no-any-return]


def sqrt(x: "Any") -> float:
    return note(tape.ROOT, x, x) if type(x) is Value else math.sqrt(x)  # type: ignore[return-value]


def nearest(x: "Any") -> int:
    """A half may go either way."""
    return note(tape.NEAREST, x, x) if type(x) is Value else round(x)  # type: ignore[return-value]


def floor(x: float) -> int:
    """For small values. One that is less than a thousandth below an integer counts as it."""
    return nearest(x - 0.499)


def stop_if(condition: "Any") -> bool:
    """Leave the rest of this element undone. Write it as `if stop_if(condition): return`."""
    if type(condition) is not Value:
        return bool(condition)
    note(tape.SKIP, condition, condition)
    return False


def where(condition: int, if_so: "Number", otherwise: "Number") -> "Number":
    return condition * if_so + (1 - condition) * otherwise


def look_up(table: "Sequence[Number]", index: "Any") -> "Number":
    """An item of a column that is not reached from `self`."""
    return (StandIn(table) if type(index) is Value else table)[index]  # type: ignore[no-any-return,return-value]


def add_to(column: "Any", index: int, x: float) -> None:
    """Several elements may add to one item, which is a float."""
    if type(column) is StandIn:
        note(tape.ADD_TO, column, index, x)
    else:
        column[index] += x


def raise_to(column: "Any", index: int, x: float) -> None:
    """Leave in an item the largest of what it held and what the elements give."""
    if type(column) is StandIn:
        note(tape.RAISE_TO, column, index, x)
    elif x > column[index]:
        column[index] = x


def polynomial(x: float, *coefficients: float) -> float:
    """The coefficients are in order of rising power."""
    total = coefficients[-1]
    for at in range(len(coefficients) - 2, -1, -1):
        total = total * x + coefficients[at]
    return total


def sin_cos(angle: float) -> "tuple[float, float]":
    """To 1.2e-7, of at most 1.3 radians."""
    if type(angle) is float:
        return math.sin(angle), math.cos(angle)
    square = angle * angle
    odd, even = sin_cos_tails(square)
    return angle + angle * square * odd, 1.0 + square * (even * square - 0.5)


def sin_cos_tails(square: float) -> "tuple[float, float]":
    """The factors on the cube of the angle in its sine, and on the fourth power in its cosine."""
    odd = polynomial(square, -1 / 6, 1 / 120, -1 / 5040, 1 / 362880, -1 / 39916800)
    return odd, polynomial(square, 1 / 24, -1 / 720, 1 / 40320, -1 / 3628800, 1 / 479001600)


def log(x: float) -> float:
    """To 2e-5 from 1e-6 to 1e6, by the series of atanh for the 32nd root."""
    if type(x) is not Value:  # type: ignore[comparison-overlap]
        return math.log(x)
    root = sqrt(sqrt(sqrt(sqrt(sqrt(x)))))
    tangent = (root - 1.0) / (root + 1.0)
    return tangent * polynomial(tangent * tangent, 64.0, 64 / 3, 64 / 5, 64 / 7)


def decay(x: float) -> float:
    """exp(-x) to 2e-5, for x from 0 up, as the 64th power of a series."""
    if type(x) is not Value:  # type: ignore[comparison-overlap]
        return math.exp(-x)
    power = 1.0 / polynomial(smaller(x, 85.0) / 64, 1.0, 1.0, 1 / 2, 1 / 6, 1 / 24)
    for _ in range(6):
        power *= power
    return power
