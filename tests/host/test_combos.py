"""The published tables, recomputed from the frequencies. Slips in print are corrected and named."""

import math

import numpy as np
import pytest

from lanefix_host.analysis import combinations
from lanefix_host.analysis.cascades import PairModel, lattice_index
from lanefix_host.bands import parse_bands
from lanefix_host.cli import main


def frequencies(names):
    return np.array([band.frequency_hz for band in parse_bands(names)])


def printed(value):
    return pytest.approx(value, abs=0.00101)


@pytest.mark.parametrize(
    ("coefficients", "expected"),
    [
        ((0, 0, 1, -1), (19.537, -1.726, 110.547, 0.057, 0.105)),
        ((0, -1, 1, 0), (9.768, -1.748, 54.923, 0.056, 0.188)),
        ((0, -2, 1, 1), (6.512, -1.755, 63.009, 0.097, 0.286)),
        ((0, -3, 2, 1), (3.907, -1.752, 57.857, 0.148, 0.472)),
        ((0, -4, 3, 1), (2.791, -1.751, 56.383, 0.202, 0.659)),
        ((0, -3, 5, -2), (2.442, -1.742, 60.174, 0.247, 0.755)),  # printed with 0.285
        ((1, 2, -4, 1), (1.028, -1.190, 19.629, 0.192, 1.173)),
        ((1, 0, -1, 0), (0.814, -1.305, 5.389, 0.074, 1.605)),
        ((1, 0, 0, -1), (0.781, -1.321, 5.149, 0.074, 1.693)),
        ((1, -1, 0, 0), (0.751, -1.339, 4.928, 0.075, 1.783)),  # printed with 4.923
    ],
)
def test_liu_2022_table_1(coefficients, expected):
    c = combinations.combine(frequencies("E1,E5a,E5b,E5"), coefficients)
    sigmas = c.sigma_cycles(0.01, 0.02), c.sigma_cycles(0.01, 1)
    assert (c.wavelength_m, c.ionosphere_factor, c.noise_factor, *sigmas) == printed(expected)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("E1,E5a,E5b", (16.892, 113.034, -128.926, 172.290)),
        ("E1,E5a,E6", (20.969, 33.910, -53.879, 67.027)),
        ("E1,E5a,E5", (16.216, 226.068, -241.284, 331.041)),
        ("E1,E5b,E6", (22.716, 55.254, -76.970, 97.435)),
        ("E1,E5b,E5", (17.567, -257.852, 241.284, 353.574)),
        ("E1,E5,E6", (21.808, 42.580, -63.387, 79.414)),
        ("E5a,E5b,E5", (2938.889, 3094.222, -6032.111, 7389.022)),
        ("E5a,E5b,E6", (440.833, -663.048, 223.214, 826.916)),
        ("E5a,E5,E6", (881.667, -1064.490, 183.824, 1394.370)),
        ("E5b,E5,E6", (-1326.095, 1064.490, 262.605, 1720.648)),
    ],
)
def test_xin_2020_table_1(names, expected):
    weights = combinations.ionosphere_free_wide_lane(frequencies(names))
    assert (*weights, np.linalg.norm(weights)) == printed(expected)


@pytest.mark.parametrize(
    ("names", "cascade", "sigmas_cycles", "ranges_m"),
    [
        (
            "E1,E5a,E5b,E6",
            [(0, -1, 1, 0), (0, 0, -1, 1), (1, -1, 0, 0)],
            [[0.043], [0.070, 0.060], [0.379, 0.358, 0.298]],
            [1.249, 1.173, 1.169, 0.316],
        ),
        (
            "B1C,B1I,B2a,B3I",
            [(1, -1, 0, 0), (0, 0, -1, 1), (0, 1, -1, 0)],
            [[0.041], [0.110, 0.110], [0.323, 0.314, 0.209]],
            [1.012, 0.949, 0.816, 0.333],
        ),
    ],
)
def test_gao_2021_table_1(names, cascade, sigmas_cycles, ranges_m):
    model = PairModel(frequencies(names), 0.5, 0.005)
    for lane, expected in zip(cascade, sigmas_cycles, strict=True):
        last = [model.follow([*cascade[:fixed], lane])[-1] for fixed in range(len(expected))]
        assert [step.sigma_cycles for step in last] == printed(expected)
    for steps in model.follow(cascade), model.follow(model.best_cascade(5)[:3]):
        assert [model.code_range_sigma_m, *(s.range_sigma_m for s in steps)] == printed(ranges_m)


@pytest.mark.parametrize(
    ("names", "expected"),
    [("L1,L2,L5", (0.066, 0.359, 0.483, 1.273)), ("B1I,B2I,B3I", (0.077, 0.302, 0.516, 1.433))],
)
def test_gao_2021_table_2(names, expected):
    model = PairModel(frequencies(names), 0.5, 0.005)
    extra_wide, wide, _ = model.follow(model.best_cascade(5))
    found = extra_wide.sigma_cycles, wide.sigma_cycles, wide.range_sigma_m, model.code_range_sigma_m
    assert found == printed(expected)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("E1,E5a", (2.261, -1.261, 2.588)),
        ("E1,E5a,E5b", (2.315, -0.836, -0.479, 2.507)),
        ("E1,E5b", (2.422, -1.422, 2.809)),
        ("E1,E5", (2.338, -1.338, 2.694)),
        ("E1,E6", (2.931, -1.931, 3.510)),
        ("E1,E5a,E5b,E5,E6", (2.217, -0.680, -0.351, -0.512, 0.326, 2.423)),
    ],
)
def test_su_2021_table_1(names, expected):
    weights = combinations.ionosphere_free(frequencies(names))
    assert (*weights, np.linalg.norm(weights)) == printed(expected)


def test_su_2021_table_1_uncombined():
    factors = combinations.ionosphere_factors(frequencies("E1,E5a,E5b,E5,E6"))
    assert list(factors) == printed([1, 1.793, 1.703, 1.747, 1.518])


@pytest.mark.parametrize("names", ["L1,L2", "J", "E", "C"])
@pytest.mark.parametrize("ionosphere_m", [0, 0.05, math.inf])
def test_best_cascade_keeps_integers_and_beats_single_bands(names, ionosphere_m):
    model = PairModel(frequencies(names), 0.5, 0.005, ionosphere_m)
    best = model.best_cascade(3)
    assert abs(np.linalg.det(best)) == pytest.approx(1)
    plain = np.eye(len(best), dtype=int).tolist()
    success = [math.prod(step.success for step in model.follow(c)) for c in (best, plain)]
    assert success[0] > success[1]


@pytest.mark.parametrize("ionosphere_m", [0, math.inf])
def test_very_poor_code_does_not_drown_the_phase_in_rounding(ionosphere_m):
    model = PairModel(frequencies("E1,E5a"), 100, 0.0001, ionosphere_m)
    noise_factor = 2.588 if ionosphere_m else math.sqrt(0.5)
    last = model.follow(model.best_cascade(2))[-1]
    assert last.range_sigma_m == pytest.approx(0.0001 * noise_factor, rel=0.001)


def test_lattice_index_finds_the_parity_of_option_8():
    assert lattice_index([(0, -1, 1, 0), (0, -3, 5, -2), (1, -1, 0, 0), (0, 0, 0, 1)]) == 2
    assert lattice_index([(0, -1, 1, 0), (0, -2, 1, 1), (1, 0, 0, -1), (1, 0, 0, 0)]) == 1


def test_command_prints_a_given_combination(capsys):
    words = "combos e1,e5a,e5b,e5 --phase-sigma 0.01 --ionosphere 1 --combination 0,-3,5,-2"
    assert main(words.split()) == 0
    assert "|0,-3,5,-2|VWL|2.442|-1.742|60.174|0.755|" in capsys.readouterr().out.replace(" ", "")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("L1,E5a", "not bands of one system"),
        ("L1", "two or more"),
        ("L1,L2,L2C", "frequency of its own"),
        ("L1,L1", "twice"),
        ("L1,L2 --combination 1,0,-1", "needs 2 coefficients"),
        ("L1,L2 --combination 60,-77", "no wavelength"),
        ("L1,L2 --cascade 1,-1 2,-2", "follows from those before"),
        ("L1,L2 --cascade 1,-1 1,0 0,1", "follows from those before"),
        ("L1,L2 --baseline nan", "zero or more"),
        ("L1,L2 --code-sigma 0", "--code-sigma must be"),
    ],
)
def test_command_names_the_cause(words, cause, capsys):
    assert main(["combos", *words.split()]) == 2
    assert cause in capsys.readouterr().err
