"""LAMBDA against brute force and against RTKLIB's."""

import numpy as np
import pyrtklib5
import pytest
from problems import brute_force, problem

from lanefix.solver.integer_search import Lambda


def prepared(values, covariance, typecode="f"):
    search = Lambda(len(values) + 2, typecode)
    for row, value in enumerate(values):
        search.ambiguities[row] = value
        for column in range(row + 1):
            search.lower[row][column] = covariance[row, column]
    return search if search.decorrelate(len(values)) else None


def ambiguities(seed, count, **noise):
    mean, covariance = problem(seed, count, **noise)
    return mean[3:] + np.arange(count) * 37, covariance[3:, 3:]


def by_rtklib(values, covariance):
    def doubles(source):
        target = pyrtklib5.Arr1Ddouble(len(source))
        for index, value in enumerate(source):
            target[index] = value
        return target

    count = len(values)
    fixed, misfits = doubles(np.zeros(2 * count)), doubles([0, 0])
    arguments = doubles(values), doubles(covariance.ravel()), fixed, misfits
    assert getattr(pyrtklib5, "lambda")(count, 2, *arguments) == 0
    integers = np.round([fixed[index] for index in range(2 * count)]).reshape(2, count)
    return integers, [misfits[0], misfits[1]]


def assert_finds(search, integers, misfits, tolerance):
    assert search.search(100_000)
    assert list(search.best[: search.size]) == list(integers[0])
    assert list(search.second[: search.size]) == list(integers[1])
    assert [search.best_misfit, search.second_misfit] == pytest.approx(misfits[:2], tolerance, 1e-4)


@pytest.mark.parametrize("seed", range(25))
def test_it_finds_what_brute_force_finds(seed):
    values, covariance = ambiguities(seed, 1 + seed % 5, code_m=0.15, phase_cycles=0.1)
    assert_finds(prepared(values, covariance), *brute_force(values, covariance, 4), 1e-3)


@pytest.mark.parametrize("typecode, tolerance", [("f", 2e-2), ("d", 1e-7)])
@pytest.mark.parametrize("count", [6, 9, 14, 20, 23])
def test_it_finds_what_rtklib_finds(count, typecode, tolerance):
    values, covariance = ambiguities(count, count)
    assert_finds(prepared(values, covariance, typecode), *by_rtklib(values, covariance), tolerance)


def test_decorrelation_keeps_the_volume_and_flattens_the_variances():
    values, covariance = ambiguities(1, 12)
    variances = np.array(prepared(values, covariance, "d").variances[:12])
    before = np.diag(np.linalg.cholesky(covariance)) ** 2
    assert np.log(variances).sum() == pytest.approx(np.log(before).sum())
    assert variances.max() / variances.min() < 10 and before.max() / before.min() > 500


def test_bootstrapping_is_right_on_a_strong_problem():
    search = prepared(*ambiguities(2, 16, phase_cycles=0.01))
    search.bootstrap()
    assert list(search.best[:16]) == list(np.arange(16) * 37)


def test_a_search_that_hits_its_cap_says_so():
    assert not prepared(*ambiguities(3, 20)).search(25)


def test_a_covariance_that_is_not_positive_is_refused():
    assert prepared([0.1, 0.2], np.array([[1.0, 2.0], [2.0, 1.0]])) is None
