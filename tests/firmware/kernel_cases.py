"""Seeded arguments for each matrix kernel."""

from array import array

import numpy as np

from lanefix.kernels import portable

NAMES = [name for name, value in vars(portable).items() if callable(value)]
SIZES = (1, 2, 3, 4, 5, 8, 11, 37)


def arguments_for(name, size, random):
    """Arrays are longer than needed, so that a write past the end shows."""

    def vector(length=size):
        values = random.normal(size=length + 5)
        return array("f", values * (random.random(length + 5) < 0.8))

    matrix, row = vector(size * (size + 1) // 2), int(random.integers(size))
    other = (row + 1 + int(random.integers(max(size - 1, 1)))) % size
    return {
        "clear": (vector(), size - 1),
        "copy": (vector(), vector(), size - 1),
        "dot": (vector(), vector(), size - 1, vector()),
        "add_scaled": (vector(), vector(), size - 1, vector()),
        "add_outer": (matrix, vector(), size - int(random.integers(2)), array("f", [-0.7])),
        "get_row": (vector(), matrix, row, size),
        "set_row": (matrix, vector(), row, size),
        "add_row": (matrix, row << 16 | other, size, array("f", [-2.0])),
        "least_diagonal": (matrix, row, size),
    }[name]


def cases_of(name):
    """Yield arguments, then the twin's result for them and what it left of them."""
    for seed, size in enumerate(SIZES[name == "add_row" :] * 2):  # add_row needs two rows
        given, after = (arguments_for(name, size, np.random.default_rng(seed)) for _ in "ab")
        yield given, getattr(portable, name)(*after), after


def assert_same(result, arguments, expected, after):
    assert expected is None or result == expected
    for got, wanted in zip(arguments, after, strict=True):
        np.testing.assert_allclose(got, wanted, atol=5e-6)
