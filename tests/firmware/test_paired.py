"""Paired 32-bit floats against doubles."""

import math
import random

import pytest
from single_precision import in_single_precision

from lanefix.kernels import paired
from lanefix_host.boards.float32.rounding import single

Paired = in_single_precision(paired).Paired


def pair(value):
    return Paired(single(value), single(value - single(value)))


def test_each_operation_keeps_at_least_33_bits():
    rng = random.Random(1)
    for _ in range(300):
        a, b = rng.uniform(1e6, 4e7), rng.choice((-1, 1)) * 10 ** rng.uniform(-3, 5)
        x, y = pair(a), pair(b)
        found = x + y, x - y, x * y, x * single(b), x.over(y), x.root()
        expected = a + b, a - b, a * b, a * single(b), a / b, math.sqrt(a)
        assert [p.high + p.low for p in found] == pytest.approx(expected, rel=2**-33)


def test_a_difference_of_near_numbers_keeps_what_one_float_would_lose():
    assert (pair(20_000_000.125) - pair(20_000_000.1)).rounded() == pytest.approx(0.025, abs=1e-7)
