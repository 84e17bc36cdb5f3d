"""The single-precision board's arithmetic, against numpy's 32-bit floats."""

import math
import operator
import random
import struct

import numpy as np
import pytest

from lanefix_host.boards.float32 import compile_single
from lanefix_host.boards.float32.rounding import BUILTINS

OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
FORMS = (
    "def f(a, b): return a {} b",
    "f = lambda a, b: a {} b",
    "def f(a, b): return [x {} b for x in [a]][0]",
    "def f(a, b):\n  a {}= b\n  return a",
    "def f(a, b):\n  box = [[a]]\n  box[1 - 1][len(box) - 1] {}= b\n  return box[0][0]",
)


def run(source):
    names = {"__builtins__": BUILTINS, "__name__": "example"}
    exec(compile_single(source, "example"), names)
    return names


def value_of(expression):
    """The same in a function, where arithmetic is expanded in line, as outside one."""
    header = "import json, math, struct\nfrom array import array\n"
    names = run(f"{header}outside = {expression}\ndef f(): return {expression}")
    assert names["f"]() == names["outside"]
    return names["outside"]


def operand(chance):
    kind = chance.randrange(4)
    if kind == 0:
        return chance.choice((-1, 1)) * chance.randrange(1, 1 << chance.randint(1, 50))
    if kind == 1:  # close in size, so that sums often fall half way between two floats
        return float(np.float32(chance.uniform(1, 4)))
    bits = chance.getrandbits(1) << 31 | chance.randrange(1, 0x7F800000)
    return struct.unpack("<f", struct.pack("<I", bits))[0]


@pytest.mark.parametrize("symbol", OPERATORS)
def test_operators_are_exactly_single_precision(symbol):
    functions = [run(form.format(symbol))["f"] for form in FORMS]
    chance = random.Random(symbol)
    with np.errstate(all="ignore"):
        for _ in range(3000):
            a, b = operand(chance), operand(chance)
            expected = OPERATORS[symbol](a, b)
            if isinstance(expected, float):
                expected = float(OPERATORS[symbol](np.float32(a), np.float32(b)))
            assert [f(a, b) for f in functions] == [expected] * len(FORMS), (a, b)


@pytest.mark.parametrize(
    "expression, expected",
    [
        ("0.1", 0.10000000149011612),
        ("1.0 + 1e-10", 1.0),
        ("float(16777217)", 16777216.0),
        ("float('0.1')", 0.10000000149011612),
        ("16777217 / 1", 16777216.0),
        ("16777217 * 3", 50331651),
        ("16777217 == 16777216.0", True),
        ("1 < 16777216.0 < 16777217", False),
        ("16777217 % 10.0", 6.0),
        ("10 ** -1", 0.10000000149011612),
        ("1e30 ** 20", math.inf),
        ("(1 << 130) * 0.5", math.inf),
        ("sum([16777216.0, 1.0, 1.0])", 16777216.0),
        ("round(0.123, 1)", 0.10000000149011612),
        ("math.pi", 3.1415927410125732),
        ("math.sqrt(2)", 1.4142135381698608),
        ("math.floor(16777217)", 16777216),
        ("math.sin(16777217)", float(np.float32(math.sin(16777216)))),
        ("array('d', [16777217])[0]", 16777216.0),
        ("struct.unpack('>d', bytes.fromhex('3fb999999999999a'))", (0.10000000149011612,)),
        ("json.loads('[0.1]')", [0.10000000149011612]),
        ("isinstance(float(1), float)", True),
        ("'%d' % 3 + 'a' * 2", "3aa"),
    ],
)
def test_literals_conversions_and_functions(expression, expected):
    assert value_of(expression) == expected


def test_errors_are_those_of_a_board():
    with pytest.raises(ZeroDivisionError):
        value_of("1.0 / (1e-30 * 1e-30)")
    with pytest.raises(ValueError, match="math domain error"):
        value_of("math.exp(89)")


def test_a_variable_that_starts_as_an_integer_is_still_rounded():
    source = "def f(n: int):\n  total = 0\n  for i in range(n):\n    total += 0.1\n  return total"
    assert run(source)["f"](10) == float(np.add.accumulate(np.full(10, 0.1, np.float32))[-1])


def test_side_effects_happen_once_and_lists_grow_in_place():
    source = """
def f(type):
    order = iter([0, 1])
    values = alias = [1.0, 2.0]
    values[next(order)] += type
    values += (3.0,)
    return alias, next(order)
"""
    assert run(source)["f"](0.5) == ([1.5, 2.0, 3.0], 1)
